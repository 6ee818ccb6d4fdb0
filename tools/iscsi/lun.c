#include "tools/iscsi/lun.h"

#include <math.h>

void lun_join(struct lun *lun, struct connection *connection)
{
    struct path **last = &lun->paths;
    while (*last)
        last = &(*last)->next;
    const struct login *login = &connection->login;
    *last = xmalloc(sizeof **last);
    **last = (struct path){.connection = connection,
                           .tsih = connection->tsih,
                           .initiator_port = xasprintf("%s,i,0x%04x%08x", login->initiator_name, load_be16(login->isid),
                                                       load_be32(login->isid + 2))};
}

static struct path *path_of(const struct lun *lun, const struct connection *connection)
{
    struct path *path = lun->paths;
    while (path && path->connection != connection)
        path = path->next;
    return path;
}

static void forget(struct lun *lun, struct path *path)
{
    struct path **at = &lun->paths;
    while (*at != path)
        at = &(*at)->next;
    *at = path->next;
    free(path->initiator_port);
    free(path);
}

void lun_leave(struct lun *lun, const struct connection *connection)
{
    struct path *path = path_of(lun, connection);
    if (path && (path->was_used || path->resets))
        path->connection = NULL;
    else if (path)
        forget(lun, path);
}

void lun_rejoin(struct lun *lun, const struct connection *old, struct connection *connection)
{
    path_of(lun, old)->connection = connection;
}

void lun_reset(struct lun *lun, const struct connection *sender, enum scsi_reset reset)
{
    path_of(lun, sender)->resets |= 1U << reset;
}

static bool has_news(const struct path *path)
{
    return path->resets || !path->connection;
}

/* News of resets and lost sessions goes before any command; then the sessions take turns. */
static struct path *next_path(const struct lun *lun)
{
    struct path *next = NULL;
    for (struct path *path = lun->paths; path; path = path->next) {
        if (has_news(path))
            return path;
        if (task_next(path->connection, lun->number) && (!next || path->turn < next->turn))
            next = path;
    }
    return next;
}

double lun_deadline(const struct lun *lun)
{
    if (lun->is_running)
        return INFINITY;
    const struct task *held = lun->errand.task;
    return (held ? !held->connection : next_path(lun) != NULL) ? 0 : lun->due;
}

void lun_release(struct lun *lun, double now)
{
    struct errand *errand = &lun->errand;
    if (lun->is_running || !errand->task || lun_deadline(lun) > now)
        return;
    task_reply(errand->task, &errand->result, errand->wanted);
    errand->task = NULL;
    /* Only now may the unit be asked when it next wants the time, since any call spoils the reply's data. */
    lun->idle_since = lun->due = now;
}

bool lun_take(struct lun *lun, double now)
{
    if (lun->is_running || lun->errand.task || lun_deadline(lun) > now)
        return false;
    struct path *path = next_path(lun);
    struct errand *errand = &lun->errand;
    *errand = (struct errand){.path = path, .idle_s = now - lun->idle_since};
    lun->idle_since = now;
    lun->is_running = true;
    if (!path)
        return true;
    if (has_news(path)) {
        errand->resets = path->resets;
        errand->closes = !path->connection;
        path->resets = 0;
    } else {
        errand->task = task_next(path->connection, lun->number);
        errand->command = task_start(errand->task);
        path->turn = ++lun->turns;
        tasks_solicit(path->connection);
    }
    path->was_used = true;
    return true;
}

static void execute(struct lun *lun, struct scsi_unit *unit)
{
    struct errand *errand = &lun->errand;
    errand->wanted = scsi_data_out_size(errand->path->nexus, errand->command.cdb);
    scsi_execute(errand->path->nexus, &errand->command, &errand->result);
    trace_command(lun->options, errand->path->tsih, lun->number, unit, &errand->command, &errand->result);
}

static void run_errand(struct lun *lun)
{
    struct scsi_unit *unit = lun->options->scsi.units[lun->number];
    struct errand *errand = &lun->errand;
    struct path *path = errand->path;
    errand->next_s = scsi_unit_idle(unit, errand->idle_s);
    if (path && !path->nexus)
        path->nexus = scsi_nexus_open(unit, path->initiator_port);
    if (!path)
        return;
    for (unsigned reset = 0; errand->resets >> reset; reset++)
        if (errand->resets >> reset & 1)
            scsi_reset(path->nexus, reset);
    if (errand->closes)
        scsi_nexus_close(path->nexus);
    if (errand->task)
        execute(lun, unit);
}

void lun_run(struct lun *lun)
{
    const struct unit_hooks *hooks = &lun->options->hooks;
    if (hooks->enter)
        lun->errand.idle_s = hooks->enter(hooks->context, (size_t)lun->number, lun->errand.idle_s);
    run_errand(lun);
    if (hooks->leave)
        hooks->leave(hooks->context, (size_t)lun->number);
}

void lun_finish(struct lun *lun, double now)
{
    const struct errand *errand = &lun->errand;
    lun->is_running = false;
    if (errand->task)
        /* The time that the emulation really took counts towards the wait. */
        lun->due = lun->idle_since + errand->result.wait_s * lun->options->pace;
    else
        lun->due = errand->path ? now : lun->idle_since + errand->next_s;
    if (errand->path && errand->closes)
        forget(lun, errand->path);
}
