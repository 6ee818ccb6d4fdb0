/* Keeps the cartridge's history in step with the drive's log. */
#ifndef TAPECORE_DRIVE_HISTORY_H
#define TAPECORE_DRIVE_HISTORY_H

#include "tapecore/drive/state.h"

/* For a memory that was made anew. Only a failure of the host fails it. */
int history_restore(struct tape_drive *drive, struct tape_error *error);

/* Puts what this load has done so far into the memory. */
void history_note_load(struct tape_drive *drive);

#endif
