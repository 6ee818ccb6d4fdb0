/* Puts finished data sets on the tape, each with its write conditions behind it. Workers do it for a perfect head. */
#ifndef TAPECORE_RECORDING_RECORDER_H
#define TAPECORE_RECORDING_RECORDER_H

#include "tapecore/drive/state.h"

void recorder_free(struct tape_drive *drive);

/* The grid to fill for the next data set. */
uint8_t *recorder_grid(struct tape_drive *drive);

/* Records that grid, and tells where. */
int recorder_record(struct tape_drive *drive, const struct tape_dsit *dsit, struct directory_entry *placed,
                    struct tape_error *error);

/* Returns once all is in the image, or has become the drive's failure. */
void recorder_wait(struct tape_drive *drive);

/* Appends the separator that follows a data set placed like this. */
void recorder_encode_conditions(struct tape_drive *drive, const struct tape_dsit *dsit,
                                const struct directory_entry *placed, unsigned stop_writes, struct buffer *to);

#endif
