/* Task management (RFC 7143, sections 11.5 and 11.6). */
#ifndef TOOLS_ISCSI_MANAGEMENT_H
#define TOOLS_ISCSI_MANAGEMENT_H

#include "tools/iscsi/target.h"

/* Answers at once. A command that a unit is executing runs to its end unanswered, before whatever comes next. */
void manage_tasks(struct target *target, struct connection *connection, const struct pdu *request);

#endif
