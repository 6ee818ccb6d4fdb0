/* The bytes of files. Writes gather in memory, a block for each file, so that a file lies in whole records. */
#ifndef FS_VOLUME_DATA_H
#define FS_VOLUME_DATA_H

#include "fs/volume/volume.h"
#include "index/contents.h"

/* Gives fewer than `size` bytes only at the end of the file. */
int volume_read(struct volume *volume, uint64_t uid, uint64_t offset, void *bytes, size_t *size,
                struct tape_error *error);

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

/* Reads from the start of an extent. */
int data_read_extent(struct volume *volume, struct extent extent, uint8_t *bytes, size_t size,
                     struct tape_error *error);

/* Puts what has gathered on the tape and in the file's extents, and so changes the stored inode. */
int data_flush(struct volume *volume, uint64_t uid, struct tape_error *error);
int data_flush_all(struct volume *volume, struct tape_error *error);
void data_drop(struct volume *volume, uint64_t uid);
void data_drop_all(struct volume *volume);

uint64_t data_pending_bytes(const struct volume *volume, uint64_t uid);

/* The most that flushing all can add to the tape, and to the XML. */
uint64_t data_pending_cost(const struct volume *volume);
uint64_t data_pending_weight(const struct volume *volume);

#endif
