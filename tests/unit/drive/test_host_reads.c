/* A read that the host's disk fails says nothing about the tape. */
#include "tests/unit/drive/rig.h"

#include "tapecore/cartridge/image.h"

#define HOST "on the host's disk: Input/output error"

static void make_tape(struct rig *rig, unsigned data_sets)
{
    rig_format(rig, (struct tape_blank){.modulation = TAPE_UNMODULATED}, 1);
    rig_fill(rig, data_sets);
    rig_reload(rig);
}

static struct tape_separator separator_of_kind(struct rig *rig, enum tape_separator_kind kind)
{
    struct tape_separator found = {0};
    while (found.kind != kind)
        OK(tape_next_separator(rig->drive, 0, found.address + found.image_bytes, &found, &rig->error));
    return found;
}

static void what_the_codes_make_up_for_is_read_and_reported(void **state)
{
    struct rig *rig = *state;
    make_tape(rig, 2);
    disk_set_bad_sectors(rig->disk, rig_data_set(rig, 0, 1).image_offset + 100 * KIB, 32 * KIB);
    rig_check(rig);
    assert_true(rig_log(rig).c2_corrections > 0);
    assert_true(rig_noticed(rig, HOST));
}

static void a_data_set_reads_again_once_the_host_does(void **state)
{
    struct rig *rig = *state;
    make_tape(rig, 2);
    struct tape_data_set data_set = rig_data_set(rig, 0, 0);
    disk_set_bad_sectors(rig->disk, data_set.image_offset, data_set.image_bytes);
    REFUSED(rig_read(rig), TAPE_HOST_FAILURE, HOST);
    REFUSED(tape_decode(rig->drive, 0, 0, &(struct tape_decoding){0}, NULL, &rig->error), TAPE_HOST_FAILURE, HOST);
    REFUSED(rig_write(rig, 1), TAPE_HOST_FAILURE, HOST);
    assert_int_equal(rig_log(rig).alerts, 0);
    assert_int_equal(rig_partition(rig, 0).usage.read_failures, 0);
    disk_set_bad_sectors(rig->disk, 0, 0);
    rig_check(rig);
}

static void a_directory_page_is_not_given_up_for_a_scan(void **state)
{
    struct rig *rig = *state;
    make_tape(rig, 65);
    struct tape_separator page = separator_of_kind(rig, TAPE_DIRECTORY);
    disk_set_bad_sectors(rig->disk, page.image_offset, page.image_bytes);
    REFUSED(rig_read(rig), TAPE_HOST_FAILURE, HOST);
    REFUSED(tape_next_separator(rig->drive, 0, page.address, &(struct tape_separator){0}, &rig->error),
            TAPE_HOST_FAILURE, HOST);
    assert_int_equal(rig_log(rig).directory_scans, 0);

    rig->options.read_only = true;
    rig->options.tolerance = TAPE_SALVAGE;
    OK(rig_load(rig));
    rig_check(rig);
    assert_true(rig_noticed(rig, HOST));
}

static void a_load_for_writing_needs_both_headers_the_memory_and_the_system_area(void **state)
{
    static const uint64_t offsets[] = {0, SLOT_BYTES, SLOT_TABLE_OFFSET, SLOT_MEMORY_OFFSET, SPACE_START};
    struct rig *rig = *state;
    make_tape(rig, 1);
    for (size_t i = 0; i < COUNT_OF(offsets); i++) {
        disk_set_bad_sectors(rig->disk, offsets[i], 4 * KIB);
        uint64_t operations = rig->disk->operations;
        rig->options.read_only = false;
        REFUSED(rig_load(rig), TAPE_HOST_FAILURE, HOST);
        REFUSED(tape_create(&rig->disk->storage, &(struct tape_blank){0}, &rig->error), TAPE_HOST_FAILURE, HOST);
        assert_int_equal(rig->disk->operations, operations);
        rig->options.read_only = true;
        OK(rig_load(rig));
        assert_true(rig_noticed(rig, HOST));
        rig_check(rig);
    }
}

static void a_repair_stops_wherever_the_host_fails_and_writes_nothing(void **state)
{
    struct rig *rig = *state;
    make_tape(rig, 2);
    struct disk *made = disk_copy(rig->disk);
    struct tape_health health;
    rig->options.tolerance = TAPE_SALVAGE;
    for (uint64_t back = 1; back < made->contents.size - SPACE_START; back += 300 + back / 2) {
        disk_set_bad_sectors(rig->disk, made->contents.size - back, 4 * KIB);
        int status = rig_load(rig);
        if (!status)
            status = tape_verify(rig->drive, &(struct tape_verify_options){.repair = true}, &health, &rig->error);
        REFUSED(status, TAPE_HOST_FAILURE, HOST);
        assert_true(rig_image_is(rig, made));
    }
    disk_free(made);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(what_the_codes_make_up_for_is_read_and_reported),
        RIG_TEST(a_data_set_reads_again_once_the_host_does),
        RIG_TEST(a_directory_page_is_not_given_up_for_a_scan),
        RIG_TEST(a_load_for_writing_needs_both_headers_the_memory_and_the_system_area),
        RIG_TEST(a_repair_stops_wherever_the_host_fails_and_writes_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
