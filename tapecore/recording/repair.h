/* Puts the right channel bits over wrong ones. No other byte changes, so an interruption costs nothing. */
#ifndef TAPECORE_RECORDING_REPAIR_H
#define TAPECORE_RECORDING_REPAIR_H

#include "tapecore/recording/recording.h"

/* `grid` and `ccqs` are what a readable playback gave. */
int repair_data_set(struct recording *recording, const struct playback *playback, const struct tape_dsit *dsit,
                    uint8_t *grid, const struct tape_ccq *ccqs, struct tape_error *error);

/* Whether the area holds exactly these bytes. */
bool area_holds(const struct recording *recording, unsigned area, uint64_t address, const struct buffer *bytes,
                struct tape_error *failure);

int area_overwrite(struct recording *recording, unsigned area, uint64_t address, const uint8_t *bytes, size_t size,
                   struct tape_error *error);

#endif
