/* The flags that the kernel has for a mount. FUSE passes on neither them nor a remount, so they come from the list of
 * mounts. */
#ifndef FS_FUSE_SUPERBLOCK_H
#define FS_FUSE_SUPERBLOCK_H

#include <stdbool.h>
#include <stdio.h>
#include <sys/types.h>

struct superblock {
    dev_t device;
    FILE *table; /* or NULL; a change of any mount in this namespace makes it ready for POLLPRI */
    double read_s;
    bool read_only, sync, dirsync;
};

/* `options` are those of the mount, or NULL. They stand in if there is no list to read. */
void superblock_open(struct superblock *superblock, dev_t device, const char *options);
void superblock_close(struct superblock *superblock);

/* The descriptor to poll, or -1. */
int superblock_fd(const struct superblock *superblock);

void superblock_read(struct superblock *superblock);

/* Reads if the list has changed since it was last polled. A remount from another mount namespace raises no event in
 * this one, so it also reads if the flags are a second old. */
void superblock_refresh(struct superblock *superblock);

#endif
