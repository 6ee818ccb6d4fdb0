/* What an initiator says: each PDU is read, put in sequence, and acted on. */
#ifndef TOOLS_ISCSI_REQUESTS_H
#define TOOLS_ISCSI_REQUESTS_H

#include "tools/iscsi/target.h"

/* Returns whether a whole PDU came. */
bool request_receive(struct target *target, struct connection *connection);

/* Aborts its tasks and leaves the units. It may be called again. */
void end_session(struct target *target, struct connection *connection);

#endif
