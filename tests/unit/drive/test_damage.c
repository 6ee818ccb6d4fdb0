/* What survives damage, and what a repair makes of it. */
#include "tests/unit/drive/rig.h"

#define HOLE (64 * KIB)

static const struct tape_damage all_separators = {TAPE_LOST_SEPARATORS, .partition = TAPE_ANY, .data_set = TAPE_ANY,
                                                  .count = TAPE_ANY};

/* Two partitions, with filemarks, a host's separator and EODs from several syncs. It stays loaded. */
static void make_tape(struct rig *rig, struct tape_blank blank)
{
    rig_format(rig, blank, 2);
    OK(rig_write(rig, 80));
    OK(rig_write(rig, 0));
    rig_locate(rig, 1, 0);
    rig_fill(rig, 2);
    OK(tape_write_separator(rig->drive, 1, TAPE_INDEX_PAGE, "page", 4, &(uint64_t){0}, &rig->error));
    OK(rig_write(rig, 0));
    rig_fill(rig, 1);
    rig_reload(rig);
}

static uint64_t flaws(struct tape_health health)
{
    return health.corrected_data_sets + health.corrected_separators + health.lost_separators + health.damaged_headers +
           health.damaged_memories + health.system_area_damaged + health.directory_lost;
}

/* Returns what the repair found. A second look, by a strict load, finds only the data sets that are lost. */
static struct tape_health repair(struct rig *rig, uint64_t lost_data_sets)
{
    struct tape_health found = rig_verify(rig, true);
    assert_int_equal(found.lost_data_sets, lost_data_sets);
    rig->options.tolerance = TAPE_STRICT;
    rig_reload(rig);
    struct tape_health after = rig_verify(rig, false);
    assert_int_equal(flaws(after), 0);
    assert_int_equal(after.lost_data_sets, lost_data_sets);
    assert_int_equal(after.margin, after.full_margin);
    return found;
}

static struct tape_health survive_and_repair(struct rig *rig)
{
    rig_check(rig);
    struct tape_health found = repair(rig, 0);
    rig_check(rig);
    return found;
}

/* Each hole overlaps the one before, so that every byte of the image is hit. */
static void no_hole_of_64_kib_loses_a_record(void **state)
{
    struct rig *rig = *state;
    for (enum tape_modulation modulation = TAPE_RLL17; modulation <= TAPE_UNMODULATED; modulation++) {
        make_tape(rig, (struct tape_blank){.modulation = modulation});
        rig_abandon(rig);
        struct disk *whole = disk_copy(rig->disk);
        for (size_t offset = 0; offset < whole->contents.size; offset += HOLE - random_below(&rig->random, HOLE / 2)) {
            for (int garbage = 0; garbage < 2; garbage++) {
                rig_restore(rig, whole);
                rig_punch(rig, offset, HOLE, garbage);
                OK(rig_load(rig));
                assert_int_equal(rig_status(rig).memory_state, TAPE_MEMORY_GOOD);
                rig_check(rig);
            }
            if (random_below(&rig->random, 4) == 0)
                repair(rig, 0);
        }
        disk_free(whole);
    }
}

static void a_dead_channel_is_recovered_by_c2_in_every_type(void **state)
{
    struct rig *rig = *state;
    for (size_t i = 0; !tape_type_at(i)->cleaning; i++) {
        const struct tape_type *type = tape_type_at(i);
        rig_format(rig, (struct tape_blank){.type = type, .modulation = (enum tape_modulation)(i % 2)}, 1);
        rig_fill(rig, 1);
        OK(rig_damage(rig, (struct tape_damage){TAPE_DEAD_CHANNEL, .seed = i, .channel = TAPE_ANY}));
        struct tape_health found = survive_and_repair(rig);
        assert_int_equal(found.margin, found.full_margin - (int)(type->c2_length / type->channels));
        assert_true(found.system_area_damaged);
    }
}

static void bit_errors_over_the_whole_file_lose_nothing(void **state)
{
    struct rig *rig = *state;
    for (enum tape_modulation modulation = TAPE_RLL17; modulation <= TAPE_UNMODULATED; modulation++) {
        make_tape(rig, (struct tape_blank){.modulation = modulation});
        random_flip_bits(&rig->random, rig->disk->contents.data, rig->disk->contents.size, 1e-4);
        OK(rig_load(rig));
        assert_int_equal(rig_status(rig).memory_state, TAPE_MEMORY_GOOD);
        struct tape_health found = survive_and_repair(rig);
        assert_int_equal(found.corrected_data_sets, found.data_sets);
        assert_int_equal(found.lost_separators, 0);
        assert_false(found.directory_lost);
    }
}

static void all_separators_and_the_memory_may_be_lost(void **state)
{
    struct rig *rig = *state;
    for (unsigned variant = 0; variant < 4; variant++) {
        rig->head = (struct tape_head){.stop_writes = variant / 2};
        make_tape(rig, (struct tape_blank){.modulation = (enum tape_modulation)(variant % 2)});
        OK(rig_damage(rig, all_separators));
        rig_ruin_memories(rig);
        OK(rig_load(rig));
        assert_true(survive_and_repair(rig).directory_lost);
    }
}

static void salvage(struct rig *rig)
{
    rig_ruin_headers(rig);
    REFUSED(rig_load(rig), EMEDIUMTYPE, "both copies of the image header");
    rig->options.tolerance = TAPE_SALVAGE;
    OK(rig_load(rig));
}

static void both_headers_may_be_lost(void **state)
{
    struct rig *rig = *state;
    make_tape(rig, (struct tape_blank){0});
    salvage(rig);
    assert_int_equal(survive_and_repair(rig).damaged_headers, 2);

    struct tape_data_set last = rig_data_set(rig, 1, 2);
    rig_punch(rig, last.image_offset + last.image_bytes, HOLE, false);
    rig_ruin_memories(rig);
    salvage(rig);
    survive_and_repair(rig);
}

static void a_salvage_brings_back_nothing_from_an_earlier_partitioning(void **state)
{
    struct rig *rig = *state;
    make_tape(rig, (struct tape_blank){0});
    OK(tape_partition(rig->drive, (uint64_t[]){10 * MIB, 0}, 2, &rig->error));
    model_free(&rig->model);
    rig_fill(rig, 1);
    salvage(rig);
    rig_check(rig);
}

static void only_records_that_touch_a_lost_data_set_fail(void **state)
{
    struct rig *rig = *state;
    rig_format_type(rig, "lto2");
    rig_fill(rig, 4);
    struct tape_data_set lost = rig_data_set(rig, 0, 1);
    rig_ruin_data_set(rig, 0, 1);
    for (int scanned = 0; scanned < 2; scanned++) {
        OK(rig_load(rig));
        for (uint64_t i = 0; i < model_count(&rig->model, 0); i++) {
            bool touches = i + 1 >= lost.first_object && i < lost.first_object + lost.objects;
            REFUSED(rig_read(rig), touches ? EIO : 0, "data set 0:1 is damaged");
        }
        assert_true(rig_alerted(rig, TAPE_ALERT_READ_FAILURE));
        assert_int_equal(rig_log(rig).read_failures, 1);
        if (!scanned)
            OK(rig_damage(rig, all_separators));
    }
    rig_locate(rig, 0, lost.first_object + 1);
    REFUSED(rig_write(rig, 1), EIO, "cannot write in the middle");
}

static void every_kind_of_wear_is_reproducible_survived_and_repaired(void **state)
{
    static const struct tape_damage kinds[] = {
        {TAPE_DEAD_CHANNEL, .count = 1}, {TAPE_SCRATCH_ALONG, .count = 2}, {TAPE_SCRATCH_ACROSS, .count = 10},
        {TAPE_BIT_ERRORS, .rate = 1e-5}, {TAPE_DROP_IN, .count = 10},      {TAPE_LOST_SEPARATORS, .count = 3},
        {TAPE_DEAD_MEMORY, .count = 1},
    };
    struct rig *rig = *state;
    make_tape(rig, (struct tape_blank){0});
    struct disk *whole = disk_copy(rig->disk);
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        struct disk *first = NULL;
        for (unsigned round = 0; round < 3; round++) {
            struct tape_damage damage = kinds[i];
            damage.channel = damage.partition = damage.data_set = TAPE_ANY;
            damage.seed = round < 2 ? 1 : 2;
            rig_restore(rig, whole);
            OK(rig_load(rig));
            OK(tape_damage(rig->drive, &damage, &rig->error));
            first = first ? first : disk_copy(rig->disk);
            assert_int_equal(rig_image_is(rig, first), round < 2);
        }
        disk_free(first);
        OK(rig_load(rig));
        struct tape_health found = survive_and_repair(rig);
        assert_true(flaws(found) > 0);
        assert_int_equal(found.drop_ins, kinds[i].kind == TAPE_DROP_IN ? 80 : 0);
    }
    disk_free(whole);
}

static void a_scratch_across_eleven_sets_is_too_much(void **state)
{
    struct rig *rig = *state;
    make_tape(rig, (struct tape_blank){0});
    OK(rig_damage(rig, (struct tape_damage){TAPE_SCRATCH_ACROSS, .partition = 1, .data_set = 2, .count = 11}));
    assert_int_equal(rig_unreadable(rig), 3);
    repair(rig, 1);
}

static void data_sets_with_rewrites_are_repaired(void **state)
{
    struct rig *rig = *state;
    for (int gathered = 0; gathered < 2; gathered++) {
        rig->head = (struct tape_head){.dead_tracks = {4, 4}};
        rig_format_type(rig, gathered ? "lto5" : "lto2");
        rig_fill(rig, 1);
        rig->head = (struct tape_head){0};
        OK(rig_load(rig));
        assert_int_equal(flaws(rig_verify(rig, false)), 0);
        OK(rig_damage(rig, (struct tape_damage){TAPE_DEAD_CHANNEL, .channel = 3}));
        assert_int_equal(survive_and_repair(rig).corrected_data_sets, 1);
        OK(rig_damage(rig, (struct tape_damage){TAPE_DROP_IN, .count = 5}));
        assert_int_equal(survive_and_repair(rig).corrected_data_sets, 1);
    }
}

static void a_lost_fid_is_written_again(void **state)
{
    struct rig *rig = *state;
    make_tape(rig, (struct tape_blank){0});
    rig_ruin_fid(rig);
    OK(rig_load(rig));
    assert_true(survive_and_repair(rig).system_area_damaged);
    rig_ruin_memories(rig);
    salvage(rig);
    assert_int_equal(rig_status(rig).length_source, TAPE_LENGTH_FROM_SYSTEM_AREA);
    rig_check(rig);
}

static void expect_remains_kept(struct rig *rig, struct tape_data_set lost, size_t size, uint64_t lost_data_sets)
{
    struct disk *before = disk_copy(rig->disk);
    OK(rig_load(rig));
    uint64_t unreadable = rig_unreadable(rig);
    repair(rig, lost_data_sets);
    assert_int_equal(rig_unreadable(rig), unreadable);
    assert_true(rig->disk->contents.size >= lost.image_offset + size);
    assert_true(memcmp(rig->disk->contents.data + lost.image_offset, before->contents.data + lost.image_offset, size) ==
                0);
    disk_free(before);
}

/* The less is left to say that it was there, the easier it would be to take it for a lost separator. */
static void a_repair_keeps_what_is_left_of_a_lost_data_set(void **state)
{
    struct rig *rig = *state;
    for (unsigned variant = 0; variant < 8; variant++) {
        unsigned severity = variant / 2;
        make_tape(rig, (struct tape_blank){0});
        struct tape_data_set lost = rig_data_set(rig, 1, 1 + variant % 2);
        rig_ruin_data_set(rig, 1, lost.number);
        if (severity >= 1)
            OK(rig_damage(rig, all_separators));
        if (severity >= 2)
            rig_ruin_memories(rig);
        if (severity >= 3) {
            make_tape(rig, (struct tape_blank){0});
            rig_punch(rig, lost.image_offset + lost.image_bytes / 2, lost.image_bytes / 2 + HOLE / 2, true);
            salvage(rig);
        }
        expect_remains_kept(rig, lost, lost.image_bytes, 1);
    }
}

static void a_repair_makes_a_truncated_image_loadable(void **state)
{
    struct rig *rig = *state;
    for (unsigned variant = 0; variant < 3; variant++) {
        make_tape(rig, (struct tape_blank){0});
        struct tape_data_set cut = rig_data_set(rig, 1, variant ? 2 : 1);
        size_t kept = variant == 2 ? cut.image_bytes - HOLE / 2 : cut.image_bytes / 2;
        rig_abandon(rig);
        rig->disk->contents.size = cut.image_offset + kept;
        rig->options.tolerance = TAPE_ACCEPT_TRUNCATED;
        expect_remains_kept(rig, cut, kept, 2 - variant);
    }
}

static void a_repair_is_safe_wherever_power_fails(void **state)
{
    struct rig *rig = *state;
    rig_format_type(rig, "lto2");
    rig_fill(rig, 1);
    OK(rig_damage(rig, all_separators));
    OK(rig_damage(rig, (struct tape_damage){TAPE_SCRATCH_ACROSS, .count = 2}));
    rig_ruin_fid(rig);
    struct disk *damaged = disk_copy(rig->disk);
    struct tape_health health;
    for (uint64_t round = 0, cut = true; cut; round++) {
        rig_restore(rig, damaged);
        OK(rig_load(rig));
        disk_cut_power_after(rig->disk, round);
        tape_verify(rig->drive, &(struct tape_verify_options){.repair = true}, &health, &rig->error);
        rig_abandon(rig);
        cut = rig->disk->power_lost;
        disk_restart(rig->disk, round);
        OK(rig_load(rig));
        survive_and_repair(rig);
    }
    disk_free(damaged);
}

static void wreck_at_random(struct rig *rig)
{
    struct random *random = &rig->random;
    rig_abandon(rig);
    struct buffer *image = &rig->disk->contents;
    if (random_below(random, 4) == 0)
        rig_ruin_headers(rig);
    if (random_below(random, 3) == 0)
        rig_ruin_memories(rig);
    if (random_below(random, 4) == 0)
        random_flip_bits(random, image->data, image->size, 1e-5);
    size_t spared = 2 * MIB; /* the FID, without which a tape that has no memory is read-only */
    for (uint64_t holes = 1 + random_below(random, 4); holes; holes--) {
        size_t offset = spared + random_below(random, image->size - spared);
        rig_punch(rig, offset, random_below(random, (uint64_t)64 * KIB << random_below(random, 5)), holes % 2);
    }
    if (random_below(random, 4) == 0)
        image->size -= random_below(random, image->size - spared);
}

static void any_wreck_gives_the_right_bytes_or_none_and_a_repair_loses_no_more(void **state)
{
    struct rig *rig = *state;
    for (unsigned round = 0; round < 12; round++) {
        make_tape(rig, (struct tape_blank){.modulation = (enum tape_modulation)(round % 2)});
        wreck_at_random(rig);
        rig->options.tolerance = TAPE_SALVAGE;
        OK(rig_load(rig));
        uint64_t unreadable = rig_unreadable(rig);
        repair(rig, rig_verify(rig, false).lost_data_sets);
        assert_int_equal(rig_unreadable(rig), unreadable);

        rig_locate(rig, 1, TAPE_END);
        OK(rig_write(rig, MIB));
        rig_reload(rig);
        rig_locate(rig, 1, model_count(&rig->model, 1) - 1);
        OK(rig_read(rig));
    }
}

static void a_decoding_shows_what_each_channel_held(void **state)
{
    struct rig *rig = *state;
    make_tape(rig, (struct tape_blank){0});
    OK(rig_damage(rig, (struct tape_damage){TAPE_SCRATCH_ALONG, .channel = 5, .partition = 1, .count = 1}));
    struct tape_ccq grid[64][8];
    struct tape_decoding decoding;
    OK(tape_decode(rig->drive, 1, 0, &decoding, &grid[0][0], &rig->error));
    assert_true(decoding.readable);
    assert_int_equal(decoding.margin, 2);
    for (unsigned set = 0; set < 64; set++) {
        assert_int_equal(grid[set][5].state, TAPE_CCQ_LOST);
        assert_int_equal(grid[set][2].state, TAPE_CCQ_CLEAN);
        assert_int_equal(grid[set][2].number, 8 * set + (2 + set) % 8);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(no_hole_of_64_kib_loses_a_record),
        RIG_TEST(a_dead_channel_is_recovered_by_c2_in_every_type),
        RIG_TEST(bit_errors_over_the_whole_file_lose_nothing),
        RIG_TEST(all_separators_and_the_memory_may_be_lost),
        RIG_TEST(both_headers_may_be_lost),
        RIG_TEST(a_salvage_brings_back_nothing_from_an_earlier_partitioning),
        RIG_TEST(only_records_that_touch_a_lost_data_set_fail),
        RIG_TEST(every_kind_of_wear_is_reproducible_survived_and_repaired),
        RIG_TEST(a_scratch_across_eleven_sets_is_too_much),
        RIG_TEST(data_sets_with_rewrites_are_repaired),
        RIG_TEST(a_lost_fid_is_written_again),
        RIG_TEST(a_repair_keeps_what_is_left_of_a_lost_data_set),
        RIG_TEST(a_repair_makes_a_truncated_image_loadable),
        RIG_TEST(a_repair_is_safe_wherever_power_fails),
        RIG_TEST(any_wreck_gives_the_right_bytes_or_none_and_a_repair_loses_no_more),
        RIG_TEST(a_decoding_shows_what_each_channel_held),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
