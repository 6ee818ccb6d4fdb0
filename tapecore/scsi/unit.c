/* What every command goes through, in the order of precedence that SAM gives to the ways it can end. */
#include "tapecore/scsi/nexus.h"
#include "tapecore/scsi/reservations.h"

#include <math.h>
#include <stdio.h>

#define VENDOR_CONTROL_BITS 0xc0
#define LUN_BITS 0xe0

/* Above SCSI_MAX_TRANSFER for a CDB that asks too much. */
static uint64_t data_out_size(const struct scsi_unit *unit, const struct operation *operation, const uint8_t *cdb)
{
    const struct field *list = operation_field(operation, FIELD_LIST);
    if (list)
        return field_value(list, cdb);
    return unit->model->data_out_size ? unit->model->data_out_size(unit, cdb) : 0;
}

size_t scsi_data_out_size(const struct scsi_nexus *nexus, const uint8_t cdb[SCSI_CDB_BYTES])
{
    const struct operation *operation = operation_find(nexus->unit->model->sets, cdb, &(bool){0});
    uint64_t size = operation ? data_out_size(nexus->unit, operation, cdb) : 0;
    return size <= SCSI_MAX_TRANSFER ? size : 0;
}

static bool refuse_reserved_bits(struct task *task)
{
    uint8_t usage[SCSI_CDB_BYTES];
    size_t size = cdb_size(task->cdb[0]);
    operation_usage(task->operation, usage);
    usage[size - 1] = VENDOR_CONTROL_BITS;
    for (size_t i = 1; i < size && !task_failed(task); i++)
        if (task->cdb[i] & ~usage[i])
            task_refuse_cdb(task, i);
    return task_failed(task);
}

static void run(struct task *task, const struct scsi_command *command)
{
    const struct operation *operation = task->operation;
    const struct field *list = operation_field(operation, FIELD_LIST);
    task->size = data_out_size(task->unit, operation, task->cdb);
    if (task->size > SCSI_MAX_TRANSFER)
        task_refuse_cdb(task, list ? list->byte : 2);
    else if (task->size > command->size)
        task_fail(task, SENSE_SHORT_DATA_OUT);
    else
        task->unit->model->run(task);

    struct scsi_result *result = task->result;
    const struct field *allocation = operation_field(operation, FIELD_ALLOCATION);
    if (!result->data) {
        result->data = task->reply->data;
        result->size = task->reply->size;
    }
    if (allocation)
        result->size = task_failed(task) ? 0 : MIN(result->size, field_value(allocation, task->cdb));
}

void scsi_execute(struct scsi_nexus *nexus, const struct scsi_command *command, struct scsi_result *result)
{
    struct scsi_unit *unit = nexus->unit;
    uint8_t cdb[SCSI_CDB_BYTES];
    memcpy(cdb, command->cdb, sizeof cdb);
    if (unit->model->has_lun_field)
        cdb[1] &= (uint8_t)~LUN_BITS;
    bool known_opcode;
    const struct operation *operation = operation_find(unit->model->sets, cdb, &known_opcode);
    struct task task = {unit, nexus, operation, cdb, command->data, 0, &unit->data_in, result};
    struct sense pending;
    *result = (struct scsi_result){0};
    unit->data_in.size = 0;
    if (!(operation && operation->flags & PAST_ATTENTION) && nexus_take_pending(nexus, &pending))
        sense_report(result, &pending);
    else if (!known_opcode)
        sense_report(result, &(struct sense){.code = SENSE_INVALID_OPCODE, .specific = POINT_AT_CDB(0)});
    else if (!operation)
        task_refuse_cdb(&task, 1);
    else if (reservation_excludes(nexus, operation->flags))
        result->status = SCSI_RESERVATION_CONFLICT;
    else if (!refuse_reserved_bits(&task))
        run(&task, command);
}

void unit_reset(struct scsi_unit *unit, enum scsi_reset reset)
{
    unit->reserver = NULL;
    for (struct scsi_nexus *nexus = unit->nexuses; nexus; nexus = nexus->next)
        nexus->prevents_removal = false;
    nexus_attend_all(unit, NULL, reset == SCSI_RESET_UNIT ? SENSE_UNIT_RESET : SENSE_BUS_RESET);
    if (unit->model->reset)
        unit->model->reset(unit, reset);
}

void scsi_reset(struct scsi_nexus *sender, enum scsi_reset reset)
{
    if (reset == SCSI_COMMANDS_CLEARED)
        nexus_attend_all(sender->unit, sender, SENSE_COMMANDS_CLEARED);
    else
        unit_reset(sender->unit, reset);
}

void unit_set_serial(struct scsi_unit *unit, uint64_t number)
{
    snprintf(unit->serial, sizeof unit->serial, "%0*ju", SERIAL_DIGITS, (uintmax_t)number % 10000000000);
}

double scsi_unit_idle(struct scsi_unit *unit, double seconds)
{
    return unit->model->idle ? unit->model->idle(unit, seconds) : INFINITY;
}
