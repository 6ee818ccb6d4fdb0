/* Data that no index names: what a writer left when it died, or what a lost index or journal named. It shows only while
 * it lies behind the last index, so each later index lists where it is, in an attribute of the root. */
#ifndef FS_VOLUME_UNNAMED_H
#define FS_VOLUME_UNNAMED_H

#include "fs/volume/volume.h"

#define UNNAMED_XATTR "system.reelfs.unnamed"

/* From the tree to volume->unnamed, and back. */
int unnamed_load(struct volume *volume, struct tape_error *error);
int unnamed_save(struct volume *volume, struct tape_error *error);

/* Adds to volume->unnamed what the partition has behind `block`, behind all files, and behind what is listed. */
int unnamed_find(struct volume *volume, enum role role, uint64_t block, struct tape_error *error);

/* Takes from the front of `rest` the next run of records that could be one file, which ends with a short record. The
 * extent is empty if there is none. Lost records and indexes are passed over. A mount, which must not wait for a
 * whole file, asks for its start only. */
int unnamed_take_file(const struct layout *layout, struct block_range *rest, bool start_only, struct extent *file,
                      struct tape_error *error);

#endif
