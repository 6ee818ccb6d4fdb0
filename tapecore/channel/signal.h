/* What an imperfect head does to the channel bits, and the read-after-write that makes up for it. */
#ifndef TAPECORE_CHANNEL_SIGNAL_H
#define TAPECORE_CHANNEL_SIGNAL_H

#include "tapecore/base/buffer.h"
#include "tapecore/base/random.h"
#include "tapecore/channel/calibration.h"
#include "tapecore/format/data_set.h"
#include "tapecore/head.h"

/* For one pass over one data set. Zeros are a perfect head. */
struct impairment {
    uint32_t silent_tracks;
    double error_rate; /* for each bit */
    double burst_rate; /* for each CCQ */
    struct random random;
};

struct impairment impairment_in_writing(const struct tape_head *head, const struct data_set_code *code, bool backward,
                                        uint64_t salt);

/* `mismatch` is how far the channel's setting is from the one that suits the recording. */
struct impairment impairment_in_reading(const struct tape_head *head, bool backward, double mismatch, uint64_t salt);

bool impairment_is_none(const struct impairment *impairment);

/* Returns the channels of the set that it changed. */
uint32_t impair_set(struct impairment *impairment, const struct data_set_code *code, uint8_t *set);

struct attempt {
    const struct data_set_code *code;
    const struct tape_dsit *dsit;
    const uint8_t *grid;
    struct impairment impairment;
    unsigned stop_writes, rewrite_limit;
    double baseline_rewrites;
};

/* Records a data set, and then again whatever failed, until each CCQ has a good copy. `recorded` receives all the
 * sets. False if the limit stopped it. */
bool record_with_rewrites(struct attempt *attempt, struct buffer *recorded, struct tape_write_outcome *outcome);

#endif
