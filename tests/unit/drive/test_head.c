/* Read-after-write, read retries, calibration and cleaning. */
#include "tests/unit/drive/rig.h"

#include "tapecore/channel/calibration.h"

#define DAY ((uint64_t)24 * 3600)

static void start_with(struct rig *rig, const char *type, struct tape_head head)
{
    rig->head = (struct tape_head){0};
    rig_format(rig, (struct tape_blank){.type = tape_type_named(type), .modulation = TAPE_UNMODULATED}, 1);
    tape_set_head(rig->drive, &head);
}

static void check_with_healthy_drive(struct rig *rig)
{
    rig->head = (struct tape_head){0};
    OK(rig_load(rig));
    rig_check(rig);
}

static unsigned last_rewrites(struct rig *rig)
{
    return rig_data_set(rig, 0, rig_partition(rig, 0).data_sets - 1).rewrites;
}

static void a_dead_track_is_rewritten_on_other_channels(void **state)
{
    static const struct {
        const char *type;
        unsigned least, most;
    } cases[] = {{"lto2", 64, 64}, {"lto5", 12, 16}, {"lto8", 6, 9}, {"lto9", 12, 18}};
    struct rig *rig = *state;
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        start_with(rig, cases[i].type, (struct tape_head){.dead_tracks = {1U << 5}});
        rig_fill(rig, 1);
        assert_in_range(last_rewrites(rig), cases[i].least, cases[i].most);
        assert_int_equal(rig_log(rig).rewrites, last_rewrites(rig));
        assert_int_equal(rig_partition(rig, 0).usage.rewrites, last_rewrites(rig));
        check_with_healthy_drive(rig);
        assert_int_equal(rig_log(rig).c2_corrections, 0);
    }
}

/* The cartridge keeps its last commit, and stays read-only until a repair. */
static void expect_permanent_error(struct rig *rig, const char *words)
{
    int status = tape_write(rig->drive, "more", 4, &rig->error);
    REFUSED(status ? status : rig_sync(rig), EIO, words);
    assert_int_equal(rig_log(rig).sense, TAPE_SENSE_WRITE_ERROR);
    assert_true(rig_alerted(rig, TAPE_ALERT_WRITE_FAILURE));
    REFUSED(rig_write(rig, 1), EIO, words);
    REFUSED(rig_unload(rig), EIO, words);
    check_with_healthy_drive(rig);
    assert_int_equal(rig_partition(rig, 0).usage.write_failures, 1);
    REFUSED(rig_write(rig, 1), EROFS, "permanent write error");
    rig_verify(rig, true);
    OK(rig_write(rig, 1));
}

static void seven_dead_tracks_stop_an_lto8_drive_and_five_do_not(void **state)
{
    struct rig *rig = *state;
    start_with(rig, "lto8", (struct tape_head){.dead_tracks = {0x1f}});
    OK(rig_write(rig, 100));
    OK(rig_sync(rig));
    tape_set_head(rig->drive, &(struct tape_head){.dead_tracks = {0x7f}});
    expect_permanent_error(rig, "after 48 rewrites");
}

static void a_drive_fails_after_the_bytes_that_it_was_given(void **state)
{
    struct rig *rig = *state;
    start_with(rig, "lto2", (struct tape_head){.fail_after = 1000});
    OK(rig_write(rig, 1000));
    OK(rig_sync(rig));
    expect_permanent_error(rig, "after 1000 bytes");
}

static void prevent_write_retry_forbids_a_rewrite(void **state)
{
    struct rig *rig = *state;
    start_with(rig, "lto2", (struct tape_head){.dead_tracks = {1}});
    OK(tape_set_partition_flags(rig->drive, 0, TAPE_PREVENT_WRITE_RETRY, &rig->error));
    expect_permanent_error(rig, "prevent-write-retry");
}

static void noise_is_rewritten_the_same_way_for_the_same_seed(void **state)
{
    struct rig *rig = *state;
    uint64_t rewrites[3];
    for (size_t i = 0; i < COUNT_OF(rewrites); i++) {
        start_with(rig, "lto2", (struct tape_head){.error_rate = 2e-4, .seed = i / 2});
        rig_fill(rig, 2);
        rewrites[i] = rig_log(rig).rewrites;
        rig_check(rig);
    }
    assert_int_equal(rewrites[0], rewrites[1]);
    assert_int_not_equal(rewrites[0], rewrites[2]);
}

static void load_drifted(struct rig *rig)
{
    rig->head = (struct tape_head){.drift = 3};
    OK(rig_load(rig));
}

/* Too few data sets for the writer to calibrate. */
static struct tape_log read_what_a_drifted_drive_wrote(struct rig *rig, double drift, bool with_conditions)
{
    start_with(rig, "lto2", (struct tape_head){.drift = drift});
    rig_fill(rig, 4);
    OK(rig_unload(rig));
    rig->head = (struct tape_head){0};
    OK(rig_load(rig));
    if (!with_conditions)
        OK(rig_damage(rig, (struct tape_damage){TAPE_LOST_SEPARATORS, .data_set = TAPE_ANY, .count = TAPE_ANY,
                                                .separator = TAPE_CONDITIONS}));
    rig_check(rig);
    return rig_log(rig);
}

static void write_conditions_set_the_channel_once_and_spare_the_general_recovery(void **state)
{
    struct tape_log with = read_what_a_drifted_drive_wrote(*state, 3, true),
                    further = read_what_a_drifted_drive_wrote(*state, 10, true),
                    without = read_what_a_drifted_drive_wrote(*state, 3, false);
    assert_int_equal(with.read_retries, 1);
    assert_int_equal(with.general_recoveries + further.general_recoveries, 0);
    assert_true(further.seconds > with.seconds + 5);
    assert_int_equal(without.read_retries, 0);
    assert_int_equal(without.general_recoveries, 1);
    assert_true(without.seconds > with.seconds + 15);
}

static void no_separator_tells_a_drive_its_own_drift(void **state)
{
    struct rig *rig = *state;
    start_with(rig, "lto2", (struct tape_head){0});
    rig_fill(rig, 4);
    double seconds = 0;
    for (unsigned drift = 3; drift <= 9; drift += 3) {
        rig->head = (struct tape_head){.drift = drift};
        OK(rig_load(rig));
        rig_check(rig);
        assert_int_equal(rig_log(rig).general_recoveries, 1);
        assert_true(rig_log(rig).seconds > seconds + 10);
        seconds = rig_log(rig).seconds;
    }
}

static void prevent_read_retry_gives_up_at_once(void **state)
{
    struct rig *rig = *state;
    start_with(rig, "lto2", (struct tape_head){0});
    rig_fill(rig, 1);
    load_drifted(rig);
    OK(tape_set_partition_flags(rig->drive, 0, TAPE_PREVENT_READ_RETRY, &rig->error));
    REFUSED(rig_read(rig), EIO, "beyond correction");
    assert_int_equal(rig_log(rig).read_retries + rig_log(rig).general_recoveries, 0);
    OK(tape_set_partition_flags(rig->drive, 0, 0, &rig->error));
    rig_check(rig);
}

static void a_drive_that_cannot_read_a_data_set_does_not_overwrite_the_record_that_ends_in_it(void **state)
{
    struct rig *rig = *state;
    start_with(rig, "lto2", (struct tape_head){0});
    rig_fill(rig, 2);
    tape_set_head(rig->drive, &(struct tape_head){.dead_tracks = {7}});
    rig_locate(rig, 0, rig_data_set(rig, 0, 1).first_object);
    REFUSED(rig_write(rig, 1), EIO, "cannot be read");
    tape_set_head(rig->drive, &(struct tape_head){0});
    rig_check(rig);
}

static void the_policy_gives_the_worked_figures_of_the_paper(void **state)
{
    (void)state;
    double per_track = tape_type_named("lto8")->dead_track_rewrites;
    assert_near(calibration_threshold(0, per_track, 0), 9, 1e-6);
    assert_near(calibration_threshold(1, per_track, 0), 16.8, 1e-6);
    assert_near(calibration_threshold(0, per_track, 5), 19, 1e-6);
    assert_near(calibration_threshold(5, per_track, 0), 48, 1e-6);
    assert_int_equal(calibration_decide(9, 9, 48), TAPE_NO_REMEDY);
    assert_int_equal(calibration_decide(47, 9, 48), TAPE_RECHUCK);
    assert_int_equal(calibration_decide(49, 9, 48), TAPE_CALIBRATE);
}

static void it_takes_a_majority_of_data_sets_to_calibrate(void **state)
{
    (void)state;
    for (unsigned bad = 0; bad <= TAPE_VOTE_WINDOW; bad++) {
        struct tape_write_history history = {0};
        for (unsigned i = 0; i < TAPE_VOTE_WINDOW; i++)
            history_add(&history, &(struct tape_write_outcome){.rewrites = i < bad ? 40 : 2});
        assert_int_equal(history_vote(&history, 0, 7.8, false),
                         bad > TAPE_VOTE_WINDOW / 2 ? TAPE_CALIBRATE : TAPE_NO_REMEDY);
    }
}

static struct tape_head expect_upkeep(struct rig *rig, struct tape_head head, unsigned calibrations, unsigned rechucks)
{
    start_with(rig, "lto2", head);
    rig_fill(rig, 2 * TAPE_VOTE_WINDOW + 2);
    assert_int_equal(rig_log(rig).calibrations, calibrations);
    assert_int_equal(rig_log(rig).rechucks, rechucks);
    tape_get_head(rig->drive, &head);
    return head;
}

static void a_calibration_cures_drift(void **state)
{
    struct rig *rig = *state;
    assert_near(expect_upkeep(rig, (struct tape_head){.drift = 1}, 1, 0).setting, 1, 1e-6);
    assert_int_equal(last_rewrites(rig), 0);
    check_with_healthy_drive(rig);
}

static void a_rechuck_clears_debris(void **state)
{
    struct rig *rig = *state;
    struct tape_head after = expect_upkeep(rig, (struct tape_head){.debris_tracks = 6}, 0, 1);
    assert_int_equal(after.debris_tracks | after.known_dead_tracks[TAPE_FORWARD], 0);
    assert_int_equal(last_rewrites(rig), 0);
}

static void a_dead_track_costs_one_rechuck_and_is_then_known(void **state)
{
    struct tape_head after = expect_upkeep(*state, (struct tape_head){.dead_tracks = {8, 8}}, 0, 1);
    assert_int_equal(after.known_dead_tracks[TAPE_FORWARD], 8);
    assert_int_equal(after.known_dead_tracks[TAPE_BACKWARD], 0);
    expect_upkeep(*state, after, 0, 0);
}

static void stop_writes_make_only_a_fixed_threshold_calibrate(void **state)
{
    struct rig *rig = *state;
    expect_upkeep(rig, (struct tape_head){.stop_writes = 5}, 0, 0);
    assert_int_equal(last_rewrites(rig), 10);
    assert_true(expect_upkeep(rig, (struct tape_head){.stop_writes = 5, .fixed_threshold = true}, 1, 0).needs_cleaning);
    assert_true(rig_alerted(rig, TAPE_ALERT_CLEAN_NOW));
}

static void a_calibration_finds_the_dead_tracks_of_both_directions(void **state)
{
    struct rig *rig = *state;
    start_with(rig, "lto2", (struct tape_head){.drift = 1, .dead_tracks = {0, 4}});
    rig_fill(rig, TAPE_VOTE_WINDOW);
    assert_int_equal(rig_log(rig).calibrations, 1);
    OK(rig_unload(rig));
    assert_int_equal(rig->head.known_dead_tracks[TAPE_BACKWARD], 4);
}

static void the_vote_goes_on_from_load_to_load(void **state)
{
    struct rig *rig = *state;
    struct tape_profile profile = {.head.drift = 3};
    start_with(rig, "lto2", (struct tape_head){0});
    for (unsigned load = 0; load < VOTE_MAJORITY; load++) {
        assert_near(profile.head.setting, 0, 1e-6);
        tape_set_profile(rig->drive, &profile);
        OK(rig_write(rig, 100));
        OK(tape_unload_profile(rig->drive, &profile, &rig->error));
        rig->drive = NULL;
        OK(rig_load(rig));
    }
    assert_near(profile.head.setting, 3, 1e-6);
}

static struct tape_log write_with_baseline(struct rig *rig, uint32_t dead_tracks, bool fixed, unsigned data_sets)
{
    start_with(rig, "lto8", (struct tape_head){0});
    tape_set_profile(rig->drive, &(struct tape_profile){{.dead_tracks = {dead_tracks}, .fixed_threshold = fixed},
                                                        .baseline_rewrites = 1.44});
    while (data_sets--) {
        OK(rig_write(rig, 1));
        OK(rig_sync(rig));
    }
    return rig_log(rig);
}

static void one_dead_track_on_the_papers_baseline_makes_only_a_fixed_threshold_calibrate(void **state)
{
    assert_near((double)write_with_baseline(*state, 0, true, 12).rewrites / 12, 1.44, 0.3);
    assert_int_equal(rig_log(*state).calibrations, 0);
    struct tape_log adaptive = write_with_baseline(*state, 1, false, 12);
    assert_near((double)adaptive.rewrites / 12, 9.24, 0.4);
    assert_int_equal(adaptive.calibrations, 0);
    assert_int_equal(write_with_baseline(*state, 1, true, 20).calibrations, 1);
}

static void the_brush_runs_every_25_unloads(void **state)
{
    struct rig *rig = *state;
    start_with(rig, "lto2", (struct tape_head){.debris_tracks = 1, .unthreads_since_brush = 23});
    rig_reload(rig);
    assert_int_equal(rig->head.debris_tracks, 1);
    rig_reload(rig);
    assert_int_equal(rig->head.debris_tracks + rig->head.unthreads_since_brush, 0);
}

static void a_cleaning_cartridge_is_spared_when_it_can_be_and_lasts_50_times(void **state)
{
    struct rig *rig = *state;
    struct tape_storage *storage = &rig->disk->storage;
    struct tape_cleaning result;
    OK(tape_create(storage, &(struct tape_blank){0}, &rig->error));
    REFUSED(tape_clean(&rig->head, storage, DAY, &result, &rig->error), EMEDIUMTYPE, "not a cleaning cartridge");
    assert_int_equal(result.alert, TAPE_ALERT_INVALID_CLEANING_MEDIA);
    OK(tape_create(storage, &(struct tape_blank){.type = tape_type_named("cleaning")}, &rig->error));
    REFUSED(rig_load(rig), EMEDIUMTYPE, "cleaning cartridge");

    static const struct {
        uint64_t day;
        unsigned uses_left;
    } cleanings[] = {{1, 49}, {14, 49}, {15, 48}};
    for (size_t i = 0; i < COUNT_OF(cleanings); i++) {
        rig->head.debris_tracks = 1;
        OK(tape_clean(&rig->head, storage, cleanings[i].day * DAY, &result, &rig->error));
        assert_int_equal(result.uses_left, cleanings[i].uses_left);
        assert_int_equal(rig->head.debris_tracks, 0);
    }
    for (unsigned left = 48; left--;) {
        rig->head.needs_cleaning = true;
        OK(tape_clean(&rig->head, storage, 15 * DAY, &result, &rig->error));
        assert_int_equal(result.uses_left, left);
        assert_false(rig->head.needs_cleaning);
    }
    REFUSED(tape_clean(&rig->head, storage, 99 * DAY, &result, &rig->error), EMEDIUMTYPE, "used up");
    assert_int_equal(result.alert, TAPE_ALERT_EXPIRED_CLEANING_MEDIA);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(a_dead_track_is_rewritten_on_other_channels),
        RIG_TEST(seven_dead_tracks_stop_an_lto8_drive_and_five_do_not),
        RIG_TEST(a_drive_fails_after_the_bytes_that_it_was_given),
        RIG_TEST(prevent_write_retry_forbids_a_rewrite),
        RIG_TEST(noise_is_rewritten_the_same_way_for_the_same_seed),
        RIG_TEST(write_conditions_set_the_channel_once_and_spare_the_general_recovery),
        RIG_TEST(no_separator_tells_a_drive_its_own_drift),
        RIG_TEST(prevent_read_retry_gives_up_at_once),
        RIG_TEST(a_drive_that_cannot_read_a_data_set_does_not_overwrite_the_record_that_ends_in_it),
        cmocka_unit_test(the_policy_gives_the_worked_figures_of_the_paper),
        cmocka_unit_test(it_takes_a_majority_of_data_sets_to_calibrate),
        RIG_TEST(a_calibration_cures_drift),
        RIG_TEST(a_rechuck_clears_debris),
        RIG_TEST(a_dead_track_costs_one_rechuck_and_is_then_known),
        RIG_TEST(stop_writes_make_only_a_fixed_threshold_calibrate),
        RIG_TEST(a_calibration_finds_the_dead_tracks_of_both_directions),
        RIG_TEST(the_vote_goes_on_from_load_to_load),
        RIG_TEST(one_dead_track_on_the_papers_baseline_makes_only_a_fixed_threshold_calibrate),
        RIG_TEST(the_brush_runs_every_25_unloads),
        RIG_TEST(a_cleaning_cartridge_is_spared_when_it_can_be_and_lasts_50_times),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
