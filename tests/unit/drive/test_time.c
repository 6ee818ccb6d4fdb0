/* The emulated clock. */
#include "tests/unit/drive/rig.h"

#include "tapecore/transport/transport.h"

static double go_to_partition(struct rig *rig, unsigned partition)
{
    double before = rig_log(rig).seconds;
    OK(tape_write_separator(rig->drive, partition, TAPE_JOURNAL, "x", 1, &(uint64_t){0}, &rig->error));
    return rig_log(rig).seconds - before;
}

/* A prime number of partitions start evenly along the tape, whatever its wraps. */
static double mean_time_to_data(struct rig *rig, const char *type, bool coarse_directory)
{
    const unsigned places = 251;
    rig->head = (struct tape_head){.coarse_directory = coarse_directory};
    rig_format(rig, (struct tape_blank){.type = tape_type_named(type)}, places);
    double total = 0;
    for (unsigned partition = 1; partition < places; partition++) {
        total += go_to_partition(rig, partition);
        go_to_partition(rig, 0);
    }
    return total / (places - 1);
}

static void mean_time_to_data_is_that_of_the_manual(void **state)
{
    assert_near(mean_time_to_data(*state, "lto1", false), 71, 0.15 * 71);
    double lto2 = mean_time_to_data(*state, "lto2", false);
    assert_near(lto2, 52, 0.15 * 52);
    assert_true(mean_time_to_data(*state, "lto2", true) > 1.1 * lto2);
}

static void a_healthy_drive_streams_at_its_full_speed(void **state)
{
    struct rig *rig = *state;
    rig_format_type(rig, "lto2");
    rig_fill(rig, 10);
    OK(rig_load(rig));
    assert_near(rig_log(rig).seconds, 19, 1e-6);
    rig_check(rig);
    assert_near(10e-6 * (double)rig_status(rig).data_set_bytes / (rig_log(rig).seconds - 19), 30, 0.01);
    assert_int_equal(rig_log(rig).locates + rig_log(rig).repositions, 0);
}

static void the_tape_winds_through_wraps_and_bands(void **state)
{
    struct rig *rig = *state;
    rig_format(rig, (struct tape_blank){.capacity_bytes = 64 * MIB}, 1);
    rig_fill(rig, 6);
    assert_int_equal(rig_log(rig).wrap_turns, 2);
    assert_false(tape_place_of(rig->drive, 2).backward);
    assert_true(tape_place_of(rig->drive, 3).backward);
    assert_true(tape_place_of(rig->drive, 4).lpos < tape_place_of(rig->drive, 3).lpos);
    struct tape_place last = tape_place_of(rig->drive, rig_status(rig).positions - 1);
    assert_int_equal(last.wrap, 63);
    assert_int_equal(last.band, 3);
    assert_int_equal(tape_servo_word(rig->drive, 54321).lpos, 54321);
}

struct run_of_tape {
    struct geometry geometry;
    struct tape_head head;
    struct tape_log log;
    struct transport transport;
};

/* A gigabyte on lto2, which is most of a minute and less than a wrap. */
static void stream_from_host(struct run_of_tape *run, double host_mb_per_s)
{
    *run = (struct run_of_tape){.geometry = geometry_for_length(tape_type_named("lto2"), 580000000),
                                .head = {.host_mb_per_s = host_mb_per_s},
                                .transport = {.geometry = &run->geometry, .head = &run->head, .log = &run->log}};
    for (unsigned i = 0; i < 2476; i++)
        transport_transfer(&run->transport, 1, 1, 1);
}

static void the_tape_matches_its_speed_to_the_host_around_a_half_full_buffer(void **state)
{
    (void)state;
    struct run_of_tape run;
    stream_from_host(&run, 17);
    assert_near(run.transport.mb_per_s, 17, 0.1);
    assert_near(run.transport.buffered_mb, 32, 1);
    assert_int_equal(run.log.repositions, 0);
}

static void a_host_below_the_least_speed_makes_the_tape_reposition(void **state)
{
    (void)state;
    struct run_of_tape run;
    stream_from_host(&run, 5);
    assert_near(run.transport.mb_per_s, 10, 0.1);
    assert_in_range(run.log.repositions, 14, 16); /* each 64 MB: the half buffer, and as much again meanwhile */
    assert_near(run.log.seconds, 200, 10);
}

static void a_slow_host_slows_the_drive(void **state)
{
    struct rig *rig = *state;
    rig->head.host_mb_per_s = 0.5;
    rig_format(rig, (struct tape_blank){.type = tape_type_named("lto1"), .modulation = TAPE_UNMODULATED}, 1);
    for (unsigned i = 0; i < 12; i++)
        OK(rig_write(rig, MIB));
    OK(rig_sync(rig));
    assert_int_equal(rig_log(rig).repositions, 2); /* the buffer ran dry, and the sync */
    assert_true(rig_log(rig).seconds > 25 + 12 / 0.5);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(mean_time_to_data_is_that_of_the_manual),
        RIG_TEST(a_healthy_drive_streams_at_its_full_speed),
        RIG_TEST(the_tape_winds_through_wraps_and_bands),
        cmocka_unit_test(the_tape_matches_its_speed_to_the_host_around_a_half_full_buffer),
        cmocka_unit_test(a_host_below_the_least_speed_makes_the_tape_reposition),
        RIG_TEST(a_slow_host_slows_the_drive),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
