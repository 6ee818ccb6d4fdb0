/* Acts on what the calibration policy decides. */
#ifndef TAPECORE_CHANNEL_CHANNELS_H
#define TAPECORE_CHANNEL_CHANNELS_H

#include "tapecore/drive/state.h"

/* After each data set that was written. */
void upkeep_observe(struct tape_drive *drive, bool backward, const struct write_outcome *outcome);

/* The last thing to try before a permanent write error. */
void upkeep_recover(struct tape_drive *drive, const struct write_outcome *outcome);

#endif
