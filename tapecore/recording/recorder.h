/* Puts finished data sets on the tape, each with its write conditions behind it. Workers do it for a perfect head. */
#ifndef TAPECORE_RECORDING_RECORDER_H
#define TAPECORE_RECORDING_RECORDER_H

#include "tapecore/recording/recording.h"

void recorder_free(struct recording *recording);

/* The grid to fill for the next data set. */
uint8_t *recorder_grid(struct recording *recording);

/* Records that grid, and tells where. */
int recorder_record(struct recording *recording, const struct tape_dsit *dsit, struct directory_entry *placed,
                    struct tape_error *error);

/* Returns once all is in the image, or has become what recording_check gives. */
void recorder_wait(struct recording *recording);

/* Appends the separator that follows a data set placed like this. */
void recorder_encode_conditions(struct recording *recording, const struct tape_dsit *dsit,
                                const struct directory_entry *placed, unsigned stop_writes, struct buffer *to);

#endif
