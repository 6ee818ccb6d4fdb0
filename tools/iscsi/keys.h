/* Negotiation of the operational keys (RFC 7143, section 13). The target only answers, and never proposes. */
#ifndef TOOLS_ISCSI_KEYS_H
#define TOOLS_ISCSI_KEYS_H

#include "tapecore/error.h"
#include "tools/iscsi/text.h"

/* The most data in a PDU to the target: during login, and after it. */
#define LOGIN_SEGMENT_BYTES 8192
#define TARGET_SEGMENT_BYTES (256 * 1024)

/* The most data that a command may bring unasked. */
#define TARGET_FIRST_BURST_BYTES (256 * 1024)

/* In the order of negotiation, since FirstBurstLength may not pass MaxBurstLength. */
enum key {
    KEY_HEADER_DIGEST,
    KEY_DATA_DIGEST,
    KEY_INITIATOR_SEGMENT, /* its MaxRecvDataSegmentLength */
    KEY_MAX_CONNECTIONS,   /* this and all that follow belong to the session, not to the connection */
    KEY_INITIAL_R2T,
    KEY_IMMEDIATE_DATA,
    KEY_MAX_BURST,
    KEY_FIRST_BURST,
    KEY_TIME_TO_WAIT,
    KEY_TIME_TO_RETAIN,
    KEY_MAX_OUTSTANDING_R2T,
    KEY_PDUS_IN_ORDER,
    KEY_SEQUENCES_IN_ORDER,
    KEY_RECOVERY_LEVEL,
    KEY_TASK_REPORTING,
    KEY_PROTOCOL_LEVEL,
    KEY_IF_MARKER,
    KEY_OF_MARKER,
    KEY_IF_MARK_INTERVAL,
    KEY_OF_MARK_INTERVAL,
    KEY_COUNT,
};

/* Yes and CRC32C are 1; No and None are 0. */
struct parameters {
    uint32_t value[KEY_COUNT];
    bool offered[KEY_COUNT];
};

struct parameters keys_defaults(void);

/* Takes and answers the operational keys of a login request. Fails if one comes for the second time. */
int keys_negotiate(struct parameters *parameters, struct exchange *exchange, bool is_discovery,
                   struct tape_error *error);

/* The same after login, when only MaxRecvDataSegmentLength may change. */
void keys_renegotiate(struct parameters *parameters, struct exchange *exchange);

/* Declares the target's own MaxRecvDataSegmentLength. */
void keys_declare(struct exchange *exchange);

/* Gives a new connection the values of the session that it joins. */
void keys_inherit(struct parameters *parameters, const struct parameters *session);

#endif
