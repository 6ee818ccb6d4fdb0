#include "tools/iscsi/task.h"

#include "tapecore/base/fail.h"
#include "tapecore/scsi/trace.h"

/* All the data-out that is taken. The rest of a longer transfer is never asked for, and counts as a residual. */
static size_t full_size(const struct task *task)
{
    return pdu_has(&task->request, FLAG_WRITE) ? MIN(pdu_get(&task->request, AT_EXPECTED_LENGTH), SCSI_MAX_TRANSFER)
                                               : 0;
}

static unsigned *count_of(struct connection *connection, const struct pdu *request)
{
    return pdu_is_immediate(request) ? &connection->immediate_tasks : &connection->windowed_tasks;
}

struct task *task_find(const struct connection *connection, uint32_t tag)
{
    struct task *task = connection->tasks;
    while (task && pdu_get(&task->request, AT_TASK_TAG) != tag)
        task = task->next;
    return task;
}

/* Only the next in line for a unit gets room for all its data, which bounds a connection's memory. */
static bool is_next_in_line(const struct task *task)
{
    const struct task *other = task->connection->tasks;
    while (other != task && (other->lun != task->lun || other->state == TASK_STARTED))
        other = other->next;
    return other == task;
}

static void free_data(struct task *task)
{
    if (task->data && task->request.header[AT_CDB] == SCSI_SECURITY_PROTOCOL_OUT)
        explicit_bzero(task->data, task->capacity);
    free(task->data);
}

static void make_room(struct task *task, size_t size)
{
    if (size > task->capacity) {
        uint8_t *room = xmalloc(size);
        if (task->size)
            memcpy(room, task->data, task->size);
        free_data(task);
        task->data = room;
        task->capacity = size;
    }
}

static const char *fault_in_command(const struct connection *connection, const struct task *task)
{
    const struct pdu *request = &task->request;
    uint32_t tag = pdu_get(request, AT_TASK_TAG);
    if (tag == PDU_NO_TAG || task_find(connection, tag))
        return "it sent a command with a tag that is reserved or in use";
    if (request->size > (connection_key(connection, KEY_IMMEDIATE_DATA) ? task->burst_end : 0))
        return "it sent more immediate data than was agreed";
    if (!pdu_has(request, FLAG_FINAL) && request->size < task->burst_end && connection_key(connection, KEY_INITIAL_R2T))
        return "it announced unsolicited data, which was not agreed";
    return NULL;
}

void task_begin(struct connection *connection)
{
    const struct pdu *request = &connection->reader.pdu;
    struct task task = {.connection = connection,
                        .request = *request,
                        .lun = scsi_target_find(&connection->options->scsi, request->header + AT_LUN),
                        .transfer_tag = PDU_NO_TAG};
    task.burst_end = MIN(full_size(&task), connection_key(connection, KEY_FIRST_BURST));
    const char *fault = fault_in_command(connection, &task);
    if (fault) {
        connection_fail(connection, REJECT_PROTOCOL_ERROR, fault);
        return;
    }
    if (pdu_is_immediate(request) && connection->immediate_tasks == MAX_IMMEDIATE_COMMANDS) {
        connection_reject(connection, request, REJECT_TOO_MANY_IMMEDIATE);
        return;
    }
    struct task **last = &connection->tasks;
    while (*last)
        last = &(*last)->next;
    connection->filling = *last = xmemdup(&task, sizeof task);
    ++*count_of(connection, request);
    make_room(*last, is_next_in_line(*last) ? full_size(&task) : task.burst_end);
}

static const char *fault_in_data(const struct task *task, const struct pdu *pdu)
{
    if ((task->state != TASK_UNSOLICITED && task->state != TASK_SOLICITED) ||
        pdu_get(pdu, AT_TRANSFER_TAG) != task->transfer_tag)
        return "it sent data that was not asked for";
    if (pdu_get(pdu, AT_OFFSET) != task->size || pdu_get(pdu, AT_DATA_SN) != task->data_sn)
        return "it sent data out of order";
    size_t left = task->burst_end - task->size;
    if (pdu->size > left)
        return "it sent more data than was asked for";
    if (task->state == TASK_SOLICITED && pdu_has(pdu, FLAG_FINAL) && pdu->size < left)
        return "it sent less data than was asked for";
    return NULL;
}

void task_continue(struct connection *connection)
{
    const struct pdu *pdu = &connection->reader.pdu;
    struct task *task = task_find(connection, pdu_get(pdu, AT_TASK_TAG));
    /* Data for an aborted task may still be on its way. */
    if (!task)
        return;
    const char *fault = fault_in_data(task, pdu);
    if (fault) {
        connection_fail(connection, REJECT_PROTOCOL_ERROR, fault);
        return;
    }
    task->data_sn++;
    connection->filling = task;
}

static struct scsi_command command_of(const struct task *task)
{
    struct scsi_command command = {.data = task->data, .size = task->size};
    memcpy(command.cdb, task->request.header + AT_CDB, SCSI_CDB_BYTES);
    return command;
}

void trace_command(const struct target_options *options, uint16_t tsih, int lun, const struct scsi_unit *unit,
                   const struct scsi_command *command, const struct scsi_result *result)
{
    if (!options->trace.notify)
        return;
    struct buffer line = {0};
    put_format(&line, lun < 0 ? "session %u, no such LUN: " : "session %u, LUN %d: ", tsih, lun);
    scsi_describe(unit, command, result, &line);
    options->trace.notify(options->trace.context, buffer_text(&line));
    buffer_free(&line);
}

static bool answer_without_unit(struct task *task)
{
    const struct target_options *options = task->connection->options;
    struct scsi_command command = command_of(task);
    struct scsi_result result;
    struct buffer data = {0};
    bool answered = scsi_target_answer(&options->scsi, task->request.header + AT_LUN, command.cdb, &data, &result);
    if (answered) {
        trace_command(options, task->connection->tsih, task->lun, NULL, &command, &result);
        task_reply(task, &result, 0);
    }
    buffer_free(&data);
    return answered;
}

void task_filled(struct task *task)
{
    const struct pdu *pdu = &task->connection->reader.pdu;
    task->size += pdu->size;
    if (task->size < task->burst_end && !pdu_has(pdu, FLAG_FINAL))
        return;
    if (task->state != TASK_UNSOLICITED || !answer_without_unit(task))
        task->state = task->size < full_size(task) ? TASK_WAITING : TASK_READY;
}

static void solicit(struct task *task)
{
    struct connection *connection = task->connection;
    make_room(task, full_size(task));
    task->state = TASK_SOLICITED;
    task->burst_end = MIN(full_size(task), task->size + connection_key(connection, KEY_MAX_BURST));
    task->transfer_tag = connection->last_transfer_tag = (connection->last_transfer_tag + 1) % PDU_NO_TAG;
    task->data_sn = 0;
    struct pdu r2t = pdu_make(OP_R2T, FLAG_FINAL, pdu_get(&task->request, AT_TASK_TAG));
    memcpy(r2t.header + AT_LUN, task->request.header + AT_LUN, SCSI_LUN_BYTES);
    pdu_set(&r2t, AT_TRANSFER_TAG, task->transfer_tag);
    pdu_set(&r2t, AT_DATA_SN, task->r2t_count++);
    pdu_set(&r2t, AT_OFFSET, (uint32_t)task->size);
    pdu_set(&r2t, AT_DESIRED_LENGTH, (uint32_t)(task->burst_end - task->size));
    connection_send(connection, &r2t, 1);
}

bool tasks_solicit(struct connection *connection)
{
    bool is_owed = false;
    for (struct task *task = connection->tasks; task; task = task->next) {
        if (task->state == TASK_WAITING && is_next_in_line(task))
            solicit(task);
        is_owed |= task->state == TASK_UNSOLICITED || task->state == TASK_SOLICITED;
    }
    return is_owed;
}

struct task *task_next(const struct connection *connection, int lun)
{
    struct task *task = connection->tasks;
    while (task && task->lun != lun)
        task = task->next;
    /* An initiator that does not take its replies gets no more of them to pile up. */
    return task && task->state == TASK_READY && !connection->backlog.size ? task : NULL;
}

struct scsi_command task_start(struct task *task)
{
    task->state = TASK_STARTED;
    return command_of(task);
}

static void detach(struct task *task)
{
    struct connection *connection = task->connection;
    struct task **at = &connection->tasks;
    while (*at != task)
        at = &(*at)->next;
    *at = task->next;
    --*count_of(connection, &task->request);
    if (connection->filling == task)
        connection->filling = NULL;
    task->connection = NULL;
}

static void task_free(struct task *task)
{
    free_data(task);
    free(task);
}

void task_abort(struct task *task)
{
    detach(task);
    if (task->state != TASK_STARTED)
        task_free(task);
}

static void set_status(struct pdu *pdu, const struct pdu *request, const struct scsi_result *result, size_t wanted)
{
    size_t expected = pdu_get(request, AT_EXPECTED_LENGTH);
    size_t needed = pdu_has(request, FLAG_WRITE) ? wanted : result->size;
    /* Data that the initiator did not provide for at all. */
    if (!pdu_has(request, FLAG_READ | FLAG_WRITE) || !expected) {
        expected = 0;
        needed = wanted + result->size;
    }
    if (needed != expected)
        pdu->header[AT_FLAGS] |= needed > expected ? FLAG_OVERFLOW : FLAG_UNDERFLOW;
    pdu_set(pdu, AT_RESIDUAL, (uint32_t)(MAX(needed, expected) - MIN(needed, expected)));
    pdu->header[AT_STATUS] = (uint8_t)result->status;
}

static void send_reply(struct connection *connection, const struct task *task, const struct scsi_result *result,
                       size_t wanted)
{
    const struct pdu *request = &task->request;
    bool is_read = pdu_has(request, FLAG_READ) && !pdu_has(request, FLAG_WRITE);
    size_t size = is_read ? MIN(result->size, pdu_get(request, AT_EXPECTED_LENGTH)) : 0;
    size_t burst = connection_key(connection, KEY_MAX_BURST), count = 0;
    uint32_t tag = pdu_get(request, AT_TASK_TAG), data_sn = task->r2t_count;
    struct pdu batch[CONNECTION_BATCH];
    for (size_t at = 0; at < size; at += batch[count++].size) {
        /* The last place is kept for the response. */
        if (count == CONNECTION_BATCH - 1) {
            connection_send(connection, batch, count);
            count = 0;
        }
        size_t left = MIN(size - at, burst - at % burst), segment = connection_key(connection, KEY_INITIATOR_SEGMENT);
        struct pdu *pdu = &batch[count];
        *pdu = pdu_make(OP_DATA_IN, left <= segment ? FLAG_FINAL : 0, tag);
        pdu_set(pdu, AT_TRANSFER_TAG, PDU_NO_TAG);
        pdu_set(pdu, AT_DATA_SN, data_sn++);
        pdu_set(pdu, AT_OFFSET, (uint32_t)at);
        pdu->data = result->data + at;
        pdu->size = MIN(left, segment);
    }
    uint8_t sense[2 + SCSI_MAX_SENSE];
    if (size && result->status == SCSI_GOOD) {
        batch[count - 1].header[AT_FLAGS] |= FLAG_STATUS;
    } else {
        struct pdu *response = &batch[count++];
        *response = pdu_make(OP_RESPONSE, FLAG_FINAL, tag);
        pdu_set(response, AT_DATA_SN, data_sn);
        store_be16(sense, (uint16_t)result->sense_size);
        memcpy(sense + 2, result->sense, result->sense_size);
        response->data = sense;
        response->size = result->sense_size ? 2 + result->sense_size : 0;
    }
    set_status(&batch[count - 1], request, result, wanted);
    connection_send(connection, batch, count);
}

void task_reply(struct task *task, const struct scsi_result *result, size_t wanted)
{
    struct connection *connection = task->connection;
    if (connection) {
        detach(task);
        send_reply(connection, task, result, wanted);
    }
    task_free(task);
}
