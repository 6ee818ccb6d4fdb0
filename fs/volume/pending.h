/* Writes gather in memory, up to a block for each file, so that a file lies in whole records. */
#ifndef FS_VOLUME_PENDING_H
#define FS_VOLUME_PENDING_H

#include "fs/volume/volume.h"

/* Whole blocks go to the tape at once. Updates the inode, which the caller then puts whatever the result. */
int pending_add(struct volume *volume, struct inode *inode, uint64_t offset, struct cursor rest,
                struct tape_error *error);

/* Lays what has gathered over the bytes that were read from the tape. */
void pending_read(const struct volume *volume, uint64_t uid, uint64_t offset, uint8_t *bytes, size_t size);

/* Puts what has gathered on the tape and in the file's extents, and so changes the stored inode. */
int pending_flush(struct volume *volume, uint64_t uid, struct tape_error *error);
int pending_flush_all(struct volume *volume, struct tape_error *error);
void pending_drop(struct volume *volume, uint64_t uid);
void pending_drop_all(struct volume *volume);

uint64_t pending_bytes(const struct volume *volume, uint64_t uid);

/* The most that flushing all can add to the tape, and to the XML. */
uint64_t pending_cost(const struct volume *volume);
uint64_t pending_xml_bound(const struct volume *volume);

#endif
