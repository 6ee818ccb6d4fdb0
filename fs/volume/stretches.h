/* A file as the tape has it, for those that read all of it. */
#ifndef FS_VOLUME_STRETCHES_H
#define FS_VOLUME_STRETCHES_H

#include "fs/volume/volume.h"

/* What one block holds of a file. */
struct stretch {
    uint64_t offset;
    struct cursor bytes; /* `at` lasts until the next call on the volume, and is NULL if they are lost */
    struct location start;
};

/* Reads what a file has on the tape, in order and without its holes; start with zeros. Returns 1, or 0 after the last.
 * Fails only if the host does. The caller checks the store. */
int volume_next_stretch(struct volume *volume, const struct inode *inode, struct stretch *stretch,
                        struct tape_error *error);

#endif
