/* Decoded data sets. Emulated time is spent when one is first asked for, so reading ahead does not change it. */
#ifndef TAPECORE_RECORDING_CACHE_H
#define TAPECORE_RECORDING_CACHE_H

#include "tapecore/drive/state.h"

void cache_free(struct tape_drive *drive);
void cache_forget(struct tape_drive *drive);

/* Reads a data set, with retries. The stream lasts until the next call here. */
int cache_get(struct tape_drive *drive, unsigned partition, uint64_t number, const struct data_set **stream,
              struct tape_error *error);

/* A data set that is already decoded, or NULL. The tape does not move. */
const struct data_set *cache_peek(struct tape_drive *drive, unsigned partition, uint64_t number);

/* Has workers decode the data sets after `number`: `count` of them, or as many as the cache allows. */
void cache_read_ahead(struct tape_drive *drive, unsigned partition, uint64_t number, size_t count);

#endif
