/* Several initiators at one drive: unit attentions, resets and reservations. */
#include "tests/unit/scsi/host.h"

enum {
    REGISTER,
    RESERVE,
    RELEASE,
    CLEAR,
    PREEMPT,
    PREEMPT_AND_ABORT,
    REGISTER_AND_IGNORE
};

#define AS(port) (host->nexus = host->ports[port])

static struct host *start_with_three(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    host_attach(host, 1);
    host_attach(host, 2);
    AS(0);
    return host;
}

static unsigned persistent(struct host *host, unsigned action, unsigned type, unsigned key, unsigned action_key)
{
    host_put(host, "%016x %016x %016x", key, action_key, 0);
    return host_send(host, "5f %02x %02x 0000 00000018", action, type);
}

/* Port n gets the key 0xa0 + n. */
static void register_all(struct host *host)
{
    for (unsigned port = 3; port-- > 0;) {
        AS(port);
        EXPECT(0, persistent(host, REGISTER, 0, 0, 0xa0 + port));
    }
}

static void attention_waits_behind_inquiry_and_is_given_once(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    host->nexus = host->ports[1] = scsi_nexus_open(host->unit, "iqn.2026-12.test:other");
    GOOD("12 00 00 00ff");
    GOOD("a3 0c 80 00 0000 00001000");
    GOOD("03 00 0000 ff");
    DATA(0, "70 00 06 00000000 0a 00000000 2900");
    GOOD("00");
}

static void others_are_told_of_a_load_and_of_changed_modes(void **state)
{
    struct host *host = start_with_three(state);
    EXPECT(0, host_set_block_size(host, 0));
    AS(1);
    GOOD("00");
    GOOD("1b");
    GOOD("1b 00 0000 01");
    EXPECT(0, host_set_block_size(host, 512));
    EXPECT(0, host_set_block_size(host, 1024));
    GOOD("00");
    AS(0);
    EXPECT(0x062800, host_write(host, 10));
    GIVES(0x062a01, "00");
    assert_int_equal(host_tell(host), 0);
}

static void reset_flushes_and_ends_modes_preventions_and_reserve(void **state)
{
    struct host *host = start_with_three(state);
    EXPECT(0, host_set_block_size(host, 512));
    host_write_objects(host, "rr");
    GOOD("1e 00 0000 01");
    GOOD("16");
    scsi_reset(host->ports[1], SCSI_RESET_UNIT);
    GIVES(0x062903, "00");
    AS(1);
    GIVES(0x062903, "00");
    GIVES(0x062a01, "00");
    GOOD("1a 00 00 00 0c");
    DATA(9, "000000");
    GOOD("34 00");
    DATA(4, "00000002 00000002");
    GOOD("1b");

    scsi_reset(host->ports[1], SCSI_COMMANDS_CLEARED);
    GIVES(0x023a00, "00");
    AS(0);
    GIVES(0x062f00, "00");
}

static void removal_stays_prevented_until_each_allows_it_or_leaves(void **state)
{
    struct host *host = start_with_three(state);
    GOOD("1e 00 0000 01");
    AS(1);
    GOOD("1e");
    GIVES(0x055302, "1b");
    host_detach(host, 0);
    GOOD("1b");
}

static void reserve_keeps_others_out_until_its_holder_releases_or_leaves(void **state)
{
    struct host *host = start_with_three(state);
    GOOD("16");
    GOOD("56");
    EXPECT(CONFLICT, persistent(host, REGISTER, 0, 0, 1));
    AS(1);
    GOOD("12 00 00 00ff");
    GOOD("4d 00 40 00 00 0000 ffff");
    GOOD("17");
    GIVES(CONFLICT, "16");
    GIVES(CONFLICT, "00");
    GIVES(CONFLICT, "1e 00 0000 01");
    EXPECT(CONFLICT, host_write(host, 10));
    AS(0);
    GOOD("57");
    AS(1);
    GOOD("16");
    host_detach(host, 1);
    AS(2);
    EXPECT(0, host_write(host, 10));
}

static void persistent_reservation_outlasts_its_nexus_and_a_reset(void **state)
{
    struct host *host = start_with_three(state);
    EXPECT(CONFLICT, persistent(host, RESERVE, 3, 0, 0));
    register_all(host);
    GIVES(CONFLICT, "16");
    EXPECT(CONFLICT, persistent(host, RESERVE, 3, 0xbad, 0));
    EXPECT(0x052400, persistent(host, RESERVE, 1, 0xa0, 0));
    EXPECT(0, persistent(host, RESERVE, 3, 0xa0, 0));
    host_detach(host, 0);
    scsi_reset(host->ports[1], SCSI_RESET_TARGET);

    AS(1);
    GIVES(0x062902, "00");
    GOOD("00");
    GIVES(CONFLICT, "01");
    EXPECT(CONFLICT, persistent(host, RESERVE, 3, 0xa1, 0));
    EXPECT(0, persistent(host, RELEASE, 3, 0xa1, 0));
    GOOD("5e 00 0000000000 0100");
    DATA(0, "00000003 00000018 00000000000000a0 00000000000000a1 00000000000000a2");
    GOOD("5e 01 0000000000 0100");
    DATA(0, "00000003 00000010 00000000000000a0 00000000 00 03 0000");
    GOOD("5e 03 0000000000 0400");
    DATA(8, "00000000000000a0 00000000 01 03 00000000 0001 0000002c 45 00 0028");
    assert_string_equal(host->in.data + 36, "iqn.2026-12.test:host,i,0x000000000000");

    host_attach(host, 0);
    GOOD("01");
    EXPECT(0x052604, persistent(host, RELEASE, 6, 0xa0, 0));
    EXPECT(0, persistent(host, REGISTER_AND_IGNORE, 0, 0, 0));
    AS(1);
    GOOD("01");
}

static void registrants_share_a_reservation_of_their_type(void **state)
{
    struct host *host = start_with_three(state);
    register_all(host);
    EXPECT(0, persistent(host, RESERVE, 6, 0xa0, 0));
    AS(2);
    GOOD("01");
    EXPECT(0, persistent(host, REGISTER, 0, 0xa2, 0));
    GIVES(CONFLICT, "01");
    AS(0);
    EXPECT(0, persistent(host, RELEASE, 6, 0xa0, 0));
    AS(1);
    GIVES(0x062a04, "01");
    AS(2);
    GOOD("01");
}

static void preempt_takes_over_from_a_holder_and_clear_ends_all(void **state)
{
    struct host *host = start_with_three(state);
    register_all(host);
    EXPECT(0, persistent(host, RESERVE, 3, 0xa0, 0));
    GOOD("1e 00 0000 01");
    AS(1);
    EXPECT(CONFLICT, persistent(host, PREEMPT, 3, 0xa1, 0xbad));
    EXPECT(0x052600, persistent(host, PREEMPT, 3, 0xa1, 0));
    EXPECT(0, persistent(host, PREEMPT_AND_ABORT, 3, 0xa1, 0xa0));
    GOOD("1b");
    AS(0);
    GIVES(0x062a05, "00");
    GIVES(CONFLICT, "1b");
    AS(2);
    EXPECT(0, persistent(host, CLEAR, 0, 0xa2, 0));
    AS(1);
    GIVES(0x062a03, "00");
    GOOD("5e 00 0000000000 0100");
    DATA(0, "00000005 00000000");
}

static void registrations_are_limited(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    for (unsigned i = 0; i <= 64; i++) {
        host->nexus = scsi_nexus_open(host->unit, (char[]){'a', (char)('0' + i), 0});
        GIVES(0x062900, "00");
        EXPECT(i < 64 ? 0 : 0x055504, persistent(host, REGISTER, 0, 0, 1));
        scsi_nexus_close(host->nexus);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        HOST_TEST(attention_waits_behind_inquiry_and_is_given_once),
        HOST_TEST(others_are_told_of_a_load_and_of_changed_modes),
        HOST_TEST(reset_flushes_and_ends_modes_preventions_and_reserve),
        HOST_TEST(removal_stays_prevented_until_each_allows_it_or_leaves),
        HOST_TEST(reserve_keeps_others_out_until_its_holder_releases_or_leaves),
        HOST_TEST(persistent_reservation_outlasts_its_nexus_and_a_reset),
        HOST_TEST(registrants_share_a_reservation_of_their_type),
        HOST_TEST(preempt_takes_over_from_a_holder_and_clear_ends_all),
        HOST_TEST(registrations_are_limited),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
