#include "tapecore/scsi/spc.h"

#include "tapecore/base/random.h"
#include "tapecore/scsi/nexus.h"
#include "tapecore/scsi/reservations.h"

static struct sense state_of(const struct scsi_unit *unit, bool polled)
{
    return unit->model->state ? unit->model->state(unit, polled) : (struct sense){0};
}

static void test_unit_ready(struct task *task)
{
    struct sense state = state_of(task->unit, false);
    if (state.code)
        sense_report(task->result, &state);
}

static void request_sense(struct task *task)
{
    struct sense sense;
    if (!nexus_take_pending(task->nexus, &sense))
        sense = state_of(task->unit, true);
    sense_encode(&sense, buffer_extend(task->reply, SENSE_BYTES));
}

static void put_standard_inquiry(const struct scsi_unit *unit, struct buffer *to)
{
    const struct identity_strings *identity = &unit->identity;
    const uint8_t removable = 0x80, format = 2, queues_commands = 2;
    put_bytes(to,
              (uint8_t[]){unit->model->device_type, removable, identity->version, format, 0, identity->protects, 0,
                          queues_commands},
              8);
    put_spaced(to, identity->vendor, 8);
    put_spaced(to, identity->product, 16);
    put_spaced(to, identity->revision, 4);
    /* Firmware and drivers look for HP's signature at byte 43. */
    put_spaced(to, identity->has_obdr ? "reelfs $DR-10 " REELFS_VERSION : "reelfs " REELFS_VERSION, 20);
    put_zeros(to, 40);
    close_length(to, 4, 1);
}

static void put_serial(const struct scsi_unit *unit, struct buffer *to)
{
    put_text(to, unit->serial);
}

static void put_designators(const struct scsi_unit *unit, struct buffer *to)
{
    const uint64_t locally_assigned = (uint64_t)3 << 60;
    put_be(to, 0x02010000 | (8 + 16 + SERIAL_DIGITS), 4); /* the unit, in ASCII, by its vendor */
    put_spaced(to, unit->identity.vendor, 8);
    put_spaced(to, unit->identity.product, 16);
    put_text(to, unit->serial);
    put_be(to, 0x01030008, 4); /* the unit, by an NAA name */
    put_be(to, locally_assigned | mix64(strtoull(unit->serial, NULL, 10)) >> 4, 8);
}

static void put_extended_inquiry(const struct scsi_unit *unit, struct buffer *to)
{
    const uint8_t protects_blocks = 0x08, simple_tasks = 0x01;
    put_bytes(to, (uint8_t[]){unit->identity.protects ? protects_blocks : 0, simple_tasks}, 2);
    put_zeros(to, 58);
}

static void inquiry(struct task *task)
{
    static const struct vpd_page common[] = {
        {0x80, put_serial}, {0x83, put_designators}, {0x86, put_extended_inquiry}, {0}};
    const struct vpd_page *const tables[] = {common, task->unit->model->vpd_pages};
    bool vital = task->cdb[1], found = !task->cdb[2];
    uint8_t code = task->cdb[2];
    if (!vital) {
        put_standard_inquiry(task->unit, task->reply);
    } else {
        put_bytes(task->reply, (uint8_t[5]){task->unit->model->device_type, code}, code ? 4 : 5);
        for (size_t i = 0; i < COUNT_OF(tables); i++) {
            for (const struct vpd_page *page = tables[i]; page->put; page++) {
                if (!code)
                    put_byte(task->reply, page->code);
                else if (page->code == code)
                    page->put(task->unit, task->reply);
                found |= page->code == code;
            }
        }
        close_length(task->reply, 2, 2);
    }
    if (!found)
        task_refuse_cdb(task, 2);
}

/* Anyone may take back its own prevention. */
static void prevent_allow(struct task *task)
{
    bool prevent = task->cdb[4];
    if (prevent && reservation_excludes(task->nexus, 0))
        task->result->status = SCSI_RESERVATION_CONFLICT;
    else
        task->nexus->prevents_removal = prevent;
}

/* Hosts of IBM's drives ask for a dump after an error, by page 80, and some try for ever if that is refused. */
static void send_diagnostic(struct task *task)
{
    if (task->size && (task->size < 4 || load_be16(task->data + 2) > task->size - 4))
        task_fail(task, SENSE_LIST_LENGTH);
    else if (task->size && task->data[0] != 0x80)
        task_refuse_parameter(task, 0);
}

/* Every buffer, the dump among them, is empty. */
static void read_buffer(struct task *task)
{
    enum {
        HEADER_AND_DATA = 0,
        DATA = 2,
        DESCRIPTOR = 3
    };
    unsigned mode = task->cdb[1];
    if (mode != HEADER_AND_DATA && mode != DATA && mode != DESCRIPTOR)
        task_refuse_cdb(task, 1);
    else if (load_be24(task->cdb + 3))
        task_refuse_cdb(task, 3);
    else if (mode != DATA)
        put_zeros(task->reply, 4);
}

static void put_timeouts(const struct operation *operation, struct buffer *to)
{
    put_be(to, 10, 2);
    put_zeros(to, 6);
    put_be(to, operation->timeout_s, 4);
}

static void put_all_operations(const struct operation *const *sets, bool timeouts, struct buffer *to)
{
    put_zeros(to, 4);
    for (; *sets; sets++) {
        for (const struct operation *operation = *sets; operation->name; operation++) {
            put_byte(to, operation->opcode);
            put_be(to, operation_action(operation), 3);
            put_be(to, (timeouts ? 2u : 0) | operation_has_action(operation), 2);
            put_be(to, cdb_size(operation->opcode), 2);
            if (timeouts)
                put_timeouts(operation, to);
        }
    }
    close_length(to, 0, 4);
}

static void report_operations(struct task *task)
{
    enum {
        ALL,
        BY_OPCODE,
        BY_ACTION,
        BY_EITHER
    };
    enum {
        UNSUPPORTED = 1,
        SUPPORTED = 3
    };
    const uint8_t *cdb = task->cdb;
    bool timeouts = cdb[2] & 0x80, known;
    unsigned options = cdb[2] & 7;
    const struct operation *operation = operation_find(task->unit->model->sets, (uint8_t[]){cdb[3], cdb[5]}, &known);
    bool has_action = known && (!operation || operation_has_action(operation));
    if (options == ALL) {
        put_all_operations(task->unit->model->sets, timeouts, task->reply);
    } else if (options > BY_EITHER || (known && options != BY_EITHER && has_action != (options == BY_ACTION))) {
        task_refuse_cdb(task, 2);
    } else if (!operation || (has_action && load_be16(cdb + 4) > 0x1f)) {
        put_be(task->reply, UNSUPPORTED << 16, 4);
    } else {
        uint8_t usage[SCSI_CDB_BYTES];
        operation_usage(operation, usage);
        put_be(task->reply, (unsigned)timeouts << 7 | SUPPORTED, 2);
        put_be(task->reply, cdb_size(cdb[3]), 2);
        put_bytes(task->reply, usage, cdb_size(cdb[3]));
        if (timeouts)
            put_timeouts(operation, task->reply);
    }
}

static void report_task_management(struct task *task)
{
    enum {
        ABORT_TASK = 0x80,
        ABORT_TASK_SET = 0x40,
        CLEAR_TASK_SET = 0x10,
        UNIT_RESET = 0x08,
        TARGET_RESET = 0x02
    };
    put_byte(task->reply, ABORT_TASK | ABORT_TASK_SET | CLEAR_TASK_SET | UNIT_RESET | TARGET_RESET);
    put_zeros(task->reply, 3);
}

/* The target answers REPORT LUNS. It has a row so that it is listed and traced. */
static void report_luns(struct task *task)
{
    task_fail(task, SENSE_INVALID_OPCODE);
}

/* clang-format off */
const struct operation spc_operations[] = {
    {0x00, "TEST UNIT READY", test_unit_ready, PAST_PERSISTENT, 60, {{0}}},
    {0x03, "REQUEST SENSE", request_sense, PAST_ATTENTION | UNRESERVED, 60, {ALLOCATION(4, 1)}},
    {0x12, "INQUIRY", inquiry, PAST_ATTENTION | UNRESERVED, 60,
        {FLAG("evpd", 1, 0), CODE("page", 2, 0, 8), ALLOCATION(3, 2)}},
    {0x1d, "SEND DIAGNOSTIC", send_diagnostic, 0, 2100,
        {FLAG("pf", 1, 4), FLAG("selftest", 1, 2), FLAG("devoffl", 1, 1), FLAG("unitoffl", 1, 0), LIST(3, 2)}},
    {0x1e, "PREVENT ALLOW MEDIUM REMOVAL", prevent_allow, UNRESERVED, 60, {FLAG("prevent", 4, 0)}},
    {0x3c, "READ BUFFER", read_buffer, 0, 480,
        {CODE("mode", 1, 0, 5), CODE("buffer", 2, 0, 8), NUMBER("offset", 3, 3), ALLOCATION(6, 3)}},
    {0xa0, "REPORT LUNS", report_luns, PAST_ATTENTION | UNRESERVED, 60, {CODE("select", 2, 0, 8), ALLOCATION(6, 4)}},
    /* LTFS sends this first, and takes the unit attention of a new session for a fault. */
    {0xa3 | ACTION(0x0c), "REPORT SUPPORTED OPERATION CODES", report_operations, PAST_ATTENTION | UNRESERVED, 60,
        {FLAG("rctd", 2, 7), CODE("options", 2, 0, 3), CODE("opcode", 3, 0, 8), CODE("action", 4, 0, 16),
         ALLOCATION(6, 4)}},
    {0xa3 | ACTION(0x0d), "REPORT SUPPORTED TASK MANAGEMENT FUNCTIONS", report_task_management, UNRESERVED, 60,
        {ALLOCATION(6, 4)}},
    {0},
};
/* clang-format on */
