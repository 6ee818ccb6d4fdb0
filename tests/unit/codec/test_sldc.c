#include "tapecore/codec/sldc_symbols.h"
#include "tapecore/format/object.h"
#include "tests/unit/codec/sldc_oracle.h"
#include "tests/unit/codec/support.h"

/* Followed by exactly the slack that the codec may use, filled with something new each time. */
static struct buffer with_slack(const void *bytes, size_t size)
{
    struct buffer block = {xmalloc(size + OBJECT_SLACK), size, size + OBJECT_SLACK};
    random_fill(&(struct random){(uintptr_t)block.data}, block.data, block.capacity);
    if (bytes)
        memcpy(block.data, bytes, size);
    return block;
}

static struct buffer make_record(struct random *random, enum sample_kind kind, size_t size)
{
    struct buffer record = with_slack(NULL, size);
    sample_fill(random, kind, record.data, size);
    return record;
}

static struct buffer encode(const struct kernels *kernels, const struct buffer *record)
{
    struct buffer copy = with_slack(record->data, record->size), stream = with_slack(NULL, sldc_bound(record->size));
    stream.size = sldc_encode(kernels, copy.data, copy.size, stream.data);
    assert_in_range(stream.size, 4, sldc_bound(record->size));
    buffer_free(&copy);
    return stream;
}

/* With no `record`, the stream must be refused. */
static void assert_decodes_to(const struct buffer *stream, const void *record, size_t room)
{
    FOR_EACH_KERNELS (kernels) {
        struct buffer from = with_slack(stream->data, stream->size), to = with_slack(NULL, room);
        assert_int_equal(sldc_decode(kernels, from.data, from.size, to.data, room), record ? (ssize_t)room : -1);
        if (record)
            assert_memory_equal(to.data, record, room);
        buffer_free(&from);
        buffer_free(&to);
    }
}

static size_t encoded_size(struct buffer record)
{
    struct buffer stream = encode(kernels_select(), &record);
    size_t size = stream.size;
    buffer_free(&stream);
    buffer_free(&record);
    return size;
}

static void check_record(struct buffer record)
{
    const size_t size = record.size;
    struct buffer plain = encode(kernels_available(0), &record), back = {0};
    FOR_EACH_KERNELS (kernels) {
        struct buffer stream = encode(kernels, &record);
        assert_int_equal(stream.size, plain.size);
        assert_memory_equal(stream.data, plain.data, plain.size);
        buffer_free(&stream);
    }
    assert_true(oracle_decode(&plain, &back));
    assert_int_equal(back.size, size);
    assert_memory_equal(back.data, record.data, size);
    assert_decodes_to(&plain, record.data, size);
    buffer_free(&record);
    buffer_free(&plain);
    buffer_free(&back);
}

static void check_round_trip(struct random *random, enum sample_kind kind, size_t size)
{
    check_record(make_record(random, kind, size));
}

TEST(published_stream_decodes_to_test_string)
{
    struct buffer stream = with_slack("\xff\xb3\xa3\x2b\x9b\xa1\x03\x9b\xa3\x93\x4b\x73\x3f\xfd\x00\x00", 16),
                  back = {0};
    assert_decodes_to(&stream, "test string", 11);
    assert_true(oracle_decode(&stream, &back));
    assert_string_equal(buffer_text(&back), "test string");
    buffer_free(&stream);
    buffer_free(&back);
}

TEST(all_kernel_sets_write_one_stream_that_the_oracle_reads_at_each_small_size)
{
    struct random random = {1};
    for (size_t size = 0; size < 300; size++)
        for (enum sample_kind kind = 0; kind < SAMPLE_KINDS; kind++)
            check_round_trip(&random, kind, size);
}

TEST(all_kernel_sets_write_one_stream_wherever_the_last_block_ends)
{
    struct random random = {8};
    for (size_t size = 1200; size < 1500; size++)
        for (enum sample_kind kind = 0; kind < SAMPLE_KINDS; kind++)
            check_round_trip(&random, kind, size);
}

TEST(all_kernel_sets_write_one_stream_that_the_oracle_reads_for_large_records)
{
    struct random random = {2};
    for (unsigned trial = 0; trial < 60; trial++)
        check_round_trip(&random, trial % SAMPLE_KINDS, 1 + random_below(&random, trial < 48 ? 9000 : 150000));
    check_round_trip(&random, SAMPLE_MIXED, MIB + 70000);
}

static uint32_t hash_of(uint32_t triple)
{
    return triple * SLDC_HASH_FACTOR & SLDC_HASH_MASK;
}

/* Each pair lies once at the start of a record, where a wrong distance would lead out of it, and once in its middle. */
TEST(different_bytes_with_one_hash_are_not_taken_for_a_copy)
{
    size_t pairs = 0;
    for (uint32_t other = 0, triple = 0x636261; other < 1U << 24; other++) {
        if (other == triple || hash_of(other) != hash_of(triple))
            continue;
        struct buffer record = make_record(&(struct random){other}, SAMPLE_ZEROS, 3000);
        for (size_t at = 0; at < record.size; at += 2000) {
            store_le32(record.data + at, triple);
            store_le32(record.data + at + 9, other);
        }
        check_record(record);
        pairs++;
    }
    assert_int_not_equal(pairs, 0);
}

TEST(streams_from_the_oracle_decode)
{
    struct random random = {3};
    for (unsigned trial = 0; trial < 120; trial++) {
        struct buffer record = make_record(&random, trial % SAMPLE_KINDS, 1 + random_below(&random, 8000));
        struct bit_string stream = {0};
        oracle_encode(&random, record.data, record.size, &stream);
        assert_decodes_to(&stream.bytes, record.data, record.size);
        buffer_free(&stream.bytes);
        buffer_free(&record);
    }
}

TEST(incompressible_data_grows_under_half_a_percent)
{
    for (size_t size = 4 * KIB; size <= MIB; size *= 4)
        assert_in_range(encoded_size(make_record(&(struct random){4}, SAMPLE_NOISE, size)), size, size + size / 200);
}

TEST(zeros_shrink_to_the_longest_copies)
{
    assert_in_range(encoded_size(make_record(&(struct random){5}, SAMPLE_ZEROS, MIB)), MIB / 95, MIB / 90);
}

TEST(compression_resumes_after_incompressible_data)
{
    struct buffer record = make_record(&(struct random){6}, SAMPLE_NOISE, MIB);
    memset(record.data + MIB / 4, 'x', MIB / 2);
    assert_in_range(encoded_size(record), MIB / 2, MIB / 2 + 48 * KIB);
}

TEST(truncated_stream_and_overlong_record_are_refused)
{
    struct random random = {7};
    for (enum sample_kind kind = 0; kind < SAMPLE_KINDS; kind++) {
        struct buffer record = make_record(&random, kind, 700), stream = encode(kernels_select(), &record);
        for (size_t room = 0; room < record.size; room += 3)
            assert_decodes_to(&stream, NULL, room);
        for (stream.size -= 4; stream.size; stream.size--)
            assert_decodes_to(&stream, NULL, record.size);
        buffer_free(&record);
        buffer_free(&stream);
    }
}

TEST(copy_from_before_the_reset_is_refused)
{
    for (unsigned literals = 0; literals < 9; literals++) {
        struct bit_string stream = {0};
        for (unsigned i = 0; i < 40 + literals; i++) {
            oracle_put(&stream, 'a', 9);
            if (i == 39)
                oracle_put_control(&stream, SLDC_RESET_1);
        }
        oracle_put_copy(&stream, 2, literals);
        for (unsigned i = 0; i < 40; i++)
            oracle_put(&stream, 'b', 9);
        oracle_put_control(&stream, SLDC_END_OF_RECORD);
        assert_decodes_to(&stream.bytes, NULL, 1000);
        buffer_free(&stream.bytes);
    }
}

TEST(filemark_end_marker_and_reserved_controls_within_a_record_are_refused)
{
    for (unsigned control = SLDC_FILEMARK; control <= SLDC_END_MARKER; control += control == SLDC_FILEMARK ? 4 : 1) {
        struct bit_string stream = {0};
        oracle_put_control(&stream, control);
        oracle_put_control(&stream, SLDC_END_OF_RECORD);
        assert_decodes_to(&stream.bytes, NULL, 10);
        buffer_free(&stream.bytes);
    }
}

static void check_object(struct object_codec *codec, enum tape_compression compression, enum sample_kind kind)
{
    struct random random = {8};
    struct buffer record = make_record(&random, kind, 3000), back = with_slack(NULL, 3000), stream = {0};
    uint8_t *before = xmemdup(record.data, record.capacity);
    object_encode(codec, compression, record.data, record.size, &stream);
    assert_memory_equal(record.data, before, record.capacity);
    struct object_header header;
    assert_true(object_header_decode(stream.data, &header));
    assert_int_equal(header.size, record.size);
    assert_int_equal(OBJECT_HEADER_BYTES + header.encoded_size, stream.size);
    uint8_t *encoded = stream.data + OBJECT_HEADER_BYTES;
    assert_true(object_decode(codec, &header, encoded, back.data));
    assert_memory_equal(back.data, record.data, record.size);
    for (size_t at = 0; at < header.encoded_size; at += 7) {
        encoded[at] ^= 0x10;
        if (object_decode(codec, &header, encoded, back.data))
            assert_memory_equal(back.data, record.data, record.size);
        encoded[at] ^= 0x10;
    }
    free(before);
    buffer_free(&record);
    buffer_free(&back);
    buffer_free(&stream);
}

TEST(record_comes_back_right_or_not_at_all_under_each_compression)
{
    struct object_codec codec;
    object_codec_init(&codec, kernels_select());
    for (enum tape_compression compression = TAPE_SLDC; compression <= TAPE_UNCOMPRESSED; compression++) {
        check_object(&codec, compression, SAMPLE_NOISE);
        check_object(&codec, compression, SAMPLE_REPEATS);
    }
    object_codec_free(&codec);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(published_stream_decodes_to_test_string),
        cmocka_unit_test(all_kernel_sets_write_one_stream_that_the_oracle_reads_at_each_small_size),
        cmocka_unit_test(all_kernel_sets_write_one_stream_that_the_oracle_reads_for_large_records),
        cmocka_unit_test(all_kernel_sets_write_one_stream_wherever_the_last_block_ends),
        cmocka_unit_test(different_bytes_with_one_hash_are_not_taken_for_a_copy),
        cmocka_unit_test(streams_from_the_oracle_decode),
        cmocka_unit_test(incompressible_data_grows_under_half_a_percent),
        cmocka_unit_test(zeros_shrink_to_the_longest_copies),
        cmocka_unit_test(compression_resumes_after_incompressible_data),
        cmocka_unit_test(truncated_stream_and_overlong_record_are_refused),
        cmocka_unit_test(copy_from_before_the_reset_is_refused),
        cmocka_unit_test(filemark_end_marker_and_reserved_controls_within_a_record_are_refused),
        cmocka_unit_test(record_comes_back_right_or_not_at_all_under_each_compression),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
