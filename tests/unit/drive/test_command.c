/* The commands that have a result of their own. */
#include "tests/unit/drive/rig.h"

#include "tapecore/command.h"

static void expect_result(const struct tape_result *result, enum tape_sense sense, int64_t residual)
{
    assert_int_equal(result->sense, sense);
    assert_int_equal(result->residual, residual);
    assert_int_equal(result->filemark, sense == TAPE_SENSE_FILEMARK);
}

/* Blocks 3 and 6 are filemarks, and the data ends at 9. */
static void write_three_files(struct rig *rig)
{
    rig_format_type(rig, "lto2");
    for (size_t i = 0; i < 9; i++)
        OK(rig_write(rig, i == 3 || i == 6 ? 0 : 100));
}

static void spacing_says_what_stopped_it_and_how_far_short(void **state)
{
    static const struct {
        uint64_t from;
        int64_t count;
        uint64_t to;
        int64_t residual;
        enum tape_object_kind kind;
        enum tape_sense sense;
    } cases[] = {
        {0, 3, 3, 0, TAPE_RECORD, TAPE_SENSE_NONE},
        {1, 7, 4, 5, TAPE_RECORD, TAPE_SENSE_FILEMARK},
        {3, 1, 4, 1, TAPE_RECORD, TAPE_SENSE_FILEMARK},
        {9, -5, 6, 3, TAPE_RECORD, TAPE_SENSE_FILEMARK},
        {7, 5, 9, 3, TAPE_RECORD, TAPE_SENSE_END_OF_DATA},
        {2, -6, 0, 4, TAPE_RECORD, TAPE_SENSE_BEGINNING},
        {5, 0, 5, 0, TAPE_RECORD, TAPE_SENSE_NONE},
        {0, 2, 7, 0, TAPE_FILEMARK, TAPE_SENSE_NONE},
        {4, 3, 9, 2, TAPE_FILEMARK, TAPE_SENSE_END_OF_DATA},
        {8, -2, 3, 0, TAPE_FILEMARK, TAPE_SENSE_NONE},
        {8, -7, 0, 5, TAPE_FILEMARK, TAPE_SENSE_BEGINNING},
        {0, INT64_MIN, 0, INT64_MAX, TAPE_FILEMARK, TAPE_SENSE_BEGINNING},
        {1, 4, 9, 0, TAPE_END_OF_DATA, TAPE_SENSE_NONE},
    };
    struct rig *rig = *state;
    struct tape_result result;
    write_three_files(rig);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        rig_locate(rig, 0, cases[i].from);
        assert_int_equal(tape_command_space(rig->drive, cases[i].kind, cases[i].count, &result, &rig->error),
                         cases[i].sense ? -ENODATA : 0);
        expect_result(&result, cases[i].sense, cases[i].residual);
        assert_int_equal(result.end_of_medium, cases[i].sense == TAPE_SENSE_BEGINNING);
        assert_int_equal(tape_tell(rig->drive).object, cases[i].to);
    }
}

static void a_read_tells_of_another_length_a_filemark_and_the_end_of_data(void **state)
{
    struct rig *rig = *state;
    struct tape_result result;
    struct tape_object object;
    write_three_files(rig);
    rig_locate(rig, 0, 0);
    for (int64_t wanted = 60; wanted <= 140; wanted += 40) {
        OK(tape_command_read(rig->drive, (size_t)wanted, &object, &result, &rig->error));
        expect_result(&result, TAPE_SENSE_NONE, wanted - 100);
        assert_int_equal(result.incorrect_length, wanted != 100);
        assert_int_equal(object.size, 100);
    }
    OK(tape_command_read(rig->drive, 512, &object, &result, &rig->error));
    expect_result(&result, TAPE_SENSE_FILEMARK, 512);
    assert_false(result.incorrect_length);
    REFUSED(tape_command_locate(rig->drive, 0, 10, &result, &rig->error), ENODATA, "ends at block 9");
    expect_result(&result, TAPE_SENSE_END_OF_DATA, 0);
    REFUSED(tape_command_read(rig->drive, 512, &object, &result, &rig->error), ENODATA, "ends at block 9");
    expect_result(&result, TAPE_SENSE_END_OF_DATA, 512);
}

static void writes_warn_early_and_then_overflow(void **state)
{
    struct rig *rig = *state;
    struct tape_result result;
    static uint8_t record[64 * KIB];
    random_fill(&rig->random, record, sizeof record);
    rig_format_type(rig, "lto2");
    OK(tape_command_partition(rig->drive, &(uint64_t){8 * rig_status(rig).data_set_bytes}, 1, &result, &rig->error));
    rig_reload(rig);
    assert_int_equal(rig_partition(rig, 0).positions, 8);
    unsigned plain = 0, warned = 0;
    while (!tape_command_write(rig->drive, record, sizeof record, &result, &rig->error)) {
        expect_result(&result, result.end_of_medium ? TAPE_SENSE_EARLY_WARNING : TAPE_SENSE_NONE, 0);
        assert_true(result.end_of_medium || !warned);
        ++*(result.end_of_medium ? &warned : &plain);
    }
    assert_in_range(plain, 30, 40);
    assert_in_range(warned, 8, 14);
    expect_result(&result, TAPE_SENSE_OVERFLOW, sizeof record);
    assert_true(result.end_of_medium);
    REFUSED(tape_command_write_filemarks(rig->drive, 100000, &result, &rig->error), ENOSPC, "full");
    expect_result(&result, TAPE_SENSE_OVERFLOW, 100000 - (int64_t)(tape_tell(rig->drive).object - plain - warned));
}

static void every_failure_replaces_the_sense_in_the_log(void **state)
{
    struct rig *rig = *state;
    static uint8_t note[TAPE_MAX_MEMORY];
    rig_format_type(rig, "lto2");
    rig_fill(rig, 2);
    rig_ruin_data_set(rig, 0, 0);
    rig_reload(rig);
    REFUSED(tape_locate(rig->drive, 1, 0, &rig->error), EINVAL, "no partition 1");
    assert_int_equal(rig_log(rig).sense, TAPE_SENSE_INVALID_FIELD);
    REFUSED(tape_write_cell(rig->drive, &(struct tape_cell){TAPE_CELL_NOTE, 0, 0, note, sizeof note}, &rig->error),
            ENOSPC, "no room");
    assert_int_equal(rig_log(rig).sense, TAPE_SENSE_MEMORY_FULL);
    rig_locate(rig, 0, 1);
    REFUSED(tape_write(rig->drive, "x", 1, &rig->error), EIO, "cannot be read");
    assert_int_equal(rig_log(rig).sense, TAPE_SENSE_READ_ERROR);
}

static void a_command_says_when_it_would_finish_and_does_not_wait(void **state)
{
    struct rig *rig = *state;
    struct tape_result result;
    rig_format_type(rig, "lto2");
    rig_fill(rig, 3);
    OK(rig_load(rig));
    double loaded_s = tape_clock(rig->drive);
    OK(tape_command_locate(rig->drive, 0, TAPE_END, &result, &rig->error));
    assert_near(result.finish_s, loaded_s, 0);
    OK(tape_command_wind(rig->drive, &result, &rig->error));
    assert_int_equal(rig_log(rig).position, 3);
    assert_true(result.finish_s > loaded_s);
    OK(tape_command_write_filemarks(rig->drive, 1, &result, &rig->error));
    OK(tape_command_sync(rig->drive, &result, &rig->error));
    assert_true(result.finish_s > loaded_s + 2.5);
    assert_near(result.finish_s, rig_log(rig).seconds, 0);
}

static void compression_is_switched_between_records(void **state)
{
    struct rig *rig = *state;
    static const uint8_t zeros[20000];
    struct tape_object object;
    rig_format_type(rig, "lto2");
    for (int i = 0; i < 4; i++) {
        tape_set_compression(rig->drive, i % 2);
        OK(tape_write(rig->drive, zeros, sizeof zeros, &rig->error));
    }
    rig_reload(rig);
    for (unsigned i = 0; i < 4; i++) {
        OK(tape_read_encoded(rig->drive, &object, &rig->error));
        assert_int_equal(object.size < sizeof zeros, i % 2);
        rig_locate(rig, 0, i);
        OK(tape_read(rig->drive, &object, &rig->error));
        assert_int_equal(object.size, sizeof zeros);
        assert_memory_equal(object.data, zeros, sizeof zeros);
    }
}

/* Returns how many of the accepted objects were lost, having checked that all the others outlive a crash. */
static uint64_t expect_the_rest_kept(struct rig *rig, size_t size)
{
    struct tape_result result;
    uint64_t lost, bytes;
    REFUSED(tape_command_sync(rig->drive, &result, &rig->error), EIO, "permanent write error");
    expect_result(&result, TAPE_SENSE_WRITE_ERROR, 0);
    tape_buffered(rig->drive, &lost, &bytes);
    assert_int_equal(bytes, lost * size);
    uint64_t kept = tape_tell(rig->drive).object - lost;
    assert_true(kept <= model_count(&rig->model, 0));
    rig->model.partitions[0].size = kept * sizeof(struct modelled);
    rig->head = (struct tape_head){0};
    OK(rig_load(rig));
    rig_check(rig);
    assert_int_equal(rig_partition(rig, 0).usage.write_failures, 1);
    rig_verify(rig, true);
    rig_locate(rig, 0, kept);
    OK(rig_write(rig, size));
    rig_reload(rig);
    rig_check(rig);
    return lost;
}

static void a_permanent_write_error_keeps_the_records_that_are_whole_on_the_tape(void **state)
{
    /* A data set holds 403,884 bytes. */
    static const struct {
        size_t size;
        uint64_t accepted, lost;
    } cases[] = {{100000, 3, 3}, {100000, 10, 2}, {1000000, 3, 1}, {1000000, 1, 1}};
    struct rig *rig = *state;
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        rig_format_type(rig, "lto2");
        tape_keep_on_failure(rig->drive);
        tape_set_compression(rig->drive, false);
        tape_set_head(rig->drive, &(struct tape_head){.fail_after = cases[i].size * cases[i].accepted});
        while (!rig_write(rig, cases[i].size))
            continue;
        assert_int_equal(tape_tell(rig->drive).object, cases[i].accepted);
        assert_int_equal(expect_the_rest_kept(rig, cases[i].size), cases[i].lost);
    }
}

static void a_head_that_dies_in_overwriting_loses_nothing_in_front_of_the_position(void **state)
{
    struct rig *rig = *state;
    rig_format_type(rig, "lto2");
    rig_fill(rig, 2);
    tape_keep_on_failure(rig->drive);
    rig_locate(rig, 0, 2);
    OK(rig_write(rig, 1000));
    OK(rig_write(rig, 1000));
    tape_set_head(rig->drive, &(struct tape_head){.dead_tracks = {0xff, 0xff}});
    assert_int_equal(expect_the_rest_kept(rig, 1000), 2);
}

static void what_is_buffered_goes_with_each_data_set_and_with_a_sync(void **state)
{
    struct rig *rig = *state;
    uint64_t objects, bytes, file;
    rig_format_type(rig, "lto2");
    tape_set_compression(rig->drive, false);
    for (uint64_t written = 1; written <= 6; written++) {
        OK(rig_write(rig, 100000));
        OK(tape_tell_file(rig->drive, &file, &rig->error));
        tape_buffered(rig->drive, &objects, &bytes);
        assert_int_equal(objects, written > 4 ? written - 4 : written);
        assert_int_equal(bytes, objects * 100000);
    }
    OK(rig_sync(rig));
    tape_buffered(rig->drive, &objects, &bytes);
    assert_int_equal(objects + bytes, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(spacing_says_what_stopped_it_and_how_far_short),
        RIG_TEST(a_read_tells_of_another_length_a_filemark_and_the_end_of_data),
        RIG_TEST(writes_warn_early_and_then_overflow),
        RIG_TEST(every_failure_replaces_the_sense_in_the_log),
        RIG_TEST(a_command_says_when_it_would_finish_and_does_not_wait),
        RIG_TEST(compression_is_switched_between_records),
        RIG_TEST(a_permanent_write_error_keeps_the_records_that_are_whole_on_the_tape),
        RIG_TEST(a_head_that_dies_in_overwriting_loses_nothing_in_front_of_the_position),
        RIG_TEST(what_is_buffered_goes_with_each_data_set_and_with_a_sync),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
