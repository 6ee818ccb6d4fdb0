/* Decoded data sets. Emulated time is spent when one is first asked for, so reading ahead does not change it. */
#ifndef TAPECORE_RECORDING_CACHE_H
#define TAPECORE_RECORDING_CACHE_H

#include "tapecore/drive/state.h"

void set_cache_free(struct tape_drive *drive);
void set_cache_forget(struct tape_drive *drive);

/* Reads a data set, with retries. The stream lasts until the next call here. */
int set_cache_get(struct tape_drive *drive, unsigned partition, uint64_t number, const struct stream **stream,
                  struct tape_error *error);

/* A data set that is already decoded, or NULL. The tape does not move. */
const struct stream *set_cache_peek(struct tape_drive *drive, unsigned partition, uint64_t number);

/* Has workers decode the data sets after `number`: `count` of them, or as many as the cache allows. */
void set_cache_read_ahead(struct tape_drive *drive, unsigned partition, uint64_t number, size_t count);

#endif
