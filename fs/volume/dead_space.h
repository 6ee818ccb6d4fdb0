/* How much of the data partition a copy of the volume would not need: removed and overwritten data, earlier indexes,
 * and padding. Both figures are in bytes of tape, and neither reads a file's data. */
#ifndef FS_VOLUME_DEAD_SPACE_H
#define FS_VOLUME_DEAD_SPACE_H

#include "fs/volume/volume.h"

/* From the totals alone, as if no file had holes or further names, and nothing compressed. */
uint64_t dead_space_at_least(struct volume *volume);

/* From every extent and the tape directory, which knows where a block lies to within a data set. */
int dead_space_estimate(struct volume *volume, uint64_t *bytes, struct tape_error *error);

#endif
