/* What lies outside data sets: guarded blocks, separators, the FID, the servo track and the path along the tape. */
#include "tapecore/format/fid.h"
#include "tapecore/format/geometry.h"
#include "tapecore/format/separator.h"
#include "tapecore/format/servo.h"
#include "tapecore/format/types.h"
#include "tests/unit/codec/support.h"

static void check_burst(const struct guard *guard, size_t size, size_t rows, bool recoverable)
{
    struct random random = {size};
    size_t guarded = guard_size(size), burst = rows * DIVIDE_UP(size + 4, 239);
    uint8_t *block = xmalloc(guarded);
    random_fill(&random, block, guarded);
    guard_protect(guard, block, size);
    uint8_t *sent = xmemdup(block, size);
    for (size_t at = random_below(&random, size); burst--; at++)
        block[at] ^= (uint8_t)(1 + random_below(&random, 255));
    assert_int_equal(guard_recover(guard, block, size), recoverable);
    if (recoverable)
        assert_memory_equal(block, sent, size);
    free(block);
    free(sent);
}

TEST(guard_recovers_a_burst_of_eight_rows_and_refuses_nine)
{
    struct guard guard;
    guard_init(&guard);
    for (size_t size = 1; size < 40000; size += 1 + size / 16) {
        check_burst(&guard, size, 0, true);
        check_burst(&guard, size, 8, true);
        check_burst(&guard, size, 9, false);
    }
}

TEST(guard_refuses_a_hole_of_zeros_although_it_is_a_codeword)
{
    struct guard guard;
    guard_init(&guard);
    uint8_t block[200] = {0};
    assert_false(guard_recover(&guard, block, 128));
}

struct sample {
    struct guard guard;
    struct preamble preamble;
    uint8_t payload[3000];
    struct buffer recorded;
};

static void record(struct sample *sample, size_t size)
{
    *sample = (struct sample){.preamble = {0x0123456789abcdef, (uint64_t)1 << 40, (uint32_t)size, 7, 900, 256, 2,
                                           TAPE_JOURNAL, TAPE_UNMODULATED}};
    guard_init(&sample->guard);
    random_fill(&(struct random){size}, sample->payload, size);
    separator_encode(&sample->guard, &sample->preamble, sample->payload, &sample->recorded);
    assert_int_equal(sample->recorded.size, separator_size(size));
}

TEST(separator_survives_bit_errors_at_one_in_a_thousand)
{
    struct buffer payload = {0};
    for (size_t size = 0; size < 3000; size += 1 + size / 4) {
        struct sample sample;
        struct preamble preamble;
        record(&sample, size);
        random_flip_bits(&(struct random){size}, sample.recorded.data, sample.recorded.size, 1e-3);
        assert_true(preamble_decode(&sample.guard, sample.recorded.data, &preamble));
        assert_memory_equal(&preamble, &sample.preamble, offsetof(struct preamble, modulation) + 4);
        assert_true(separator_decode(&sample.guard, sample.recorded.data, size, &payload));
        assert_int_equal(payload.size, size);
        assert_memory_equal(payload.data, sample.payload, size);
        buffer_free(&sample.recorded);
    }
    buffer_free(&payload);
}

TEST(separator_consists_of_patterns_with_eight_zeros_in_a_row)
{
    struct sample sample;
    record(&sample, 1000);
    unsigned in_head = 0, in_payload = 0;
    for (size_t bit = 8 * LEAD_IN_BYTES; bit < 8 * sample.recorded.size; bit += 12) {
        const uint8_t *at = sample.recorded.data + bit / 8;
        unsigned pattern = (unsigned)(at[0] | at[1] << 8) >> bit % 8 & 0xfff;
        assert_int_equal(pattern & 0xff1, 1);
        *(bit < 8 * SEPARATOR_HEAD_BYTES ? &in_head : &in_payload) |= 1U << (pattern >> 1 & 7);
    }
    assert_int_equal(in_head, 1 << 0 | 1 << 3);
    assert_int_equal(in_payload, 0xff);
    buffer_free(&sample.recorded);
}

TEST(wiped_separator_is_refused)
{
    for (enum sample_kind kind = SAMPLE_NOISE; kind <= SAMPLE_MOSTLY_FF; kind++) {
        struct sample sample;
        struct buffer payload = {0};
        record(&sample, 100);
        sample_fill(&(struct random){1}, kind, sample.recorded.data, sample.recorded.size);
        assert_false(preamble_decode(&sample.guard, sample.recorded.data, &sample.preamble));
        assert_false(separator_decode(&sample.guard, sample.recorded.data, 100, &payload));
        buffer_free(&sample.recorded);
        buffer_free(&payload);
    }
}

TEST(write_conditions_come_back_and_short_ones_are_refused)
{
    const struct tape_conditions written = {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, -12, -13};
    struct tape_conditions read;
    struct buffer bytes = {0};
    conditions_encode(&written, &bytes);
    assert_int_equal(bytes.size, CONDITIONS_BYTES);
    assert_true(conditions_decode(cursor_over(bytes.data, bytes.size), &read));
    assert_memory_equal(&read, &written, offsetof(struct tape_conditions, bias) + sizeof read.bias);
    assert_false(conditions_decode(cursor_over(bytes.data, bytes.size - 1), &read));
    buffer_free(&bytes);
}

TEST(fid_comes_back_and_an_impossible_one_is_refused)
{
    static const struct fid written = {
        .identity = {1, 2, 580000000, 8900, 2, TAPE_ZSTD, true, "ABC123"}, .partitions = 3, .positions = {10, 20, 30}};
    struct fid read;
    memset(&read, 0, sizeof read);
    struct buffer bytes = {0};
    fid_encode(&written, &bytes);
    assert_true(fid_decode(cursor_over(bytes.data, bytes.size), &read));
    assert_memory_equal(&read, &written, sizeof read);
    assert_false(fid_decode(cursor_over(bytes.data, bytes.size - 1), &read));
    read.identity.length_um = 1;
    bytes.size = 0;
    fid_encode(&read, &bytes);
    assert_false(fid_decode(cursor_over(bytes.data, bytes.size), &read));
    buffer_free(&bytes);
}

TEST(servo_spells_position_and_media_identifier_from_any_word_on)
{
    struct random random = {1};
    for (unsigned trial = 0; trial < 200; trial++) {
        uint64_t media_id = trial < 2 ? 0 - (uint64_t)trial : random_next(&random), frames[SERVO_MESSAGE_WORDS];
        uint32_t lpos = (uint32_t)random_below(&random, 7000000);
        for (uint32_t i = 0; i < SERVO_MESSAGE_WORDS; i++) {
            frames[i] = servo_encode(media_id, lpos + i);
            assert_int_equal(frames[i] >> 28, 0x80);
            assert_int_equal(servo_decode(frames[i]).lpos, lpos + i);
            for (unsigned bit = 0; bit + 7 <= 28; bit++)
                assert_int_not_equal(frames[i] >> bit & 0x7f, 0);
        }
        assert_int_equal(servo_media_id(frames), media_id);
    }
}

TEST(nominal_length_holds_the_nominal_capacity_and_shows_on_the_reel)
{
    const struct tape_type *type;
    for (size_t i = 0; (type = tape_type_at(i)); i++) {
        uint64_t length_um = type->length_m * (uint64_t)1000000, size = shape_of(type, TAPE_RLL17).stream_bytes;
        assert_in_range(geometry_for_length(type, length_um).positions * size, type->capacity_bytes - size,
                        type->capacity_bytes + size);
        assert_int_equal(geometry_for_length(type, length_for_capacity(type, 1024 * MIB)).positions, 1024 * MIB / size);
        assert_in_range(length_from_reel(reel_diameter_nm(length_um, type->thickness_nm), type->thickness_nm),
                        length_um - 50, length_um + 50);
    }
}

TEST(path_is_a_serpentine_through_four_bands)
{
    struct geometry geometry = geometry_for_length(tape_type_named("lto2"), 580000000);
    struct tape_place before = geometry_place(&geometry, 0);
    for (uint64_t position = 1; position < geometry.positions; position++) {
        struct tape_place place = geometry_place(&geometry, position);
        double step = place.backward ? before.metres - place.metres : place.metres - before.metres;
        assert_true(step < 1.01 * geometry.pitch_m && (step > 0.99 * geometry.pitch_m || place.wrap != before.wrap));
        assert_true(place.wrap - before.wrap <= 1 && place.band == place.wrap / 16);
        before = place;
    }
    assert_int_equal(before.wrap, 63);
    assert_true(before.backward && before.metres < 0.1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(guard_recovers_a_burst_of_eight_rows_and_refuses_nine),
        cmocka_unit_test(guard_refuses_a_hole_of_zeros_although_it_is_a_codeword),
        cmocka_unit_test(separator_survives_bit_errors_at_one_in_a_thousand),
        cmocka_unit_test(separator_consists_of_patterns_with_eight_zeros_in_a_row),
        cmocka_unit_test(wiped_separator_is_refused),
        cmocka_unit_test(write_conditions_come_back_and_short_ones_are_refused),
        cmocka_unit_test(fid_comes_back_and_an_impossible_one_is_refused),
        cmocka_unit_test(servo_spells_position_and_media_identifier_from_any_word_on),
        cmocka_unit_test(nominal_length_holds_the_nominal_capacity_and_shows_on_the_reel),
        cmocka_unit_test(path_is_a_serpentine_through_four_bands),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
