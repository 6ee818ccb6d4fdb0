/* The test that a write-once cartridge must pass at every load (US 7,038,874). */
#ifndef TAPECORE_DRIVE_VALIDITY_H
#define TAPECORE_DRIVE_VALIDITY_H

#include "tapecore/format/fid.h"

/* Returns why such a cartridge is not what it was made as, or NULL. `memory` or `tape` is NULL if it cannot be read. */
const char *write_once_violation(const struct identity *memory, bool memory_locked, const struct identity *tape,
                                 uint64_t servo_media_id);

#endif
