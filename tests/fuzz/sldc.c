/* The input is an SLDC stream, on which all kernel sets must agree. It and what it expands to are records, which must
 * come back. */
#include "tapecore/codec/sldc.h"
#include "tapecore/base/random.h"
#include "tests/fuzz/fuzz.h"

/* The size of the record, or -1. */
static ssize_t expand(const struct kernels *kernels, struct cursor stream, size_t room, struct buffer *record)
{
    size_t size = stream.left;
    uint8_t *from = take_block(&stream, size, SLDC_SLACK), *to = xmalloc(room + SLDC_SLACK);
    ssize_t result = sldc_decode(kernels, from, size, to, room);
    REQUIRE(result <= (ssize_t)room);
    buffer_set(record, to, (size_t)MAX(result, 0));
    free(from);
    free(to);
    return result;
}

static void compress(const struct kernels *kernels, struct cursor record, struct buffer *stream)
{
    size_t size = record.left;
    uint8_t *from = take_block(&record, size, SLDC_SLACK), *to = xmalloc(sldc_bound(size) + SLDC_SLACK);
    size_t encoded = sldc_encode(kernels, from, size, to);
    REQUIRE(encoded <= sldc_bound(size));
    put_bytes(stream, to, encoded);
    free(from);
    free(to);
}

static void try_as_record(struct cursor record)
{
    struct buffer plain = {0}, tuned = {0}, back = {0};
    compress(kernels_available(0), record, &plain);
    compress(kernels_select(), record, &tuned);
    REQUIRE(same_contents(&plain, &tuned));
    REQUIRE(expand(kernels_select(), cursor_over(plain.data, plain.size), record.left, &back) == (ssize_t)record.left);
    REQUIRE(!back.size || memcmp(back.data, record.at, back.size) == 0);
    buffer_free(&plain);
    buffer_free(&tuned);
    buffer_free(&back);
}

static bool try_as_stream(struct cursor stream, size_t room)
{
    struct buffer plain = {0}, tuned = {0};
    ssize_t size = expand(kernels_available(0), stream, room, &plain);
    for (size_t i = 1; kernels_available(i); i++)
        REQUIRE(expand(kernels_available(i), stream, room, &tuned) == size && same_contents(&plain, &tuned));
    try_as_record(cursor_over(plain.data, plain.size));
    buffer_free(&plain);
    buffer_free(&tuned);
    return size >= 0;
}

bool fuzz_input(struct cursor input)
{
    size_t room = take_uint(&input, 2);
    try_as_record(input);
    return try_as_stream(input, room);
}

static void add_seed(struct seeds *seeds, const struct buffer *record)
{
    struct buffer input = {0};
    put_uint(&input, record->size, 2);
    compress(kernels_select(), cursor_over(record->data, record->size), &input);
    seed_add(seeds, &input);
}

static void add_text(struct buffer *record, size_t size, struct random *random)
{
    while (record->size < size)
        put_format(record, "%*u", (int)random_below(random, 40), (unsigned)random_below(random, 300));
}

void fuzz_seeds(struct seeds *seeds)
{
    struct random random = {1};
    struct buffer record = {0};
    for (size_t size = 20; size < 4000; size *= 3) {
        random_fill(&random, buffer_extend(&record, size), size);
        add_seed(seeds, &record);
        add_text(&record, 2 * size, &random);
        add_seed(seeds, &record);
        buffer_free(&record);
    }
    /* The encoder's blocks reach their full length only in a long record that compresses. */
    add_text(&record, 12 * KIB, &random);
    add_seed(seeds, &record);
    buffer_free(&record);
}
