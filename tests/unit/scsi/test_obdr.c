/* An lto1 drive as a CD-ROM. */
#include "tapecore/base/endian.h"
#include "tests/unit/scsi/host.h"

#define BLOCK 2048
#define BLOCKS 500 /* more than a data set holds */
#define MARK "EL TORITO SPECIFICATION"

/* Each block starts with its number. */
static void write_block(struct host *host, unsigned number, bool is_marked)
{
    host_put_noise(host, BLOCK);
    store_be32(host->out.data, number);
    if (is_marked)
        memcpy(host->out.data + 7, MARK, sizeof MARK);
    GOOD("0a 00 %06x", BLOCK);
}

static void serve_as_cdrom(struct host *host)
{
    host_stop(host);
    host->options.obdr = true;
    host_serve(host);
}

/* `before` and `after` are objects, as host_write_objects takes them. */
static struct host *start(void **state, const char *before, const char *after)
{
    ((struct host *)*state)->options.obdr = false;
    struct host *host = host_start(state, "lto1", 0);
    host_write_objects(host, before);
    for (unsigned i = 0; i < BLOCKS; i++)
        write_block(host, i, i == 17);
    host_write_objects(host, after);
    serve_as_cdrom(host);
    return host;
}

#define TWENTY "rrrrrrrrrrrrrrrrrrrr"

static unsigned device_type(struct host *host)
{
    GOOD("12 00 00 0060");
    assert_memory_equal(host->in.data + 43, "$DR-10", 6);
    return host->in.data[0];
}

static void image_runs_from_block_20_to_a_filemark_or_the_end(void **state)
{
    const char *const layouts[][2] = {{TWENTY, ""}, {TWENTY "|", "|rr|"}, {"rrrrrrrrrrrrrrrrrrr|", "|"}};
    for (size_t i = 0; i < COUNT_OF(layouts); i++) {
        struct host *host = start(state, layouts[i][0], layouts[i][1]);
        assert_int_equal(device_type(host), 5);
        GOOD("25");
        DATA(0, "000001f3 00000800");
        GOOD("28 00 000001f2 00 0002");
        DATA(0, "000001f2");
        DATA(BLOCK, "000001f3");
        GOOD("a8 00 0000007c 00000002");
        DATA(0, "0000007c");
        DATA(BLOCK, "0000007d");
        GOOD("08 000001 00");
        assert_int_equal(host->in.size, 256 * BLOCK);
        DATA(255 * (size_t)BLOCK, "00000100");
        GIVES(0x052100, "28 00 000001f3 00 0002");
        GIVES(0x052100, "a8 00 ffffffff 00000002");
        GIVES(0x052400, "a8 00 00000000 ffffffff");
    }
}

static void table_of_contents_has_one_data_track(void **state)
{
    struct host *host = start(state, TWENTY, "");
    GOOD("43 00 00 000000 00 00ff");
    DATA(0, "0012 01 01  00 14 01 00 00000000  00 14 aa 00 000001f4");
    GOOD("43 02 00 000000 aa 00ff");
    DATA(0, "000a 01 01  00 14 aa 00 00 00 08 32");
    GOOD("43 00 00 000000 00 00ff 40");
    DATA(0, "000a 01 01  00 14 01 00 00000000");
    GIVES(0x052400, "43 00 00 000000 02 00ff");
}

static void nothing_can_be_written(void **state)
{
    struct host *host = start(state, TWENTY, "");
    const char *const writes[] = {"0a 00 000000", "2a", "10 00 000001", "19", "04", "8d"};
    for (size_t i = 0; i < COUNT_OF(writes); i++)
        GIVES(0x052000, "%s", writes[i]);
}

static void bad_block_is_a_read_error_at_its_address(void **state)
{
    struct host *host = start(state, TWENTY, "r");
    GIVES(0x031100, "28 00 000001f3 00 0002");
    assert_int_equal(host_information(host), BLOCKS);
    host_stop(host);
    assert_int_equal(rig_load(host->rig), 0);
    rig_ruin_data_set(host->rig, 0, 1);
    host_serve(host);
    GIVES(0x031100, "28 00 00000000 00 01f4");
    assert_in_range(host_information(host), 125, 300);
    GOOD("28 00 000001f3 00 0001");
}

static void tape_without_the_mark_is_ejected_each_time(void **state)
{
    struct host *host = start(state, TWENTY "r", "");
    GIVES(0x023a00, "25");
    GIVES(0x023a00, "1b 00 0000 03");
    assert_int_equal(device_type(host), 5);
    assert_true(rig_noticed(host->rig, "block 37 lacks the El Torito mark"));
    host->options.obdr = false;
    serve_as_cdrom(host_start(state, "lto1", 0));
    GIVES(0x023a00, "00");
    assert_true(rig_noticed(host->rig, "too few blocks"));
}

static void mode_page_switches_both_ways(void **state)
{
    struct host *host = start(state, TWENTY, "");
    host_attach(host, 1);
    EXPECT(0, host_change_page(host, 0x3e, 0, 2, "00"));
    assert_int_equal(device_type(host), 1);
    host_read(host, 100);
    host->nexus = host->ports[0];
    GIVES(0x062a01, "00");
    GIVES(0x063f03, "00");
    EXPECT(0, host_change_page(host, 0x3e, 0, 2, "01"));
    GOOD("28 00 00000011 00 0001");
    host->options.obdr = false;
    host_start(state, "lto2", 0);
    GIVES(0x052400, "1a 00 3e 00 ff");
}

static unsigned type_after(struct host *host, enum scsi_reset reset)
{
    scsi_reset(host->nexus, reset);
    assert_int_equal(host_send(host, "00") >> 8, 0x0629);
    return device_type(host);
}

static void bus_reset_ends_it_after_100_blocks(void **state)
{
    struct host *host = start(state, TWENTY, "");
    GOOD("28 00 00000000 00 0063");
    assert_int_equal(type_after(host, SCSI_RESET_TARGET), 5);
    GOOD("28 00 00000000 00 0001");
    assert_int_equal(type_after(host, SCSI_RESET_UNIT), 5);
    EXPECT(0, host_change_page(host, 0x3e, 0, 2, "03"));
    assert_int_equal(type_after(host, SCSI_RESET_TARGET), 5);
    EXPECT(0, host_change_page(host, 0x3e, 0, 2, "01"));
    assert_int_equal(type_after(host, SCSI_RESET_TARGET), 1);
    GIVES(0x063f03, "00");
    assert_int_equal(host_tell(host), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        HOST_TEST(image_runs_from_block_20_to_a_filemark_or_the_end),
        HOST_TEST(table_of_contents_has_one_data_track),
        HOST_TEST(nothing_can_be_written),
        HOST_TEST(bad_block_is_a_read_error_at_its_address),
        HOST_TEST(tape_without_the_mark_is_ejected_each_time),
        HOST_TEST(mode_page_switches_both_ways),
        HOST_TEST(bus_reset_ends_it_after_100_blocks),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
