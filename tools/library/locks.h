/* The locks on a library's directory, which the kernel takes back however their holder ends. */
#ifndef TOOLS_LIBRARY_LOCKS_H
#define TOOLS_LIBRARY_LOCKS_H

#include "tapecore/error.h"

#include <stdbool.h>

/* Gives a descriptor for the calls below, or a negative errno value. */
int library_open_locks(const char *directory, struct tape_error *error);

/* Waits for the lock on the inventory. It does not keep out other threads with the same descriptor. */
int library_lock(int locks, struct tape_error *error);
void library_unlock(int locks);

/* A server locks the door while a host prevents removal. Both calls need the lock on the inventory. */
void library_set_door(int locks, bool is_locked);
int library_check_door(int locks, struct tape_error *error);

#define DOOR_IS_LOCKED \
    "a host has locked the library, by PREVENT MEDIUM REMOVAL, until it allows that again or logs out"

#endif
