/* Power cuts, and a host disk that fails. */
#include "tests/unit/drive/rig.h"

#define COMMITS 4

static int write_in(struct rig *rig, unsigned partition, uint64_t object, size_t size)
{
    rig_locate(rig, partition, object);
    return rig_write(rig, size);
}

/* Appends; overwrites; fills the hole that this left; and erases. */
static int change_tape(struct rig *rig, unsigned commit)
{
    if (commit == 1)
        return write_in(rig, 1, TAPE_END, 500 * KIB) || write_in(rig, 0, TAPE_END, 0);
    if (commit == 2)
        return write_in(rig, 1, 1, 3000);
    if (commit == 3)
        return write_in(rig, 0, 0, 450 * KIB);
    rig_locate(rig, 1, 0);
    return rig_erase(rig);
}

/* Each commit carries its number in the bookmark and in a note. */
static int commit(struct rig *rig, uint8_t number)
{
    tape_set_bookmark(rig->drive, &number, 1);
    return tape_write_cell(rig->drive, &(struct tape_cell){TAPE_CELL_NOTE, 0, 0, &number, 1}, &rig->error) ||
           (number == COMMITS ? rig_unload(rig) : rig_sync(rig));
}

/* Returns the last commit that was acknowledged. The same seed makes the same records in every run. */
static unsigned run_script(struct rig *rig, struct model *states, unsigned from, bool record_states)
{
    model_copy(&rig->model, &states[from]);
    for (unsigned number = from + 1; number <= COMMITS; number++) {
        rig->random.state = number;
        if (change_tape(rig, number) || commit(rig, (uint8_t)number))
            return number - 1;
        if (record_states)
            model_copy(&states[number], &rig->model);
    }
    return COMMITS;
}

/* Loads, and returns the commit that the cartridge is in, all of it. */
static unsigned check_recovery(struct rig *rig, const struct model *states, unsigned acknowledged)
{
    OK(rig_load(rig));
    assert_int_equal(rig_status(rig).memory_state, TAPE_MEMORY_GOOD);
    struct tape_cell note = {.kind = TAPE_CELL_NOTE};
    assert_true(tape_read_cell(rig->drive, &note));
    unsigned number = note.data[0];
    assert_in_range(number, acknowledged, acknowledged + 1);
    for (enum tape_bookmark_copy copy = TAPE_BOOKMARK_IN_MEMORY; copy <= TAPE_BOOKMARK_IN_EOD; copy++) {
        uint8_t bookmark[TAPE_MAX_BOOKMARK];
        OK(tape_get_bookmark(rig->drive, copy, bookmark, &(size_t){0}, &rig->error));
        assert_int_equal(bookmark[0], number);
    }
    model_copy(&rig->model, &states[number]);
    rig_check(rig);
    assert_int_equal(rig_parity(rig).corrections, 0);
    assert_int_equal(rig_log(rig).directory_scans + rig_log(rig).c1_corrections + rig_log(rig).c2_corrections, 0);
    return number;
}

static unsigned run_until_cut(struct rig *rig, struct model *states, unsigned from, uint64_t cut, uint64_t seed)
{
    disk_cut_power_after(rig->disk, cut);
    unsigned acknowledged = run_script(rig, states, from, false);
    rig_abandon(rig);
    disk_restart(rig->disk, seed);
    return check_recovery(rig, states, acknowledged);
}

/* Returns the cartridge from which the script starts, and leaves the rig's own at the script's end. */
static struct disk *rehearse(struct rig *rig, struct model *states, uint64_t *operations)
{
    rig_format(rig, (struct tape_blank){.modulation = TAPE_UNMODULATED, .memory_bytes = TAPE_MIN_MEMORY}, 2);
    OK(write_in(rig, 1, 0, 1000));
    OK(commit(rig, 0));
    OK(rig_unload(rig));
    model_copy(&states[0], &rig->model);
    put_zeros(&rig->disk->contents, 100 * KIB); /* as a crash leaves it, for the first commit to cut off */
    struct disk *start = disk_copy(rig->disk);
    OK(rig_load(rig));
    *operations = rig->disk->operations;
    assert_int_equal(run_script(rig, states, 0, true), COMMITS);
    *operations = rig->disk->operations - *operations;
    return start;
}

static void free_states(struct model *states)
{
    for (unsigned i = 0; i <= COMMITS; i++)
        model_free(&states[i]);
}

static void a_sync_is_atomic_wherever_power_fails_and_so_is_the_next(void **state)
{
    struct rig *rig = *state;
    struct model states[COMMITS + 1] = {0};
    uint64_t operations;
    struct disk *start = rehearse(rig, states, &operations);
    for (uint64_t cut = 0; cut <= operations; cut++) {
        for (uint64_t round = 0; round < 5; round++) {
            uint64_t seed = round <= DISK_KEEP_UNSYNCED ? round : cut * 5 + round;
            rig_restore(rig, start);
            OK(rig_load(rig));
            unsigned reached = run_until_cut(rig, states, 0, cut, seed);
            run_until_cut(rig, states, reached, mix64(seed + cut) % 12, seed + 2);
        }
    }
    disk_free(start);
    free_states(states);
}

/* A hole in what a crash left gives the right bytes or an error. Once it is closed, the hole heals. */
static void expect_no_stale_parity(struct rig *rig, uint64_t seed)
{
    struct disk *left = disk_copy(rig->disk);
    uint64_t first = tape_parity_offset(rig->drive, 0) + rig_parity(rig).parity_bytes + 512 * KIB;
    for (int closed = 0; closed < 2; closed++) {
        rig_restore(rig, left);
        if (closed) {
            OK(rig_load(rig));
            rig_check_parity(rig);
        }
        rig_punch(rig, first + mix64(seed) % (rig->disk->contents.size - first), rig->longest_hole, seed % 2);
        OK(rig_load(rig));
        assert_true(rig_unreadable(rig) == 0 || !closed);
    }
    disk_free(left);
}

static void no_power_cut_leaves_parity_that_is_believed_and_wrong(void **state)
{
    struct rig *rig = *state;
    struct model states[COMMITS + 1] = {0};
    uint64_t operations;
    rig->parity = 25;
    rig->longest_hole = TAPE_MIN_HOLE;
    struct disk *start = rehearse(rig, states, &operations);
    for (uint64_t cut = 0; cut <= operations; cut++) {
        for (uint64_t round = 1; round < 3; round++) {
            uint64_t seed = round == DISK_KEEP_UNSYNCED ? round : cut + round;
            rig_restore(rig, start);
            OK(rig_load(rig));
            unsigned reached = run_until_cut(rig, states, 0, cut, seed);
            if (cut % 2)
                run_until_cut(rig, states, reached, mix64(seed + cut) % 40, seed + 2);
            expect_no_stale_parity(rig, cut * 3 + round);
        }
    }
    disk_free(start);
    free_states(states);
}

/* Nothing is lost when the process dies, but what it wrote last is not durable when the next one starts. */
static void a_power_cut_after_a_killed_writer_loses_no_commit(void **state)
{
    struct rig *rig = *state;
    struct model states[COMMITS + 1] = {0};
    uint64_t operations;
    struct disk *start = rehearse(rig, states, &operations);
    for (uint64_t round = 0; round < 60; round++) {
        rig_restore(rig, start);
        OK(rig_load(rig));
        disk_fail_after(rig->disk, DISK_SYNC, round % 10, EIO);
        unsigned acknowledged = run_script(rig, states, 0, false);
        rig_abandon(rig);
        disk_fail_after(rig->disk, DISK_SYNC, 0, 0);
        OK(rig_load(rig));
        disk_cut_power_after(rig->disk, round / 10);
        assert_int_equal(rig_unload(rig), -EIO);
        disk_restart(rig->disk, round + 2);
        check_recovery(rig, states, acknowledged);
    }
    disk_free(start);
    free_states(states);
}

static void a_failed_host_write_reaches_the_caller_and_spoils_no_commit(void **state)
{
    struct rig *rig = *state;
    struct model states[COMMITS + 1] = {0};
    uint64_t operations;
    struct disk *start = rehearse(rig, states, &operations);
    for (enum disk_operation operation = DISK_WRITE; operation < DISK_OPERATIONS; operation++) {
        uint64_t count = 0;
        for (unsigned acknowledged = 0; acknowledged < COMMITS; count++) {
            rig_restore(rig, start);
            OK(rig_load(rig));
            disk_fail_after(rig->disk, operation, count, ENOSPC);
            acknowledged = run_script(rig, states, 0, false);
            if (acknowledged < COMMITS)
                REFUSED(-rig->error.code, EIO, "on the host's disk: No space left");
            if (rig->drive)
                REFUSED(rig_unload(rig), EIO, "on the host's disk");
            disk_fail_after(rig->disk, operation, 0, 0);
            check_recovery(rig, states, acknowledged);
        }
        assert_true(count > 1);
    }
    disk_free(start);
    free_states(states);
}

static void shrinking_the_image_is_safe_wherever_power_fails(void **state)
{
    struct rig *rig = *state;
    rig_format_type(rig, "lto2");
    rig_fill(rig, 12);
    OK(write_in(rig, 0, 0, 100 * KIB));
    OK(rig_sync(rig));
    struct disk *start = disk_copy(rig->disk);
    for (uint64_t round = 0, cut = true; cut; round++) {
        rig_restore(rig, start);
        OK(rig_load(rig));
        disk_cut_power_after(rig->disk, round / 2);
        rig_unload(rig);
        cut = rig->disk->power_lost;
        disk_restart(rig->disk, round);
        OK(rig_load(rig));
        rig_check(rig);
    }
    assert_true(rig_status(rig).image_bytes < start->contents.size / 2);
    disk_free(start);
}

static void a_load_after_a_crash_reports_what_was_dropped(void **state)
{
    struct rig *rig = *state;
    rig_format_type(rig, "lto2");
    rig_reload(rig);
    assert_false(rig_status(rig).interrupted);
    OK(rig_write(rig, MIB));
    rig_locate(rig, 0, 0);
    OK(rig_read(rig));
    OK(rig_load(rig));
    assert_true(rig_status(rig).interrupted);
    assert_in_range(rig_status(rig).dropped_bytes, MIB, 2 * MIB);
    assert_int_equal(rig_partition(rig, 0).objects, 0);
    rig_reload(rig);
    assert_false(rig_status(rig).interrupted);
    assert_int_equal(rig->disk->contents.size, rig_status(rig).image_bytes);
}

static void partitioning_counts_only_once_it_is_synced(void **state)
{
    struct rig *rig = *state;
    rig_format_type(rig, "lto2");
    rig_fill(rig, 2);
    OK(tape_partition(rig->drive, (uint64_t[]){MIB, 0}, 2, &rig->error));
    OK(tape_write(rig->drive, "new", 3, &rig->error));
    OK(rig_load(rig));
    assert_int_equal(rig_status(rig).partitions, 1);
    rig_check(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(a_sync_is_atomic_wherever_power_fails_and_so_is_the_next),
        RIG_TEST(no_power_cut_leaves_parity_that_is_believed_and_wrong),
        RIG_TEST(a_power_cut_after_a_killed_writer_loses_no_commit),
        RIG_TEST(a_failed_host_write_reaches_the_caller_and_spoils_no_commit),
        RIG_TEST(shrinking_the_image_is_safe_wherever_power_fails),
        RIG_TEST(a_load_after_a_crash_reports_what_was_dropped),
        RIG_TEST(partitioning_counts_only_once_it_is_synced),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
