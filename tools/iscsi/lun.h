/* The queue before a logical unit. Whatever needs the unit itself is an errand, which a thread takes under the target's
 * lock, runs without it, and finishes under it again. A unit has one errand at a time. */
#ifndef TOOLS_ISCSI_LUN_H
#define TOOLS_ISCSI_LUN_H

#include "tools/iscsi/task.h"

/* A session's way to the unit. It outlives its connection until the unit has been told. */
struct path {
    struct path *next;
    struct connection *connection; /* NULL once that has ended */
    struct scsi_nexus *nexus;      /* opened by the first errand */
    char *initiator_port;
    uint16_t tsih;
    bool was_used;
    unsigned resets; /* a bit for each enum scsi_reset that the unit has yet to hear of */
    uint64_t turn;   /* when it last started a command */
};

struct errand {
    struct path *path; /* NULL if the unit is only to be told the time */
    struct task *task;
    unsigned resets;
    bool closes;
    double idle_s;

    struct scsi_command command;
    struct scsi_result result;
    size_t wanted;
    double next_s; /* what scsi_unit_idle gave */
};

struct lun {
    const struct target_options *options;
    int number;
    struct path *paths; /* the oldest first */
    uint64_t turns;
    bool is_running;
    struct errand errand; /* if it has a task and is not running, the reply is held until `due` */
    double idle_since, due;
};

void lun_join(struct lun *lun, struct connection *connection);
void lun_leave(struct lun *lun, const struct connection *connection);

/* Gives a session's path to the connection that replaces its old one. */
void lun_rejoin(struct lun *lun, const struct connection *old, struct connection *connection);

/* The unit hears of it before its next command. */
void lun_reset(struct lun *lun, const struct connection *sender, enum scsi_reset reset);

/* Sends a reply that was held, if it is due. */
void lun_release(struct lun *lun, double now);

/* When there will next be something to release or to take: 0 if there is now, or INFINITY. */
double lun_deadline(const struct lun *lun);

bool lun_take(struct lun *lun, double now);
void lun_run(struct lun *lun);
void lun_finish(struct lun *lun, double now);

#endif
