/* What a target is told, and the limits that it keeps. docs/scsi.md states them. */
#ifndef TOOLS_ISCSI_OPTIONS_H
#define TOOLS_ISCSI_OPTIONS_H

#include "tapecore/scsi/target.h"
#include "tools/iscsi/chap.h"

#define MAX_SESSIONS 16
#define MAX_CONNECTIONS 64 /* with those that are logging in or discovering, which give way to newer ones */
#define COMMAND_WINDOW 32
#define MAX_IMMEDIATE_COMMANDS 2
#define LOGIN_LIMIT_S 15
#define STALL_LIMIT_S 60 /* for an initiator that owes data, or does not take its replies */

/* Calls on the thread that has the unit, around every use of it; both or neither. `enter` is given the unit's idle
 * time, and returns as much as it is to be told of. `leave` may only look at the unit. */
struct unit_hooks {
    double (*enter)(void *context, size_t lun, double idle_s);
    void (*leave)(void *context, size_t lun);
    void *context;
};

struct target_options {
    const char *name;
    const struct chap_accounts *accounts; /* NULL if anyone may log in */
    struct scsi_target scsi;
    double pace; /* real seconds to hold a reply for each emulated one */
    struct unit_hooks hooks;
    struct tape_notifier complaints; /* why a connection was refused or dropped */
    struct tape_notifier trace;      /* each session, command and reset; from any thread */
};

#endif
