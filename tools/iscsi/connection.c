#include "tools/iscsi/connection.h"

#include "tapecore/base/fail.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>

static uint32_t open_places(const struct connection *connection)
{
    return COMMAND_WINDOW - connection->windowed_tasks;
}

bool connection_in_window(const struct connection *connection, uint32_t cmd_sn)
{
    return cmd_sn - connection->exp_cmd_sn < open_places(connection);
}

static void number(struct connection *connection, struct pdu *pdu)
{
    unsigned opcode = pdu_opcode(pdu);
    bool is_unasked = opcode == OP_R2T || (opcode == OP_NOP_IN && pdu_get(pdu, AT_TASK_TAG) == PDU_NO_TAG);
    if (opcode != OP_DATA_IN || pdu_has(pdu, FLAG_STATUS))
        pdu_set(pdu, AT_STAT_SN, is_unasked ? connection->stat_sn : connection->stat_sn++);
    pdu_set(pdu, AT_EXP_CMD_SN, connection->exp_cmd_sn);
    pdu_set(pdu, AT_MAX_CMD_SN, connection->exp_cmd_sn + open_places(connection) - 1);
}

static size_t transmit(struct connection *connection, const struct iovec *parts, size_t count)
{
    ssize_t sent = connection->link->send(connection->link, parts, count);
    if (sent == LINK_ENDED)
        connection->phase = PHASE_ENDED;
    else if (sent)
        connection->stalled_at = INFINITY;
    return (size_t)MAX(sent, 0);
}

void connection_send(struct connection *connection, struct pdu *pdus, size_t count)
{
    if (connection->phase == PHASE_ENDED)
        return;
    struct frame frames[CONNECTION_BATCH];
    struct iovec parts[CONNECTION_BATCH * FRAME_PARTS];
    for (size_t i = 0; i < count; i++) {
        number(connection, &pdus[i]);
        pdu_frame(&pdus[i], connection->reader.digests, &frames[i], parts + i * FRAME_PARTS);
    }
    size_t sent = connection->backlog.size ? 0 : transmit(connection, parts, count * FRAME_PARTS);
    for (size_t i = 0; i < count * FRAME_PARTS; i++) {
        size_t gone = MIN(sent, parts[i].iov_len);
        if (gone < parts[i].iov_len)
            put_bytes(&connection->backlog, (const uint8_t *)parts[i].iov_base + gone, parts[i].iov_len - gone);
        sent -= gone;
    }
}

void connection_flush(struct connection *connection)
{
    struct buffer *backlog = &connection->backlog;
    if (!backlog->size)
        return;
    struct iovec rest = {backlog->data + connection->backlog_sent, backlog->size - connection->backlog_sent};
    connection->backlog_sent += transmit(connection, &rest, 1);
    if (connection->backlog_sent == backlog->size)
        backlog->size = connection->backlog_sent = 0;
}

void connection_reject(struct connection *connection, const struct pdu *request, enum pdu_reject_reason reason)
{
    struct pdu reject = pdu_make(OP_REJECT, FLAG_FINAL, PDU_NO_TAG);
    reject.header[AT_RESPONSE] = (uint8_t)reason;
    reject.data = request->header;
    reject.size = PDU_HEADER_BYTES;
    connection_send(connection, &reject, 1);
}

void connection_drop(struct connection *connection, const char *format, ...)
{
    char why[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(why, sizeof why, format, arguments);
    va_end(arguments);
    notify(&connection->options->complaints, "dropped %s: %s", connection->link->peer, why);
    connection->phase = PHASE_ENDED;
}

void connection_fail(struct connection *connection, enum pdu_reject_reason reason, const char *what)
{
    connection_reject(connection, &connection->reader.pdu, reason);
    connection_drop(connection, "%s", what);
}
