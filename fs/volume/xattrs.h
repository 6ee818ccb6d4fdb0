/* Extended attributes, by their Linux names. Those that LTFS computes can be read, and are not listed. Nor are the
 * hashes that the options keep up, or rsync -X would remove them as soon as they were made. */
#ifndef FS_VOLUME_XATTRS_H
#define FS_VOLUME_XATTRS_H

#include "fs/volume/volume.h"

/* These two append to the buffer. Only a privileged caller sees the trusted namespace listed. */
int volume_get_xattr(struct volume *volume, uint64_t uid, const char *name, struct buffer *value,
                     struct tape_error *error);
int volume_list_xattrs(struct volume *volume, uint64_t uid, bool privileged, struct buffer *names,
                       struct tape_error *error);

/* `flags` are those of setxattr(2). */
int volume_set_xattr(struct volume *volume, uint64_t uid, const char *name, struct cursor value, int flags,
                     struct tape_error *error);
int volume_remove_xattr(struct volume *volume, uint64_t uid, const char *name, struct tape_error *error);

/* Whether Linux lets a file of this mode have the attribute. Other LTFS software puts some on symbolic links. */
bool xattr_suits(const char *name, uint32_t mode);

#endif
