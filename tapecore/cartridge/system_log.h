/* The system log (JP 2000-113653): the part of the memory that nothing else on the tape could restore. */
#ifndef TAPECORE_CARTRIDGE_SYSTEM_LOG_H
#define TAPECORE_CARTRIDGE_SYSTEM_LOG_H

#include "tapecore/cartridge/memory.h"

void system_log_encode(const struct memory *memory, struct buffer *to);

/* Into a memory that has its partitions, and no history, usage or cells yet. False, with nothing changed, if the log
 * is not whole. */
bool system_log_restore(struct cursor from, struct memory *memory);

#endif
