/* The cartridge's way in and out of the drive unit, and the flush that makes its changes durable.
 *
 * The volume change reference (attribute 0009) is the cartridge's write pass, which rises with the first change after
 * each flush, whoever makes it. A copy is kept among the attributes, for `reelfs cm` and `reelfs export`. If a load
 * finds that the copy differs, the coherency attributes (080C) were written against another count, as an imported
 * cartridge's were. One could then pass for current by chance, so they are hidden, and dropped at the next change. */
#ifndef TAPECORE_SCSI_MEDIUM_H
#define TAPECORE_SCSI_MEDIUM_H

#include "tapecore/scsi/drive_state.h"

#define ATTRIBUTE_CHANGE_REFERENCE 0x0009
#define ATTRIBUTE_COHERENCY 0x080c

/* Errors are left in unit.error. A load that fails sets `refusal`, unless it has ejected the cartridge. */
int medium_load(struct drive_unit *drive);
int medium_unload(struct drive_unit *drive);
int medium_flush(struct drive_unit *drive, struct tape_result *result);

void medium_rewind(struct drive_unit *drive);

/* Finds the CD image on the loaded tape, or ejects it. */
int medium_find_disc(struct drive_unit *drive);

/* Loads or unloads, at once if bit 0 of the CDB's byte 1 says so; or fails the task. */
void medium_load_for(struct task *task, bool load, bool hold);

/* A failure is deferred for those who wrote. */
int medium_flush_unasked(struct drive_unit *drive);

/* Flushes, or fails the task. Unless it `asked` for the flush, the error is about earlier commands, and so deferred. */
bool medium_flush_for(struct task *task, bool asked);

/* Makes sure that the memory has the copy, and no foreign coherency. */
int medium_keep_change_reference(struct drive_unit *drive);

#endif
