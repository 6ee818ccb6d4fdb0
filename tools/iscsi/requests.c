#include "tools/iscsi/requests.h"

#include "tapecore/base/fail.h"
#include "tools/iscsi/management.h"

enum logout_reason {
    LOGOUT_SESSION,
    LOGOUT_CONNECTION,
    LOGOUT_FOR_RECOVERY,
};

enum logout_response {
    LOGOUT_DONE,
    LOGOUT_NO_SUCH_CONNECTION,
    LOGOUT_NO_RECOVERY,
};

void end_session(struct target *target, struct connection *connection)
{
    while (connection->tasks)
        task_abort(connection->tasks);
    for (size_t i = 0; i < target->options->scsi.count; i++)
        lun_leave(&target->luns[i], connection);
}

static uint16_t new_tsih(struct target *target)
{
    for (;;) {
        const struct connection *user = target->connections;
        target->last_tsih++;
        while (user && user->tsih != target->last_tsih)
            user = user->next;
        if (target->last_tsih && !user)
            return target->last_tsih;
    }
}

static bool is_same_port(const struct login *a, const struct login *b)
{
    return strcmp(a->initiator_name, b->initiator_name) == 0 && memcmp(a->isid, b->isid, PDU_ISID_BYTES) == 0;
}

/* With a TSIH, a login replaces the connection of a session that goes on; without one, it replaces the session. Either
 * way the old tasks end (RFC 7143, sections 6.3.4 and 6.3.5). */
static enum login_status admit(struct target *target, struct connection *connection, struct tape_error *error)
{
    struct login *login = &connection->login;
    struct connection *old = NULL;
    size_t sessions = 0;
    for (struct connection *other = target->connections; other && !login->is_discovery; other = other->next) {
        if (connection_is_session(other) && is_same_port(&other->login, login))
            old = other;
        else
            sessions += connection_is_session(other);
    }
    bool goes_on = login->tsih;
    if (goes_on && (!old || old->tsih != login->tsih))
        return REFUSE(error, LOGIN_NO_SUCH_SESSION, "it asks for session %u, which it does not have", login->tsih);
    if (goes_on && old->login.cid != login->cid)
        return REFUSE(error, LOGIN_TOO_MANY_CONNECTIONS, "it asks for a second connection in one session");
    if (sessions == MAX_SESSIONS)
        return REFUSE(error, LOGIN_OUT_OF_RESOURCES, "there are %d sessions already", MAX_SESSIONS);
    connection->tsih = goes_on ? login->tsih : new_tsih(target);
    for (size_t i = 0; i < target->options->scsi.count && !login->is_discovery; i++) {
        if (goes_on)
            lun_rejoin(&target->luns[i], old, connection);
        else
            lun_join(&target->luns[i], connection);
    }
    if (goes_on) {
        keys_inherit(&login->parameters, &old->login.parameters);
        old->tsih = 0;
    }
    if (old) {
        connection_drop(old, "%s has logged in again", login->initiator_name);
        end_session(target, old);
    }
    notify(&target->options->trace, "session %u: %s logged in from %s%s", connection->tsih, login->initiator_name,
           connection->link->peer, login->is_discovery ? " for discovery" : "");
    return LOGIN_SUCCESS;
}

static void answer_login(struct target *target, struct connection *connection, const struct pdu *request)
{
    struct login *login = &connection->login;
    if (!login->has_begun) {
        connection->exp_cmd_sn = pdu_get(request, AT_CMD_SN);
        connection->stat_sn = pdu_get(request, AT_EXP_STAT_SN);
    }
    struct pdu response;
    struct tape_error error;
    enum login_status status = login_answer(login, request, &response, &error);
    if (!status && login->stage == STAGE_FULL_FEATURE)
        status = admit(target, connection, &error);
    if (status) {
        notify(&target->options->complaints, "refused %s: %s", connection->link->peer, error.message);
        response = login_refusal(request, status);
        connection->phase = PHASE_CLOSING;
    } else if (connection->tsih) {
        store_be16(response.header + AT_TSIH, connection->tsih);
        connection->phase = PHASE_FULL_FEATURE;
    }
    connection_send(connection, &response, 1);
    if (connection->tsih)
        connection->reader.digests = (struct digests){.header = connection_key(connection, KEY_HEADER_DIGEST),
                                                      .data = connection_key(connection, KEY_DATA_DIGEST)};
}

static void answer_nop(struct connection *connection, const struct pdu *request)
{
    if (pdu_get(request, AT_TASK_TAG) == PDU_NO_TAG)
        return;
    struct pdu echo = pdu_make(OP_NOP_IN, FLAG_FINAL, pdu_get(request, AT_TASK_TAG));
    pdu_set(&echo, AT_TRANSFER_TAG, PDU_NO_TAG);
    echo.data = request->data;
    echo.size = MIN(request->size, connection_key(connection, KEY_INITIATOR_SEGMENT));
    connection_send(connection, &echo, 1);
}

static void send_targets(struct connection *connection, const char *which)
{
    struct exchange *exchange = &connection->login.exchange;
    bool is_all = strcmp(which, "All") == 0;
    if (connection->login.is_discovery ? !*which : is_all) {
        exchange_answer(exchange, "SendTargets", "Reject");
    } else if (is_all || !*which || strcasecmp(which, connection->options->name) == 0) {
        char *portal = xasprintf("%s,%d", connection->link->local, PORTAL_GROUP_TAG);
        exchange_answer(exchange, "TargetName", connection->options->name);
        exchange_answer(exchange, "TargetAddress", portal);
        free(portal);
    }
}

static bool take_text(struct connection *connection, const struct pdu *request)
{
    struct exchange *exchange = &connection->login.exchange;
    if (pdu_get(request, AT_TRANSFER_TAG) == PDU_NO_TAG)
        exchange_free(exchange);
    if (exchange_is_replying(exchange))
        return !request->size;
    if (!exchange_gather(exchange, request))
        return false;
    if (pdu_has(request, FLAG_CONTINUE))
        return !pdu_has(request, FLAG_FINAL);
    if (!exchange_parse(exchange))
        return false;
    const char *which = exchange_take(exchange, "SendTargets");
    if (which)
        send_targets(connection, which);
    exchange_take(exchange, "InitiatorAlias");
    keys_renegotiate(&connection->login.parameters, exchange);
    exchange_conclude(exchange);
    return true;
}

static void answer_text(struct connection *connection, const struct pdu *request)
{
    if (!take_text(connection, request)) {
        connection_fail(connection, REJECT_PROTOCOL_ERROR, "its text is malformed or too long");
        return;
    }
    struct pdu response = pdu_make(OP_TEXT_RESPONSE, 0, pdu_get(request, AT_TASK_TAG));
    exchange_reply(&connection->login.exchange, connection_key(connection, KEY_INITIATOR_SEGMENT), &response);
    if (pdu_has(request, FLAG_FINAL) && !pdu_has(&response, FLAG_CONTINUE)) {
        response.header[AT_FLAGS] = FLAG_FINAL;
        pdu_set(&response, AT_TRANSFER_TAG, PDU_NO_TAG);
    }
    connection_send(connection, &response, 1);
}

static void answer_logout(struct target *target, struct connection *connection, const struct pdu *request)
{
    struct pdu response = pdu_make(OP_LOGOUT_RESPONSE, FLAG_FINAL, pdu_get(request, AT_TASK_TAG));
    unsigned reason = pdu_function(request);
    if (reason > LOGOUT_FOR_RECOVERY) {
        connection_reject(connection, request, REJECT_INVALID_FIELD);
        return;
    }
    if (reason == LOGOUT_FOR_RECOVERY) {
        response.header[AT_RESPONSE] = LOGOUT_NO_RECOVERY;
    } else if (reason == LOGOUT_CONNECTION && load_be16(request->header + AT_CID) != connection->login.cid) {
        response.header[AT_RESPONSE] = LOGOUT_NO_SUCH_CONNECTION;
    } else {
        end_session(target, connection);
        connection->phase = PHASE_CLOSING;
    }
    connection_send(connection, &response, 1);
}

static bool has_cmd_sn(const struct pdu *pdu)
{
    return pdu_opcode(pdu) <= OP_LOGOUT && pdu_opcode(pdu) != OP_DATA_OUT && pdu_opcode(pdu) != OP_LOGIN;
}

/* A request outside the window is ignored (section 4.2.2.1). One connection keeps its order, so a gap is never filled.
 */
static bool take_in_sequence(struct connection *connection, const struct pdu *pdu)
{
    if (!has_cmd_sn(pdu) || pdu_is_immediate(pdu))
        return true;
    uint32_t cmd_sn = pdu_get(pdu, AT_CMD_SN);
    if (!connection_in_window(connection, cmd_sn))
        return false;
    if (cmd_sn != connection->exp_cmd_sn) {
        connection_fail(connection, REJECT_PROTOCOL_ERROR, "it skipped a CmdSN");
        return false;
    }
    connection->exp_cmd_sn++;
    return true;
}

/* Decides where the data goes before any of it is read, so that a command's data is never copied. */
static void take_header(struct connection *connection)
{
    const struct pdu *pdu = &connection->reader.pdu;
    unsigned opcode = pdu_opcode(pdu);
    size_t limit = connection->phase == PHASE_LOGIN ? LOGIN_SEGMENT_BYTES : TARGET_SEGMENT_BYTES;
    connection->is_discarding = false;
    if (!connection->login.has_begun && opcode != OP_LOGIN)
        connection_drop(connection, "it did not begin with an iSCSI login");
    else if (pdu->size > limit)
        connection_drop(connection, "it sent a PDU with %zu bytes of data, and the limit is %zu", pdu->size, limit);
    else if (connection->phase == PHASE_LOGIN)
        return;
    else if (!take_in_sequence(connection, pdu))
        connection->is_discarding = true;
    else if (opcode == OP_LOGIN)
        connection_fail(connection, REJECT_PROTOCOL_ERROR, "it sent a login when it was logged in");
    else if (connection->login.is_discovery && opcode != OP_TEXT && opcode != OP_LOGOUT && opcode != OP_NOP_OUT)
        connection_fail(connection, REJECT_PROTOCOL_ERROR, "it sent a command in a discovery session");
    else if (opcode == OP_COMMAND)
        task_begin(connection);
    else if (opcode == OP_DATA_OUT)
        task_continue(connection);
}

static void act(struct target *target, struct connection *connection, const struct pdu *pdu)
{
    switch (connection->phase == PHASE_LOGIN ? OP_LOGIN : pdu_opcode(pdu)) {
    case OP_LOGIN:
        answer_login(target, connection, pdu);
        break;
    case OP_NOP_OUT:
        answer_nop(connection, pdu);
        break;
    case OP_TEXT:
        answer_text(connection, pdu);
        break;
    case OP_MANAGEMENT:
        manage_tasks(target, connection, pdu);
        break;
    case OP_LOGOUT:
        answer_logout(target, connection, pdu);
        break;
    default:
        connection_reject(connection, pdu, REJECT_NOT_SUPPORTED);
    }
}

static enum pdu_progress read_pdu(struct connection *connection)
{
    struct pdu_reader *reader = &connection->reader;
    if (!connection->has_header) {
        enum pdu_progress progress = pdu_read_header(reader, connection->link);
        if (progress == PDU_BAD_DIGEST)
            connection_drop(connection, "a header does not match its digest");
        if (progress != PDU_DONE)
            return progress;
        connection->has_header = true;
        take_header(connection);
        if (connection->phase == PHASE_ENDED)
            return PDU_ENDED;
    }
    struct task *task = connection->filling;
    bool is_for_task = pdu_opcode(&reader->pdu) == OP_COMMAND || pdu_opcode(&reader->pdu) == OP_DATA_OUT;
    /* Another session can abort the task in the middle of a PDU. */
    if (!task && is_for_task && connection->phase == PHASE_FULL_FEATURE)
        connection->is_discarding = true;
    uint8_t *to = task && task->data ? task->data + task->size : buffer_reserve(&connection->scratch, reader->pdu.size);
    enum pdu_progress progress = pdu_read_data(reader, connection->link, to);
    /* What is dropped may have been a key. */
    if (!task && is_for_task && progress != PDU_WAITING && reader->pdu.size)
        explicit_bzero(to, reader->pdu.size);
    if (progress == PDU_BAD_DIGEST && connection->is_discarding)
        return PDU_DONE;
    if (progress == PDU_BAD_DIGEST)
        connection_fail(connection, REJECT_DATA_DIGEST, "data does not match its digest");
    return progress;
}

bool request_receive(struct target *target, struct connection *connection)
{
    enum pdu_progress progress = read_pdu(connection);
    if (progress == PDU_ENDED)
        connection->phase = PHASE_ENDED;
    if (progress != PDU_DONE)
        return false;
    struct task *task = connection->filling;
    connection->has_header = false;
    connection->filling = NULL;
    if (task)
        task_filled(task);
    else if (!connection->is_discarding)
        act(target, connection, &connection->reader.pdu);
    return true;
}
