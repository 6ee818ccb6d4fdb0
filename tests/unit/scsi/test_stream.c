/* Reading, writing and positioning. */
#include "tests/unit/scsi/host.h"

#define QUARTER_MIB (256 * KIB)

static void variable_blocks_come_back_as_written(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    const size_t sizes[] = {1, 511, 10240, 0xffffff, 65536};
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        EXPECT(0, host_write(host, sizes[i]));
    GOOD("0a 00 000000");
    GOOD("01");
    GOOD("08 00 000000");
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        host_read(host, sizes[i]);
    GIVES(0x080005, "08 00 001000");
    assert_int_equal(host_information(host), 0x1000);
    assert_int_equal(host_tell(host), COUNT_OF(sizes));
    GOOD("05");
    DATA(0, "00 800000 0001");
}

static void block_of_another_length_gives_its_residual(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    host_write_objects(host, "rr|r");
    GOOD("01");
    GIVES(ILI, "08 00 %06x", 1000);
    assert_int_equal(host_information(host), 900);
    assert_int_equal(host->in.size, 100);
    GIVES(ILI, "08 00 %06x", 60);
    assert_int_equal(host_information(host), 60 - 101);
    assert_int_equal(host->in.size, 60);
    assert_true(host_has_noise(host, 0, 101));
    GIVES(FILEMARK | 0x000001, "08 02 %06x", 500);
    assert_int_equal(host_information(host), 500);
    assert_int_equal(host->in.size, 0);
    host_read(host, 103);
}

static void sili_hides_a_long_block_only_without_a_block_size(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    host_write_objects(host, "rrrr");
    GOOD("01");
    GOOD("08 02 %06x", 1000);
    assert_int_equal(host->in.size, 100);
    GOOD("08 02 %06x", 50);
    assert_int_equal(host->in.size, 50);
    EXPECT(0, host_set_block_size(host, 512));
    GOOD("08 02 %06x", 1000);
    GIVES(ILI, "08 02 %06x", 50);
    GIVES(0x052400, "08 03 000001");
}

static void fixed_blocks_are_counted_in_blocks(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    GIVES(0x052400, "0a 01 000001");
    GIVES(0x052400, "08 01 000001");
    EXPECT(0, host_set_block_size(host, 512));
    assert_int_equal(scsi_data_out_size(host->nexus, (uint8_t[16]){0x0a, 1, 0, 0, 3}), 1536);
    for (size_t i = 0; i < 3; i++)
        host_put_noise(host, 512);
    GOOD("0a 01 000003");
    EXPECT(0, host_write(host, 300));
    EXPECT(0, host_write(host, 512));
    GOOD("10 00 000001");
    GOOD("01");

    GOOD("08 01 000002");
    assert_int_equal(host->in.size, 1024);
    assert_true(host_has_noise(host, 512, 512));
    GIVES(ILI, "08 01 000005");
    assert_int_equal(host_information(host), 4);
    assert_true(host_has_noise(host, 0, 512) && host_has_noise(host, 512, 300));
    GIVES(FILEMARK | 0x000001, "08 01 000005");
    assert_int_equal(host_information(host), 4);
    assert_int_equal(host->in.size, 512);
    GIVES(0x080005, "08 01 000005");
    assert_int_equal(host_information(host), 5);
}

static void transfer_that_is_too_large_or_cut_short_writes_nothing(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    EXPECT(0, host_set_block_size(host, 0xffffff));
    assert_int_equal(scsi_data_out_size(host->nexus, (uint8_t[16]){0x0a, 1, 0xff, 0xff, 0xff}), 0);
    GIVES(0x052400, "0a 01 ffffff");
    GIVES(0x052400, "08 01 000002");
    host_put_noise(host, 99);
    GIVES(0x050e03, "0a 00 %06x", 100);
    assert_int_equal(host_tell(host), 0);
}

static void spacing_stops_with_what_was_not_passed(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    host_write_objects(host, "rrr|rr||r");
    const struct {
        unsigned from, code;
        int count;
        unsigned outcome;
        int residual;
        unsigned to;
    } cases[] = {
        {0, 0, 2, 0, 0, 2},
        {1, 0, 5, FILEMARK | 0x000001, 3, 4},
        {6, 0, -5, FILEMARK | 0x000001, 3, 3},
        {2, 0, -5, EOM | 0x000004, 3, 0},
        {8, 0, 4, 0x080005, 3, 9},
        {0, 1, 2, 0, 0, 7},
        {9, 1, -1, 0, 0, 7},
        {5, 1, 7, 0x080005, 5, 9},
        {5, 1, -3, EOM | 0x000004, 2, 0},
        {5, 1, 0, 0, 0, 5},
        {2, 3, 0, 0, 0, 9},
    };
    for (size_t i = 0; i < 2 * COUNT_OF(cases); i++) {
        const typeof(cases[0]) *test = &cases[i / 2];
        GOOD("2b 00 00 %08x", test->from);
        if (i % 2)
            GIVES(test->outcome, "91 %02x 0000 %016jx", test->code, (uintmax_t)(intmax_t)test->count);
        else
            GIVES(test->outcome, "11 %02x %06x", test->code, (unsigned)test->count & 0xffffff);
        if (test->outcome)
            assert_int_equal(host_information(host), test->residual);
        assert_int_equal(host_tell(host), test->to);
    }
    GIVES(0x052400, "11 04 000001");
    GIVES(EOM | 0x000004, "91 01 0000 8000000000000000");
}

static void locate_finds_an_object_a_file_or_the_end(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    host_write_objects(host, "rr|rr|r");
    GOOD("92 00 00 00 %016x", 4);
    host_read(host, 104);
    GOOD("92 08 00 00 %016x", 2);
    host_read(host, 106);
    GOOD("92 08 00 00 %016x", 0);
    assert_int_equal(host_tell(host), 0);
    GOOD("92 18");
    assert_int_equal(host_tell(host), 7);
    GOOD("01");
    GIVES(0x080005, "92 00 00 00 ffffffffffffffff");
    assert_int_equal(host_tell(host), 7);
    GIVES(0x080005, "2b 00 00 %08x", 8);
    GIVES(0x052400, "2b 02 00 00000000 00 01");
    assert_int_equal(host_tell(host), 7);
}

static void each_form_of_read_position_counts_the_buffer(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    GOOD("34 00");
    DATA(0, "80 00 0000 00000000 00000000 00 000000 00000000");
    host_write_objects(host, "r|r|");
    GOOD("10 00 000000");
    host_write_objects(host, "rr");
    for (unsigned form = 0; form < 2; form++) {
        GOOD("34 %02x", form);
        assert_int_equal(host->in.size, 20);
        DATA(0, "00 00 0000 00000006 00000004 00 000002 000000c9");
    }
    GOOD("34 08 0000000000 0020");
    DATA(0, "00 00 001c 00 000002 0000000000000006 0000000000000004 00000000000000c9");
    GOOD("34 06");
    DATA(0, "00 000000 00000000 0000000000000006 0000000000000002 0000000000000000");
    GIVES(0x052400, "34 02");
}

static void writing_or_erasing_discards_what_follows(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    host_write_objects(host, "rrr|rrr");
    GOOD("2b 00 00 %08x", 5);
    GOOD("19 00");
    GOOD("11 03");
    assert_int_equal(host_tell(host), 5);
    GOOD("2b 00 00 %08x", 1);
    EXPECT(0, host_write(host, 777));
    GOOD("01");
    host_read(host, 100);
    host_read(host, 777);
    GIVES(0x080005, "08 00 000100");
}

static void verify_reads_without_a_transfer(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    host_write_objects(host, "rr|r|r");
    GOOD("01");
    GOOD("13 00 %06x", 100);
    assert_int_equal(host->in.size, 0);
    GIVES(ILI, "13 00 %06x", 100);
    GOOD("13 08 000002");
    assert_int_equal(host_tell(host), 5);
    GIVES(0x080005, "13 08 000003");
    assert_int_equal(host_information(host), 3);
    GOOD("01");
    GOOD("13 20");
    assert_int_equal(host_tell(host), 6);
    GIVES(0x052400, "13 02 000001");
}

static void warnings_come_in_order_before_the_end(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    unsigned outcome, written = 0;
    EXPECT(0, host_change_page(host, 0x10, 1, 6, "000a"));
    while (!(outcome = host_write(host, QUARTER_MIB)))
        written++;
    EXPECT(EOM | 0x000007, outcome);
    unsigned programmed = ++written;
    GOOD("34 06");
    DATA(0, "01");
    assert_in_range(host_log(host, 0x31, 1), 9, 10);

    while (!(outcome = host_write(host, QUARTER_MIB)))
        written++;
    assert_in_range((written - programmed) * QUARTER_MIB, 9500000, 10500000);
    assert_int_equal(host_log(host, 0x31, 1), 0);
    for (; outcome == (EOM | 0x000002); outcome = host_write(host, QUARTER_MIB)) {
        written++;
        GOOD("34 06");
        DATA(0, "41");
    }
    EXPECT(EOM | 0x0d0002, outcome);
    assert_int_equal(host_information(host), QUARTER_MIB);
    GIVES(EOM | 0x000002, "10 00 000001");
    assert_int_equal(host_information(host), 0);
    assert_int_equal(host_tell(host), written + 1);
    GIVES(EOM | 0x080005, "08 00 000100");

    GOOD("2b 00 00 %08x", programmed + 4);
    GOOD("34 06");
    DATA(0, "01");
    GOOD("2b 00 00 %08x", programmed - 4);
    GOOD("34 06");
    DATA(0, "00");
    GOOD("2b 00 00 %08x", written - 1);
    host_read(host, QUARTER_MIB);
}

static void append_only_mode_needs_leave_for_each_overwrite(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    EXPECT(0, host_change_page(host, 0x10, 1, 5, "12"));
    host_write_objects(host, "rrr|");
    GOOD("2b 00 00 %08x", 2);
    EXPECT(0x075a02, host_write(host, 10));
    GIVES(0x075a02, "10 00 000001");
    GIVES(0x075a02, "19 00");
    GIVES(0x053b00, "82 00 01 00 %016x", 1);
    GOOD("82 00 01 00 %016x", 2);
    GOOD("2b 00 00 %08x", 2);
    EXPECT(0x075a02, host_write(host, 10));
    GOOD("82 00 01 00 %016x", 2);
    EXPECT(0, host_write(host, 10));

    GOOD("01");
    GIVES(0x075a02, "04");
    GIVES(0x075a02, "0b 00 00 ffff");
    GOOD("82 00 02");
    GOOD("04");
    EXPECT(0x052600, host_change_page(host, 0x10, 1, 5, "02"));
    GOOD("1b");
    EXPECT(0, host_change_page(host, 0x10, 1, 5, "02"));
}

static void protected_blocks_carry_either_crc(void **state)
{
    /* Of the bytes 01 to 09 and of "123456789", worked out with the generator polynomials alone. */
    const struct {
        const char *page, *block, *crc;
    } methods[] = {{"01 04 c0", "010203040506070809", "364d0d7c"}, {"02 04 c0", "313233343536373839", "839206e3"}};
    struct host *host = host_start(state, "lto8", 0);
    for (size_t i = 0; i < COUNT_OF(methods); i++) {
        EXPECT(0, host_change_page(host, 0x0a, 0xf0, 4, methods[i].page));
        host_put(host, "%s %s", methods[!i].block, methods[i].crc);
        GIVES(0x041001, "0a 00 00000d");
        assert_int_equal(host_tell(host), 0);
        host_put(host, "%s", methods[i].crc);
        GIVES(0x052400, "0a 00 000004");
        host_put(host, "%s %s", methods[i].block, methods[i].crc);
        GOOD("0a 00 00000d");
        GOOD("01");
        GIVES(ILI, "08 00 000020");
        assert_int_equal(host_information(host), 0x20 - 13);
        DATA(0, methods[i].block);
        DATA(9, methods[i].crc);

        EXPECT(0, host_change_page(host, 0x0a, 0xf0, 4, "00 00 00"));
        GOOD("01");
        GOOD("08 00 000009");
        GOOD("01");
    }
    EXPECT(0x052600, host_change_page(host, 0x0a, 0xf0, 4, "02 08 c0"));
    host = host_start(state, "lto5", 0);
    EXPECT(0x052600, host_change_page(host, 0x0a, 0xf0, 4, "02 04 c0"));
    EXPECT(0, host_change_page(host, 0x0a, 0xf0, 4, "01 04 c0"));
}

static void compression_follows_either_mode_page(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    const struct {
        unsigned page, offset;
        const char *bytes;
        bool compresses;
    } steps[] = {{0x0f, 2, "c0", true}, {0x0f, 2, "40", false}, {0x10, 14, "01", true}, {0x10, 14, "00", false}};
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        EXPECT(0, host_change_page(host, steps[i].page, 0, steps[i].offset, steps[i].bytes));
        GOOD("1a 08 0f 00 ff");
        DATA(6, steps[i].compresses ? "c0" : "40");
        GOOD("4c 02");
        put_zeros(&host->out, QUARTER_MIB);
        GOOD("0a 00 %06zx", QUARTER_MIB);
        GOOD("10 00 000000");
        assert_int_equal(host_log(host, 0x0c, 0), QUARTER_MIB);
        assert_int_equal(host_log(host, 0x0c, 1) < QUARTER_MIB / 10, steps[i].compresses);
        assert_int_equal(host_log(host, 0x1b, 1) > 1000, steps[i].compresses);
    }
    GOOD("01");
    GOOD("08 02 000001");
    assert_in_range(host_log(host, 0x1b, 0), 180, 200);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        HOST_TEST(variable_blocks_come_back_as_written),
        HOST_TEST(block_of_another_length_gives_its_residual),
        HOST_TEST(sili_hides_a_long_block_only_without_a_block_size),
        HOST_TEST(fixed_blocks_are_counted_in_blocks),
        HOST_TEST(transfer_that_is_too_large_or_cut_short_writes_nothing),
        HOST_TEST(spacing_stops_with_what_was_not_passed),
        HOST_TEST(locate_finds_an_object_a_file_or_the_end),
        HOST_TEST(each_form_of_read_position_counts_the_buffer),
        HOST_TEST(writing_or_erasing_discards_what_follows),
        HOST_TEST(verify_reads_without_a_transfer),
        HOST_TEST(warnings_come_in_order_before_the_end),
        HOST_TEST(append_only_mode_needs_leave_for_each_overwrite),
        HOST_TEST(protected_blocks_carry_either_crc),
        HOST_TEST(compression_follows_either_mode_page),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
