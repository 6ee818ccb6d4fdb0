/* What the tape's motion decides: the cost of a load, a scan and a remedy; the servo; and the room that rewrites take.
 */
#include "tests/unit/drive/rig.h"

#include "tapecore/command.h"
#include "tapecore/format/geometry.h"
#include "tapecore/transport/transport.h"

#define SHORT_TAPE (64 * MIB)

static void format_short(struct rig *rig, const char *type, unsigned partitions)
{
    rig_format(rig,
               (struct tape_blank){
                   .type = tape_type_named(type), .capacity_bytes = SHORT_TAPE, .modulation = TAPE_UNMODULATED},
               partitions);
}

static double load_seconds(struct rig *rig)
{
    OK(rig_load(rig));
    return rig_log(rig).seconds;
}

static void each_fallback_of_a_load_moves_more_tape(void **state)
{
    struct rig *rig = *state;
    rig_format_type(rig, "lto2");
    rig_fill(rig, 1);
    OK(rig_unload(rig));
    rig->options.read_only = true;
    assert_near(load_seconds(rig), 19, 1e-6);
    rig_ruin_memories(rig);
    double by_system_area = load_seconds(rig);
    assert_int_equal(rig_status(rig).length_source, TAPE_LENGTH_FROM_SYSTEM_AREA);
    assert_true(by_system_area > 19 + 5);
    rig_ruin_fid(rig);
    assert_true(load_seconds(rig) > by_system_area + 10);
    assert_int_equal(rig_status(rig).length_source, TAPE_LENGTH_FROM_REELS);
}

static void a_load_reads_the_directory_of_each_written_wrap_and_a_scan_passes_them_all(void **state)
{
    struct rig *rig = *state;
    format_short(rig, "lto2", 1);
    rig_fill(rig, 21);
    OK(rig_unload(rig));
    rig->options.read_only = true;
    assert_near(load_seconds(rig), 19 + 8 * 0.25, 1e-6);
    rig->head.coarse_directory = true;
    assert_near(load_seconds(rig), 19, 1e-6);
    rig_locate(rig, 0, 0);
    OK(rig_read(rig));
    double with_directory = rig_log(rig).seconds;
    rig->options.read_only = false;
    OK(rig_load(rig));
    OK(rig_damage(rig, (struct tape_damage){TAPE_LOST_SEPARATORS, .data_set = TAPE_ANY, .count = TAPE_ANY}));
    rig_locate(rig, 0, 0);
    OK(rig_read(rig));
    assert_int_equal(rig_log(rig).directory_scans, 1);
    assert_true(rig_log(rig).seconds > with_directory + 8 * 1.5);
}

static void a_remedy_costs_the_way_to_the_beginning_and_back(void **state)
{
    (void)state;
    struct geometry geometry = geometry_for_length(tape_type_named("lto8"), 960000000);
    struct tape_log log = {.position = geometry_half_wrap(&geometry)};
    struct transport transport = {&geometry, &(struct tape_head){0}, .log = &log};
    transport_calibrate(&transport);
    assert_near(log.seconds, CALIBRATION_S + 96, 0.1);
    log.seconds = 0;
    transport_rechuck(&transport);
    assert_near(log.seconds, RECHUCK_S + 96, 0.1);
}

static int spoil_servo(struct rig *rig, unsigned band)
{
    return rig_damage(rig, (struct tape_damage){TAPE_SPOILED_SERVO, .channel = band});
}

static void either_servo_band_suffices_and_none_does_not(void **state)
{
    struct rig *rig = *state;
    format_short(rig, "lto2", 4); /* a partition in each data band */
    rig_locate(rig, 2, 0);
    rig_fill(rig, 3);
    OK(spoil_servo(rig, 4));
    rig_check(rig);
    rig_locate(rig, 0, 0);
    rig_fill(rig, 1);
    assert_int_equal(rig_log(rig).stop_writes, 0);
    rig_locate(rig, 2, model_count(&rig->model, 2));
    rig_fill(rig, 1);
    assert_int_equal(rig_log(rig).stop_writes, 2);
    assert_true(rig_alerted(rig, TAPE_ALERT_WRITE_WARNING));

    OK(spoil_servo(rig, 3));
    rig_locate(rig, 0, 0);
    OK(rig_read(rig));
    assert_false(rig_alerted(rig, TAPE_ALERT_MEDIA));
    rig_locate(rig, 2, model_count(&rig->model, 2) - 1);
    REFUSED(rig_read(rig), EIO, "servo is lost");
    assert_true(rig_alerted(rig, TAPE_ALERT_MEDIA));
    rig_locate(rig, 2, model_count(&rig->model, 2));
    OK(tape_write(rig->drive, "more", 4, &rig->error));
    REFUSED(tape_sync(rig->drive, &rig->error), EIO, "servo is lost on both sides of data band 2");

    OK(rig_load(rig));
    REFUSED(spoil_servo(rig, 2), EMEDIUMTYPE, "does not load");
    rig->options.tolerance = TAPE_SALVAGE;
    OK(rig_load(rig));
    rig_check(rig);
}

static void a_degaussed_tape_never_loads_and_keeps_its_memory(void **state)
{
    struct rig *rig = *state;
    rig->parity = TAPE_DEFAULT_PARITY;
    format_short(rig, "lto2", 1);
    rig_fill(rig, 1);
    REFUSED(rig_damage(rig, (struct tape_damage){.kind = TAPE_DEGAUSSED}), EMEDIUMTYPE, "degaussed");
    rig->options.tolerance = TAPE_SALVAGE;
    OK(rig_load(rig));
    assert_int_equal(rig_status(rig).memory_state, TAPE_MEMORY_GOOD);
    assert_int_equal(rig_unreadable(rig), model_count(&rig->model, 0));
}

static uint64_t records_until_early_warning(struct rig *rig, unsigned parity, struct tape_head head)
{
    rig->parity = parity;
    rig_format(rig, (struct tape_blank){.capacity_bytes = SHORT_TAPE, .modulation = TAPE_UNMODULATED}, 8);
    tape_set_head(rig->drive, &head);
    uint64_t records = 0;
    for (; !tape_early_warning(rig->drive); records++)
        OK(rig_write(rig, 100 * KIB));
    /* What lies past the warning is still there. */
    for (unsigned more = 0; more < 8; more++)
        OK(rig_write(rig, 100 * KIB));
    rig_reload(rig);
    assert_in_range(tape_used_positions(rig->drive, 0), 1, rig_partition(rig, 0).positions);
    rig_check(rig);
    return records;
}

static void rewrites_bring_the_early_warning_sooner_but_not_in_format_1(void **state)
{
    struct tape_head worn = {.dead_tracks = {1, 1}, .known_dead_tracks = {1, 1}};
    uint64_t healthy = records_until_early_warning(*state, TAPE_DEFAULT_PARITY, (struct tape_head){0});
    assert_in_range(records_until_early_warning(*state, TAPE_DEFAULT_PARITY, worn), healthy / 2, healthy * 3 / 4);
    assert_int_equal(records_until_early_warning(*state, 0, worn), healthy);
}

static void a_helical_tape_is_loaded_where_it_was_unloaded(void **state)
{
    struct rig *rig = *state;
    rig_format(rig, (struct tape_blank){.type = tape_type_named("ait1")}, 2);
    rig_locate(rig, 1, 0);
    rig_fill(rig, 2);
    assert_true(rig_log(rig).seconds > 7 + 85 / 2.5);
    rig_reload(rig);
    assert_int_equal(tape_tell(rig->drive).partition, 1);
    OK(rig_read(rig));
    assert_true(rig_log(rig).seconds < 8);
    assert_int_equal(rig_log(rig).wrap_turns, 0);
    rig_check(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(each_fallback_of_a_load_moves_more_tape),
        RIG_TEST(a_load_reads_the_directory_of_each_written_wrap_and_a_scan_passes_them_all),
        cmocka_unit_test(a_remedy_costs_the_way_to_the_beginning_and_back),
        RIG_TEST(either_servo_band_suffices_and_none_does_not),
        RIG_TEST(a_degaussed_tape_never_loads_and_keeps_its_memory),
        RIG_TEST(rewrites_bring_the_early_warning_sooner_but_not_in_format_1),
        RIG_TEST(a_helical_tape_is_loaded_where_it_was_unloaded),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
