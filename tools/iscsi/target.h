/* An iSCSI target at error recovery level 0, without sockets, threads or a clock: its owner brings links and the time,
 * and runs the units' errands. One thread at a time may use it. */
#ifndef TOOLS_ISCSI_TARGET_H
#define TOOLS_ISCSI_TARGET_H

#include "tools/iscsi/lun.h"

struct target {
    const struct target_options *options;
    struct lun *luns;
    struct connection *connections; /* the oldest first */
    uint16_t last_tsih;
};

/* The options must outlive the target. */
void target_init(struct target *target, const struct target_options *options, double now);

/* Closes every link and nexus. No errand may be running. */
void target_free(struct target *target, double now);

/* The connection lives until the link is closed, which only target_accept, target_settle and target_free do. */
struct connection *target_accept(struct target *target, struct link *link, double now);

/* For a connection whose link may have become ready. */
void target_serve(struct target *target, struct connection *connection);

/* Does what follows from the calls before it and from the time, and tells each link what to watch for. */
void target_settle(struct target *target, double now);

/* A unit with an errand for lun_run and lun_finish, or NULL. */
struct lun *target_take(struct target *target, double now);

/* When to settle and take again, even if no link is ready. */
double target_deadline(const struct target *target);

#endif
