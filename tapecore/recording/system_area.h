/* The start of the tape, which holds the FID. */
#ifndef TAPECORE_RECORDING_SYSTEM_AREA_H
#define TAPECORE_RECORDING_SYSTEM_AREA_H

#include "tapecore/recording/recording.h"

/* The FID's place, as a directory would give it. */
struct directory_entry system_area_entry(const struct recording *recording);

/* False if the FID cannot be read. Its write-once flag is then still set if any row that is left shows it, given that
 * the tape has no more than `partitions`. */
bool system_area_read(struct recording *recording, unsigned partitions, struct fid *fid);

/* Records the identity and the partitions that the memory has. `erases` voids all that was written before. */
int system_area_write(struct recording *recording, bool erases, struct tape_error *error);

#endif
