/* Takes records, has workers compress them in batches, and packs the result into data sets. */
#ifndef TAPECORE_STREAM_WRITER_H
#define TAPECORE_STREAM_WRITER_H

#include "tapecore/drive/state.h"

void writer_free(struct tape_drive *drive);

/* The partition's last data set if it is still being filled, else NULL. */
const struct data_set *writer_open_stream(const struct tape_drive *drive, unsigned partition);

/* With those that wait for compression. */
uint64_t writer_objects(const struct tape_drive *drive, unsigned partition);

/* Packs all that waits, so that the directory knows it. */
int writer_drain(struct tape_drive *drive, struct tape_error *error);

/* Also pads and records the open data set. */
int writer_flush(struct tape_drive *drive, struct tape_error *error);

#endif
