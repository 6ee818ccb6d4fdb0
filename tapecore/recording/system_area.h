/* The start of the tape, which holds the FID. */
#ifndef TAPECORE_RECORDING_SYSTEM_AREA_H
#define TAPECORE_RECORDING_SYSTEM_AREA_H

#include "tapecore/drive/state.h"

/* The FID's place, as a directory would give it. */
struct directory_entry system_area_entry(const struct tape_drive *drive);

/* False if the FID cannot be read. Its write-once flag is then still set if any row that is left shows it, given that
 * the tape has no more than `partitions`. */
bool system_area_read(struct tape_drive *drive, unsigned partitions, struct fid *fid);

/* Records the identity and the partitions that the memory has. `erases` voids all that was written before. */
int system_area_write(struct tape_drive *drive, bool erases, struct tape_error *error);

/* Makes drive->partitions from the memory's partition cells. */
int partitions_load(struct tape_drive *drive, struct tape_error *error);
void partitions_free(struct tape_drive *drive);

#endif
