/* The head and all its channels: writes a data set, checks it behind the head, and acts on what the calibration policy
 * decides. Calls that take a `worker` may run on one. */
#ifndef TAPECORE_CHANNEL_CHANNELS_H
#define TAPECORE_CHANNEL_CHANNELS_H

#include "tapecore/cartridge/image.h"
#include "tapecore/channel/signal.h"
#include "tapecore/transport/transport.h"

/* The code of a write that the head failed. A caller of the drive sees EIO. */
#define PERMANENT_WRITE_ERROR ENOTRECOVERABLE

struct channels *channels_create(const struct image *image, const struct data_set_code *code,
                                 struct transport *transport, struct tape_profile *profile, struct tape_log *log);
void channels_free(struct channels *channels);
void channels_set_profile(struct channels *channels, const struct tape_profile *profile);

/* How far the read channel is set from the calibrated setting. It stays until the next calibration or load. */
double channels_read_offset(const struct channels *channels);
void channels_set_read_offset(struct channels *channels, double offset);

/* How far the setting is from the best one. */
double channels_bias(const struct channels *channels);

/* Fills in the drive's serial number and the setting. */
void channels_describe(const struct channels *channels, struct tape_conditions *conditions);

/* Counts a record towards the head's `fail_after`. */
int channels_admit(struct channels *channels, size_t size, struct tape_error *error);

/* Whether read-after-write can find nothing, so that the size of a data set is known before it is written. */
bool channels_are_perfect(const struct channels *channels, bool backward);

/* Then this writes the grid, and the bytes `behind` it, at an offset of the image. Calls that overlap do one
 * another's writes and get one another's failures, so only their ends together tell that all is written. */
int channels_write(struct channels *channels, unsigned worker, const struct tape_dsit *dsit, const struct form *form,
                   uint8_t *grid, const struct buffer *behind, uint64_t offset, struct tape_error *error);

/* Otherwise this gives the sets to record, with their rewrites. */
int channels_write_checked(struct channels *channels, const struct tape_dsit *dsit, uint8_t *grid, bool backward,
                           bool may_retry, struct buffer *recorded, struct tape_write_outcome *outcome,
                           struct tape_error *error);

/* After each data set that was written, either way. */
void channels_observe(struct channels *channels, bool backward, const struct tape_write_outcome *outcome);

#endif
