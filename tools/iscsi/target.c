#include "tools/iscsi/target.h"

#include "tapecore/base/fail.h"
#include "tools/iscsi/requests.h"

#include <math.h>

/* Past this much, a connection is not read until its whole backlog has gone. */
#define BACKLOG_LIMIT MIB

/* Then the other connections have a turn. */
#define PDUS_AT_A_TIME 64

void target_init(struct target *target, const struct target_options *options, double now)
{
    *target = (struct target){.options = options, .luns = xcalloc(options->scsi.count, sizeof *target->luns)};
    for (size_t i = 0; i < options->scsi.count; i++)
        target->luns[i] = (struct lun){.options = options, .number = (int)i, .idle_since = now, .due = now};
}

static void close_connection(struct target *target, struct connection **at)
{
    struct connection *connection = *at;
    *at = connection->next;
    end_session(target, connection);
    if (connection->tsih)
        notify(&target->options->trace, "session %u: closed", connection->tsih);
    connection->link->close(connection->link);
    login_free(&connection->login);
    buffer_free(&connection->scratch);
    buffer_free(&connection->backlog);
    free(connection);
}

void target_free(struct target *target, double now)
{
    while (target->connections)
        close_connection(target, &target->connections);
    for (size_t i = 0; i < target->options->scsi.count; i++) {
        struct lun *lun = &target->luns[i];
        lun_release(lun, now);
        while (lun->paths && lun_take(lun, now)) {
            lun_run(lun);
            lun_finish(lun, now);
        }
    }
    free(target->luns);
}

/* Connections that never log in must not shut out one that would. */
static void make_way(struct target *target)
{
    size_t count = 0;
    for (struct connection *connection = target->connections; connection; connection = connection->next)
        count++;
    for (struct connection **at = &target->connections; count >= MAX_CONNECTIONS && *at; at = &(*at)->next) {
        if (!connection_is_session(*at)) {
            connection_drop(*at, "there are %d connections, and it is the oldest without a session", MAX_CONNECTIONS);
            close_connection(target, at);
            return;
        }
    }
}

struct connection *target_accept(struct target *target, struct link *link, double now)
{
    make_way(target);
    struct connection **last = &target->connections;
    while (*last)
        last = &(*last)->next;
    *last = xmalloc(sizeof **last);
    **last = (struct connection){.options = target->options, .link = link, .opened_at = now, .stalled_at = INFINITY};
    login_init(&(*last)->login, target->options->name, target->options->accounts);
    return *last;
}

static bool wants_input(const struct connection *connection)
{
    return connection->phase < PHASE_CLOSING && connection->backlog.size < BACKLOG_LIMIT;
}

void target_serve(struct target *target, struct connection *connection)
{
    connection->stalled_at = INFINITY;
    connection_flush(connection);
    for (int i = 0; i < PDUS_AT_A_TIME && wants_input(connection) && request_receive(target, connection); i++)
        continue;
}

static double connection_deadline(const struct connection *connection)
{
    return connection->phase == PHASE_LOGIN ? connection->opened_at + LOGIN_LIMIT_S
                                            : connection->stalled_at + STALL_LIMIT_S;
}

static void settle_connection(struct connection *connection, double now)
{
    bool owes = tasks_solicit(connection) || connection->reader.head_done;
    connection->stalled_at = owes || connection->backlog.size ? MIN(connection->stalled_at, now) : INFINITY;
    if (connection->phase == PHASE_CLOSING && !connection->backlog.size)
        connection->phase = PHASE_ENDED;
    if (connection->phase == PHASE_ENDED || now < connection_deadline(connection))
        return;
    if (connection->phase == PHASE_LOGIN)
        connection_drop(connection, "it did not log in within %d s", LOGIN_LIMIT_S);
    else
        connection_drop(connection, "it has %s for %d s",
                        connection->backlog.size ? "not taken its replies" : "owed data", STALL_LIMIT_S);
}

void target_settle(struct target *target, double now)
{
    for (size_t i = 0; i < target->options->scsi.count; i++)
        lun_release(&target->luns[i], now);
    for (struct connection **at = &target->connections; *at;) {
        struct connection *connection = *at;
        settle_connection(connection, now);
        if (connection->phase == PHASE_ENDED) {
            close_connection(target, at);
        } else {
            connection->link->watch(connection->link, wants_input(connection), connection->backlog.size);
            at = &connection->next;
        }
    }
}

struct lun *target_take(struct target *target, double now)
{
    for (size_t i = 0; i < target->options->scsi.count; i++)
        if (lun_take(&target->luns[i], now))
            return &target->luns[i];
    return NULL;
}

double target_deadline(const struct target *target)
{
    double deadline = INFINITY;
    for (size_t i = 0; i < target->options->scsi.count; i++)
        deadline = fmin(deadline, lun_deadline(&target->luns[i]));
    for (const struct connection *connection = target->connections; connection; connection = connection->next)
        deadline = fmin(deadline, connection_deadline(connection));
    return deadline;
}
