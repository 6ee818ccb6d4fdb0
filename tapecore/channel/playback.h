/* One pass of the head over a recorded data set. */
#ifndef TAPECORE_CHANNEL_PLAYBACK_H
#define TAPECORE_CHANNEL_PLAYBACK_H

#include "tapecore/channel/channels.h"
#include "tapecore/format/directory.h"

/* All that a worker needs. */
struct playback {
    struct run run;
    unsigned area;
    struct form form;
    enum healing healing;
    uint32_t number, write_pass;
    struct impairment impairment;
    struct tape_error failure; /* of the host, in any pass so far */
};

/* With a perfect head. */
struct playback playback_of(const struct channels *channels, unsigned area, uint64_t number,
                            const struct directory_entry *entry);

/* Gives it this drive's head, set `mismatch` away from what suits the recording. `salt` chooses the noise. */
void playback_tune(const struct channels *channels, struct playback *playback, bool backward, double mismatch,
                   uint64_t salt);

/* `ccqs` may be NULL. */
void play_back(struct channels *channels, unsigned worker, struct playback *playback, uint8_t *grid,
               struct tape_decoding *decoding, struct tape_ccq *ccqs);

/* Follows a play_back, on the drive's own thread. If that failed and C3 has anything to change, plays it again so. */
void play_back_healed(struct channels *channels, struct playback *playback, uint8_t *grid,
                      struct tape_decoding *decoding);

/* Copies bytes of a data set that is not short, from the first copies of the rows that hold them, on the drive's own
 * thread. False unless each of those rows is as it was written. */
bool play_excerpt(struct channels *channels, const struct playback *playback, size_t offset, size_t size, uint8_t *to);

#endif
