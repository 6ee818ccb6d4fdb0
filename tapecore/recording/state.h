/* Private to this layer. */
#ifndef TAPECORE_RECORDING_STATE_H
#define TAPECORE_RECORDING_STATE_H

#include "tapecore/recording/recording.h"

struct recording {
    struct image *image;
    struct memory *memory;
    const struct data_set_code *code;
    const struct geometry *geometry;
    struct channels *channels;
    struct transport *transport;
    struct pool *pool;
    struct tape_log *log;
    struct tape_notifier notifier;
    bool salvages; /* to save what a dying disk still gives, a directory that the host cannot read counts as damaged */

    bool unpadded;
    uint64_t kept_room[TAPE_MAX_PARTITIONS], expected_bytes;
    uint64_t c3_corrections;

    struct partition partitions[TAPE_MAX_PARTITIONS];
    struct data_set open;      /* its grid is NULL between data sets */
    struct tape_error failure; /* once it has a code, nothing more is written */
    struct recorder *recorder;
    struct cache *cache;
    struct excerpts *excerpts;
    struct buffer separator; /* the payload last read */
};

/* Moves the tape over a data set that starts at the head. */
void recording_pass(struct recording *recording, unsigned area, uint64_t number, const struct directory_entry *entry);

#endif
