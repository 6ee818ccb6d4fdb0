/* Data that no index refers to, as files in /lost+found named for their first blocks. A file's last record is a short
 * one, so that is where each numbered file ends. */
#ifndef FS_VOLUME_LOST_FOUND_H
#define FS_VOLUME_LOST_FOUND_H

#include "fs/volume/volume.h"

/* Makes files of all that volume->unnamed lists, and empties that. Gives how many files. */
int lost_found_gather(struct volume *volume, uint64_t *count, struct tape_error *error);

/* For a volume whose newest index is lost: takes the newest that is left, or an empty one, and gathers. */
int lost_found_replace_index(struct volume *volume, struct tape_error *error);

#endif
