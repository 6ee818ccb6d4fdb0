/* Loading, partitioning, and the cartridge memory's attributes. */
#include "tests/unit/scsi/host.h"

#define GB ((uint64_t)1000000000)

static uint64_t capacity_mb(struct host *host, unsigned partition)
{
    GOOD("8c 00 000000 00 00 %02x 0001 00000100", partition);
    return host_number(host, 9, 8) * MIB / 1000000;
}

/* As the LTFS reference asks: 1 GB, and the rest. */
static void make_two_partitions(struct host *host)
{
    GOOD("1b 00 0000 01");
    EXPECT(0, host_change_page(host, 0x11, 0, 3, "01 3c 03 09 00 0001 ffff 0000 0000"));
    GOOD("04 00 01");
}

static unsigned write_attribute(struct host *host, unsigned partition, const char *attributes)
{
    host_put(host, "00000000 %s", attributes);
    return host_send(host, "8d 01 000000 00 00 %02x 0000 %08zx", partition, host->out.size);
}

static unsigned read_attribute(struct host *host, unsigned partition, unsigned id)
{
    return host_send(host, "8c 00 000000 00 00 %02x %04x 00010000", partition, id);
}

static uint64_t change_reference(struct host *host)
{
    EXPECT(0, read_attribute(host, 0, 0x0009));
    DATA(4, "0009 80 0004");
    return host_number(host, 9, 4);
}

static void unloaded_drive_is_not_ready_until_a_load(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    host_write_objects(host, "rr");
    GOOD("1e 00 0000 01");
    GIVES(0x055302, "1b");
    GOOD("1e");
    GOOD("1b");
    GIVES(0x023a00, "00");
    GIVES(0x023a00, "08 00 000100");
    GIVES(0x023a00, "44 01 0000000000 0100");
    GOOD("1a 00 3f 00 ff");
    DATA(1, "00 10 08 00");
    assert_int_equal(host_log(host, 0x0c, 0), 201);

    GOOD("1b 00 0000 01");
    host_read(host, 100);
    GOOD("1b 00 0000 01");
    host_read(host, 100);
    GOOD("1b 00 0000 08");
    GIVES(0x020402, "00");
    host_stop(host);
    assert_int_equal(rig_load(host->rig), 0);
    assert_int_equal(rig_partition(host->rig, 0).objects, 2);
}

static void cartridge_from_the_factory_has_one_partition(void **state)
{
    struct host *host = *state;
    rig_format(host->rig, (struct tape_blank){0}, 0);
    host_serve(host);
    GIVES(0x080005, "08 00 000100");
    host_write_objects(host, "r");
}

static void format_divides_the_tape_as_the_mode_page_says(void **state)
{
    struct host *host = host_start(state, "lto8", 12000 * GB);
    make_two_partitions(host);
    GOOD("1a 08 11 00 ff");
    DATA(4, "11 0e 03 01 3c 03 09 00 0001");
    assert_in_range(host_number(host, 14, 2), 11900, 12100);
    assert_in_range(capacity_mb(host, 0), 950, 1000);
    GOOD("4d 00 57 00 00 0202 ffff");
    DATA(4, "0202 23 10 07 00 0000");
    DATA(16, "07 00 0001");
    assert_in_range(host_number(host, 20, 4), 11900000, 12100000);

    GOOD("92 02 00 01");
    host_write_objects(host, "rr");
    GIVES(0x053b0c, "04 00 00");
    GOOD("01");
    GOOD("34 06");
    DATA(0, "80 000000 00000001");
    GOOD("1a 08 10 00 ff");
    DATA(7, "01");
    GOOD("2b 02 00 00000000 00 00");
    GIVES(0x080005, "08 00 000100");

    GOOD("04 00 00");
    GIVES(0x052400, "92 02 00 01");
    assert_in_range(capacity_mb(host, 0), 11900000, 12100000);
}

static void division_that_does_not_fit_is_refused(void **state)
{
    struct host *host = host_start(state, "lto2", 1000 * MIB);
    EXPECT(0x052600, host_change_page(host, 0x11, 0, 3, "01 3c 03 09 00 0002 ffff"));
    EXPECT(0x052600, host_change_page(host, 0x11, 0, 3, "01 3c 03 06 00 ffff ffff"));
    EXPECT(0x052600, host_change_page(host, 0x11, 0, 3, "01 3c 03 06 00 0000 ffff"));
    EXPECT(0x052600, host_change_page(host, 0x11, 0, 3, "04 5c"));
    make_two_partitions(host);
    assert_in_range(capacity_mb(host, 0), 250, 265);

    EXPECT(0, host_change_page(host, 0x11, 0, 3, "03 5c"));
    GOOD("04 00 01");
    for (unsigned i = 0; i < 4; i++)
        assert_in_range(capacity_mb(host, i), 250, 265);
    EXPECT(0, host_change_page(host, 0x11, 0, 3, "01 34 03 00 00 ffff 0064"));
    GOOD("04 00 01");
    assert_in_range(capacity_mb(host, 1), 95, 100);
}

static void capacity_that_was_set_lasts_through_a_format(void **state)
{
    struct host *host = host_start(state, "lto2", 200 * GB);
    uint64_t whole = capacity_mb(host, 0);
    host_write_objects(host, "r");
    GIVES(0x053b0c, "0b 00 00 8000");
    GOOD("01");
    GOOD("0b 00 00 4000");
    assert_in_range(capacity_mb(host, 0), whole / 4 - 10, whole / 4 + 10);
    host_crash(host);
    make_two_partitions(host);
    assert_in_range(capacity_mb(host, 0) + capacity_mb(host, 1), whole / 4 - 10, whole / 4 + 10);
    GOOD("0b 00 00 0000");
    assert_in_range(capacity_mb(host, 0), 60, 68);
    GOOD("0b 00 00 ffff");
    assert_int_equal(capacity_mb(host, 0), whole);
}

static void attributes_last_in_the_cartridge_memory(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    make_two_partitions(host);
    EXPECT(0x052400, read_attribute(host, 0, 0x0800));
    EXPECT(0, write_attribute(host, 0, "1623 00 0001 01  0800 01 0008 41434d4520202020"));
    EXPECT(0, write_attribute(host, 1, "080c 00 0002 abcd"));
    host_crash(host);
    EXPECT(0, read_attribute(host, 0, 0x0800));
    DATA(0, "00000013 0800 01 0008 41434d4520202020 1623 00 0001 01");
    EXPECT(0x052400, read_attribute(host, 0, 0x080c));
    EXPECT(0, read_attribute(host, 1, 0x080c));
    DATA(0, "00000007 080c 00 0002 abcd");
    GOOD("8c 01 000000 00 00 00 0000 00010000");
    DATA(host->in.size - 6, "0408 0800 1623");
    GOOD("8c 03 000000 00 00 00 0000 00010000");
    DATA(0, "0002 00 02");

    EXPECT(0, write_attribute(host, 0, "1623 00 0000"));
    EXPECT(0x052400, read_attribute(host, 0, 0x1623));
    make_two_partitions(host);
    EXPECT(0, read_attribute(host, 0, 0x0800));
    EXPECT(0x052400, read_attribute(host, 1, 0x080c));
}

static void bad_list_of_attributes_changes_none(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    EXPECT(0, write_attribute(host, 0, "1400 00 0001 01"));
    EXPECT(0x052600, write_attribute(host, 0, "1400 00 0001 02  0009 00 0004 00000001"));
    EXPECT(0x052600, write_attribute(host, 0, "1400 00 0001 02  0800 01 0001 41"));
    EXPECT(0x051a00, write_attribute(host, 0, "1400 00 0001 02  1401 00 0002 41"));
    EXPECT(0x052400, write_attribute(host, 1, "1400 00 0001 02"));
    host_put(host, "00000000  1400 00 0001 02  1401 00 0001 03  1402 00 8000");
    host_put_noise(host, 0x8000);
    GIVES(0x055506, "8d 01 000000 00 00 00 0000 %08zx", host->out.size);
    EXPECT(0, read_attribute(host, 0, 0x1400));
    DATA(0, "00000006 1400 00 0001 01");
}

static void change_reference_changes_with_the_first_write_after_it_is_read(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    host_write_objects(host, "r");
    uint64_t seen = change_reference(host);
    host_write_objects(host, "r");
    assert_true(change_reference(host) > seen);
    seen = change_reference(host);

    EXPECT(0, write_attribute(host, 0, "080c 00 0001 01"));
    GOOD("01");
    host_read(host, 100);
    host_stop(host);
    host_serve(host);
    assert_int_equal(change_reference(host), seen);
    EXPECT(0, read_attribute(host, 0, 0x080c));
    GOOD("19 00");
    assert_true(change_reference(host) > seen);
}

static void coherency_counted_by_another_drive_is_never_shown(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    struct rig *rig = host->rig;
    host_stop(host);
    OK(rig_load(rig));
    OK(tape_write_cell(rig->drive, &(struct tape_cell){TAPE_CELL_ATTRIBUTE, 0, 0x0009, (uint8_t[]){0, 0, 0, 0, 99}, 5},
                       &rig->error));
    OK(tape_write_cell(rig->drive, &(struct tape_cell){TAPE_CELL_ATTRIBUTE, 0, 0x080c, (uint8_t[]){0, 1}, 2},
                       &rig->error));
    host_serve(host);
    assert_int_not_equal(change_reference(host), 99);
    EXPECT(0x052400, read_attribute(host, 0, 0x080c));
    host_write_objects(host, "r");
    host_stop(host);
    host_serve(host);
    EXPECT(0x052400, read_attribute(host, 0, 0x080c));
}

static void write_removes_the_bookmark(void **state)
{
    struct host *host = *state;
    struct rig *rig = host->rig;
    uint8_t bookmark[TAPE_MAX_BOOKMARK];
    rig_format_type(rig, "lto2");
    OK(rig_write(rig, 100));
    tape_set_bookmark(rig->drive, "mark", 4);
    host_serve(host);
    GOOD("11 03");
    GOOD("10 00 000001");
    host_stop(host);
    OK(rig_load(rig));
    for (enum tape_bookmark_copy copy = TAPE_BOOKMARK_IN_MEMORY; copy <= TAPE_BOOKMARK_IN_EOD; copy++)
        REFUSED(tape_get_bookmark(rig->drive, copy, bookmark, &(size_t){0}, &rig->error), ENODATA, "no bookmark");
}

static void write_once_cartridge_takes_data_only_at_its_end(void **state)
{
    struct host *host = *state;
    rig_format(host->rig, (struct tape_blank){.type = tape_type_named("lto5"), .write_once = true}, 1);
    host_serve(host);
    GOOD("1a 00 1d 00 ff");
    DATA(1, "5c 10");
    DATA(12, "1d 1e 01");
    host_write_objects(host, "rr");
    GOOD("01");
    EXPECT(0x07300c, host_write(host, 10));
    GIVES(0x07300c, "10 00 000001");
    GIVES(0x07300c, "19 00");
    GIVES(0x07300c, "04");
    GIVES(0x07300c, "0b 00 00 ffff");
    assert_int_equal(host_log(host, 0x2e, 60), 1);
    host_read(host, 100);
    GOOD("11 03");
    EXPECT(0, host_write(host, 10));
}

static void expect_protection(struct host *host, unsigned sense)
{
    GOOD("1a 00 00 00 ff");
    DATA(2, "90");
    EXPECT(sense, host_write(host, 10));
    GIVES(sense, "10 00 000001");
    GIVES(sense, "19 00");
    GIVES(sense, "04");
    EXPECT(sense, write_attribute(host, 0, "1400 00 0001 01"));
    GOOD("10 00 000000");
    host_read(host, 100);
}

static void protected_cartridge_refuses_every_change(void **state)
{
    struct host *host = host_start(state, "lto2", 0);
    struct rig *rig = host->rig;
    host_write_objects(host, "r");
    GOOD("01");
    EXPECT(0, host_change_page(host, 0x10, 0, 10, "14"));
    expect_protection(host, 0x072702);
    host_stop(host);

    struct disk *before = disk_copy(rig->disk);
    host->options.read_only = true;
    host_serve(host);
    expect_protection(host, 0x072700);
    host_stop(host);
    assert_true(rig_image_is(rig, before));
    disk_free(before);

    OK(rig_load(rig));
    OK(tape_set_write_protect(rig->drive, true, &rig->error));
    host->options.read_only = false;
    host_serve(host);
    expect_protection(host, 0x072700);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        HOST_TEST(unloaded_drive_is_not_ready_until_a_load),
        HOST_TEST(cartridge_from_the_factory_has_one_partition),
        HOST_TEST(format_divides_the_tape_as_the_mode_page_says),
        HOST_TEST(division_that_does_not_fit_is_refused),
        HOST_TEST(capacity_that_was_set_lasts_through_a_format),
        HOST_TEST(attributes_last_in_the_cartridge_memory),
        HOST_TEST(bad_list_of_attributes_changes_none),
        HOST_TEST(change_reference_changes_with_the_first_write_after_it_is_read),
        HOST_TEST(coherency_counted_by_another_drive_is_never_shown),
        HOST_TEST(write_removes_the_bookmark),
        HOST_TEST(write_once_cartridge_takes_data_only_at_its_end),
        HOST_TEST(protected_cartridge_refuses_every_change),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
