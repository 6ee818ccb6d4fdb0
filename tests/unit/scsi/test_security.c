/* Tape data encryption. A key here is 32 times one byte. */
#include "tapecore/encryption.h"
#include "tests/unit/scsi/host.h"

/* The flags, and the modes of encryption and decryption. */
#define OFF "00 00 00"
#define ON "00 02 02"
#define MIXED "00 02 03"

#define NAMES "00 00 0002 6e31  01 00 0001 61"
#define STATUS "a2 20 0020 0000 00001000"
#define NEXT_BLOCK "a2 20 0021 0000 00001000"
#define READ_ANY "08 02 001000"

static void put_page(struct host *host, const char *modes, unsigned key, const char *kads)
{
    host_put(host, "0010 0000 40 %s 01 00 02 00000000000000 0020", modes);
    for (size_t i = 0; i < 32; i++)
        host_put(host, "%02x", key);
    host_put(host, "%s", kads);
    host->out.data[3] = (uint8_t)(host->out.size - 4);
}

static unsigned send_page(struct host *host)
{
    return host_send(host, "b5 20 0010 0000 %08zx", host->out.size);
}

static void set_key(struct host *host, const char *modes, unsigned key, const char *kads)
{
    put_page(host, modes, key, kads);
    EXPECT(0, send_page(host));
}

static void expect_refused_read(struct host *host, unsigned sense)
{
    uint64_t position = host_tell(host);
    GIVES(sense, READ_ANY);
    assert_int_equal(host->in.size, 0);
    assert_int_equal(host_tell(host), position);
}

/* A plain record, one for each of two keys, and a filemark. Leaves encryption off, and the tape rewound. */
static struct host *start_mixed_tape(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    EXPECT(0, host_write(host, 100));
    set_key(host, ON, 0xa1, NAMES);
    EXPECT(0, host_write(host, 101));
    set_key(host, MIXED, 0xb2, "");
    EXPECT(0, host_write(host, 102));
    GOOD("10 00 000001");
    host_crash(host);
    return host;
}

static void pages_are_listed_and_say_what_the_drive_can_do(void **state)
{
    struct host *host = host_start(state, "lto5", 0);
    GOOD("a2 00 0000 0000 00001000");
    DATA(0, "000000000000 0002 00 20");
    GOOD("a2 00 0001 0000 00001000");
    DATA(0, "0000 0000");
    GOOD("a2 20 0000 0000 00001000");
    DATA(0, "0000 000e 0000 0001 0010 0011 0012 0020 0021");
    GOOD("a2 20 0001 0000 00001000");
    DATA(0, "0001 0002 0010");
    GOOD("a2 20 0011 0000 00001000");
    DATA(0, "0011 0001 00");
    GOOD("a2 20 0012 0000 00001000");
    DATA(0, "0012 000c 00 04 00 05");
    GOOD("a2 20 0010 0000 00001000");
    DATA(0, "0010 0028 05");
    DATA(20, "01 00 0014 ba 9c 0020 003c 0020 d2 00 0000 0000 0000 00010014");
    GOOD("1b");
    GOOD("a2 20 0010 0000 00001000");
    DATA(24, "3a 1c");
    GIVES(0x023a00, NEXT_BLOCK);
    GIVES(0x052400, "a2 20 0022 0000 00001000");
    GIVES(0x052400, "a2 00 0002 0000 00001000");
    GIVES(0x052400, "a2 21 0000 0000 00001000");
    GIVES(0x052400, "a2 20 0020 8000 00000001");
}

static void each_mode_reads_only_what_it_should_and_stays_before_the_rest(void **state)
{
    struct host *host = start_mixed_tape(state);
    set_key(host, ON, 0xa1, "");
    expect_refused_read(host, 0x077402);
    set_key(host, OFF, 0, "");
    host_read(host, 100);
    expect_refused_read(host, 0x077401);
    GIVES(0x077401, "13 20");
    set_key(host, "00 02 00", 0xa1, "");
    expect_refused_read(host, 0x077401);
    set_key(host, ON, 0xb2, "");
    expect_refused_read(host, 0x077403);
    set_key(host, MIXED, 0xa1, "");
    GOOD("01");
    host_read(host, 100);
    host_read(host, 101);
    expect_refused_read(host, 0x077403);
    set_key(host, "00 00 02", 0xb2, "");
    host_read(host, 102);
    GIVES(FILEMARK | 0x000001, READ_ANY);

    EXPECT(0, host_write(host, 104));
    set_key(host, OFF, 0, "");
    GOOD("01");
    GOOD("11 00 000003");
    GOOD("11 01 000001");
    host_read(host, 104);
    assert_int_equal(host_log(host, 0x2e, 3), 0);
}

static void status_gives_the_modes_and_descriptors_and_never_the_key(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    GOOD(STATUS);
    DATA(0, "0020 0014 00 00 00 00 00000000 10 00");
    set_key(host, "70 02 03", 0xa1, NAMES);
    assert_string_equal(host->trace.data, "SECURITY PROTOCOL OUT protocol=0x20 page=0x10 list=63 "
                                          "[b5 20 00 10 00 00 00 00 00 3f 00 00] -> GOOD");
    host_write_objects(host, "r");
    GOOD(STATUS);
    DATA(0, "0020 001f 42 02 03 01 00000001 1b 02 0000 0000000000000000" NAMES);
    GOOD("5a 00 25 00 000000 0030");
    DATA(16 + 20, "01 000000 01 0000 50");
    set_key(host, OFF, 0xa1, "");
    GOOD(STATUS);
    DATA(0, "0020 0014 00 00 00 00 00000002 18 00");
}

static void next_block_is_described_without_a_move(void **state)
{
    struct host *host = start_mixed_tape(state);
    const char *const pages[] = {"0021 000c 0000000000000000 03 00 00 00",
                                 "0021 0017 0000000000000001 06 01 01 02 00 01 0002 6e31 01 02 0001 61",
                                 "0021 000c 0000000000000002 05 01 01 00", "0021 000c 0000000000000003 02 00 00 00",
                                 "0021 000c 0000000000000004 02 00 00 00"};
    set_key(host, ON, 0xb2, "");
    for (size_t i = 0; i < COUNT_OF(pages); i++) {
        GOOD("2b 00 00 %08zx", i);
        GOOD(NEXT_BLOCK);
        DATA(0, pages[i]);
        assert_int_equal(host_tell(host), i);
    }
    GOOD("1b");
    GOOD("1b 00 0000 01");
    scsi_drive_set_profile(host->unit, &(struct tape_profile){.head.dead_tracks = {0x3f, 0x3f}});
    GOOD(NEXT_BLOCK);
    DATA(0, "0021 000c 0000000000000000 01");
    assert_int_equal(host_tell(host), 0);
}

static void key_outlasts_a_reset_and_an_unload_unless_it_is_to_be_cleared(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    set_key(host, ON, 0xa1, "");
    scsi_reset(host->nexus, SCSI_RESET_UNIT);
    GIVES(0x062903, "00");
    host_write_objects(host, "r");
    GOOD("1b");
    put_page(host, "04 02 02", 0xb2, "");
    EXPECT(0x052600, send_page(host));
    GOOD("1b 00 0000 01");
    host_read(host, 100);

    set_key(host, "04 02 02", 0xa1, "");
    EXPECT(0, host_write(host, 101));
    GOOD("1b");
    GOOD(STATUS);
    DATA(4, "00 00 00 00 00000003");
    GOOD("1b 00 0000 01");
    expect_refused_read(host, 0x077401);
    GOOD("11 00 000001");
    expect_refused_read(host, 0x077401);

    set_key(host, ON, 0xa1, "");
    scsi_reset(host->nexus, SCSI_RESET_POWER);
    assert_int_equal(host_send(host, "00") >> 8, 0x0629);
    expect_refused_read(host, 0x077401);
}

static void all_share_the_key_and_those_who_asked_hear_of_a_change(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    GOOD(STATUS);
    host_attach(host, 1);
    host_attach(host, 2);
    set_key(host, ON, 0xa1, "");
    host_write_objects(host, "r");
    host->nexus = host->ports[1];
    GOOD("01");
    host_read(host, 100);
    host->nexus = host->ports[0];
    GIVES(0x062a11, "00");
    host_put(host, "0010 0010 %032x", 0);
    EXPECT(0, send_page(host));
    GOOD(STATUS);
    DATA(4, "02 02 02 01 00000001");
}

static void page_that_is_refused_is_pointed_at_and_changes_nothing(void **state)
{
    static const struct {
        uint8_t at, value, pointer;
    } faults[] = {{1, 0x11, 0}, {3, 15, 2},   {3, 47, 18},  {3, 50, 52},  {4, 0x20, 4}, {4, 0x41, 4}, {5, 0x01, 5},
                  {5, 0x02, 5}, {5, 0x08, 5}, {5, 0x20, 5}, {5, 0x80, 5}, {6, 1, 6},    {6, 0, 52},   {7, 1, 7},
                  {8, 0, 8},    {9, 1, 9},    {10, 3, 10},  {19, 16, 18}, {52, 1, 58},  {52, 2, 52},  {61, 2, 58}};
    struct host *host = host_start(state, "lto2", 0);
    set_key(host, MIXED, 0xa1, "");
    for (size_t i = 0; i < COUNT_OF(faults); i++) {
        put_page(host, ON, 0xb2, NAMES);
        host->out.data[faults[i].at] = faults[i].value;
        EXPECT(0x052600, send_page(host));
        assert_int_equal(host->result.sense[17], faults[i].pointer);
    }
    put_page(host, ON, 0xb2, "00 00 0021 000000000000000000000000000000000000000000000000000000000000000000");
    EXPECT(0x052600, send_page(host));
    put_page(host, ON, 0xb2, "");
    host->out.size--;
    EXPECT(0x051a00, send_page(host));
    GIVES(0x052400, "b5 20 0011");
    GIVES(0x052400, "b5 00 0010");
    GOOD("b5 20 0010");
    GOOD(STATUS);
    DATA(4, "42 02 03 01 00000001");
}

static void bound_cartridge_takes_and_gives_nothing_without_its_own_key(void **state)
{
    struct host *host = *state;
    struct rig *rig = host->rig;
    uint8_t key[TAPE_KEY_BYTES];
    memset(key, 0xa1, sizeof key);
    rig_format(rig, (struct tape_blank){.modulation = TAPE_UNMODULATED}, 0);
    OK(tape_bind_key(rig->drive, key, NULL, 0, &rig->error));
    OK(tape_partition(rig->drive, &(uint64_t){0}, 1, &rig->error));
    OK(tape_set_key(rig->drive, key, TAPE_ENCRYPT, "\0\0\0\1\0", 5, &rig->error));
    OK(tape_write(rig->drive, "secret", 6, &rig->error));
    host_serve(host);
    for (unsigned wrong = 0; wrong < 2; wrong++) {
        expect_refused_read(host, wrong ? 0x077403 : 0x077401);
        EXPECT(0x077407, host_write(host, 100));
        GIVES(0x077407, "10 00 000001");
        GIVES(0x077407, "19");
        GIVES(0x077407, "04");
        GOOD(NEXT_BLOCK);
        DATA(0, "0021 000c 0000000000000000 06");
        set_key(host, MIXED, wrong ? 0xa1 : 0xb2, "");
    }
    GOOD("08 00 000006");
    assert_memory_equal(host->in.data, "secret", 6);
    EXPECT(0, host_write(host, 100));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        HOST_TEST(pages_are_listed_and_say_what_the_drive_can_do),
        HOST_TEST(each_mode_reads_only_what_it_should_and_stays_before_the_rest),
        HOST_TEST(status_gives_the_modes_and_descriptors_and_never_the_key),
        HOST_TEST(next_block_is_described_without_a_move),
        HOST_TEST(key_outlasts_a_reset_and_an_unload_unless_it_is_to_be_cleared),
        HOST_TEST(all_share_the_key_and_those_who_asked_hear_of_a_change),
        HOST_TEST(page_that_is_refused_is_pointed_at_and_changes_nothing),
        HOST_TEST(bound_cartridge_takes_and_gives_nothing_without_its_own_key),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
