/* The bytes of files. */
#ifndef FS_VOLUME_DATA_H
#define FS_VOLUME_DATA_H

#include "fs/volume/volume.h"

/* Gives fewer than `size` bytes only at the end of the file. */
int volume_read(struct volume *volume, uint64_t uid, uint64_t offset, void *bytes, size_t *size,
                struct tape_error *error);

/* The same, but the last of those bytes may be in `lent` instead, until the next call on the volume. */
int volume_read_lending(struct volume *volume, uint64_t uid, uint64_t offset, void *bytes, size_t *size,
                        struct cursor *lent, struct tape_error *error);

/* Writes all or nothing. */
int volume_write(struct volume *volume, uint64_t uid, uint64_t offset, const void *bytes, size_t size,
                 struct tape_error *error);

/* Makes the range a hole, and if `extend`, the file at least that long. */
int volume_punch(struct volume *volume, uint64_t uid, uint64_t offset, uint64_t size, bool extend,
                 struct tape_error *error);

/* As fallocate(2). Tape cannot be set aside, so this fails if the data would not fit now, and otherwise only makes the
 * file that long if `extend`, and the range a hole if `zero`. */
int volume_allocate(struct volume *volume, uint64_t uid, uint64_t offset, uint64_t size, bool zero, bool extend,
                    struct tape_error *error);

/* SEEK_DATA and SEEK_HOLE; ENXIO at or past the end. */
int volume_seek(struct volume *volume, uint64_t uid, bool to_hole, uint64_t *offset, struct tape_error *error);

/* When a program that could write to the file closes it. */
int volume_close_file(struct volume *volume, uint64_t uid, struct tape_error *error);

#endif
