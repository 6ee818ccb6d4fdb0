/* Finds the data sets of an area whose directory is lost: by the separator behind each, or else by its own rows. */
#ifndef TAPECORE_RECORDING_SCAN_H
#define TAPECORE_RECORDING_SCAN_H

#include "tapecore/recording/recording.h"

/* The most data sets that a scan stands in for without having seen them. */
#define SCAN_MAX_LOST ((uint64_t)1 << 20)

/* True if the area ends in a stretch that cannot be read, and is long enough to be a data set. */
bool scan_area(struct recording *recording, unsigned area, struct directory *found, struct tape_error *failure);

/* Adds entries without CCQ sets at the end of the area until there are `data_sets`. */
void scan_add_lost(const struct recording *recording, unsigned area, struct directory *found, uint64_t data_sets);

#endif
