/* Files and directories, as POSIX has them. Permissions are the caller's to enforce. */
#ifndef FS_VOLUME_FILES_H
#define FS_VOLUME_FILES_H

#include "fs/volume/volume.h"

int volume_get_inode(struct volume *volume, uint64_t uid, struct inode *inode, struct tape_error *error);
int volume_lookup(struct volume *volume, uint64_t directory, const char *name, struct inode *inode,
                  struct tape_error *error);

/* Moves on to the directory's first entry that sorts after entry->name; ENOENT if there is none. */
int volume_next_entry(struct volume *volume, uint64_t directory, struct entry *entry, struct tape_error *error);
int volume_read_link(struct volume *volume, uint64_t uid, char target[MAX_TARGET_BYTES + 1], struct tape_error *error);

/* A file without an owner shows the volume's default one. */
void volume_stat(const struct volume *volume, const struct inode *inode, struct stat *status);

/* An inode that is held outlives its last name. */
void volume_hold(struct volume *volume, uint64_t uid);
void volume_release(struct volume *volume, uint64_t uid, uint64_t count);

struct new_file {
    uint32_t mode, umask, owner, group;
    uint64_t device;
    const char *target; /* of a symbolic link */
};

int volume_create(struct volume *volume, uint64_t directory, const char *name, const struct new_file *file,
                  struct inode *inode, struct tape_error *error);
int volume_link(struct volume *volume, uint64_t directory, const char *name, uint64_t uid, struct inode *inode,
                struct tape_error *error);
int volume_remove(struct volume *volume, uint64_t directory, const char *name, bool is_directory,
                  struct tape_error *error);

/* `flags` are those of renameat2(2). */
int volume_rename(struct volume *volume, uint64_t directory, const char *name, uint64_t new_directory,
                  const char *new_name, unsigned flags, struct tape_error *error);

/* NULL leaves a thing as it is. */
struct file_change {
    const uint32_t *mode, *owner, *group;
    const uint64_t *size;
    const struct timespec *accessed, *modified, *created, *backed_up;
};

int volume_change(struct volume *volume, uint64_t uid, const struct file_change *change, struct inode *inode,
                  struct tape_error *error);

/* Whether the file's data may be written, asked when it is opened for that. */
int volume_check_writable(struct volume *volume, uint64_t uid, struct tape_error *error);

/* Gives a file from other software the owner that it has been showing, before its mode changes. */
void volume_adopt(const struct volume *volume, struct inode *inode);

#endif
