/* The cartridge memory as a host uses it. */
#include "tests/unit/drive/rig.h"

static int write_cell(struct rig *rig, enum tape_cell_kind kind, unsigned id, size_t size)
{
    uint8_t bytes[TAPE_MAX_MEMORY];
    random_fill(&(struct random){id}, bytes, size);
    return tape_write_cell(rig->drive, &(struct tape_cell){kind, 0, id, bytes, size}, &rig->error);
}

/* 0 if there is no such cell. */
static size_t check_cell(const struct rig *rig, enum tape_cell_kind kind, unsigned id)
{
    struct tape_cell cell = {.kind = kind, .id = id};
    if (!tape_read_cell(rig->drive, &cell))
        return 0;
    uint8_t bytes[TAPE_MAX_MEMORY];
    random_fill(&(struct random){id}, bytes, cell.size);
    assert_memory_equal(cell.data, bytes, cell.size);
    return cell.size;
}

static void cells_are_added_replaced_and_removed(void **state)
{
    struct rig *rig = *state;
    rig_format(rig, (struct tape_blank){.memory_bytes = TAPE_MAX_MEMORY}, 2);
    size_t free_bytes = rig_status(rig).memory_free_bytes;
    OK(write_cell(rig, TAPE_CELL_NOTE, 0, 10));
    OK(write_cell(rig, TAPE_CELL_ATTRIBUTE, 0x800, 60000));
    OK(write_cell(rig, TAPE_CELL_NOTE, 0, 100));
    REFUSED(write_cell(rig, TAPE_CELL_NOTE, 0, 6000), ENOSPC, "no room");
    REFUSED(write_cell(rig, TAPE_CELL_VOLUME_MAP, 0, 1), EINVAL, "a host's cell");
    REFUSED(write_cell(rig, TAPE_CELL_NOTE, 0x10000, 1), EINVAL, "16-bit");
    rig_reload(rig);
    assert_int_equal(check_cell(rig, TAPE_CELL_NOTE, 0), 100);
    assert_int_equal(check_cell(rig, TAPE_CELL_ATTRIBUTE, 0x800), 60000);
    OK(write_cell(rig, TAPE_CELL_NOTE, 0, 0));
    OK(write_cell(rig, TAPE_CELL_ATTRIBUTE, 0x800, 0));
    rig_reload(rig);
    assert_false(tape_cell_at(rig->drive, 0, &(struct tape_cell){0}));
    assert_int_equal(rig_status(rig).memory_free_bytes, free_bytes);
}

static void partition_cells_grow_from_the_top_and_others_from_the_bottom(void **state)
{
    struct rig *rig = *state;
    rig_format(rig, (struct tape_blank){0}, 2);
    OK(write_cell(rig, TAPE_CELL_NOTE, 0, 14));
    OK(write_cell(rig, TAPE_CELL_NOTE, 1, 15));
    struct tape_memory_layout layout;
    tape_memory_layout(rig->drive, &layout);
    assert_int_equal(layout.cell_count, 4);
    assert_int_equal(layout.cells[0].offset, layout.pool_offset);
    assert_int_equal(layout.cells[0].next, layout.pool_offset + 64);
    assert_int_equal(layout.pool_top, layout.pool_offset + 128 + 224); /* the history follows them */
    assert_int_equal(layout.cells[3].previous, TAPE_DEFAULT_MEMORY - 32);
    assert_int_equal(layout.pool_bottom, TAPE_DEFAULT_MEMORY - 96);
    assert_int_equal(layout.pool_bottom - layout.pool_top, rig_status(rig).memory_free_bytes);
    free(layout.cells);
}

static void index_cells_yield_their_room_the_last_added_first(void **state)
{
    struct rig *rig = *state;
    rig_format(rig, (struct tape_blank){.memory_bytes = TAPE_MIN_MEMORY}, 1);
    for (unsigned id = 0; id < 3; id++)
        OK(write_cell(rig, TAPE_CELL_INDEX, id, 1000));
    REFUSED(write_cell(rig, TAPE_CELL_INDEX, 3, 1000), ENOSPC, "no room");
    OK(write_cell(rig, TAPE_CELL_NOTE, 0, 1000));
    rig_reload(rig);
    for (unsigned id = 0; id < 3; id++)
        assert_int_equal(check_cell(rig, TAPE_CELL_INDEX, id), id < 2 ? 1000 : 0);
    tape_drop_index_cells(rig->drive);
    OK(rig_sync(rig));
    OK(rig_load(rig));
    assert_int_equal(rig_status(rig).memory_index_bytes, 0);
    assert_int_equal(check_cell(rig, TAPE_CELL_NOTE, 0), 1000);
}

static void flags_prevent_reading_and_writing_their_own_partition(void **state)
{
    struct rig *rig = *state;
    rig_format(rig, (struct tape_blank){0}, 2);
    rig_fill(rig, 1);
    rig_check(rig);
    OK(tape_set_partition_flags(rig->drive, 0, TAPE_PREVENT_READ, &rig->error));
    rig_locate(rig, 0, 0);
    REFUSED(rig_read(rig), EACCES, "prevent-read");
    OK(tape_set_partition_flags(rig->drive, 0, TAPE_PREVENT_WRITE, &rig->error));
    rig_reload(rig);
    assert_int_equal(rig_partition(rig, 0).flags, TAPE_PREVENT_WRITE);
    REFUSED(rig_write(rig, 1), EROFS, "prevent-write");
    rig_locate(rig, 1, 0);
    OK(rig_write(rig, 1));
    assert_int_equal(rig_partition(rig, 1).flags, TAPE_OPENED);
    rig_check(rig);
}

static void usage_logs_and_the_eject_position_outlast_an_unload(void **state)
{
    struct rig *rig = *state;
    rig_format(rig, (struct tape_blank){0}, 2);
    rig_locate(rig, 1, 0);
    rig_fill(rig, 3);
    rig_check(rig);
    rig_locate(rig, 1, 5);
    rig_reload(rig);
    assert_int_equal(rig_status(rig).eject_position.partition, 1);
    assert_int_equal(rig_status(rig).eject_position.object, 5);
    assert_int_equal(tape_tell(rig->drive).partition + tape_tell(rig->drive).object, 0);
    rig_check(rig);
    rig_reload(rig);
    assert_int_equal(rig_partition(rig, 1).usage.data_sets_written, 3);
    assert_int_equal(rig_partition(rig, 1).usage.data_sets_read, 6);
    assert_int_equal(rig_partition(rig, 0).usage.data_sets_read, 0);
    assert_int_equal(rig_status(rig).loads, 3);
    assert_int_equal(rig_status(rig).initialisations, 1);
}

static int get_bookmark(struct rig *rig, enum tape_bookmark_copy copy, const char *expected)
{
    uint8_t bookmark[TAPE_MAX_BOOKMARK];
    size_t size = 0;
    int status = tape_get_bookmark(rig->drive, copy, bookmark, &size, &rig->error);
    assert_int_equal(size, strlen(expected));
    assert_memory_equal(bookmark, expected, size);
    return status;
}

static void expect_bookmark(struct rig *rig, const char *expected)
{
    for (enum tape_bookmark_copy copy = TAPE_BOOKMARK_IN_MEMORY; copy <= TAPE_BOOKMARK_IN_EOD; copy++)
        REFUSED(get_bookmark(rig, copy, expected), *expected ? 0 : ENODATA, "no bookmark");
}

static void a_bookmark_lasts_until_the_next_record(void **state)
{
    struct rig *rig = *state;
    rig_format(rig, (struct tape_blank){0}, 2);
    expect_bookmark(rig, "");
    tape_set_bookmark(rig->drive, "here", 4);
    rig_reload(rig);
    expect_bookmark(rig, "here");
    OK(tape_write_separator(rig->drive, 0, TAPE_JOURNAL, "x", 1, &(uint64_t){0}, &rig->error));
    rig_reload(rig);
    expect_bookmark(rig, "here");
    OK(rig_write(rig, 1));
    expect_bookmark(rig, "");
    rig_reload(rig);
    expect_bookmark(rig, "");
}

static void each_copy_of_the_bookmark_outlives_the_other(void **state)
{
    struct rig *rig = *state;
    rig_format_type(rig, "lto2");
    rig_fill(rig, 1);
    tape_set_bookmark(rig->drive, "here", 4);
    OK(rig_damage(rig, (struct tape_damage){.kind = TAPE_DEAD_MEMORY}));
    REFUSED(get_bookmark(rig, TAPE_BOOKMARK_IN_MEMORY, ""), EIO, "checksum");
    OK(get_bookmark(rig, TAPE_BOOKMARK_IN_EOD, "here"));
    OK(rig_damage(rig, (struct tape_damage){TAPE_LOST_SEPARATORS, .data_set = TAPE_ANY, .count = TAPE_ANY}));
    OK(get_bookmark(rig, TAPE_BOOKMARK_IN_MEMORY, "here"));
    REFUSED(get_bookmark(rig, TAPE_BOOKMARK_IN_EOD, ""), EIO, "damaged");
    rig_verify(rig, true);
    expect_bookmark(rig, "here");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(cells_are_added_replaced_and_removed),
        RIG_TEST(partition_cells_grow_from_the_top_and_others_from_the_bottom),
        RIG_TEST(index_cells_yield_their_room_the_last_added_first),
        RIG_TEST(flags_prevent_reading_and_writing_their_own_partition),
        RIG_TEST(usage_logs_and_the_eject_position_outlast_an_unload),
        RIG_TEST(a_bookmark_lasts_until_the_next_record),
        RIG_TEST(each_copy_of_the_bookmark_outlives_the_other),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
