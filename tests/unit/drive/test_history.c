/* What outlives a partition, and adding and deleting one. */
#include "tests/unit/drive/rig.h"

#include "tapecore/command.h"
#include "tapecore/history.h"

#define BARCODE 0x0806
#define APPLICATION 0x0801

static struct tape_history history_of(const struct rig *rig)
{
    struct tape_history history;
    tape_history(rig->drive, &history);
    return history;
}

static void put(struct rig *rig, enum tape_cell_kind kind, unsigned id, const char *text)
{
    OK(tape_write_cell(rig->drive, &(struct tape_cell){kind, 0, id, (const uint8_t *)text, strlen(text)}, &rig->error));
}

static bool has(const struct rig *rig, enum tape_cell_kind kind, unsigned id, const char *text)
{
    struct tape_cell cell = {.kind = kind, .id = id};
    return tape_read_cell(rig->drive, &cell) && cell.size == strlen(text) && memcmp(cell.data, text, cell.size) == 0;
}

/* Five loads: the first makes the partitions, and drives 11 to 14 each write one data set more than the one before. */
static void live_a_little(struct rig *rig)
{
    rig_format(rig, (struct tape_blank){.modulation = TAPE_UNMODULATED}, 2);
    for (unsigned drive = 1; drive <= 4; drive++) {
        OK(rig_unload(rig));
        rig->head.serial = 10 + drive;
        OK(rig_load(rig));
        rig_fill(rig, drive);
    }
    put(rig, TAPE_CELL_NOTE, 0, "a note");
    put(rig, TAPE_CELL_ATTRIBUTE, BARCODE, "\1ABC123");
    put(rig, TAPE_CELL_ATTRIBUTE, APPLICATION, "\1tar");
    OK(rig_sync(rig));
}

static void expect_that_life(struct rig *rig, uint32_t later_loads)
{
    struct tape_history history = history_of(rig);
    assert_int_equal(history.totals.data_sets_written, 1 + 2 + 3 + 4);
    assert_int_equal(history.loads, 5 + later_loads);
    assert_int_not_equal(history.made_at, 0);
    for (unsigned i = later_loads; i < TAPE_RECENT_LOADS; i++) {
        assert_int_equal(history.recent[i].number, history.loads - i);
        assert_int_equal(history.recent[i].drive_serial, 14 + later_loads - i);
        assert_int_equal(history.recent[i].counts.data_sets_written, 4 + later_loads - i);
    }
    assert_true(has(rig, TAPE_CELL_NOTE, 0, "a note") && has(rig, TAPE_CELL_ATTRIBUTE, BARCODE, "\1ABC123"));
}

static void the_history_notes_and_barcode_outlive_repartitioning(void **state)
{
    struct rig *rig = *state;
    live_a_little(rig);
    expect_that_life(rig, 0);
    OK(tape_partition(rig->drive, NULL, 1, &rig->error));
    rig_reload(rig);
    expect_that_life(rig, 1);
    assert_int_equal(rig_partition(rig, 0).usage.data_sets_written, 0);
    assert_false(has(rig, TAPE_CELL_ATTRIBUTE, APPLICATION, "\1tar"));
}

static void the_system_log_restores_them_when_the_memory_dies(void **state)
{
    struct rig *rig = *state;
    for (unsigned repartition = 0; repartition < 2; repartition++) {
        live_a_little(rig);
        if (repartition)
            OK(tape_partition(rig->drive, NULL, 1, &rig->error));
        OK(rig_unload(rig));
        rig_ruin_memories(rig);
        OK(rig_load(rig));
        assert_int_equal(rig_status(rig).memory_state, TAPE_MEMORY_DEAD);
        expect_that_life(rig, 1);
        rig_reload(rig);
        expect_that_life(rig, 2);
    }
}

static void the_history_gives_way_to_a_note_that_needs_all_the_room(void **state)
{
    struct rig *rig = *state;
    static const uint8_t note[TAPE_MIN_MEMORY];
    rig_format(rig, (struct tape_blank){.memory_bytes = TAPE_MIN_MEMORY}, 1);
    rig_fill(rig, 1);
    OK(tape_write_cell(rig->drive, &(struct tape_cell){TAPE_CELL_NOTE, 0, 0, note, sizeof note - 512}, &rig->error));
    rig_reload(rig);
    assert_int_equal(history_of(rig).made_at, 0);
    assert_int_equal(history_of(rig).totals.data_sets_written, 1);
}

static void the_last_partition_comes_and_goes_and_the_others_stay(void **state)
{
    struct rig *rig = *state;
    rig_format(rig, (struct tape_blank){.capacity_bytes = 64 * MIB, .modulation = TAPE_UNMODULATED}, 1);
    uint64_t all = rig_partition(rig, 0).positions, set_bytes = rig_status(rig).data_set_bytes;
    rig_fill(rig, 3);
    REFUSED(tape_delete_last_partition(rig->drive, &rig->error), EINVAL, "only partition");
    REFUSED(tape_add_partition(rig->drive, 0, &rig->error), EINVAL, "take all of the tape");
    REFUSED(tape_add_partition(rig->drive, (all - 3) * set_bytes, &rig->error), EINVAL, "does not fit behind");
    OK(tape_add_partition(rig->drive, 10 * set_bytes, &rig->error));
    rig_locate(rig, 1, 0);
    rig_fill(rig, 2);
    OK(rig_load(rig));
    assert_int_equal(rig_partition(rig, 1).first_position, all - 10);
    rig_check(rig);

    OK(tape_delete_last_partition(rig->drive, &rig->error));
    rig->model.partitions[1].size = 0;
    OK(rig_load(rig));
    assert_int_equal(rig_status(rig).partitions, 1);
    assert_int_equal(history_of(rig).totals.data_sets_written, 5);
    OK(tape_add_partition(rig->drive, 0, &rig->error));
    OK(rig_unload(rig));
    rig_ruin_memories(rig);
    rig_ruin_headers(rig);
    rig->options.tolerance = TAPE_SALVAGE;
    OK(rig_load(rig));
    assert_int_equal(rig_partition(rig, 1).positions, 10);
    rig_check(rig);
}

static void a_write_once_cartridge_keeps_its_partitions(void **state)
{
    struct rig *rig = *state;
    rig_format(rig, (struct tape_blank){.write_once = true}, 2);
    REFUSED(tape_add_partition(rig->drive, MIB, &rig->error), EPERM, "write-once");
    REFUSED(tape_delete_last_partition(rig->drive, &rig->error), EPERM, "write-once");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(the_history_notes_and_barcode_outlive_repartitioning),
        RIG_TEST(the_system_log_restores_them_when_the_memory_dies),
        RIG_TEST(the_history_gives_way_to_a_note_that_needs_all_the_room),
        RIG_TEST(the_last_partition_comes_and_goes_and_the_others_stay),
        RIG_TEST(a_write_once_cartridge_keeps_its_partitions),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
