/* Makes changes durable: EODs, the cartridge memory and the image's headers, all or nothing. */
#ifndef TAPECORE_DRIVE_COMMIT_H
#define TAPECORE_DRIVE_COMMIT_H

#include "tapecore/drive/state.h"

/* Comes before anything is added to a partition's area. */
int commit_begin_change(struct tape_drive *drive, unsigned partition, struct tape_error *error);

/* Records the FID, for the next commit. See system_area_write. */
int commit_system_area(struct tape_drive *drive, bool erases, struct tape_error *error);

/* Whether any partition has changed since its EOD. */
bool commit_is_due(const struct tape_drive *drive);

/* As tape_sync. */
int commit_all(struct tape_drive *drive, struct tape_error *error);

/* Commits the memory and the areas as they are; every changed partition must have its EOD. */
int commit_image(struct tape_drive *drive, struct tape_error *error);

/* See tape_keep_on_failure. It does nothing unless that was asked for and the head has failed. */
void commit_what_was_recorded(struct tape_drive *drive);

/* Sets TAPE_WRITE_FAILED in the last commit, and changes nothing else of it. */
void commit_write_failure(struct tape_drive *drive, unsigned partition);

#endif
