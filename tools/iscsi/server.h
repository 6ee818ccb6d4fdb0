/* A target on TCP. There is a thread for each unit and one more, and all are alike: the one that reads a command
 * executes it, so a command costs one wake-up, and a thread is always left to answer the network. */
#ifndef TOOLS_ISCSI_SERVER_H
#define TOOLS_ISCSI_SERVER_H

#include "tools/iscsi/address.h"
#include "tools/iscsi/options.h"

/* Gives a listening socket, and the port in `address` if that was 0. */
int server_listen(union address *address, int *listener, struct tape_error *error);

/* Serves until the descriptor `stop` is readable, and then closes every connection and nexus. */
int server_run(const struct target_options *options, int listener, int stop, struct tape_error *error);

#endif
