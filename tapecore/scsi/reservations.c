#include "tapecore/scsi/reservations.h"

#include "tapecore/scsi/nexus.h"

#define MAX_REGISTRATIONS 64
#define LIST_BYTES 24
#define ALL_TARGET_PORTS 0x04 /* there is one */

enum {
    EXCLUSIVE_ACCESS = 3,
    REGISTRANTS_ONLY = 6,
};

enum {
    REGISTER,
    RESERVE,
    RELEASE,
    CLEAR,
    PREEMPT,
    PREEMPT_AND_ABORT,
    REGISTER_AND_IGNORE,
};

bool reservation_excludes(const struct scsi_nexus *nexus, unsigned flags)
{
    const struct scsi_unit *unit = nexus->unit;
    if (unit->reserver)
        return unit->reserver != nexus && !(flags & PAST_RESERVE);
    return unit->holder && unit->holder != nexus && !(flags & PAST_PERSISTENT) &&
           !(unit->reservation_type == REGISTRANTS_ONLY && nexus->key);
}

static size_t count_registrations(const struct scsi_unit *unit)
{
    size_t count = 0;
    for (const struct scsi_nexus *nexus = unit->nexuses; nexus; nexus = nexus->next)
        count += nexus->key != 0;
    return count;
}

static bool conflicts(struct task *task, bool condition)
{
    if (condition)
        task->result->status = SCSI_RESERVATION_CONFLICT;
    return condition;
}

/* The two kinds of reservation exclude each other, even from one nexus. */
static void reserve(struct task *task)
{
    if (!conflicts(task, count_registrations(task->unit)))
        task->unit->reserver = task->nexus;
}

static void release(struct task *task)
{
    if (!conflicts(task, count_registrations(task->unit)) && task->unit->reserver == task->nexus)
        task->unit->reserver = NULL;
}

static void put_keys(const struct scsi_unit *unit, struct buffer *to)
{
    for (const struct scsi_nexus *nexus = unit->nexuses; nexus; nexus = nexus->next)
        if (nexus->key)
            put_be(to, nexus->key, 8);
}

static void put_reservation(const struct scsi_unit *unit, struct buffer *to)
{
    if (!unit->holder)
        return;
    put_be(to, unit->holder->key, 8);
    put_be(to, unit->reservation_type, 6);
    put_zeros(to, 2);
}

static void put_iscsi_transport_id(const char *port, struct buffer *to)
{
    size_t start = to->size, padded = MAX(DIVIDE_UP(strlen(port) + 1, 4) * 4, 20);
    put_be(to, strstr(port, ",i,0x") ? 0x45000000 : 0x05000000, 4);
    put_padded(to, port, padded);
    close_length(to, start + 2, 2);
}

static void put_full_status(const struct scsi_unit *unit, struct buffer *to)
{
    for (const struct scsi_nexus *nexus = unit->nexuses; nexus; nexus = nexus->next) {
        if (!nexus->key)
            continue;
        size_t start = to->size;
        put_be(to, nexus->key, 8);
        put_be(to, nexus == unit->holder ? 0x100 | unit->reservation_type : 0, 6);
        put_be(to, 1, 6); /* the relative target port */
        put_zeros(to, 4);
        put_iscsi_transport_id(nexus->initiator, to);
        close_length(to, start + 20, 4);
    }
}

static void persistent_in(struct task *task)
{
    static const uint8_t capabilities[8] = {0, 8, ALL_TARGET_PORTS, 0x80,
                                            1 << EXCLUSIVE_ACCESS | 1 << REGISTRANTS_ONLY};
    static void (*const reports[])(const struct scsi_unit *, struct buffer *) = {put_keys, put_reservation, NULL,
                                                                                 put_full_status};
    unsigned action = operation_action(task->operation);
    if (conflicts(task, task->unit->reserver))
        return;
    if (!reports[action]) {
        put_bytes(task->reply, capabilities, sizeof capabilities);
        return;
    }
    put_be(task->reply, task->unit->registration_changes, 4);
    put_zeros(task->reply, 4);
    reports[action](task->unit, task->reply);
    close_length(task->reply, 4, 4);
}

static void tell_other_registrants(const struct task *task, uint32_t code)
{
    for (struct scsi_nexus *nexus = task->unit->nexuses; nexus; nexus = nexus->next)
        if (nexus->key && nexus != task->nexus)
            nexus_attend(nexus, code);
}

static void release_persistent(struct task *task)
{
    task->unit->holder = NULL;
    if (task->unit->reservation_type == REGISTRANTS_ONLY)
        tell_other_registrants(task, SENSE_RESERVATIONS_RELEASED);
}

static void register_key(struct task *task, uint64_t key)
{
    if (key && !task->nexus->key && count_registrations(task->unit) == MAX_REGISTRATIONS) {
        task_fail(task, SENSE_TOO_MANY_REGISTRATIONS);
        return;
    }
    task->nexus->key = key;
    if (!key && task->unit->holder == task->nexus)
        release_persistent(task);
}

static void clear(struct task *task)
{
    tell_other_registrants(task, SENSE_RESERVATIONS_PREEMPTED);
    task->unit->holder = NULL;
    for (struct scsi_nexus *nexus = task->unit->nexuses; nexus; nexus = nexus->next)
        nexus->key = 0;
}

static void preempt(struct task *task, uint64_t victim, unsigned type, bool aborts)
{
    struct scsi_unit *unit = task->unit;
    bool takes_over = unit->holder && unit->holder->key == victim, found = false;
    if (!victim) {
        task_refuse_parameter(task, 8);
        return;
    }
    for (struct scsi_nexus *nexus = unit->nexuses; nexus; nexus = nexus->next) {
        found |= nexus->key == victim;
        if (nexus->key != victim || nexus == task->nexus)
            continue;
        nexus->key = 0;
        nexus->prevents_removal &= !aborts;
        nexus_attend(nexus, SENSE_REGISTRATIONS_PREEMPTED);
    }
    if (conflicts(task, !found) || !takes_over)
        return;
    if (type != unit->reservation_type)
        tell_other_registrants(task, SENSE_RESERVATIONS_RELEASED);
    unit->holder = task->nexus;
    unit->reservation_type = type;
}

static void carry_out(struct task *task, unsigned action, unsigned type, uint64_t action_key)
{
    struct scsi_unit *unit = task->unit;
    if (action == RESERVE) {
        if (conflicts(task, unit->holder && (unit->holder != task->nexus || unit->reservation_type != type)))
            return;
        unit->holder = task->nexus;
        unit->reservation_type = type;
    } else if (action == RELEASE) {
        if (unit->holder == task->nexus && unit->reservation_type != type)
            task_fail(task, SENSE_INVALID_RELEASE);
        else if (unit->holder == task->nexus)
            release_persistent(task);
    } else {
        if (action == CLEAR)
            clear(task);
        else if (action == PREEMPT || action == PREEMPT_AND_ABORT)
            preempt(task, action_key, type, action == PREEMPT_AND_ABORT);
        else
            register_key(task, action_key);
        unit->registration_changes += !task_failed(task);
        nexus_sweep(unit);
    }
}

static void persistent_out(struct task *task)
{
    unsigned action = operation_action(task->operation), type = task->cdb[2];
    bool registers = action == REGISTER || action == REGISTER_AND_IGNORE;
    if (conflicts(task, task->unit->reserver))
        return;
    if (task->size != LIST_BYTES)
        task_fail(task, SENSE_LIST_LENGTH);
    else if (registers && task->data[20] & ~ALL_TARGET_PORTS)
        task_refuse_parameter(task, 20); /* nothing outlasts the unit, so APTPL cannot be promised */
    else if (!registers && action != CLEAR && action != RELEASE && type != EXCLUSIVE_ACCESS && type != REGISTRANTS_ONLY)
        task_refuse_cdb(task, 2);
    else if (!conflicts(task, (action != REGISTER_AND_IGNORE && load_be64(task->data) != task->nexus->key) ||
                                  (!registers && !task->nexus->key)))
        carry_out(task, action, type, load_be64(task->data + 8));
}

/* clang-format off */
#define IN(action, name) {0x5e | ACTION(action), "PERSISTENT RESERVE IN " name, persistent_in, UNRESERVED, 60, \
    {ALLOCATION(7, 2)}}
#define OUT(action, name) {0x5f | ACTION(action), "PERSISTENT RESERVE OUT " name, persistent_out, UNRESERVED, 60, \
    {CODE("scope", 2, 4, 4), CODE("type", 2, 0, 4), LIST(5, 4)}}

const struct operation reservation_operations[] = {
    {0x16, "RESERVE(6)", reserve, 0, 60, {{0}}},
    {0x17, "RELEASE(6)", release, PAST_RESERVE, 60, {{0}}},
    {0x56, "RESERVE(10)", reserve, 0, 60, {{0}}},
    {0x57, "RELEASE(10)", release, PAST_RESERVE, 60, {{0}}},
    IN(0, "read keys"), IN(1, "read reservation"), IN(2, "report capabilities"), IN(3, "read full status"),
    OUT(REGISTER, "register"), OUT(RESERVE, "reserve"), OUT(RELEASE, "release"), OUT(CLEAR, "clear"),
    OUT(PREEMPT, "preempt"), OUT(PREEMPT_AND_ABORT, "preempt and abort"),
    OUT(REGISTER_AND_IGNORE, "register and ignore"),
    {0},
};
/* clang-format on */
