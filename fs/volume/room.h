/* Whether a change may be made. A volume always keeps room for its index, in both partitions. Tape is never freed, so
 * the data partition also keeps a reserve for the indexes that removing files and rolling back will write. */
#ifndef FS_VOLUME_ROOM_H
#define FS_VOLUME_ROOM_H

#include "fs/volume/volume.h"

/* Whether anything may be changed, room aside. */
int volume_check_changeable(struct volume *volume, struct tape_error *error);

/* Comes before each change, with a bound on what it adds to the XML. The volume then counts as changed. */
int volume_begin_change(struct volume *volume, uint64_t xml_bytes, struct tape_error *error);

/* The same, for writing data to a file. */
int volume_begin_write(struct volume *volume, const struct inode *inode, uint64_t size, struct tape_error *error);

/* The same, for a change that only takes from the XML. It may use the reserve. */
int volume_begin_removal(struct volume *volume, struct tape_error *error);

/* The same, on a volume that may be locked. */
int volume_begin_unlocking(struct volume *volume, struct tape_error *error);

/* EPERM for a file or a name that a write-once cartridge had before this mount. */
int volume_check_new(const struct volume *volume, uint64_t uid, struct tape_error *error);

/* A volume that opens without room for a worthwhile change takes only removals, so that no file is cut short to be
 * written again. */
int volume_check_worthwhile(struct volume *volume, struct tape_error *error);

/* Why the volume takes no data, whatever this mount's options: NULL, or a sentence in `reason`. */
const char *volume_obstacle(struct volume *volume, struct tape_error *reason);

/* Whether an index may be written now, with the one for the unmount still to come. */
bool volume_has_room_for_extra_index(struct volume *volume);

/* Whether both partitions take the index even if it does not compress. */
bool volume_index_surely_fits(struct volume *volume);

/* ENOSPC unless the data partition has room to start on another index. */
int volume_check_index_may_fit(struct volume *volume, struct tape_error *error);

/* Of incompressible data. */
uint64_t volume_capacity(const struct volume *volume, enum role role);
uint64_t volume_available(struct volume *volume, enum role role);

#endif
