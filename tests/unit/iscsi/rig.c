#include "tests/unit/iscsi/rig.h"

#include <math.h>

struct stub_nexus {
    struct stub *stub;
    char isid;
};

static struct stub *touch(struct stub *stub)
{
    buffer_free(&stub->data);
    return stub;
}

struct stub_nexus *__wrap_scsi_nexus_open(struct stub *stub, const char *initiator)
{
    struct stub_nexus nexus = {touch(stub), initiator[strlen(initiator) - 1]};
    put_format(&stub->log, "open:%c ", nexus.isid);
    stub->nexuses++;
    return xmemdup(&nexus, sizeof nexus);
}

void __wrap_scsi_nexus_close(struct stub_nexus *nexus)
{
    put_format(&touch(nexus->stub)->log, "close:%c ", nexus->isid);
    nexus->stub->nexuses--;
    free(nexus);
}

static size_t length_of(const uint8_t *cdb)
{
    return load_be32(cdb + 1) & 0xffffff;
}

size_t __wrap_scsi_data_out_size(const struct stub_nexus *nexus, const uint8_t *cdb)
{
    touch(nexus->stub);
    return cdb[0] == STUB_WRITE ? length_of(cdb) : 0;
}

void __wrap_scsi_execute(struct stub_nexus *nexus, const struct scsi_command *command, struct scsi_result *result)
{
    struct stub *stub = touch(nexus->stub);
    const uint8_t *cdb = command->cdb;
    put_format(&stub->log, "%02x ", cdb[0]);
    put_bytes(&stub->data, command->data, command->size);
    if (cdb[0] == STUB_READ)
        put_zeros(&stub->data, length_of(cdb));
    *result = (struct scsi_result){.status = cdb[1] & 1 ? SCSI_CHECK_CONDITION : SCSI_GOOD,
                                   .sense_size = cdb[1] & 1 ? SCSI_MAX_SENSE : 0,
                                   .data = stub->data.data,
                                   .size = cdb[0] == STUB_READ ? length_of(cdb) : 0,
                                   .wait_s = cdb[5]};
}

void __wrap_scsi_reset(struct stub_nexus *sender, enum scsi_reset reset)
{
    put_format(&touch(sender->stub)->log, "reset:%d ", reset);
}

double __wrap_scsi_unit_idle(struct stub *stub, double seconds)
{
    touch(stub)->idle_s += seconds;
    return stub->wake_at > stub->idle_s ? stub->wake_at - stub->idle_s : INFINITY;
}

static void note(void *complaints, const char *message)
{
    put_format(complaints, "%s\n", message);
}

void rig_init(struct rig *rig, const struct chap_accounts *accounts)
{
    *rig = (struct rig){.options = {.name = RIG_TARGET,
                                    .accounts = accounts,
                                    .scsi = {rig->units, RIG_UNITS},
                                    .pace = 1,
                                    .complaints = {note, &rig->complaints}}};
    for (size_t i = 0; i < RIG_UNITS; i++)
        rig->units[i] = (struct scsi_unit *)&rig->stubs[i];
    target_init(&rig->target, &rig->options, rig->now);
}

void rig_free(struct rig *rig)
{
    target_free(&rig->target, rig->now);
    for (size_t i = 0; i < RIG_UNITS; i++) {
        buffer_free(&rig->stubs[i].log);
        buffer_free(&rig->stubs[i].data);
    }
    buffer_free(&rig->complaints);
}

static bool is_ready(const struct wire *wire)
{
    return wire->has_hung_up || (wire->wants_input && wire->input_taken < wire->input.size) ||
           (wire->wants_output && wire->room);
}

void rig_serve(struct rig *rig)
{
    for (;;) {
        target_settle(&rig->target, rig->now);
        struct connection *ready = rig->target.connections;
        while (ready && !is_ready((struct wire *)ready->link))
            ready = ready->next;
        if (!ready)
            return;
        target_serve(&rig->target, ready);
    }
}

void rig_run(struct rig *rig)
{
    for (rig_serve(rig); target_deadline(&rig->target) <= rig->now; rig_serve(rig)) {
        struct lun *lun = target_take(&rig->target, rig->now);
        if (lun) {
            lun_run(lun);
            lun_finish(lun, rig->now);
        }
    }
}

static ssize_t wire_receive(struct link *link, void *bytes, size_t size)
{
    struct wire *wire = (struct wire *)link;
    size = MIN(size, wire->input.size - wire->input_taken);
    if (!size)
        return wire->has_hung_up ? LINK_ENDED : 0;
    memcpy(bytes, wire->input.data + wire->input_taken, size);
    wire->input_taken += size;
    return (ssize_t)size;
}

static ssize_t wire_send(struct link *link, const struct iovec *parts, size_t count)
{
    struct wire *wire = (struct wire *)link;
    size_t before = wire->output.size;
    for (size_t i = 0; i < count; i++) {
        size_t size = MIN(parts[i].iov_len, wire->room);
        put_bytes(&wire->output, parts[i].iov_base, size);
        wire->room -= size;
    }
    return wire->has_hung_up ? LINK_ENDED : (ssize_t)(wire->output.size - before);
}

static void wire_watch(struct link *link, bool input, bool output)
{
    ((struct wire *)link)->wants_input = input;
    ((struct wire *)link)->wants_output = output;
}

static void wire_close(struct link *link)
{
    ((struct wire *)link)->connection = NULL;
}

void wire_connect(struct wire *wire, struct rig *rig)
{
    *wire = (struct wire){.link = {wire_receive, wire_send, wire_watch, wire_close, "here", "there"}, .room = SIZE_MAX};
    wire->connection = target_accept(&rig->target, &wire->link, rig->now);
}

void wire_free(struct wire *wire)
{
    buffer_free(&wire->input);
    buffer_free(&wire->output);
}

void put_pdu(struct buffer *to, const struct pdu *pdu, struct digests digests)
{
    struct frame frame;
    struct iovec parts[FRAME_PARTS];
    pdu_frame(pdu, digests, &frame, parts);
    for (size_t i = 0; i < FRAME_PARTS; i++)
        put_bytes(to, parts[i].iov_base, parts[i].iov_len);
}

void put_login(struct buffer *to, unsigned flags, uint8_t isid, const char *keys)
{
    char *text = xasprintf("InitiatorName=iqn.host TargetName=" RIG_TARGET " %s", keys);
    struct pdu pdu = pdu_make(OP_LOGIN | PDU_IMMEDIATE, flags, 0);
    pdu.header[AT_ISID + PDU_ISID_BYTES - 1] = isid;
    pdu.data = (uint8_t *)text;
    pdu.size = strlen(text) + 1;
    for (char *space; (space = strrchr(text, ' '));)
        *space = 0;
    put_pdu(to, &pdu, (struct digests){0});
    free(text);
}

bool wire_login(struct wire *wire, struct rig *rig, uint8_t isid, const char *keys)
{
    struct pdu response;
    wire_connect(wire, rig);
    put_login(&wire->input, FLAG_TRANSIT | STAGE_OPERATIONAL << 2 | STAGE_FULL_FEATURE, isid, keys);
    rig_serve(rig);
    return wire_take(wire, &response) && wire->connection && connection_is_session(wire->connection);
}

void wire_put(struct wire *wire, struct pdu pdu)
{
    pdu_set(&pdu, AT_CMD_SN, wire->cmd_sn);
    wire->cmd_sn += !pdu_is_immediate(&pdu) && pdu_opcode(&pdu) != OP_DATA_OUT;
    put_pdu(&wire->input, &pdu, wire->connection ? wire->connection->reader.digests : (struct digests){0});
}

bool wire_take(struct wire *wire, struct pdu *pdu)
{
    size_t left = wire->output.size - wire->output_taken;
    if (left < PDU_HEADER_BYTES)
        return false;
    memcpy(pdu->header, wire->output.data + wire->output_taken, PDU_HEADER_BYTES);
    pdu->data = wire->output.data + wire->output_taken + PDU_HEADER_BYTES;
    pdu->size = pdu_get(pdu, AT_AHS_WORDS);
    size_t size = PDU_HEADER_BYTES + 4 * DIVIDE_UP(pdu->size, 4);
    wire->output_taken += size <= left ? size : 0;
    return size <= left;
}

struct pdu stub_command(uint32_t tag, uint8_t lun, uint8_t opcode, uint32_t size, uint8_t seconds)
{
    struct pdu pdu = pdu_make(OP_COMMAND, FLAG_FINAL | (opcode == STUB_WRITE ? FLAG_WRITE : FLAG_READ), tag);
    pdu.header[AT_LUN + 1] = lun;
    pdu_set(&pdu, AT_EXPECTED_LENGTH, size);
    pdu.header[AT_CDB] = opcode;
    store_be32(pdu.header + AT_CDB + 1, size);
    pdu.header[AT_CDB + 5] = seconds;
    return pdu;
}
