/* Private to this layer. */
#ifndef TAPECORE_CHANNEL_STATE_H
#define TAPECORE_CHANNEL_STATE_H

#include "tapecore/base/pool.h"
#include "tapecore/channel/channels.h"
#include "tapecore/format/decoder.h"

/* Channel bits move so many sets at a time, so that they stay in the processor's cache. */
#define SETS_PER_TRANSFER(shape) DIVIDE_UP(180 * KIB, (shape).set_bytes)

struct channels {
    const struct image *image;
    const struct data_set_code *code;
    struct transport *transport;
    struct tape_profile *profile;
    struct tape_log *log;
    struct outbox *outbox;

    double read_offset; /* from the calibrated setting, to suit what another drive wrote */
    uint64_t bytes_since_fault_set;
    uint64_t passes; /* of an imperfect head over a data set; each gets its own noise */

    struct scratch {
        struct decoder decoder;
        struct buffer bits; /* that were read */
    } scratch[POOL_MAX_WORKERS + 1];
};

#endif
