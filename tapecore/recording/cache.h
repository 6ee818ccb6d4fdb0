/* Decoded data sets. Emulated time is spent when one is first asked for, so reading ahead does not change it. */
#ifndef TAPECORE_RECORDING_CACHE_H
#define TAPECORE_RECORDING_CACHE_H

#include "tapecore/recording/recording.h"

void cache_free(struct recording *recording);
void cache_forget(struct recording *recording);

/* Reads a data set, with retries. It lasts until the next call here. */
int cache_get(struct recording *recording, unsigned partition, uint64_t number, const struct data_set **data_set,
              struct tape_error *error);

/* A data set that is already decoded, or NULL. The tape does not move. */
const struct data_set *cache_peek(struct recording *recording, unsigned partition, uint64_t number);

/* Has workers decode the data sets after `number`: `count` of them, or as many as the cache allows. */
void cache_read_ahead(struct recording *recording, unsigned partition, uint64_t number, size_t count);

/* Whether the drive may read a data set, finds it, and adds no error of its own. */
bool cache_reads_cleanly(struct recording *recording, unsigned partition, uint64_t number,
                         const struct directory_entry *entry);

/* Moves the tape over a data set unless the drive's buffer has it, and leaves the decoding to the first cache_get. */
void cache_pass(struct recording *recording, unsigned partition, uint64_t number, const struct directory_entry *entry);

#endif
