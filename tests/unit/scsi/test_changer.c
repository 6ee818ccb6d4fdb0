/* The changer's answers, with a robot that only keeps the inventory. */
#include "tapecore/base/fail.h"
#include "tapecore/scsi/changer_unit.h"
#include "tests/unit/scsi/host.h"

/* Three slots, a mail slot and two drives. */
struct room {
    struct host *host;
    struct element elements[6];
    struct inventory inventory;
    struct scsi_unit *drives[2];
    int failure;
};

static int move(void *context, size_t from, size_t to, double *wait_s, struct tape_error *error)
{
    struct room *room = context;
    *wait_s += 1;
    if (room->failure)
        return FAIL(error, room->failure, "the robot is on strike");
    inventory_move(&room->inventory, from, to);
    return 0;
}

static bool is_missing(void *context, const char *barcode)
{
    (void)context;
    return strcmp(barcode, "GONE01L8") == 0;
}

static int setup(void **state)
{
    struct room *room = *state = xmalloc(sizeof *room);
    *room = (struct room){.elements = {{.barcode = "DATA01L8"}, {.barcode = "GONE01L8"}, [3] = {"CLN001CU", 0, true}},
                          .inventory = {3, 1, 2, room->elements}};
    host_setup((void **)&room->host);
    for (unsigned i = 0; i < 2; i++)
        room->drives[i] = scsi_drive_open_empty(tape_type_named("lto8"), 41 + i, &(struct scsi_drive_options){0});
    room->host->unit =
        scsi_changer_open(&(struct scsi_changer_options){&room->inventory, room->drives, 40, {move, is_missing, room}});
    host_attach(room->host, 0);
    return 0;
}

static int teardown(void **state)
{
    struct room *room = *state;
    for (unsigned i = 0; i < 2; i++) {
        host_detach(room->host, i);
        scsi_drive_close(room->drives[i], NULL, &(struct tape_error){0});
    }
    scsi_changer_close(room->host->unit);
    room->host->unit = NULL;
    host_teardown((void **)&room->host);
    free(room);
    return 0;
}

static struct host *host_of(void **state)
{
    return ((struct room *)*state)->host;
}

static void mode_pages_give_addresses_and_capabilities_without_a_block_descriptor(void **state)
{
    struct host *host = host_of(state);
    GOOD("1a 00 3f 00 ff");
    DATA(0, "2f 00 00 00  1d 12 0000 0001 03e8 0003 000a 0001 01f4 0002 0000  1e 02 0000  1f 12 0e 02 00 0e 0e 0e 00");
    host_put(host, "00 00 00 00  1d 12 0000 0001 0001 0003 000a 0001 01f4 0002 0000");
    GIVES(0x052600, "15 10 0000 18");
    host_put(host, "00 00 00 00  1e 02 0000");
    GOOD("15 10 0000 08");
}

static void lun_in_the_cdb_is_ignored_as_linux_needs(void **state)
{
    struct host *host = host_of(state);
    GOOD("12 20 00 0024");
    DATA(0, "08 80");
    GOOD("1a 20 1d 00 ff");
    GOOD("07 20");
    GIVES(0x052400, "07 10");
}

static void status_lists_every_element_in_the_order_of_addresses(void **state)
{
    struct host *host = host_of(state);
    GOOD("b8 00 0000 ffff 00 001000");
    DATA(0, "0000 0007 00 000090"
            "01 00 0010 00 000010  0000 00 00 0000 000000 00 0000 00000000"
            "03 00 0010 00 000010  000a 3b 00 0000 000000 02 0000 00000000"
            "04 00 0010 00 000020  01f4 08 00 0000 000000 00 0000 00000000  01f5 08 00 0000 000000 00 0000 00000000"
            "02 00 0010 00 000030  03e8 09 00 0000 000000 01 0000 00000000  03e9 0d 00 3a00 000000 01 0000 00000000"
            "03ea 08 00 0000 000000 00 0000 00000000");
    assert_int_equal(host->in.size, 8 + 0x90);
}

static void status_is_cut_by_type_start_count_and_whole_descriptors(void **state)
{
    struct host *host = host_of(state);
    GOOD("b8 00 01f5 0002 00 001000");
    DATA(0, "01f5 0002 00 000030  04 00 0010 00 000010  01f5");
    DATA(32, "02 00 0010 00 000010  03e8");
    GOOD("b8 12 0000 0003 00 %06x", 16 + 2 * 52 - 1);
    DATA(0, "03e8 0003 00 0000a4  02 80 0034 00 00009c");
    assert_int_equal(host->in.size, 16 + 52);
    assert_memory_equal(host->in.data + 28, "DATA01L8                        \0\0\0", 36);
    GOOD("b8 03 03e8 0001 00 001000");
    DATA(0, "0000 0000 00 000000");
    GIVES(0x052101, "b8 02 03eb 0001 00 001000");
    GIVES(0x052400, "b8 05 0000 0001 00 001000");
}

static void drive_is_identified_as_by_its_own_inquiry(void **state)
{
    struct host *host = host_of(state);
    GOOD("b8 14 01f5 0001 01 001000");
    DATA(16 + 48, "02 01 00 22");
    assert_int_equal(host->in.size, 16 + 52 + 34);
    assert_memory_equal(host->in.data + 16 + 52, "IBM     ULT3580-TD8     0000000042", 34);
}

static void move_takes_time_and_remembers_the_last_slot(void **state)
{
    struct host *host = host_of(state);
    GOOD("a5 00 0000 000a 01f4");
    assert_near(host->result.wait_s, 9, 1e-9);
    GOOD("a5 00 0000 01f4 01f5");
    GOOD("b8 04 01f5 0001 00 001000");
    DATA(16, "01f5 09 00 0000 000000 82 000a");
    GOOD("a5 00 0000 03e8 000a");
    GOOD("b8 03 0000 0001 00 001000");
    DATA(16, "000a 39 00 0000 000000 81 03e8");
    GOOD("37 01 03e8 0000 0002");
    double part_s = host->result.wait_s;
    GOOD("07");
    assert_true(host->result.wait_s > part_s && part_s > 0);
}

static void impossible_move_is_refused_by_its_cause(void **state)
{
    struct host *host = host_of(state);
    GIVES(0x053b0e, "a5 00 0000 03ea 01f4");
    GIVES(0x053b0d, "a5 00 0000 03e8 03e9");
    GIVES(0x052101, "a5 00 0001 03e8 01f4");
    GIVES(0x052101, "a5 00 0000 03e8 0000");
    GIVES(0x052101, "a5 00 0000 03eb 01f4");
    GIVES(0x052101, "2b 00 0000 01f6");
    GIVES(0x052400, "a5 00 0000 03e8 01f4 0000 01");
    GOOD("a5 00 0000 03e8 03e8");
    ((struct room *)*state)->failure = EBUSY;
    GIVES(0x055302, "a5 00 0000 03e8 01f4");
    ((struct room *)*state)->failure = ENOSPC;
    GIVES(0x035300, "a5 00 0000 03e8 01f4");
    assert_non_null(strstr((char *)host->trace.data, "on strike"));
}

static void reservation_keeps_others_from_moving_but_not_from_looking(void **state)
{
    struct host *host = host_of(state);
    GOOD("16");
    host_attach(host, 1);
    GIVES(CONFLICT, "a5 00 0000 03e8 01f4");
    GOOD("b8 00 0000 ffff 02 001000");
}

static void lock_ends_with_a_reset_or_its_session(void **state)
{
    struct host *host = host_of(state);
    GOOD("1e 000000 01");
    assert_true(scsi_changer_is_locked(host->unit));
    scsi_reset(host->nexus, SCSI_RESET_UNIT);
    assert_false(scsi_changer_is_locked(host->unit));
    host_attach(host, 1);
    GOOD("1e 000000 01");
    host_detach(host, 1);
    assert_false(scsi_changer_is_locked(host->unit));
}

#define ROOM_TEST(test) cmocka_unit_test_setup_teardown(test, setup, teardown)

int main(void)
{
    const struct CMUnitTest tests[] = {
        ROOM_TEST(mode_pages_give_addresses_and_capabilities_without_a_block_descriptor),
        ROOM_TEST(lun_in_the_cdb_is_ignored_as_linux_needs),
        ROOM_TEST(status_lists_every_element_in_the_order_of_addresses),
        ROOM_TEST(status_is_cut_by_type_start_count_and_whole_descriptors),
        ROOM_TEST(drive_is_identified_as_by_its_own_inquiry),
        ROOM_TEST(move_takes_time_and_remembers_the_last_slot),
        ROOM_TEST(impossible_move_is_refused_by_its_cause),
        ROOM_TEST(reservation_keeps_others_from_moving_but_not_from_looking),
        ROOM_TEST(lock_ends_with_a_reset_or_its_session),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
