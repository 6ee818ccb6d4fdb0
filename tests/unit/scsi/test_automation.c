/* A drive in a library: what the robot brings it, cleaning, and the memory's reader. */
#include "tapecore/command.h"
#include "tapecore/contactless.h"
#include "tapecore/scsi/automation.h"
#include "tests/unit/scsi/host.h"

#define NOW 1800000000

static struct host *start_empty(void **state, const char *type)
{
    struct host *host = *state;
    host_stop(host);
    host->options.notifier = host->rig->options.notifier;
    host->unit = scsi_drive_open_empty(tape_type_named(type), 1, &host->options);
    host_attach(host, 0);
    return host;
}

/* The drive must be empty. A data cartridge has one record. */
static void make_cartridge(struct host *host, const char *type)
{
    struct rig *rig = host->rig;
    struct tape_blank blank = {.type = tape_type_named(type), .modulation = TAPE_UNMODULATED};
    rig->parity = TAPE_DEFAULT_PARITY;
    if (blank.type->cleaning) {
        OK(tape_create(&rig->disk->storage, &blank, &rig->error));
        return;
    }
    rig_format(rig, blank, 1);
    OK(rig_write(rig, 100));
    OK(rig_unload(rig));
}

static void insert(struct host *host)
{
    scsi_drive_insert(host->unit, &(struct insertion){.storage = &host->rig->disk->storage, .delay_s = 8, .now = NOW});
}

static double take_out(struct host *host)
{
    struct rig *rig = host->rig;
    double wait_s = 0;
    OK(scsi_drive_eject(host->unit, &wait_s, &rig->error));
    scsi_drive_remove(host->unit);
    return wait_s;
}

static struct tape_facts facts_of(struct rig *rig)
{
    struct tape_facts facts;
    OK(tape_read_facts(&rig->disk->storage, &facts, &rig->error));
    return facts;
}

static void empty_drive_has_nothing_to_load(void **state)
{
    struct host *host = start_empty(state, "lto8");
    GIVES(0x023a00, "00");
    GIVES(0x023a00, "1b 00 0000 01");
    GIVES(0x023a00, "1b 00 0000 08");
    GOOD("1b");
    GOOD("1a 00 3f ff ff");
    GOOD("4d 00 57 00 00 0000 ffff");
    GOOD("44 00 0000000000 00ff");
    assert_int_equal(host->in.size, 4 + 2 * 52);
    DATA(4, "5c 5c 80");
    DATA(4 + 52, "5e 5e a0");
}

static void generations_read_and_write_as_the_real_ones_do(void **state)
{
    const struct {
        const char *drive, *cartridge;
        unsigned ready, writes, density;
    } cases[] = {
        {"lto2", "lto1", 0, 0, 0x40},     {"lto7", "lto6", 0, 0, 0x5a},     {"lto7", "lto5", 0, 0x073005, 0x58},
        {"lto9", "lto8", 0, 0, 0x5e},     {"lto8", "lto6", 0x033000, 0, 0}, {"lto5", "lto2", 0x033000, 0, 0},
        {"lto1", "lto2", 0x033000, 0, 0}, {"lto9", "ait1", 0x033000, 0, 0},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct host *host = start_empty(state, cases[i].drive);
        make_cartridge(host, cases[i].cartridge);
        uint64_t operations = host->rig->disk->operations;
        insert(host);
        if (cases[i].ready) {
            GIVES(cases[i].ready, "00");
            GIVES(cases[i].ready, "08 00 000064");
            GIVES(cases[i].ready, "1b 00 0000 01");
            assert_int_equal(host_log(host, 0x2e, 12), 1);
        } else {
            GIVES(0x062800, "00");
            GOOD("08 00 000064");
            GOOD("1a 00 00 00 0c");
            assert_int_equal(host_number(host, 2, 1) >> 7, cases[i].writes != 0);
            assert_int_equal(host_number(host, 4, 1), cases[i].density);
            EXPECT(cases[i].writes, host_write(host, 100));
            assert_int_equal(host_log(host, 0x2e, 17), cases[i].writes != 0);
        }
        take_out(host);
        GIVES(0x023a00, "00");
        assert_int_equal(host->rig->disk->operations == operations, cases[i].ready || cases[i].writes);
    }
}

static void drive_is_ready_once_the_robot_has_come_and_it_has_loaded(void **state)
{
    ((struct host *)*state)->options.pace = 1;
    struct host *host = start_empty(state, "lto2");
    make_cartridge(host, "lto2");
    insert(host);
    GIVES(0x062800, "00");
    scsi_unit_idle(host->unit, 8 + 18);
    GIVES(0x020401, "00");
    scsi_unit_idle(host->unit, 10);
    GOOD("00");
    assert_true(take_out(host) >= 19);
    insert(host);
    GIVES(0x062800, "00");
    GOOD("1b");
    assert_near(take_out(host), 0, 1e-9);
}

static void eject_that_loses_data_fails_once_and_tells_the_writer(void **state)
{
    struct host *host = start_empty(state, "lto2");
    struct rig *rig = host->rig;
    make_cartridge(host, "lto2");
    insert(host);
    GIVES(0x062800, "00");
    EXPECT(0, host_write(host, 100));
    disk_fail_after(rig->disk, DISK_WRITE, 0, ENOSPC);
    REFUSED(scsi_drive_eject(host->unit, &(double){0}, &rig->error), EIO, "No space");
    GIVES(DEFERRED | 0x030c00, "00");
    take_out(host);
}

static void needed_cleaning_is_advice_and_required_cleaning_stops_the_head(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    scsi_drive_set_profile(host->unit, &(struct tape_profile){.head.needs_cleaning = true});
    EXPECT(0, host_write(host, 100));
    assert_int_equal(host_log(host, 0x2e, 20), 1);
    scsi_drive_set_profile(host->unit, &(struct tape_profile){0});
    scsi_drive_require_cleaning(host->unit, true);
    GOOD("01");
    EXPECT(0x040017, host_write(host, 100));
    const char *const refused[] = {"08 00 000064", "13 20", "10 00 000001", "19", "04", "0b 00 00 ffff"};
    for (size_t i = 0; i < COUNT_OF(refused); i++)
        GIVES(0x040017, "%s", refused[i]);
    assert_int_equal(host_log(host, 0x2e, 20), 1);
    scsi_drive_require_cleaning(host->unit, false);
    host_read(host, 100);
}

static void cleaning_cartridge_cleans_until_it_is_used_up(void **state)
{
    ((struct host *)*state)->options.pace = 1;
    struct host *host = start_empty(state, "lto2");
    make_cartridge(host, "cleaning");
    for (unsigned left = 50; left; left--) {
        assert_int_equal(facts_of(host->rig).cleanings_left, left);
        scsi_drive_require_cleaning(host->unit, true);
        insert(host);
        GIVES(0x023003, "00");
        GIVES(0x023003, "08 00 000001");
        scsi_unit_idle(host->unit, 100);
        GIVES(0x023a00, "00");
        assert_int_equal(host_log(host, 0x2e, 20), 0);
        take_out(host);
    }
    /* A drive that was cleaned lately, and does not ask for it, uses only its brush. */
    insert(host);
    assert_near(take_out(host), 8 + 3, 1e-9);
    scsi_drive_require_cleaning(host->unit, true);
    insert(host);
    scsi_unit_idle(host->unit, 100);
    GIVES(0x033007, "00");
    assert_int_equal(host_log(host, 0x2e, 22), 1);
    assert_int_equal(host_log(host, 0x2e, 20), 1);
    assert_true(rig_noticed(host->rig, "used up"));
}

static void memory_gives_the_fullness_that_a_load_does(void **state)
{
    struct rig *rig = ((struct host *)*state)->rig;
    rig->parity = TAPE_DEFAULT_PARITY;
    rig->unpadded = true;
    rig_format(rig, (struct tape_blank){.modulation = TAPE_UNMODULATED}, 2);
    rig_fill(rig, 3);
    for (unsigned i = 0; i < 10; i++) {
        OK(rig_write(rig, 100));
        OK(rig_sync(rig));
    }
    uint64_t used = tape_used_positions(rig->drive, 0), set_bytes = rig_status(rig).data_set_bytes;
    assert_true(used < rig_partition(rig, 0).data_sets);
    assert_int_equal(facts_of(rig).used_bytes, used * set_bytes);
    assert_int_equal(facts_of(rig).capacity_bytes, rig_status(rig).positions * set_bytes);
    rig->parity = 0;
    rig_format_type(rig, "lto2");
    OK(rig_unload(rig));
    rig_ruin_memories(rig);
    assert_int_equal(facts_of(rig).memory_state, TAPE_MEMORY_DEAD);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        HOST_TEST(empty_drive_has_nothing_to_load),
        HOST_TEST(generations_read_and_write_as_the_real_ones_do),
        HOST_TEST(drive_is_ready_once_the_robot_has_come_and_it_has_loaded),
        HOST_TEST(eject_that_loses_data_fails_once_and_tells_the_writer),
        HOST_TEST(needed_cleaning_is_advice_and_required_cleaning_stops_the_head),
        HOST_TEST(cleaning_cartridge_cleans_until_it_is_used_up),
        HOST_TEST(memory_gives_the_fullness_that_a_load_does),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
