/* One pass of the head over a recorded data set. */
#ifndef TAPECORE_CHANNEL_PLAYBACK_H
#define TAPECORE_CHANNEL_PLAYBACK_H

#include "tapecore/channel/signal.h"
#include "tapecore/drive/state.h"

/* All that a worker needs. */
struct playback {
    struct run run;
    unsigned area, sets;
    uint32_t number, write_pass;
    struct impairment impairment;
    struct tape_error failure; /* of the host, in any pass so far */
};

/* With a perfect head. */
struct playback playback_of(const struct tape_drive *drive, unsigned area, uint64_t number,
                            const struct directory_entry *entry);

/* `ccqs` may be NULL. */
void play_back(struct tape_drive *drive, unsigned worker, struct playback *playback, uint8_t *grid,
               struct tape_decoding *decoding, struct tape_ccq *ccqs);

/* How many sets to move at a time, so that they stay in the processor's cache. */
size_t sets_per_transfer(const struct shape *shape);

#endif
