/* How `reelfs unmount` learns whether the daemon wrote its last index: by a socket in the abstract namespace, which
 * the daemon answers only as it ends. Another network namespace cannot reach it. */
#ifndef TOOLS_MOUNTING_UNMOUNT_RESULT_H
#define TOOLS_MOUNTING_UNMOUNT_RESULT_H

#include "tools/images/cartridge.h"

/* Each gives a descriptor, or -1. */
int unmount_result_listen(const char *image, const char *mount_point);
int unmount_result_connect(const char *image, const char *mount_point);

/* Whether the daemon is known to be in this process's mount namespace. */
bool unmount_result_shares_mounts(int connection);

/* Closes the listener and the cartridge, and tells all who wait. `failure` is NULL if all went well. */
void unmount_result_tell(int listener, struct cartridge *cartridge, const struct tape_error *failure);

/* Waits for the daemon to end. */
int unmount_result_hear(int connection, struct tape_error *error);

#endif
