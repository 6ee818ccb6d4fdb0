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

    struct partition partitions[TAPE_MAX_PARTITIONS];
    struct data_set open;      /* its grid is NULL between data sets */
    struct tape_error failure; /* once it has a code, nothing more is written */
    struct recorder *recorder;
    struct cache *cache;
    struct buffer separator; /* the payload last read */
};

#endif
