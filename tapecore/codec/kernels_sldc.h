/* SLDC scheme 1 for AVX2 and BMI2. Whether a literal or a copy comes next cannot be predicted, so each step deals with
 * a short run of literals and the copy after it. */

#include "tapecore/codec/sldc_symbols.h"

#include <immintrin.h>

#define INLINED static inline __attribute__((always_inline))

typedef uint32_t eight_entries __attribute__((vector_size(32), aligned(1), may_alias));

/* Six literals at the bottom of a word: each a zero and a byte. */
#define MAX_RUN 6
#define LITERAL_FLAGS 0x20100804020100U
#define LITERAL_BYTES 0x1feff7fbfdfeffU

/* The search takes eight positions at a time through four stages. Each lags behind the one before, so that it never
 * waits for a store. Positions count from the start of the block. */
#define LAG ((size_t)32)

/* The parse stays this far behind the search, which goes on alone for a burst when it is not. */
#define LEAD ((size_t)16)
#define BURST ((size_t)64)

/* Where a run of literals ends, and where the bytes there may have been before, plus SLDC_HISTORY. If nowhere, that is
 * the same place. Taken as one number, the nearer of two candidates is the lesser. */
struct candidate {
    uint16_t source, at;
};
#define BOTH_FIELDS 0x10001U

/* A position's entry gives way to its own candidate, and that to the next one within a run. The stages run past the end
 * of the block. */
#define SEARCHED (SLDC_BLOCK + 3 * LAG + 8)
struct search {
    _Alignas(32) uint32_t found[LAG];
    union {
        uint32_t entries[SEARCHED];
        struct candidate next[SEARCHED];
    };
};

struct counters {
    eight_entries positions; /* in the record, of the next eight to be hashed */
    eight_entries selves;    /* the next eight to be judged, each as its own source */
};

INLINED void hash_eight(struct search *search, const uint8_t *bytes, struct counters *counters, size_t i)
{
    const __m256i triples = _mm256_setr_epi8(0, 1, 2, 0, 1, 2, 3, 0, 2, 3, 4, 0, 3, 4, 5, 0, //
                                             4, 5, 6, 0, 5, 6, 7, 0, 6, 7, 8, 0, 7, 8, 9, 0);
    __m256i window = _mm256_broadcastsi128_si256(_mm_loadu_si128((const void *)(bytes + i)));
    eight_entries hashes = (eight_entries)_mm256_shuffle_epi8(window, triples) * SLDC_HASH_FACTOR;
    *(eight_entries *)(search->entries + i) = (hashes & SLDC_HASH_MASK) + counters->positions;
    counters->positions += 8;
}

INLINED void exchange(struct search *search, struct sldc_encoder *encoder, size_t i, size_t count)
{
    uint32_t *found = search->found + i % LAG;
#pragma GCC unroll 8
    for (size_t j = 0; j < count; j++)
        found[j] = sldc_exchange(encoder, search->entries[i + j]);
}

INLINED void judge_eight(struct search *search, struct counters *counters, size_t i)
{
    eight_entries apart = *(eight_entries *)(search->entries + i) - *(eight_entries *)(search->found + i % LAG);
    __m256i near = (__m256i)(apart - 1 < (uint32_t)SLDC_MAX_DISTANCE);
    __m256i back = _mm256_blendv_epi8(_mm256_set1_epi32(-MAX_RUN * (int)BOTH_FIELDS), (__m256i)apart, near);
    *(eight_entries *)(search->next + i) = counters->selves - (eight_entries)back;
    counters->selves += 8 * BOTH_FIELDS;
}

INLINED void look_ahead(struct search *search, size_t i)
{
    __m256i nearest = _mm256_load_si256((const void *)(search->next + i));
#pragma GCC unroll 6
    for (size_t run = 1; run <= MAX_RUN; run++)
        nearest = _mm256_min_epu32(nearest, _mm256_loadu_si256((const void *)(search->next + i + run)));
    _mm256_store_si256((void *)(search->next + i), nearest);
}

INLINED void search_eight(struct search *search, struct sldc_encoder *encoder, const uint8_t *bytes,
                          struct counters *counters, size_t done)
{
    look_ahead(search, done);
    judge_eight(search, counters, done + LAG);
    exchange(search, encoder, done + 2 * LAG, 8);
    hash_eight(search, bytes, counters, done + 3 * LAG);
}

INLINED uint64_t same_of_32(const uint8_t *a, const uint8_t *b)
{
    __m256i same = _mm256_cmpeq_epi8(_mm256_loadu_si256((const void *)a), _mm256_loadu_si256((const void *)b));
    return (uint32_t)_mm256_movemask_epi8(same);
}

INLINED size_t put_any(const struct sldc_encoder *encoder, size_t at, size_t distance, struct bit_writer *writer)
{
    const uint8_t *here = encoder->record + at;
    size_t equal = 0, limit = distance ? MIN(SLDC_MAX_COPY, encoder->size - at) : 0;
    for (size_t more = 32; more == 32 && equal < limit; equal += more)
        more = (size_t)__builtin_ctzll(~same_of_32(here + equal, here + equal - distance));
    return put_match(writer, encoder->record, at, distance, MIN(equal, limit));
}

/* Writes a run of literals and the copy after it, either of which may be empty, and returns the next position. */
#define STEP_BYTES (MAX_RUN + 32)
INLINED size_t parse_step(const struct search *search, const struct sldc_encoder *encoder, const uint8_t *bytes,
                          size_t start, size_t i, struct bit_writer *writer)
{
    size_t at = search->next[i].at, source = search->next[i].source, is_copy = source < at + SLDC_HISTORY;
    unsigned run_bits = 9 * (unsigned)(at - i);
    put_bits(writer, _pdep_u64(load_be64(bytes + i) >> 16, LITERAL_BYTES) >> (54 - run_bits), run_bits);
    /* Bytes that are compared with themselves give all ones, and so no trailing zeros. */
    size_t equal = (size_t)__builtin_ctzll(same_of_32(bytes + at, bytes + source - SLDC_HISTORY) + is_copy);
    if (__builtin_expect(equal - SLDC_MIN_COPY * is_copy >= 32 - SLDC_MIN_COPY, 0))
        return at + put_any(encoder, start + at, at + SLDC_HISTORY - source, writer);
    uint32_t symbol = sldc_copy_symbols[equal];
    put_bits(writer, (symbol >> 8 | (start + source) % SLDC_HISTORY) & -is_copy, symbol & 0xff);
    return at + equal;
}

/* Each step of the parse waits for the one before it, and the search goes on in that time. */
static size_t compress(struct sldc_encoder *encoder, size_t start, size_t end)
{
    const uint8_t *bytes = encoder->record + start;
    const size_t count = end - start;
    const eight_entries lanes = {0, 1, 2, 3, 4, 5, 6, 7};
    struct counters counters = {lanes + (uint32_t)start, lanes * BOTH_FIELDS + (uint32_t)SLDC_HISTORY};
    struct search search;
    for (size_t at = 0; at < 3 * LAG; at += 8) {
        if (at >= 2 * LAG)
            judge_eight(&search, &counters, at - 2 * LAG);
        if (at >= LAG)
            exchange(&search, encoder, at - LAG, MIN(8, count - MIN(count, at - LAG)));
        hash_eight(&search, bytes, &counters, at);
    }

    struct bit_writer writer = encoder->writer;
    size_t i = 0, done = 0;
    for (const size_t last = count - MIN(count, 2 * LAG + 7); done < last;) {
        for (size_t stop = MIN(last, i + LEAD + BURST); done < stop; done += 8)
            search_eight(&search, encoder, bytes, &counters, done);
        for (; done < last && i + LEAD <= done; done += 8) {
            i = parse_step(&search, encoder, bytes, start, i, &writer);
            search_eight(&search, encoder, bytes, &counters, done);
        }
    }
    for (; done < count; done += 8) {
        look_ahead(&search, done);
        judge_eight(&search, &counters, done + LAG);
        exchange(&search, encoder, done + 2 * LAG, count - MIN(count, done + 2 * LAG));
    }
    while (i + STEP_BYTES <= count)
        i = parse_step(&search, encoder, bytes, start, i, &writer);
    while (i < count)
        i +=
            put_any(encoder, start + i, search.next[i].at == i ? i + SLDC_HISTORY - search.next[i].source : 0, &writer);
    encoder->writer = writer;
    return start + i;
}

/* By a symbol's first nine bits. A literal reads as a copy of no length, and what is rare as a count beyond reach. */
#define RARE_COUNT 0xff
#define FROM_2(i)        \
    {                    \
        13, 2 + (i) / 64 \
    }
#define FROM_4(i)        \
    {                    \
        15, 4 + (i) / 16 \
    }
#define FROM_8(i)       \
    {                   \
        17, 8 + (i) / 4 \
    }
#define FROM_16(i)   \
    {                \
        19, 16 + (i) \
    }
#define RARE(i)        \
    {                  \
        19, RARE_COUNT \
    }
static const struct {
    uint8_t length, count;
} copy_shapes[512] = {[256] = LIST_64(FROM_2, 0), LIST_64(FROM_2, 64), LIST_64(FROM_4, 0), LIST_16(FROM_8, 0),
                      LIST_16(FROM_8, 16),        LIST_16(FROM_16, 0), LIST_16(RARE, 0)};

static size_t expand(const uint8_t *stream, size_t *position, size_t end, uint8_t *history, size_t size, size_t room)
{
    size_t bit = *position;
    for (uint64_t window = peek_bits(stream, bit); bit < end && size <= room;) {
        /* Four literals leave 21 of the 57 bits, enough for all but a long copy. */
        uint64_t following = peek_bits(stream + 7, bit);
        size_t skipped = (size_t)__builtin_clzll((window & LITERAL_FLAGS << 10) | (uint64_t)1 << (63 - 4 * 9));
        store_be64(history + size, _pext_u64(window, LITERAL_BYTES << 10) << 16);
        size += skipped / 8;
        bit += skipped;

        uint64_t bits = window << skipped;
        size_t length = copy_shapes[bits >> 55].length, count = copy_shapes[bits >> 55].count;
        size_t distance = copy_distance(bits, length, size);
        /* A load that overlaps a recent store waits for it, so no more is loaded than most copies need. */
        if (__builtin_expect(count <= MIN(distance, 2 * SLDC_CHUNK), 1)) {
            copy_chunk(history + size, history + size - distance);
            if (__builtin_expect(count > SLDC_CHUNK, 0))
                copy_chunk(history + size + SLDC_CHUNK, history + size + SLDC_CHUNK - distance);
            window = bits << length | following >> (56 - skipped - length);
        } else {
            if (is_control(bits))
                break;
            if (count == RARE_COUNT) {
                length = SLDC_LONG_COPY_BITS;
                count = long_copy_count(bits);
                distance = copy_distance(peek_bits(stream, bit), length, size);
            }
            copy_from_history(history + size, distance, count);
            window = peek_bits(stream, bit + length);
        }
        size += count;
        bit += length;
    }
    *position = bit;
    return size;
}
