/* What needs a clock that can be moved, a second unit, or a command caught while it runs. */
#include "tests/unit/iscsi/rig.h"

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

#define ABORT_TASK 1
#define LOGICAL_UNIT_RESET 5

struct scene {
    struct rig rig;
    struct wire a, b, c;
};

static int set_up(void **state)
{
    struct scene *scene = *state = xcalloc(1, sizeof *scene);
    rig_init(&scene->rig, NULL);
    return !wire_login(&scene->a, &scene->rig, 0xa, "") || !wire_login(&scene->b, &scene->rig, 0xb, "");
}

static int tear_down(void **state)
{
    struct scene *scene = *state;
    rig_free(&scene->rig);
    unsigned left_open = scene->rig.stubs[0].nexuses + scene->rig.stubs[1].nexuses;
    wire_free(&scene->a);
    wire_free(&scene->b);
    wire_free(&scene->c);
    free(scene);
    return (int)left_open;
}

static void run_until(struct scene *scene, double now)
{
    rig_run(&scene->rig);
    scene->rig.now = now;
    rig_run(&scene->rig);
}

static struct pdu expect(struct wire *wire, enum pdu_opcode opcode, uint32_t tag)
{
    struct pdu pdu = {0};
    assert_true(wire_take(wire, &pdu));
    assert_int_equal(pdu_opcode(&pdu), opcode);
    assert_int_equal(pdu_get(&pdu, AT_TASK_TAG), tag);
    return pdu;
}

#define expect_nothing(wire) assert_int_equal((wire)->output_taken, (wire)->output.size)
#define expect_log(scene, text) assert_string_equal(buffer_text(&(scene)->rig.stubs[0].log), text)
#define expect_complaint(scene, text) assert_non_null(strstr(buffer_text(&(scene)->rig.complaints), text))

static struct pdu management(unsigned function, uint32_t task)
{
    struct pdu pdu = pdu_make(OP_MANAGEMENT | PDU_IMMEDIATE, FLAG_FINAL | function, 99);
    pdu_set(&pdu, AT_REFERENCED_TAG, task);
    return pdu;
}

static struct lun *start(struct scene *scene)
{
    rig_serve(&scene->rig);
    struct lun *lun = target_take(&scene->rig.target, scene->rig.now);
    assert_true(lun && lun->errand.task);
    return lun;
}

static void finish(struct scene *scene, struct lun *lun)
{
    lun_run(lun);
    lun_finish(lun, scene->rig.now);
    rig_run(&scene->rig);
}

static void a_reply_waits_for_its_time_at_the_pace_and_holds_only_its_own_unit(void **state)
{
    struct scene *scene = *state;
    scene->rig.options.pace = 0.5;
    wire_put(&scene->a, stub_command(1, 0, STUB_READ, 10, 200));
    wire_put(&scene->b, stub_command(2, 0, STUB_READ, 10, 0));
    wire_put(&scene->a, stub_command(3, 1, STUB_READ, 10, 0));
    run_until(scene, 99);
    expect(&scene->a, OP_DATA_IN, 3);
    expect_nothing(&scene->a);
    expect_nothing(&scene->b);
    assert_true(target_deadline(&scene->rig.target) == 100);
    run_until(scene, 100);
    expect(&scene->a, OP_DATA_IN, 1);
    expect(&scene->b, OP_DATA_IN, 2);
}

static void units_run_at_once_and_the_next_write_is_gathered_meanwhile(void **state)
{
    struct scene *scene = *state;
    wire_put(&scene->a, stub_command(1, 0, STUB_READ, 10, 0));
    wire_put(&scene->a, stub_command(2, 0, STUB_WRITE, 10, 0));
    wire_put(&scene->a, stub_command(3, 0, STUB_WRITE, 10, 0));
    wire_put(&scene->a, stub_command(4, 1, STUB_READ, 10, 0));
    struct lun *first = start(scene), *second = start(scene);
    expect(&scene->a, OP_R2T, 2);
    expect_nothing(&scene->a);
    finish(scene, second);
    expect(&scene->a, OP_DATA_IN, 4);
    finish(scene, first);
    expect(&scene->a, OP_DATA_IN, 1);
}

static void sessions_take_turns(void **state)
{
    struct scene *scene = *state;
    for (uint32_t tag = 0; tag < 3; tag++) {
        wire_put(&scene->a, stub_command(tag, 0, 0xaa, 0, 0));
        wire_put(&scene->b, stub_command(tag, 0, 0xbb, 0, 0));
    }
    rig_run(&scene->rig);
    expect_log(scene, "open:a aa open:b bb aa bb aa bb ");
}

static void a_running_command_that_is_reset_ends_unanswered_before_the_unit_hears(void **state)
{
    struct scene *scene = *state;
    wire_put(&scene->a, stub_command(1, 0, STUB_READ, 10, 200));
    struct lun *lun = start(scene);
    wire_put(&scene->a, management(LOGICAL_UNIT_RESET, PDU_NO_TAG));
    wire_put(&scene->a, stub_command(1, 0, 0, 0, 0));
    rig_run(&scene->rig);
    expect(&scene->a, OP_MANAGEMENT_RESPONSE, 99);
    expect_nothing(&scene->a);
    finish(scene, lun);
    expect(&scene->a, OP_RESPONSE, 1);
    expect_nothing(&scene->a);
    expect_log(scene, "open:a 08 reset:0 00 ");
}

static void a_replaced_session_leaves_the_unit_before_the_new_one_comes(void **state)
{
    struct scene *scene = *state;
    wire_put(&scene->a, stub_command(1, 0, STUB_READ, 10, 200));
    wire_put(&scene->a, stub_command(2, 0, 0x22, 0, 0));
    struct lun *lun = start(scene);
    assert_true(wire_login(&scene->c, &scene->rig, 0xa, ""));
    assert_null(scene->a.connection);
    wire_put(&scene->c, stub_command(1, 0, 0, 0, 0));
    finish(scene, lun);
    expect(&scene->c, OP_RESPONSE, 1);
    expect_log(scene, "open:a 08 close:a open:a 00 ");
}

static void a_task_can_be_reset_in_the_middle_of_its_data(void **state)
{
    struct scene *scene = *state;
    assert_true(wire_login(&scene->c, &scene->rig, 0xc, "DataDigest=CRC32C"));
    struct pdu write = stub_command(1, 0, STUB_WRITE, 8, 0);
    write.data = (const uint8_t *)"abcdefgh";
    write.size = 8;
    wire_put(&scene->c, write);
    scene->c.input.size -= 7;
    rig_run(&scene->rig);
    wire_put(&scene->b, management(LOGICAL_UNIT_RESET, PDU_NO_TAG));
    rig_run(&scene->rig);
    scene->c.input.size += 7;
    wire_put(&scene->c, stub_command(2, 0, 0, 0, 0));
    rig_run(&scene->rig);
    expect(&scene->c, OP_NOP_IN, PDU_NO_TAG);
    expect(&scene->c, OP_RESPONSE, 2);
    expect_log(scene, "open:b reset:0 open:c 00 ");
}

static void a_command_that_was_numbered_and_never_sent_can_be_aborted(void **state)
{
    struct scene *scene = *state;
    scene->a.cmd_sn++;
    wire_put(&scene->a, management(ABORT_TASK, 1));
    wire_put(&scene->a, stub_command(2, 0, 0, 0, 0));
    rig_run(&scene->rig);
    assert_int_equal(expect(&scene->a, OP_MANAGEMENT_RESPONSE, 99).header[AT_RESPONSE], 0);
    expect(&scene->a, OP_RESPONSE, 2);
}

static void a_unit_hears_of_idle_time_when_it_asks_but_not_of_waits_for_a_reply(void **state)
{
    struct scene *scene = *state;
    scene->rig.stubs[0].wake_at = 8;
    wire_put(&scene->a, stub_command(1, 0, 0, 0, 20));
    run_until(scene, 20);
    assert_true(scene->rig.stubs[0].idle_s == 0 && target_deadline(&scene->rig.target) == 28);
    run_until(scene, 28);
    assert_true(scene->rig.stubs[0].idle_s == 8 && isinf(target_deadline(&scene->rig.target)));
}

static void a_login_has_a_limit_however_it_trickles_and_an_idle_session_has_none(void **state)
{
    struct scene *scene = *state;
    wire_connect(&scene->c, &scene->rig);
    for (int second = 0; second < LOGIN_LIMIT_S; second++) {
        assert_non_null(scene->c.connection);
        put_byte(&scene->c.input, OP_LOGIN);
        run_until(scene, second + 1);
    }
    assert_null(scene->c.connection);
    expect_complaint(scene, "dropped there: it did not log in within 15 s");
    run_until(scene, 1e6);
    assert_non_null(scene->a.connection);
}

static void owing_data_has_a_limit_which_progress_renews(void **state)
{
    struct scene *scene = *state;
    wire_put(&scene->a, stub_command(1, 0, STUB_WRITE, 10, 0));
    put_byte(&scene->b.input, 0);
    run_until(scene, STALL_LIMIT_S - 1);
    assert_non_null(scene->a.connection);
    put_byte(&scene->b.input, 0);
    run_until(scene, STALL_LIMIT_S);
    assert_true(!scene->a.connection && scene->b.connection);
    expect_complaint(scene, "it has owed data for 60 s");
    run_until(scene, 2 * STALL_LIMIT_S - 1);
    assert_null(scene->b.connection);
}

static void replies_that_are_not_taken_do_not_pile_up_and_have_a_limit(void **state)
{
    struct scene *scene = *state;
    scene->a.room = 0;
    for (uint32_t tag = 0; tag < COMMAND_WINDOW; tag++)
        wire_put(&scene->a, stub_command(tag, 0, STUB_READ, 100000, 0));
    for (size_t i = 0; i < 2 * MIB / PDU_HEADER_BYTES; i++)
        wire_put(&scene->a, pdu_make(OP_NOP_OUT | PDU_IMMEDIATE, FLAG_FINAL, 99));
    wire_put(&scene->b, stub_command(1, 0, 0, 0, 0));
    run_until(scene, STALL_LIMIT_S - 1);
    assert_in_range(scene->a.connection->backlog.size, 1, MIB + PDU_HEADER_BYTES);
    run_until(scene, STALL_LIMIT_S);
    assert_null(scene->a.connection);
    expect_complaint(scene, "it has not taken its replies for 60 s");
    expect_log(scene, "open:b 00 ");
}

static void queued_writes_get_room_only_in_their_turn(void **state)
{
    struct scene *scene = *state;
    for (uint32_t tag = 0; tag < COMMAND_WINDOW; tag++)
        wire_put(&scene->a, stub_command(tag, 0, STUB_WRITE, 0xffffff, 0));
    rig_run(&scene->rig);
    size_t room = 0;
    for (const struct task *task = scene->a.connection->tasks; task; task = task->next)
        room += task->capacity;
    assert_in_range(room, 0xffffff, SCSI_MAX_TRANSFER + COMMAND_WINDOW * TARGET_FIRST_BURST_BYTES);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_reply_waits_for_its_time_at_the_pace_and_holds_only_its_own_unit),
        TEST(units_run_at_once_and_the_next_write_is_gathered_meanwhile),
        TEST(sessions_take_turns),
        TEST(a_running_command_that_is_reset_ends_unanswered_before_the_unit_hears),
        TEST(a_replaced_session_leaves_the_unit_before_the_new_one_comes),
        TEST(a_task_can_be_reset_in_the_middle_of_its_data),
        TEST(a_command_that_was_numbered_and_never_sent_can_be_aborted),
        TEST(a_unit_hears_of_idle_time_when_it_asks_but_not_of_waits_for_a_reply),
        TEST(a_login_has_a_limit_however_it_trickles_and_an_idle_session_has_none),
        TEST(owing_data_has_a_limit_which_progress_renews),
        TEST(replies_that_are_not_taken_do_not_pile_up_and_have_a_limit),
        TEST(queued_writes_get_room_only_in_their_turn),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
