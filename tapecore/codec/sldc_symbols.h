/* What the plain SLDC coders share with their tuned twins. */
#ifndef TAPECORE_CODEC_SLDC_SYMBOLS_H
#define TAPECORE_CODEC_SLDC_SYMBOLS_H

#include "tapecore/base/alloc.h"
#include "tapecore/base/endian.h"
#include "tapecore/codec/sldc.h"

#define SLDC_POSITION_BITS 10
#define SLDC_CHUNK ((size_t)16)

/* Of the copies that we write. */
#define SLDC_MIN_COPY ((size_t)3)
#define SLDC_MAX_DISTANCE (SLDC_HISTORY - 1)

/* f(i), f(i + 1) and so on, for tables. */
#define LIST_4(f, i) f(i), f((i) + 1), f((i) + 2), f((i) + 3)
#define LIST_16(f, i) LIST_4(f, i), LIST_4(f, (i) + 4), LIST_4(f, (i) + 8), LIST_4(f, (i) + 12)
#define LIST_64(f, i) LIST_16(f, i), LIST_16(f, (i) + 16), LIST_16(f, (i) + 32), LIST_16(f, (i) + 48)
#define LIST_256(f, i) LIST_64(f, i), LIST_64(f, (i) + 64), LIST_64(f, (i) + 128), LIST_64(f, (i) + 192)

/* The most that scheme 1 is asked to encode in one call. */
#define SLDC_BLOCK ((size_t)4096)

/* An entry is a hash of the three bytes at a position, plus the position, and its top bits choose a slot. The new entry
 * minus the slot's old one is thus their distance if the bytes are the same, and nearly always huge if not, so the
 * search never looks at the history. Hashes lie over a history apart, so no distance leads out of the record. */
#define SLDC_HASH_FACTOR 0x9e377900U
#define SLDC_HASH_MASK 0xfffff800U
#define SLDC_SLOT_BITS 11

struct sldc_encoder {
    uint32_t slots[1 << SLDC_SLOT_BITS];
    const uint8_t *record;
    size_t size;
    struct bit_writer writer;
};

static inline uint32_t sldc_exchange(struct sldc_encoder *encoder, uint32_t entry)
{
    uint32_t before = encoder->slots[entry >> (32 - SLDC_SLOT_BITS)];
    encoder->slots[entry >> (32 - SLDC_SLOT_BITS)] = entry;
    return before;
}

/* `count` is at most 56. */
static inline void put_bits(struct bit_writer *writer, uint64_t value, unsigned count)
{
    writer->used += count;
    writer->bits |= value << (-writer->used & 63);
    store_be64(writer->at, writer->bits);
    writer->at += writer->used / 8;
    writer->bits <<= writer->used & ~7U;
    writer->used %= 8;
}

/* For each count, a copy's flag and count field above room for the position, and under that the symbol's length. A
 * count of 0 has an empty symbol. */
extern const uint32_t sldc_copy_symbols[SLDC_MAX_COPY + 1];

/* Writes a copy of the bytes at `at`, of which `equal` match, or a literal if too few do. Returns the count. */
static inline size_t put_match(struct bit_writer *writer, const uint8_t *record, size_t at, size_t distance,
                               size_t equal)
{
    if (__builtin_expect(equal < SLDC_MIN_COPY, 0)) {
        put_bits(writer, record[at], 9);
        return 1;
    }
    uint32_t symbol = sldc_copy_symbols[equal];
    put_bits(writer, symbol >> 8 | (at - distance) % SLDC_HISTORY, symbol & 0xff);
    return equal;
}

/* At least 57 bits, from the top. */
static inline uint64_t peek_bits(const uint8_t *stream, size_t bit)
{
    return load_be64(stream + bit / 8) << bit % 8;
}

static inline bool is_control(uint64_t bits)
{
    return bits >> 55 == SLDC_CONTROL_PREFIX;
}

/* A copy that starts with five ones has this length, and its count in the 8 bits after them. */
#define SLDC_LONG_COPY_BITS 23

static inline size_t long_copy_count(uint64_t bits)
{
    return 32 + (bits >> 51 & 0xff);
}

/* 1 to SLDC_HISTORY, for a symbol of `length` bits when `size` bytes have followed the reset. */
static inline size_t copy_distance(uint64_t bits, size_t length, size_t size)
{
    return (size - (bits >> (-length & 63)) - 1) % SLDC_HISTORY + 1;
}

static inline void copy_chunk(uint8_t *to, const uint8_t *from)
{
    uint8_t chunk[SLDC_CHUNK];
    memcpy(chunk, from, sizeof chunk);
    memcpy(to, chunk, sizeof chunk);
}

/* The source may overlap what is written; the period doubles until it spans a chunk. */
static inline void copy_from_history(uint8_t *to, size_t distance, size_t count)
{
    const uint8_t *from = to - distance, *end = to + count;
    if (distance == 1) {
        for (uint8_t byte = *from; to < end; to += 2 * SLDC_CHUNK)
            memset(to, byte, 2 * SLDC_CHUNK);
        return;
    }
    for (; distance < SLDC_CHUNK && to < end; to += distance, distance *= 2)
        copy_chunk(to, from);
    for (; to < end; to += SLDC_CHUNK, from += SLDC_CHUNK)
        copy_chunk(to, from);
}

#endif
