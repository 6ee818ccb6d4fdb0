/* The CD image on a disaster-recovery tape, as HP's Ultrium manual lays it out: 20 blocks into the tape, in records of
 * 2 KiB, up to a filemark or the end of the data. Errors are left in unit.error. */
#ifndef TAPECORE_SCSI_DISC_H
#define TAPECORE_SCSI_DISC_H

#include "tapecore/scsi/drive_state.h"

#define DISC_BLOCK_BYTES 2048

/* Finds the image on the loaded tape. EMEDIUMTYPE if there is none with the El Torito mark. */
int disc_find(struct drive_unit *drive);

/* Appends a block, which must lie within the image. Gives the sense of a failure, or 0. */
uint32_t disc_read(struct drive_unit *drive, uint64_t block, struct buffer *to);

#endif
