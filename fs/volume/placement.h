/* Copies of small files in the index partition, in front of its index. */
#ifndef FS_VOLUME_PLACEMENT_H
#define FS_VOLUME_PLACEMENT_H

#include "fs/volume/volume.h"

/* Appends, within `room`, the files written since the mount that the policy takes, and points their extents there. */
int placement_copy_files(struct volume *volume, uint64_t room, struct tape_error *error);

/* Goes to where the index partition's next files and index belong: behind every block that any generation may name. If
 * the host fails, the partition is as it was. */
int placement_make_way(struct volume *volume, struct tape_error *error);

#endif
