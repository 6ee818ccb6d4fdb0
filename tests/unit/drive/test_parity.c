/* C3, and the short data sets that come with it. */
#include "tests/unit/drive/rig.h"

#define HOLE (256 * KIB)

static void start(struct rig *rig, const char *type, unsigned percent, uint64_t hole)
{
    rig->parity = percent;
    rig->longest_hole = hole;
    rig_format(rig, (struct tape_blank){.type = tape_type_named(type)}, 2);
}

/* Records of all sizes in both partitions, with short data sets and separators among the whole ones. */
static struct disk *record_and_close(struct rig *rig, size_t bytes)
{
    for (size_t written = 0, size; written < bytes; written += size) {
        size = random_below(&rig->random, 300 * KIB);
        rig_locate(rig, !random_below(&rig->random, 12), TAPE_END);
        OK(rig_write(rig, size));
        if (!random_below(&rig->random, 3))
            OK(rig_sync(rig));
    }
    OK(rig_unload(rig));
    return disk_copy(rig->disk);
}

static void expect_all_healed(struct rig *rig)
{
    OK(rig_load(rig));
    rig_check(rig);
    assert_int_equal(rig_log(rig).directory_scans + rig_log(rig).read_failures, 0);
    assert_int_equal(rig_status(rig).memory_state, TAPE_MEMORY_GOOD);
}

static void expect_repair_in_place(struct rig *rig)
{
    struct tape_health health = rig_verify(rig, true);
    assert_int_equal(health.lost_data_sets + health.lost_separators, 0);
    rig_check_parity(rig);
    health = rig_verify(rig, false);
    assert_int_equal(health.corrected_data_sets + health.corrected_separators + health.damaged_headers, 0);
}

static void a_hole_anywhere_in_the_file_loses_nothing(void **state)
{
    struct rig *rig = *state;
    for (size_t i = 0; tape_type_at(i); i++) {
        if (tape_type_at(i)->cleaning)
            continue;
        start(rig, tape_type_at(i)->name, 20, HOLE);
        struct disk *closed = record_and_close(rig, MIB);
        uint64_t corrections = 0, step = i == 1 ? HOLE / 3 - 1 : 2 * HOLE - 1;
        for (uint64_t offset = 0; offset < closed->contents.size; offset += step) {
            rig_restore(rig, closed);
            rig_punch(rig, offset, HOLE, offset % 2);
            expect_all_healed(rig);
            corrections += rig_parity(rig).corrections;
            if (offset % 3 == 0)
                expect_repair_in_place(rig);
        }
        assert_true(corrections > 0);
        disk_free(closed);
    }
}

static void each_group_heals_a_hole_of_its_own_and_two_in_one_column_are_an_error(void **state)
{
    struct rig *rig = *state;
    start(rig, "lto2", 10, HOLE);
    struct disk *closed = record_and_close(rig, 6 * MIB);
    OK(rig_load(rig));
    struct tape_parity_status parity = rig_parity(rig);
    assert_true(parity.groups >= 4);
    for (uint64_t group = 0; group + 1 < parity.groups; group++)
        rig_punch(rig, tape_parity_offset(rig->drive, group) + MIB + group * 100000, HOLE, true);
    uint64_t again = tape_parity_offset(rig->drive, 1) + MIB + 100000 + HOLE + 4 * KIB;
    expect_all_healed(rig);
    assert_int_equal(tape_parity_corrections(rig->drive, 0) + tape_parity_corrections(rig->drive, 1),
                     rig_parity(rig).corrections);
    assert_int_equal(rig_verify(rig, false).lost_data_sets, 0);
    assert_int_equal(rig_parity(rig).damaged_groups, parity.groups - 1);
    assert_int_equal(rig_parity(rig).damaged_bytes, rig_parity(rig).healable_bytes);
    assert_int_equal(rig_parity(rig).margin_bytes, 0);
    uint64_t counted = tape_parity_corrections(rig->drive, 0);
    rig_reload(rig);
    assert_true(counted > 0);
    assert_int_equal(tape_parity_corrections(rig->drive, 0), counted);

    rig_punch(rig, again, HOLE, true);
    OK(rig_load(rig));
    assert_true(rig_unreadable(rig) > 0);
    disk_free(closed);
}

static void a_file_that_is_cut_short_by_the_longest_hole_is_whole(void **state)
{
    struct rig *rig = *state;
    for (size_t bytes = 1; bytes <= 2 * MIB; bytes += MIB) {
        start(rig, "lto2", 20, HOLE);
        struct disk *closed = record_and_close(rig, bytes);
        rig->disk->contents.size -= HOLE;
        expect_all_healed(rig);
        assert_true(rig_noticed(rig, "C3 heals all that is missing"));
        expect_repair_in_place(rig);
        assert_int_equal(rig->disk->contents.size, closed->contents.size);
        disk_free(closed);
    }
    rig->disk->contents.size -= 4 * HOLE;
    REFUSED(rig_load(rig), EMEDIUMTYPE, "truncated");
}

static void a_hole_heals_among_scattered_errors(void **state)
{
    struct rig *rig = *state;
    start(rig, "lto2", 20, HOLE);
    rig_fill(rig, 8);
    OK(rig_damage(rig, (struct tape_damage){TAPE_BIT_ERRORS, .rate = 2e-5}));
    rig_punch(rig, rig_data_set(rig, 0, 3).image_offset + 100 * KIB, HOLE, true);
    expect_all_healed(rig);
    assert_int_equal(rig_parity(rig).corrections, 1);
    expect_repair_in_place(rig);
}

static void what_the_host_cannot_read_heals_too(void **state)
{
    struct rig *rig = *state;
    start(rig, "lto2", 20, HOLE);
    rig_fill(rig, 4);
    rig_reload(rig);
    disk_set_bad_sectors(rig->disk, rig_data_set(rig, 0, 1).image_offset + 100 * KIB, HOLE);
    rig_check(rig);
    assert_true(rig_noticed(rig, "going on without it"));
}

static void later_loads_do_not_take_a_hole_for_the_truth(void **state)
{
    struct rig *rig = *state;
    start(rig, "lto2", 5, HOLE);
    rig_fill(rig, 3);
    rig_locate(rig, 1, 0);
    OK(rig_write(rig, 500 * KIB));
    rig_reload(rig);
    rig_punch(rig, rig_data_set(rig, 0, 1).image_offset + 100 * KIB, HOLE, true);
    for (int round = 0; round < 3; round++) {
        rig_locate(rig, 1, 0);
        OK(rig_write(rig, 500 * KIB));
        rig_reload(rig);
    }
    expect_all_healed(rig);
    assert_int_equal(rig_parity(rig).corrections, 1);
}

static int replace_partition(struct rig *rig, const char *payload, size_t size)
{
    rig_locate(rig, 0, 0);
    return rig_erase(rig) ||
           tape_write_separator(rig->drive, 0, TAPE_JOURNAL, payload, 3, &(uint64_t){0}, &rig->error) ||
           tape_write_cell(rig->drive, &(struct tape_cell){TAPE_CELL_NOTE, 0, 0, (const uint8_t *)payload, 3},
                           &rig->error) ||
           rig_write(rig, size) || rig_sync(rig);
}

/* A separator has no write pass to give an older one away, so nothing but the order of things protects it. */
static void space_that_is_used_again_never_heals_into_what_it_held(void **state)
{
    struct rig *rig = *state;
    struct tape_separator first, found;
    start(rig, "lto2", 5, HOLE);
    OK(replace_partition(rig, "1st", 300 * KIB));
    rig_locate(rig, 1, 0);
    OK(rig_write(rig, 3 * MIB)); /* so that the second is in another group, and the first stays covered */
    rig_reload(rig);
    OK(tape_next_separator(rig->drive, 0, 0, &first, &rig->error));
    OK(replace_partition(rig, "2nd", 1));
    OK(rig_unload(rig));
    struct disk *closed = disk_copy(rig->disk);
    unsigned reused = 0;
    for (uint64_t cut = 0, failed = true; failed; cut++) {
        rig_restore(rig, closed);
        OK(rig_load(rig));
        disk_cut_power_after(rig->disk, cut);
        failed = replace_partition(rig, "3rd", 1);
        rig_abandon(rig);
        disk_restart(rig->disk, DISK_KEEP_UNSYNCED);
        OK(rig_load(rig));
        OK(tape_next_separator(rig->drive, 0, 0, &found, &rig->error));
        reused += found.image_offset == first.image_offset;
        rig_punch(rig, found.image_offset, found.image_bytes, false);
        struct tape_cell note = {.kind = TAPE_CELL_NOTE};
        const uint8_t *payload;
        assert_true(tape_read_cell(rig->drive, &note));
        if (!tape_read_separator(rig->drive, 0, TAPE_JOURNAL, 0, &payload, &(size_t){0}, &rig->error))
            assert_memory_equal(payload, note.data, 3);
    }
    assert_true(reused > 1);
    disk_free(closed);
}

static void the_parity_of_an_unfinished_group_does_not_pile_up(void **state)
{
    struct rig *rig = *state;
    start(rig, "lto2", TAPE_DEFAULT_PARITY, HOLE);
    rig_reload(rig);
    size_t before = rig->disk->contents.size;
    for (int load = 0; load < 20; load++) {
        rig_locate(rig, 0, TAPE_END);
        OK(rig_write(rig, 100));
        rig_reload(rig);
    }
    assert_in_range(rig->disk->contents.size - before, 1, 20 * 16 * KIB);
    rig_check_parity(rig);
}

static void a_small_commit_costs_the_host_little_and_the_tape_a_data_set_only_if_it_pads(void **state)
{
    struct rig *rig = *state;
    for (size_t i = 0; tape_type_at(i); i++) {
        for (int unpadded = 0; unpadded < 2 && !tape_type_at(i)->cleaning; unpadded++) {
            rig->unpadded = unpadded;
            start(rig, tape_type_at(i)->name, TAPE_DEFAULT_PARITY, 0);
            uint64_t room = tape_room(rig->drive, 0, 0), data_set = rig_status(rig).data_set_bytes;
            for (size_t size = 1; size < 200 * KIB; size *= 3) {
                size_t before = rig->disk->contents.size;
                OK(rig_write(rig, size));
                OK(rig_sync(rig));
                assert_in_range(rig->disk->contents.size - before, size, size * 19 / 10 + 48 * KIB);
            }
            rig_reload(rig);
            assert_int_equal(rig_partition(rig, 0).data_sets, 12);
            assert_int_equal(tape_used_positions(rig->drive, 0), unpadded ? 1 : 12);
            assert_int_equal(DIVIDE_UP(room - tape_room(rig->drive, 0, 0), data_set), unpadded ? 1 : 12);
            rig_check(rig);
            assert_int_equal(rig_log(rig).locates, 0);
        }
    }
}

/* Before the cartridge is closed, C3 has no part in it. */
static void a_short_data_set_outlasts_a_dead_channel_and_is_found_without_its_separators(void **state)
{
    struct rig *rig = *state;
    for (size_t i = 0; tape_type_at(i); i++) {
        if (tape_type_at(i)->cleaning || tape_is_helical(tape_type_at(i))) /* which has but two channels */
            continue;
        start(rig, tape_type_at(i)->name, TAPE_DEFAULT_PARITY, 0);
        for (size_t size = 1; size < 400 * KIB; size = size * 4 + 3) {
            OK(rig_write(rig, size));
            OK(rig_sync(rig));
        }
        OK(tape_damage(rig->drive, &(struct tape_damage){TAPE_DEAD_CHANNEL, .channel = 2 + i % 4}, &rig->error));
        OK(tape_damage(rig->drive,
                       &(struct tape_damage){TAPE_LOST_SEPARATORS, 0, 0, TAPE_ANY, TAPE_ANY, .count = TAPE_ANY},
                       &rig->error));
        OK(rig_load(rig));
        rig_check(rig);
        assert_int_equal(rig_log(rig).directory_scans, 1);
        assert_int_equal(rig_parity(rig).corrections, 0);
        assert_true(rig_log(rig).c2_corrections > 0);
    }
}

static void an_image_with_c3_is_found_without_its_headers_and_inside_another_file(void **state)
{
    struct rig *rig = *state;
    start(rig, "lto2", 20, HOLE);
    struct disk *closed = record_and_close(rig, 2 * MIB);
    rig->options.tolerance = TAPE_SALVAGE;
    rig_ruin_headers(rig);
    OK(rig_load(rig));
    expect_repair_in_place(rig);
    rig_check(rig);
    rig_abandon(rig);

    rig->disk->contents.size = 0;
    put_zeros(&rig->disk->contents, 1536);
    put_bytes(&rig->disk->contents, closed->contents.data, closed->contents.size);
    REFUSED(rig_load(rig), EMEDIUMTYPE, "does not seem to be an image itself");
    rig->options.read_only = true;
    OK(rig_load(rig));
    rig_check(rig);
    disk_free(closed);
}

static void impossible_measures_are_refused(void **state)
{
    struct rig *rig = *state;
    REFUSED(tape_parity_check(51, 0, &rig->error), EINVAL, "1 to 50 percent");
    REFUSED(tape_parity_check(0, MIB, &rig->error), EINVAL, "without parity");
    REFUSED(tape_parity_check(5, TAPE_MAX_HOLE + 1, &rig->error), EINVAL, "64K to 256M");
    start(rig, "lto2", 1, 65 * KIB);
    assert_int_equal(rig_parity(rig).longest_hole, 128 * KIB);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(a_hole_anywhere_in_the_file_loses_nothing),
        RIG_TEST(each_group_heals_a_hole_of_its_own_and_two_in_one_column_are_an_error),
        RIG_TEST(a_file_that_is_cut_short_by_the_longest_hole_is_whole),
        RIG_TEST(a_hole_heals_among_scattered_errors),
        RIG_TEST(what_the_host_cannot_read_heals_too),
        RIG_TEST(later_loads_do_not_take_a_hole_for_the_truth),
        RIG_TEST(space_that_is_used_again_never_heals_into_what_it_held),
        RIG_TEST(the_parity_of_an_unfinished_group_does_not_pile_up),
        RIG_TEST(a_small_commit_costs_the_host_little_and_the_tape_a_data_set_only_if_it_pads),
        RIG_TEST(a_short_data_set_outlasts_a_dead_channel_and_is_found_without_its_separators),
        RIG_TEST(an_image_with_c3_is_found_without_its_headers_and_inside_another_file),
        RIG_TEST(impossible_measures_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
