/* A SCSI command from its arrival to its reply (RFC 7143, sections 11.3 to 11.8). It gathers all its data before it
 * goes to a unit, and its reply never waits for the link, so that no initiator can hold a unit up. */
#ifndef TOOLS_ISCSI_TASK_H
#define TOOLS_ISCSI_TASK_H

#include "tools/iscsi/connection.h"

enum task_state {
    TASK_UNSOLICITED, /* data comes unasked */
    TASK_WAITING,     /* for its turn to ask for the rest */
    TASK_SOLICITED,
    TASK_READY,
    TASK_STARTED, /* a unit has it */
};

struct task {
    struct task *next;
    struct connection *connection; /* NULL once it is aborted while a unit has it */
    struct pdu request;            /* the header alone */
    int lun;                       /* or -1 */
    enum task_state state;

    uint8_t *data;
    size_t size, capacity; /* of the data-out: what has come, and the room for it */
    size_t burst_end;
    uint32_t transfer_tag, data_sn, r2t_count;
};

/* These take the header that the connection has just read, and may make a task the one that it is filling. */
void task_begin(struct connection *connection);
void task_continue(struct connection *connection);

/* The PDU's data has come. */
void task_filled(struct task *task);

struct task *task_find(const struct connection *connection, uint32_t tag);

/* The connection's first task for a unit, if that can start. */
struct task *task_next(const struct connection *connection, int lun);

/* The command is valid until the task is freed. */
struct scsi_command task_start(struct task *task);

/* Frees the task, and replies unless it was aborted. `wanted` is the data-out that its CDB calls for. */
void task_reply(struct task *task, const struct scsi_result *result, size_t wanted);

/* No reply will go. A task that has started lives on until task_reply. */
void task_abort(struct task *task);

/* Sends the R2Ts whose turn has come. Returns whether the initiator owes data. */
bool tasks_solicit(struct connection *connection);

void trace_command(const struct target_options *options, uint16_t tsih, int lun, const struct scsi_unit *unit,
                   const struct scsi_command *command, const struct scsi_result *result);

#endif
