#include "tapecore/base/checksum.h"
#include "tapecore/codec/accumulate.h"
#include "tapecore/format/decoder.h"
#include "tests/unit/codec/support.h"

#include <zlib.h>

#define NUMBER 70001
#define WRITE_PASS 9

/* A data set of noise, as written and as recorded. */
struct sample {
    struct tape_type type;
    struct data_set_code code;
    struct tape_dsit dsit;
    struct random random;
    uint8_t *grid, *recorded;
    size_t size;
};

static void record_sets(struct sample *sample, size_t first, size_t count)
{
    const struct shape *shape = &sample->code.shape;
    uint8_t *recorded = xmalloc(count * shape->set_bytes + DATA_SET_SLACK);
    ccq_record_sets(&sample->code, &sample->dsit, sample->grid, first, count, recorded);
    memcpy(sample->recorded + first * shape->set_bytes, recorded, count * shape->set_bytes);
    free(recorded);
}

static struct sample *record_with(const struct tape_type *type, enum tape_modulation modulation,
                                  const struct kernels *kernels)
{
    struct sample *sample = xcalloc(1, sizeof *sample);
    sample->type = *type;
    data_set_code_init(&sample->code, &sample->type, modulation, kernels);
    const struct shape *shape = &sample->code.shape;
    sample->size = shape->sets * shape->set_bytes;
    sample->grid = xmalloc(shape->grid_bytes + DATA_SET_SLACK);
    sample->recorded = xcalloc(sample->size + DATA_SET_SLACK, 1);
    random_fill(&sample->random, sample->grid, shape->grid_bytes);
    sample->dsit = (struct tape_dsit){11, 3, NUMBER, WRITE_PASS, 1, (uint32_t)shape->stream_bytes - 100, 5, 2, 77};
    data_set_protect(&sample->code, &sample->dsit, sample->grid);
    record_sets(sample, 0, shape->sets);
    return sample;
}

static struct sample *record(const char *type, enum tape_modulation modulation)
{
    return record_with(tape_type_named(type), modulation, kernels_select());
}

static void sample_free(struct sample *sample)
{
    data_set_code_free(&sample->code);
    free(sample->grid);
    free(sample->recorded);
    free(sample);
}

/* Whatever is called readable is checked against what was written. */
static struct tape_decoding decode_bytes(const struct sample *sample, const uint8_t *recorded, size_t sets)
{
    uint8_t *grid = xcalloc(sample->code.shape.grid_bytes + DATA_SET_SLACK, 1);
    struct decoder decoder;
    struct tape_decoding decoding;
    decoder_init(&decoder, &sample->code);
    decoder_begin(&decoder, grid, NUMBER, WRITE_PASS);
    decoder_feed(&decoder, recorded, sets, NULL);
    decoder_finish(&decoder, &decoding);
    if (decoding.readable) {
        assert_int_equal(memcmp(grid, sample->grid, sample->code.shape.data_bytes), 0);
        assert_memory_equal(&decoding.dsit, &sample->dsit, offsetof(struct tape_dsit, access_point) + 4);
    }
    decoder_free(&decoder);
    free(grid);
    return decoding;
}

static struct tape_decoding decode(const struct sample *sample)
{
    return decode_bytes(sample, sample->recorded, sample->code.shape.sets);
}

static uint8_t *slot(const struct sample *sample, size_t set, size_t channel)
{
    return sample->recorded + set * sample->code.shape.set_bytes + channel * sample->code.shape.recorded_ccq_bytes;
}

static void kill_channel(struct sample *sample, size_t channel, enum sample_kind signal)
{
    for (size_t set = 0; set < sample->code.shape.sets; set++)
        sample_fill(&sample->random, signal, slot(sample, set, channel), sample->code.shape.recorded_ccq_bytes);
}

/* The checksums pin the recorded format: a change to one makes existing images unreadable. */
static const struct {
    const char *name;
    size_t data_bytes, ccqs, recorded_bytes[2];
    uint32_t checksums[2];
} formats[] = {
    {"lto1", 404352, 512, {753664, 501760}, {0x4b52f35f, 0x8735b606}},
    {"lto2", 404352, 512, {753664, 501760}, {0x4b52f35f, 0x8735b606}},
    {"lto5", 2472960, 3072, {4485120, 2985984}, {0x491d6354, 0xe003b5b3}},
    {"lto6", 2472960, 3072, {4485120, 2985984}, {0x491d6354, 0xe003b5b3}},
    {"lto7", 5031936, 6144, {9191424, 6119424}, {0x26beb2dc, 0xd324698f}},
    {"lto8", 5031936, 6144, {9191424, 6119424}, {0x26beb2dc, 0xd324698f}},
    {"lto9", 9805824, 12288, {17940480, 11943936}, {0x4ec576df, 0x1ccc389e}},
};

TEST(every_type_and_modulation_records_its_fixed_size_and_bytes_and_reads_them_clean)
{
    for (size_t i = 0; i < 2 * COUNT_OF(formats); i++) {
        struct sample *sample = record(formats[i / 2].name, i % 2);
        assert_int_equal(sample->code.shape.data_bytes, formats[i / 2].data_bytes);
        assert_int_equal(sample->code.shape.stream_bytes, formats[i / 2].data_bytes - 468);
        assert_int_equal(sample->code.shape.ccqs, formats[i / 2].ccqs);
        assert_int_equal(sample->size, formats[i / 2].recorded_bytes[i % 2]);
        assert_int_equal(checksum32(sample->recorded, sample->size), formats[i / 2].checksums[i % 2]);
        struct tape_decoding decoding = decode(sample);
        assert_true(decoding.readable);
        assert_int_equal(decoding.c1_rows + decoding.c2_rows + decoding.drop_ins, 0);
        assert_int_equal(decoding.margin, sample->code.c2.parity);
        sample_free(sample);
    }
}

/* Emulation is slow, so the larger types keep their codes and lose most of their channels and sub data sets. */
TEST(every_kernel_set_records_the_same_bytes_and_mends_the_same_damage)
{
    for (size_t i = 2; i < 2 * COUNT_OF(formats); i++) {
        struct tape_type type = *tape_type_named(formats[i / 2].name);
        if (type.channels > 8)
            type.channels = type.sub_data_sets = 2;
        struct sample *plain = record_with(&type, i % 2, kernels_available(0));
        FOR_EACH_KERNELS (kernels) {
            struct sample *sample = record_with(&type, i % 2, kernels);
            assert_int_equal(memcmp(sample->recorded, plain->recorded, plain->size), 0);
            memset(slot(sample, 3, 0), 0, 5 * sample->code.shape.set_bytes);
            slot(sample, 20, 1)[100] ^= 0xff;
            struct tape_decoding decoding = decode(sample);
            assert_true(decoding.readable);
            assert_int_equal(decoding.c1_rows, 1);
            assert_int_equal(decoding.c2_rows, 5 * type.channels * type.rows_per_ccq);
            sample_free(sample);
        }
        sample_free(plain);
    }
}

TEST(every_kernel_set_computes_the_crc_32_of_zlib)
{
    uint8_t *block = xmalloc(80000);
    random_fill(&(struct random){1}, block, 80000);
    FOR_EACH_KERNELS (kernels) {
        assert_int_equal(kernels->checksum("123456789", 9), 0xcbf43926);
        for (size_t size = 0; size <= 80000; size += 79)
            assert_int_equal(kernels->checksum(block + 80000 - size, size), checksum32(block + 80000 - size, size));
        for (size_t size = 0; size <= 80000; size += 9600)
            assert_int_equal(kernels->checksum(block, size), checksum32(block, size));
    }
    free(block);
}

TEST(every_kernel_set_adds_exactly_the_bytes_given_to_c3_and_checks_them_as_zlib_does)
{
    uint8_t block[5000], before[sizeof block], expected[sizeof block], sums[sizeof block];
    random_fill(&(struct random){1}, block, sizeof block);
    random_fill(&(struct random){2}, before, sizeof before);
    memcpy(expected, before, sizeof before);
    for (size_t size = 1; size + 1 < sizeof block; size++) {
        expected[size] ^= block[size - 1];
        FOR_EACH_KERNELS (kernels) {
            memcpy(sums, before, sizeof sums);
            assert_int_equal(accumulate(kernels, sums + 1, block, size), crc32_z(UINT32_MAX, block, size) ^ UINT32_MAX);
            assert_memory_equal(sums, expected, sizeof sums);
        }
    }
}

TEST(channels_rotate_by_one_with_each_set)
{
    struct sample *sample = record("lto2", TAPE_RLL17);
    for (size_t set = 0; set < 64; set++)
        for (size_t channel = 0; channel < 8; channel++)
            assert_int_equal(ccq_on_channel(&sample->code, set, channel), 8 * set + (channel + set) % 8);
    sample_free(sample);
}

TEST(dead_channel_is_recovered_by_c2)
{
    for (size_t i = 0; i < 16 + 6; i++) {
        struct sample *sample = record(formats[i < 16 ? 1 : i / 2 - 6].name, i % 2);
        kill_channel(sample, i / 2, i % 4 < 2 ? SAMPLE_ZEROS : SAMPLE_NOISE);
        struct tape_decoding decoding = decode(sample);
        assert_true(decoding.readable);
        assert_int_equal(decoding.c2_rows, sample->code.shape.rows / sample->type.channels);
        assert_int_equal(decoding.margin, sample->code.c2.parity - sample->type.c2_length / sample->type.channels);
        sample_free(sample);
    }
}

TEST(two_dead_channels_of_eight_are_unreadable)
{
    struct sample *sample = record("lto2", TAPE_RLL17);
    kill_channel(sample, 1, SAMPLE_ZEROS);
    kill_channel(sample, 6, SAMPLE_NOISE);
    struct tape_decoding decoding = decode(sample);
    assert_false(decoding.readable);
    assert_true(decoding.margin < 0);
    sample_free(sample);
}

TEST(a_hole_of_64_kib_anywhere_loses_nothing)
{
    for (enum tape_modulation modulation = TAPE_RLL17; modulation <= TAPE_UNMODULATED; modulation++) {
        struct sample *sample = record("lto2", modulation);
        for (size_t i = 0; i <= 100; i++) {
            size_t offset = (sample->size - 64 * KIB) * i / 100;
            sample_fill(&sample->random, i % 2 ? SAMPLE_NOISE : SAMPLE_ZEROS, sample->recorded + offset, 64 * KIB);
            struct tape_decoding decoding = decode(sample);
            assert_true(decoding.readable);
            assert_in_range(decoding.margin, 0, 5);
            record_sets(sample, 0, sample->code.shape.sets);
        }
        sample_free(sample);
    }
}

TEST(bit_errors_at_one_in_ten_thousand_are_corrected_mostly_by_c1)
{
    for (size_t i = 2; i < 8; i++) {
        struct sample *sample = record(formats[i / 2].name, i % 2);
        random_flip_bits(&sample->random, sample->recorded, sample->size, 1e-4);
        struct tape_decoding decoding = decode(sample);
        assert_true(decoding.readable);
        assert_true(decoding.c1_rows > sample->code.shape.rows / 5 && decoding.c2_rows < decoding.c1_rows / 20);
        sample_free(sample);
    }
}

/* Runs `count` sets with other contents, and valid C1, into the recording. */
static void record_other_contents(struct sample *sample, struct tape_dsit dsit, size_t count)
{
    struct sample other = *sample;
    other.dsit = dsit;
    other.grid = xcalloc(sample->code.shape.grid_bytes + DATA_SET_SLACK, 1);
    record_sets(&other, 10, count);
    free(other.grid);
}

TEST(drop_in_from_an_older_pass_or_another_data_set_is_erased)
{
    static const struct tape_dsit strangers[] = {{.number = NUMBER, .write_pass = WRITE_PASS - 1},
                                                 {.number = NUMBER + 1, .write_pass = WRITE_PASS}};
    for (size_t i = 0; i < 2 * COUNT_OF(strangers); i++) {
        struct sample *sample = record("lto2", i % 2);
        record_other_contents(sample, strangers[i / 2], 10);
        struct tape_decoding decoding = decode(sample);
        assert_true(decoding.readable);
        assert_int_equal(decoding.drop_ins, 80);
        assert_int_equal(decoding.margin, 0);
        record_other_contents(sample, strangers[i / 2], 11);
        assert_false(decode(sample).readable);
        sample_free(sample);
    }
}

TEST(wrong_rows_that_pass_c1_are_corrected_by_c2_up_to_five)
{
    struct sample *sample = record("lto2", TAPE_RLL17);
    record_other_contents(sample, sample->dsit, 5);
    struct tape_decoding decoding = decode(sample);
    assert_true(decoding.readable);
    assert_int_equal(decoding.margin, 0);
    record_other_contents(sample, sample->dsit, 6);
    assert_false(decode(sample).readable);
    sample_free(sample);
}

TEST(rewritten_ccqs_on_other_channels_replace_lost_ones)
{
    struct sample *sample = record("lto2", TAPE_RLL17);
    const size_t lost = 12, set_bytes = sample->code.shape.set_bytes;
    sample->recorded = xrealloc(sample->recorded, sample->size + lost * set_bytes + DATA_SET_SLACK);
    for (size_t set = 0; set < lost; set++) {
        uint16_t ccqs[8];
        for (size_t channel = 0; channel < 8; channel++)
            ccqs[channel] = ccq_on_channel(&sample->code, set, (channel + 3) % 8);
        ccq_record(&sample->code, &sample->dsit, sample->grid, ccqs, 8, slot(sample, 64 + set, 0));
    }
    memset(sample->recorded, 0, lost * set_bytes);
    assert_false(decode(sample).readable);
    struct tape_decoding decoding = decode_bytes(sample, sample->recorded, 64 + lost);
    assert_true(decoding.readable);
    assert_int_equal(decoding.c2_rows, 0);
    sample_free(sample);
}

TEST(read_after_write_passes_three_errors_in_a_codeword_and_fails_four)
{
    struct sample *sample = record("lto2", TAPE_UNMODULATED);
    uint8_t *read = xmemdup(sample->recorded, 2 * sample->code.shape.set_bytes);
    for (size_t errors = 0; errors <= 4; errors++) {
        assert_int_equal(ccq_passes_c1(&sample->code, sample->recorded, read), errors <= 3);
        read[20 + 2 * errors] ^= 0x55;
    }
    free(read);
    sample_free(sample);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_type_and_modulation_records_its_fixed_size_and_bytes_and_reads_them_clean),
        cmocka_unit_test(every_kernel_set_records_the_same_bytes_and_mends_the_same_damage),
        cmocka_unit_test(every_kernel_set_computes_the_crc_32_of_zlib),
        cmocka_unit_test(every_kernel_set_adds_exactly_the_bytes_given_to_c3_and_checks_them_as_zlib_does),
        cmocka_unit_test(channels_rotate_by_one_with_each_set),
        cmocka_unit_test(dead_channel_is_recovered_by_c2),
        cmocka_unit_test(two_dead_channels_of_eight_are_unreadable),
        cmocka_unit_test(a_hole_of_64_kib_anywhere_loses_nothing),
        cmocka_unit_test(bit_errors_at_one_in_ten_thousand_are_corrected_mostly_by_c1),
        cmocka_unit_test(drop_in_from_an_older_pass_or_another_data_set_is_erased),
        cmocka_unit_test(wrong_rows_that_pass_c1_are_corrected_by_c2_up_to_five),
        cmocka_unit_test(rewritten_ccqs_on_other_channels_replace_lost_ones),
        cmocka_unit_test(read_after_write_passes_three_errors_in_a_codeword_and_fails_four),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
