#include "tools/iscsi/management.h"

#include "tapecore/base/fail.h"

#define EVERY_LUN (-2)

enum function {
    ABORT_TASK = 1,
    ABORT_TASK_SET,
    CLEAR_ACA,
    CLEAR_TASK_SET,
    LOGICAL_UNIT_RESET,
    TARGET_WARM_RESET,
    TARGET_COLD_RESET,
    TASK_REASSIGN,
};

enum response {
    COMPLETE,
    NO_SUCH_TASK,
    NO_SUCH_LUN,
    NO_REASSIGNMENT = 4,
    NOT_SUPPORTED,
};

static const char *const function_names[] = {"an unknown function", "ABORT TASK",        "ABORT TASK SET",
                                             "CLEAR ACA",           "CLEAR TASK SET",    "LOGICAL UNIT RESET",
                                             "TARGET WARM RESET",   "TARGET COLD RESET", "TASK REASSIGN"};

static const char *const response_names[] = {[COMPLETE] = "complete",
                                             [NO_SUCH_TASK] = "no such task",
                                             [NO_SUCH_LUN] = "no such LUN",
                                             [NO_REASSIGNMENT] = "not supported",
                                             [NOT_SUPPORTED] = "not supported"};

static enum response abort_task(struct connection *connection, const struct pdu *request)
{
    struct task *task = task_find(connection, pdu_get(request, AT_REFERENCED_TAG));
    if (task) {
        task_abort(task);
        return COMPLETE;
    }
    /* The initiator may give up a command that it has numbered and not yet sent. */
    uint32_t cmd_sn = pdu_get(request, AT_REF_CMD_SN);
    if (!connection_in_window(connection, cmd_sn) || (int32_t)(pdu_get(request, AT_CMD_SN) - cmd_sn) <= 0)
        return NO_SUCH_TASK;
    connection->exp_cmd_sn += cmd_sn == connection->exp_cmd_sn;
    return COMPLETE;
}

static bool abort_tasks(struct connection *connection, int lun)
{
    bool found = false;
    for (struct task *task = connection->tasks, *next; task; task = next) {
        next = task->next;
        if (lun == EVERY_LUN || task->lun == lun) {
            task_abort(task);
            found = true;
        }
    }
    return found;
}

static void reset(struct target *target, const struct connection *sender, int lun, enum scsi_reset kind)
{
    for (struct connection *connection = target->connections; connection; connection = connection->next) {
        if (abort_tasks(connection, lun) && connection != sender) {
            /* No reply will tell it that its window has opened again. */
            struct pdu nop = pdu_make(OP_NOP_IN, FLAG_FINAL, PDU_NO_TAG);
            pdu_set(&nop, AT_TRANSFER_TAG, PDU_NO_TAG);
            connection_send(connection, &nop, 1);
        }
    }
    for (size_t i = 0; i < target->options->scsi.count; i++)
        if (lun == EVERY_LUN || lun == (int)i)
            lun_reset(&target->luns[i], sender, kind);
}

static enum response perform(struct target *target, struct connection *connection, const struct pdu *request)
{
    unsigned function = pdu_function(request);
    int lun = scsi_target_find(&target->options->scsi, request->header + AT_LUN);
    if (lun < 0 && function >= ABORT_TASK && function <= LOGICAL_UNIT_RESET)
        return NO_SUCH_LUN;
    switch (function) {
    case ABORT_TASK:
        return abort_task(connection, request);
    case ABORT_TASK_SET:
        abort_tasks(connection, lun);
        return COMPLETE;
    case CLEAR_TASK_SET:
        reset(target, connection, lun, SCSI_COMMANDS_CLEARED);
        return COMPLETE;
    case LOGICAL_UNIT_RESET:
        reset(target, connection, lun, SCSI_RESET_UNIT);
        return COMPLETE;
    case TARGET_WARM_RESET:
    case TARGET_COLD_RESET:
        reset(target, connection, EVERY_LUN, function == TARGET_COLD_RESET ? SCSI_RESET_POWER : SCSI_RESET_TARGET);
        return COMPLETE;
    case TASK_REASSIGN:
        return NO_REASSIGNMENT;
    default:
        return NOT_SUPPORTED;
    }
}

void manage_tasks(struct target *target, struct connection *connection, const struct pdu *request)
{
    unsigned function = pdu_function(request);
    enum response result = perform(target, connection, request);
    notify(&target->options->trace, "session %u: %s -> %s", connection->tsih,
           function_names[function < COUNT_OF(function_names) ? function : 0], response_names[result]);
    struct pdu response = pdu_make(OP_MANAGEMENT_RESPONSE, FLAG_FINAL, pdu_get(request, AT_TASK_TAG));
    response.header[AT_RESPONSE] = (uint8_t)result;
    connection_send(connection, &response, 1);
    for (struct connection *each = target->connections; each && function == TARGET_COLD_RESET; each = each->next)
        each->phase = MAX(each->phase, PHASE_CLOSING);
}
