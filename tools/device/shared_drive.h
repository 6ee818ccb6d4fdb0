/* A drive file that a running drive and `reelfs drive` both change. Each stores only the keys that it changed itself.
 */
#ifndef TOOLS_DEVICE_SHARED_DRIVE_H
#define TOOLS_DEVICE_SHARED_DRIVE_H

#include "tools/device/file_watch.h"
#include "tools/device/head_keys.h"

/* Whose value stands when both have changed one key. */
enum head_author {
    HEAD_BY_DRIVE,
    HEAD_BY_PERSON, /* who wins */
};

/* Stores, under a lock, the keys in which the record or the profile differs from `before`. An absent file is made. */
int drive_file_update_record(const char *path, const struct drive_record *before, const struct drive_record *record,
                             enum head_author author, struct tape_error *error);
int drive_file_update(const char *path, const struct tape_profile *before, const struct tape_profile *profile,
                      enum head_author author, struct tape_error *error);

struct shared_drive {
    const char *path;
    struct drive_record agreed; /* what was last taken from the file or given to it */
    struct file_watch watch;
};

/* `path` must outlive it. The record is in `agreed`. */
int shared_drive_open(struct shared_drive *shared, const char *path, struct tape_error *error);
void shared_drive_close(struct shared_drive *shared);

/* Brings into `record` what others have changed, at the cost of one stat(2) if nothing. Returns 1 if that changed it.
 * A file that cannot be read fails once, until it changes again. */
int shared_drive_pull(struct shared_drive *shared, struct drive_record *record, struct tape_error *error);

/* Stores what the drive has changed. Mere wear is left to add up, unless this is the last time. */
int shared_drive_push(struct shared_drive *shared, const struct drive_record *record, bool is_last,
                      struct tape_error *error);

#endif
