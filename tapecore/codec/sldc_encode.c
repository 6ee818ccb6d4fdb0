#include "tapecore/codec/sldc_symbols.h"

/* The scheme is chosen for each block. After a block that did not compress, a growing stretch goes out in scheme 2
 * untried, and the next block is a short probe. Blocks grow again for as long as they compress. */
#define PROBE ((size_t)256)
#define MAX_UNTRIED (32 * KIB)

#define COPY(first, bits, extra) (((first) + (extra)) << (SLDC_POSITION_BITS + 8) | ((bits) + SLDC_POSITION_BITS))
#define SYMBOL(n)                         \
    ((n) < 2    ? 0                       \
     : (n) < 4  ? COPY(0x4U, 3, (n) % 2)  \
     : (n) < 8  ? COPY(0x18U, 5, (n) % 4) \
     : (n) < 16 ? COPY(0x70U, 7, (n) % 8) \
                : COPY(0x1e0U, 9, (n) % 16))
#define LONG_SYMBOL(extra) COPY(0x1f00U, 13, extra)
const uint32_t sldc_copy_symbols[SLDC_MAX_COPY + 1] = {
    LIST_16(SYMBOL, 0),        LIST_16(SYMBOL, 16),       LIST_64(LONG_SYMBOL, 0),   LIST_64(LONG_SYMBOL, 64),
    LIST_64(LONG_SYMBOL, 128), LIST_16(LONG_SYMBOL, 192), LIST_16(LONG_SYMBOL, 208), LIST_16(LONG_SYMBOL, 224)};

static void put_control(struct bit_writer *writer, enum sldc_control control)
{
    put_bits(writer, SLDC_CONTROL_PREFIX << 4 | control, SLDC_CONTROL_BITS);
}

/* Scheme 0 stands for the start of the record. */
static void change_scheme(struct bit_writer *writer, unsigned from, unsigned to)
{
    if (from == 0)
        put_control(writer, to == 1 ? SLDC_RESET_1 : SLDC_RESET_2);
    else if (from != to)
        put_control(writer, to == 1 ? SLDC_SCHEME_1 : SLDC_SCHEME_2);
}

static void encode_scheme_2(const struct kernels *kernels, struct sldc_encoder *encoder, size_t at, size_t end)
{
    const uint8_t *record = encoder->record;
    if (kernels->stuff)
        at += kernels->stuff(&encoder->writer, record + at, end - at);
    struct bit_writer writer = encoder->writer;
    while (at < end) {
        uint64_t word = load_be64(record + at);
        uint64_t full = ((word & 0x7f7f7f7f7f7f7f7f) + 0x0101010101010101) & word & 0x8080808080808000;
        unsigned count = (unsigned)MIN(end - at, full ? (size_t)__builtin_clzll(full) / 8 + 1 : 7);
        put_bits(&writer, word >> (64 - 8 * count), 8 * count);
        at += count;
        if (record[at - 1] == 0xff)
            put_bits(&writer, 0, 1);
    }
    encoder->writer = writer;
}

static size_t equal_bytes(const uint8_t *a, const uint8_t *b, size_t limit)
{
    size_t count = 0;
    for (; count < limit; count += 8) {
        uint64_t difference = load_le64(a + count) ^ load_le64(b + count);
        if (difference)
            return MIN(limit, count + (size_t)__builtin_ctzll(difference) / 8);
    }
    return limit;
}

/* Greedy, with one candidate for each position. Finding them all first keeps the hashing out of the parse's chain of
 * dependent loads. */
static size_t compress_plain(struct sldc_encoder *encoder, size_t start, size_t end)
{
    const uint8_t *record = encoder->record;
    uint32_t distances[SLDC_BLOCK];
    for (size_t at = start; at < end; at++) {
        uint32_t entry = (load_le32(record + at) * SLDC_HASH_FACTOR & SLDC_HASH_MASK) + (uint32_t)at;
        distances[at - start] = entry - sldc_exchange(encoder, entry);
    }
    struct bit_writer writer = encoder->writer;
    size_t at = start;
    while (at < end) {
        size_t distance = distances[at - start], limit = MIN(SLDC_MAX_COPY, encoder->size - at);
        size_t equal = distance - 1 < SLDC_MAX_DISTANCE ? equal_bytes(record + at, record + at - distance, limit) : 0;
        at += put_match(&writer, record, at, distance, equal);
    }
    encoder->writer = writer;
    return at;
}

static size_t bits_between(const struct bit_writer *before, const struct bit_writer *after)
{
    return 8 * (size_t)(after->at - before->at) + after->used - before->used;
}

size_t sldc_encode(const struct kernels *kernels, const uint8_t *record, size_t size, uint8_t *stream)
{
    struct sldc_encoder encoder = {.record = record, .size = size, .writer = {.at = stream}};
    unsigned scheme = 0;
    for (size_t at = 0, end, untried = 0, block = PROBE; at < size; at = end) {
        struct bit_writer before = encoder.writer;
        change_scheme(&encoder.writer, scheme, 1);
        end = MIN(size, at + block);
        end = (kernels->compress ? kernels->compress : compress_plain)(&encoder, at, end);
        if (bits_between(&before, &encoder.writer) < 8 * (end - at)) {
            scheme = 1;
            untried = 0;
            block = MIN(4 * block, SLDC_BLOCK);
            continue;
        }
        encoder.writer = before;
        change_scheme(&encoder.writer, scheme, 2);
        scheme = 2;
        end = MIN(size, end + untried);
        encode_scheme_2(kernels, &encoder, at, end);
        untried = MIN(2 * untried + PROBE, MAX_UNTRIED);
        block = PROBE;
    }
    if (size == 0)
        put_control(&encoder.writer, SLDC_RESET_1);
    put_control(&encoder.writer, SLDC_END_OF_RECORD);
    size_t bits = bits_between(&(struct bit_writer){.at = stream}, &encoder.writer);
    store_be64(encoder.writer.at, encoder.writer.bits);
    return DIVIDE_UP(bits, 32) * 4;
}
