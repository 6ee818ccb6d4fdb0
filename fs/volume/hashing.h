/* Keeps the hashes of files true. Any change to a file's bytes removes them, in the same commit. With the option
 * `hashes` a file gets new ones: as it is closed if it was written in order, and otherwise by reading it back when the
 * volume is finished, or sooner if a program asks. A crash so leaves a file without a hash, and never with a wrong one.
 */
#ifndef FS_VOLUME_HASHING_H
#define FS_VOLUME_HASHING_H

#include "fs/volume/volume.h"
#include "index/hashes.h"

/* Comes before volume_begin_change, so that the pages of the file's hashes are loaded. */
bool hashing_has_hashes(struct volume *volume, uint64_t uid);

/* The file is about to change from `offset` on: to `bytes`, or if those are empty, to a hole or another length. Updates
 * the inode, which the caller then puts. */
void hashing_note_change(struct volume *volume, struct inode *inode, bool has_hashes, uint64_t offset,
                         struct cursor bytes);

/* What it was last told did not all happen. */
void hashing_note_failure(struct volume *volume, uint64_t uid);

/* A program sets the attribute. A hash that it gives to an empty file is of the data to come, as with tar, and
 * stays until that has been written and closed. */
void hashing_note_xattr(struct volume *volume, struct inode *inode, const char *name, struct cursor value);

/* Whether the options have this attribute kept up. */
bool hashing_keeps(const struct volume *volume, const char *name);

/* These store what is due. A hash that cannot be had is left out, with a notice. */
void hashing_close(struct volume *volume, uint64_t uid);
void hashing_settle(struct volume *volume, uint64_t uid);
void hashing_settle_all(struct volume *volume);

void hashing_free(struct volume *volume);

/* Sets those of `kinds` that `hashes` has. Updates the inode and puts it. */
int hashing_store(struct volume *volume, struct inode *inode, const struct file_hashes *hashes, unsigned kinds,
                  struct tape_error *error);

#endif
