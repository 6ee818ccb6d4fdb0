/* Power cuts, a faulty head, a damaged tape, and time. */
#include "tests/unit/scsi/host.h"

#include <math.h>

#define RECORD 100000

static uint64_t objects_after_a_crash(struct host *host)
{
    host_crash(host);
    GOOD("11 03");
    return host_tell(host);
}

static void write_records(struct host *host, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        EXPECT(0, host_write(host, RECORD + i));
}

static void change_head(struct host *host, struct tape_head head)
{
    scsi_drive_set_profile(host->unit, &(struct tape_profile){.head = head});
}

static void every_flush_point_is_durable_when_its_status_returns(void **state)
{
    const struct {
        const char *cdb;
        unsigned adds;
    } commands[] = {{"10 00 000000", 0}, {"10 00 000002", 2}, {"01 00", 0}, {"01 01", 0}, {"2b 00", 0}, {"92 01", 0},
                    {"11 01 000000", 0}, {"08 00 000000", 0}, {"13 20", 0}, {"19 00", 0}, {"1b 00", 0}, {"1b 01", 0}};
    struct host *host = host_start(state, "lto2", 0);
    uint64_t objects = 0;
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        host_write_objects(host, "r|r");
        GOOD("%s", commands[i].cdb);
        objects += 3 + commands[i].adds;
        assert_int_equal(objects_after_a_crash(host), objects);
    }
    host_write_objects(host, "r|r");
    GOOD("10 01 000000");
    assert_int_equal(objects_after_a_crash(host), objects);

    host_put(host, "00 00 00 00");
    GOOD("15 10 0000 04");
    host_write_objects(host, "r");
    assert_int_equal(objects_after_a_crash(host), objects + 1);
}

static void drive_left_alone_flushes_after_its_write_delay(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    assert_true(isinf(scsi_unit_idle(host->unit, 100)));
    host_write_objects(host, "r");
    assert_near(scsi_unit_idle(host->unit, 4), 6, 1e-6);
    GOOD("00");
    assert_true(isinf(scsi_unit_idle(host->unit, 6)));
    assert_int_equal(objects_after_a_crash(host), 1);

    EXPECT(0, host_change_page(host, 0x10, 0, 6, "0000"));
    host_write_objects(host, "r");
    assert_true(isinf(scsi_unit_idle(host->unit, 1000)));
    assert_int_equal(objects_after_a_crash(host), 1);
}

static void failed_write_keeps_what_read_position_says(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    change_head(host, (struct tape_head){.fail_after = 11 * RECORD});
    write_records(host, 10);
    EXPECT(0x030c00, host_write(host, RECORD + 10));
    assert_int_equal(host_information(host), RECORD + 10);
    assert_non_null(strstr(host->result.cause, "permanent write error"));
    GOOD("34 00");
    uint64_t kept = host_number(host, 8, 4);
    assert_in_range(kept, 5, 9);
    assert_int_equal(host_number(host, 4, 4), 10);
    assert_int_equal(host_number(host, 13, 3), 10 - kept);
    GIVES(0x030c00, "10 00 000000");
    assert_int_equal(host_log(host, 0x02, 6), 1);
    assert_int_equal(host_log(host, 0x2e, 6), 1);

    GOOD("01");
    for (unsigned i = 0; i < kept; i++)
        host_read(host, RECORD + i);
    GIVES(0x080005, "08 00 000100");
    assert_int_equal(objects_after_a_crash(host), kept);
    assert_int_equal(host_log(host, 0x17, 4), 1);
}

static void failure_of_a_flush_is_deferred_unless_it_was_asked_for(void **state)
{
    const struct tape_head ruined = {.dead_tracks = {0xff, 0xff}};
    struct host *host = host_start(state, "lto2", 0);
    host_write_objects(host, "rr");
    change_head(host, ruined);
    GIVES(0x030c00, "10 00 000001");
    change_head(host, (struct tape_head){0});

    host = host_start(state, "lto2", 0);
    host_write_objects(host, "rr");
    change_head(host, ruined);
    GIVES(DEFERRED | 0x030c00, "01 01");
    GOOD("34 00");
    DATA(4, "00000002 00000000");
    change_head(host, (struct tape_head){0});

    host = host_start(state, "lto2", 0);
    host_attach(host, 1);
    host_write_objects(host, "rr");
    change_head(host, ruined);
    scsi_unit_idle(host->unit, 60);
    host->nexus = host->ports[0];
    GOOD("00");
    host->nexus = host->ports[1];
    GIVES(DEFERRED | 0x030c00, "00");
    GOOD("00");
}

static void writer_hears_of_its_loss_in_a_flush_that_another_caused(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    host_write_objects(host, "rr");
    change_head(host, (struct tape_head){.dead_tracks = {0xff, 0xff}});
    host_attach(host, 1);
    GIVES(DEFERRED | 0x030c00, "01");
    GOOD("01");
    host->nexus = host->ports[0];
    GIVES(DEFERRED | 0x030c00, "10 00 000000");
}

static void full_host_disk_is_a_write_error_that_loses_nothing_flushed(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    host_write_objects(host, "rr");
    GOOD("10 00 000000");
    host_write_objects(host, "r");
    disk_fail_after(host->rig->disk, DISK_WRITE, 0, ENOSPC);
    GIVES(0x030c00, "10 00 000000");
    GOOD("34 00");
    DATA(4, "00000003 00000002");
    disk_fail_after(host->rig->disk, DISK_WRITE, 0, 0);
    assert_int_equal(objects_after_a_crash(host), 2);
}

static void damage_reaches_the_host_as_counters_errors_and_alerts(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    struct rig *rig = host->rig;
    write_records(host, 12);
    host_stop(host);
    OK(rig_load(rig));
    OK(rig_damage(rig, (struct tape_damage){.kind = TAPE_DEAD_CHANNEL, .channel = 3}));
    rig_ruin_data_set(rig, 0, 1);
    host_serve(host);
    host_attach(host, 1);
    host_read(host, RECORD);
    assert_true(host_log(host, 0x03, 1) > 0);
    assert_int_equal(host_log(host, 0x2e, 5), 0);

    unsigned lost = 0;
    for (unsigned i = 1; i < 12; i++) {
        unsigned outcome = host_send(host, "08 00 %06x", RECORD + i);
        lost += outcome != 0;
        if (!outcome) {
            assert_true(host_has_noise(host, 0, RECORD + i));
            continue;
        }
        EXPECT(0x031100, outcome);
        assert_int_equal(host->in.size, 0);
        assert_int_equal(host_information(host), RECORD + i);
        assert_int_equal(host_log(host, 0x2e, 5), 1);
        assert_int_equal(host_log(host, 0x2e, 5), 0);
    }
    assert_in_range(lost, 4, 6);
    assert_int_equal(host_log(host, 0x03, 6), 1);
    assert_true(host_log(host, 0x03, 2) > 0);
    host->nexus = host->ports[0];
    assert_int_equal(host_log(host, 0x2e, 5), 1);
    GOOD("01");
    GIVES(0x031100, "13 20");
}

static void head_that_is_changed_while_it_runs_rewrites_and_takes_longer(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    double seconds[2] = {0};
    for (size_t faulty = 0; faulty < 2; faulty++) {
        change_head(host, (struct tape_head){.dead_tracks = {faulty}, .needs_cleaning = faulty});
        for (unsigned i = 0; i < 9; i++) {
            EXPECT(0, i < 8 ? host_write(host, RECORD) : host_send(host, "10 00 000000"));
            seconds[faulty] += host->result.wait_s;
        }
        assert_int_equal(host_log(host, 0x02, 0) > 0, faulty);
        assert_int_equal(host_log(host, 0x37, 1) > 1, faulty);
        for (unsigned again = 0; again < 2; again++)
            assert_int_equal(host_log(host, 0x2e, 20), faulty);
    }
    assert_true(seconds[1] > seconds[0]);
    GOOD("1b");
    host_stop(host);
    assert_true(host->rig->head.needs_cleaning);
}

static void immediate_motion_goes_on_while_the_host_waits(void **state)
{
    ((struct host *)*state)->options.pace = 0.5;
    struct host *host = host_start(state, "lto2", 0);
    GOOD("1b");
    assert_true(host->result.wait_s >= 19);
    GOOD("1b 01 0000 01");
    assert_near(host->result.wait_s, 0, 1e-9);
    GIVES(0x020401, "00");
    scsi_unit_idle(host->unit, 5);
    GOOD("01");
    assert_near(host->result.wait_s, 19 - 10, 0.01);
    GOOD("00");

    GOOD("19 01");
    double erase_s = host->result.wait_s;
    assert_true(erase_s > 2);
    GOOD("19 03");
    GIVES(0x020407, "00");
    scsi_unit_idle(host->unit, erase_s / 2 * 0.5);
    GOOD("03 00 0000 ff");
    DATA(12, "0018 00 80");
    assert_in_range(host_number(host, 16, 2), 0x7f00, 0x8100);
    scsi_unit_idle(host->unit, erase_s);
    GOOD("00");
}

static void error_after_an_immediate_reply_is_deferred(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    host_write_objects(host, "rr");
    GOOD("2b 01 00 %08x", 9);
    GOOD("12 00 00 00ff");
    GIVES(DEFERRED | 0x080005, "01");
    assert_int_equal(host_tell(host), 2);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        HOST_TEST(every_flush_point_is_durable_when_its_status_returns),
        HOST_TEST(drive_left_alone_flushes_after_its_write_delay),
        HOST_TEST(failed_write_keeps_what_read_position_says),
        HOST_TEST(failure_of_a_flush_is_deferred_unless_it_was_asked_for),
        HOST_TEST(writer_hears_of_its_loss_in_a_flush_that_another_caused),
        HOST_TEST(full_host_disk_is_a_write_error_that_loses_nothing_flushed),
        HOST_TEST(damage_reaches_the_host_as_counters_errors_and_alerts),
        HOST_TEST(head_that_is_changed_while_it_runs_rewrites_and_takes_longer),
        HOST_TEST(immediate_motion_goes_on_while_the_host_waits),
        HOST_TEST(error_after_an_immediate_reply_is_deferred),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
