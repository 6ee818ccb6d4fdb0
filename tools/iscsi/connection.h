/* A connection, and with it a session, which here never has a second one: its state, and its way out. */
#ifndef TOOLS_ISCSI_CONNECTION_H
#define TOOLS_ISCSI_CONNECTION_H

#include "tools/iscsi/login.h"
#include "tools/iscsi/options.h"

#define CONNECTION_BATCH 32

enum phase {
    PHASE_LOGIN,
    PHASE_FULL_FEATURE,
    PHASE_CLOSING, /* until its backlog has gone */
    PHASE_ENDED,
};

struct connection {
    struct connection *next;
    const struct target_options *options;
    struct link *link;
    enum phase phase;
    struct login login;
    uint16_t tsih; /* 0 until the login is complete */
    uint32_t stat_sn, exp_cmd_sn, last_transfer_tag;

    struct task *tasks; /* in the order of their arrival */
    unsigned windowed_tasks, immediate_tasks;

    struct pdu_reader reader;
    bool has_header;
    bool is_discarding;   /* the data of the PDU that is being read */
    struct task *filling; /* takes that data; if NULL, `scratch` does */
    struct buffer scratch;

    struct buffer backlog; /* what the link would not take at once */
    size_t backlog_sent;

    double opened_at;
    double stalled_at; /* since when it has owed something and moved nothing; or INFINITY */
};

static inline uint32_t connection_key(const struct connection *connection, enum key key)
{
    return connection->login.parameters.value[key];
}

/* Whether it is logged in, and not for discovery. */
static inline bool connection_is_session(const struct connection *connection)
{
    return connection->phase == PHASE_FULL_FEATURE && !connection->login.is_discovery;
}

/* Numbers up to CONNECTION_BATCH PDUs and sends them. What cannot go at once is copied. */
void connection_send(struct connection *connection, struct pdu *pdus, size_t count);
void connection_flush(struct connection *connection);

void connection_reject(struct connection *connection, const struct pdu *request, enum pdu_reject_reason reason);

/* Whether a CmdSN is one that the initiator may use next. */
bool connection_in_window(const struct connection *connection, uint32_t cmd_sn);

/* Says why, and ends the connection without another word to it. */
void connection_drop(struct connection *connection, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* The same, after a Reject of the PDU that is being read. At error recovery level 0 nothing less is safe: a later write
 * must not overtake one that was lost. */
void connection_fail(struct connection *connection, enum pdu_reject_reason reason, const char *what);

#endif
