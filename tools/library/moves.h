/* A move that a person asks for. */
#ifndef TOOLS_LIBRARY_MOVES_H
#define TOOLS_LIBRARY_MOVES_H

#include "tools/library/library.h"

/* The caller has read the inventory under the lock. If the library is served, the lock is let go, and the server's
 * robot makes the move. */
int library_move(struct library *library, int locks, size_t from, size_t to, struct tape_error *error);

#endif
