/* What the drive says of itself: inquiry, its commands, mode and log pages; the target; and the trace. */
#include "tapecore/scsi/target.h"
#include "tests/unit/scsi/host.h"

static void each_generation_answers_as_its_drive(void **state)
{
    const struct {
        const char *type, *names;
        unsigned medium, density;
    } drives[] = {
        {"lto1", "HP      Ultrium 1-SCSI  ", 0x00, 0x40}, {"lto2", "HP      Ultrium 2-SCSI  ", 0x00, 0x42},
        {"lto5", "IBM     ULT3580-TD5     ", 0x58, 0x58}, {"lto6", "IBM     ULT3580-TD6     ", 0x68, 0x5a},
        {"lto7", "IBM     ULT3580-TD7     ", 0x78, 0x5c}, {"lto8", "IBM     ULT3580-TD8     ", 0x88, 0x5e},
        {"lto9", "IBM     ULT3580-TD9     ", 0x98, 0x60},
    };
    size_t data_types = 0;
    for (size_t i = 0; tape_type_at(i); i++)
        data_types += !tape_type_at(i)->cleaning && !tape_is_helical(tape_type_at(i));
    assert_int_equal(COUNT_OF(drives), data_types);
    for (size_t i = 0; i < COUNT_OF(drives); i++) {
        struct host *host = host_start(state, drives[i].type, 0);
        GOOD("12 00 00 00ff");
        DATA(0, "01 80");
        assert_int_equal(host_number(host, 4, 1) + 5, host->in.size);
        assert_memory_equal(host->in.data + 8, drives[i].names, 24);
        GOOD("5a 00 3f 00 000000 00ff");
        assert_int_equal(host_number(host, 2, 1), drives[i].medium);
        assert_int_equal(host_number(host, 8, 1), drives[i].density);
        GOOD("44 00 0000000000 0100");
        assert_int_equal(host_number(host, 4, 1), drives[i].density);
        assert_int_equal(host_number(host, 16, 4), tape_type_named(drives[i].type)->capacity_bytes / 1000000);
        GOOD("44 01 0000000000 0100");
        assert_int_equal(host->in.size, 4 + 52);
        assert_in_range(host_number(host, 16, 4), 60, 700);
        GOOD("44 03 0000000000 0100");
        assert_int_equal(host->in.size, 4 + 56);
        assert_int_equal(host_number(host, 4, 1), drives[i].medium);
    }
}

static void every_listed_vpd_page_is_served(void **state)
{
    ((struct host *)*state)->rig->head.serial = 4711;
    struct host *host = host_start(state, "lto2", 0);
    uint8_t codes[16];
    GOOD("12 01 00 00ff");
    DATA(0, "01 00 0007 00 80 83 86 b0 b1 b5");
    memcpy(codes, host->in.data + 4, 7);
    for (size_t i = 0; i < 7; i++) {
        GOOD("12 01 %02x 00ff", codes[i]);
        assert_int_equal(host_number(host, 1, 1), codes[i]);
        assert_int_equal(host_number(host, 2, 2) + 4, host->in.size);
    }
    GOOD("12 01 80 00ff");
    assert_memory_equal(host->in.data + 4, "0000004711", 10);
    GOOD("12 01 80 0005");
    assert_int_equal(host->in.size, 5);
    GIVES(0x052400, "12 01 81 00ff");
    GIVES(0x052400, "12 00 80 00ff");
}

static void protection_methods_follow_four_reserved_bytes(void **state)
{
    struct host *host = host_start(state, "lto5", 0);
    GOOD("12 01 b5 00ff");
    DATA(0, "01 b5 0014 00000000 07 00 00 00 00000000 07 01 04 c0 00000000");
}

static void read_write_control_page_says_that_nothing_is_encrypted(void **state)
{
    struct host *host = host_start(state, "lto5", 0);
    GOOD("5a 00 25 00 000000 0030");
    DATA(16, "25 1e");
    DATA(16 + 20, "00 000000 00 0000 50");
}

static void unknown_command_or_reserved_bit_is_pointed_at(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    GIVES(0x052000, "28");
    GIVES(0x052400, "01 00 00 10");
    assert_memory_equal(host->result.sense + 15, "\xc0\x00\x03", 3);
    GIVES(0x052400, "00 00 00 00 00 04");
    GIVES(0x052400, "a3 05");
    GOOD("03 00 0000 ff");
    DATA(0, "70 00 00 00000000 0a 00000000 0000");
}

static void reported_commands_are_those_that_are_served(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    bool listed[256] = {0};
    GOOD("a3 0c 80 00 0000 00001000");
    assert_int_equal(host_number(host, 0, 4) + 4, host->in.size);
    assert_int_equal(host->in.size % 20, 4);
    for (size_t at = 4; at < host->in.size; at += 20) {
        listed[host->in.data[at]] = true;
        assert_true(host_number(host, at + 16, 4) >= 60);
    }
    for (unsigned opcode = 0; opcode < 256; opcode++)
        assert_int_equal(host_send(host, "%02x ff", opcode), listed[opcode] ? 0x052400 : 0x052000);

    GOOD("a3 0c 01 08 0000 00001000");
    DATA(0, "00 03 0006 08 03 ffffff 00");
    GOOD("a3 0c 02 34 0008 00001000");
    DATA(0, "00 03 000a 34 08 0000000000 ffff 00");
    GOOD("a3 0c 01 28 0000 00001000");
    DATA(0, "00 01 0000");
    GIVES(0x052400, "a3 0c 01 34 0000 00001000");
}

static void all_mode_pages_can_be_sent_back(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    GOOD("1a 00 3f ff ff");
    assert_int_equal(host_number(host, 0, 1) + 1, host->in.size);
    put_bytes(&host->out, host->in.data, host->in.size);
    GOOD("15 10 0000 %02zx", host->out.size);

    GOOD("5a 00 3f 00 000000 ffff");
    size_t at = 16;
    while (host->in.data[at] != 0x0f)
        at += 2 + host->in.data[at + 1];
    put_bytes(&host->out, host->in.data, host->in.size);
    host->out.data[at + 2] &= 0x7f;
    GOOD("55 10 0000000000 %04zx", host->out.size);
    GOOD("1a 08 0f 00 ff");
    DATA(0, "13 00 10 00 0f 0e 40");
    GOOD("1a 08 8f 00 ff");
    DATA(4, "0f 0e c0");
    GOOD("1a 08 4f 00 ff");
    DATA(4, "0f 0e 80 00");
    GIVES(0x053900, "1a 08 cf 00 ff");
    GIVES(0x052400, "1a 08 26 00 ff");
    GOOD("5a 00 10 01 000000 ffff");
    assert_int_equal(host->in.size, 48);
}

static void refused_mode_select_changes_nothing(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    host_put(host, "00 00 10 08  00 000000 00 000200  0a 0a 04 000000000000000000");
    GIVES(0x052600, "15 10 0000 18");
    assert_memory_equal(host->result.sense + 15, "\x80\x00\x0e", 3);
    host_put(host, "00 00 10 08  00 000000 00 000200  0a 0a 00");
    GIVES(0x051a00, "15 10 0000 0f");
    host_put(host, "00 00 10 08  5e 000000 00 000200");
    GIVES(0x052600, "15 10 0000 0c");
    GIVES(0x052400, "15 11 0000 00");
    GOOD("1a 00 00 00 0c");
    DATA(0, "0b 00 10 08 42 000000 00 000000");
}

static void every_listed_log_page_has_ascending_parameters(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    uint8_t codes[11];
    GOOD("4d 00 40 00 00 0000 ffff");
    DATA(0, "00 00 000b 00 02 03 0c 17 1b 2e 30 31 32 37");
    memcpy(codes, host->in.data + 4, sizeof codes);
    for (unsigned loaded = 2; loaded-- > 0; GOOD("1b")) {
        for (size_t i = 1; i < sizeof codes; i++) {
            GOOD("4d 00 %02x 00 00 0000 ffff", 0x40 | codes[i]);
            assert_int_equal(host_number(host, 2, 2) + 4, host->in.size);
            size_t at = 4;
            for (int64_t last = -1; at < host->in.size; at += 4 + host_number(host, at + 3, 1)) {
                assert_true((int64_t)host_number(host, at, 2) > last);
                last = (int64_t)host_number(host, at, 2);
            }
            assert_int_equal(at, host->in.size);
        }
    }
    GIVES(0x052400, "4d 00 41 00 00 0000 ffff");
    GIVES(0x052400, "4d 00 42 01 00 0000 ffff");
    GIVES(0x052400, "4d 00 42 00 00 0100 ffff");
}

static void request_for_a_dump_gets_an_empty_one(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    host_put(host, "80 00 0004 0160 0000");
    GOOD("1d 10 00 0008");
    GOOD("3c 03 01 000000 000004");
    DATA(0, "00 000000");
}

static void target_answers_for_the_units_that_it_lacks(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    const struct scsi_target target = {(struct scsi_unit *[]){host->unit, host->unit}, 2};
    const uint8_t second[8] = {0, 1}, flat[8] = {0x40, 1}, third[8] = {0, 2}, nested[8] = {0, 1, 0, 1};
    struct scsi_result result;
    assert_int_equal(scsi_target_find(&target, second), 1);
    assert_int_equal(scsi_target_find(&target, flat), 1);
    assert_int_equal(scsi_target_find(&target, third), -1);
    assert_int_equal(scsi_target_find(&target, nested), -1);
    assert_false(scsi_target_answer(&target, second, (uint8_t[16]){0x12}, &host->in, &result));

    assert_true(scsi_target_answer(&target, third, (uint8_t[16]){0xa0, [9] = 255}, &host->in, &result));
    assert_int_equal(result.size, 24);
    DATA(0, "00000010 00000000 0000000000000000 0001000000000000");
    assert_true(scsi_target_answer(&target, third, (uint8_t[16]){0x12, [4] = 5}, &host->in, &result));
    assert_int_equal(result.size, 5);
    DATA(0, "7f");
    assert_true(scsi_target_answer(&target, third, (uint8_t[16]){0}, &host->in, &result));
    assert_int_equal(result.status, 2);
    assert_int_equal(result.sense[12], 0x25);
}

static void trace_names_the_fields_and_the_sense(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    host_send(host, "11 01 fffffe");
    assert_string_equal(host->trace.data, "SPACE(6) code=1 count=-2 [11 01 ff ff fe 00] -> CHECK CONDITION 00/0004 "
                                          "beginning of partition detected, EOM, information 2");
    host_send(host, "12 01 80 00ff");
    assert_string_equal(host->trace.data,
                        "INQUIRY evpd page=0x80 allocation=255 [12 01 80 00 ff 00] -> GOOD, 14 bytes");
    host_send(host, "06");
    assert_string_equal(host->trace.data, "unknown command [06 00 00 00 00 00] -> CHECK CONDITION 05/2000 invalid "
                                          "command operation code, at byte 0");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        HOST_TEST(each_generation_answers_as_its_drive),
        HOST_TEST(every_listed_vpd_page_is_served),
        HOST_TEST(protection_methods_follow_four_reserved_bytes),
        HOST_TEST(read_write_control_page_says_that_nothing_is_encrypted),
        HOST_TEST(unknown_command_or_reserved_bit_is_pointed_at),
        HOST_TEST(reported_commands_are_those_that_are_served),
        HOST_TEST(all_mode_pages_can_be_sent_back),
        HOST_TEST(refused_mode_select_changes_nothing),
        HOST_TEST(every_listed_log_page_has_ascending_parameters),
        HOST_TEST(request_for_a_dump_gets_an_empty_one),
        HOST_TEST(target_answers_for_the_units_that_it_lacks),
        HOST_TEST(trace_names_the_fields_and_the_sense),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
