/* What a file is, apart from its names and its data. */
#include "fs/volume/acl.h"
#include "fs/volume/files.h"
#include "fs/volume/hashing.h"
#include "fs/volume/pending.h"
#include "fs/volume/room.h"
#include "fs/volume/state.h"
#include "index/timestamp.h"
#include "tapecore/base/fail.h"

/* readdir(3) asks for a directory's block size at a time, and the kernel clears that much memory for each request. */
#define LISTING_BYTES (32 * KIB)

int volume_read_link(struct volume *volume, uint64_t uid, char target[MAX_TARGET_BYTES + 1], struct tape_error *error)
{
    tree_get_target(&volume->tree, uid, target);
    return *target ? 0 : volume_missing(volume, EINVAL, error);
}

void volume_stat(const struct volume *volume, const struct inode *inode, struct stat *status)
{
    *status =
        (struct stat){.st_ino = inode->uid,
                      .st_mode = inode->mode,
                      .st_nlink = inode->links,
                      .st_uid = inode->posix ? inode->owner : volume->default_owner,
                      .st_gid = inode->posix ? inode->group : volume->default_group,
                      .st_rdev = inode->device,
                      .st_size = (off_t)inode->size,
                      .st_blksize = (blksize_t)(S_ISDIR(inode->mode) ? LISTING_BYTES : MIB),
                      .st_blocks = (blkcnt_t)DIVIDE_UP(inode->stored_bytes + pending_bytes(volume, inode->uid), 512),
                      .st_atim = inode->accessed,
                      .st_mtim = inode->modified,
                      .st_ctim = inode->changed};
}

void volume_hold(struct volume *volume, uint64_t uid)
{
    uid_map_set(&volume->holds, uid, uid_map_get(&volume->holds, uid) + 1);
}

void volume_release(struct volume *volume, uint64_t uid, uint64_t count)
{
    uint64_t holds = uid_map_get(&volume->holds, uid);
    struct inode inode;
    uid_map_set(&volume->holds, uid, holds - MIN(holds, count));
    struct tape_error failure;
    if (holds > count || volume_get_inode(volume, uid, &inode, &failure) || inode.links)
        return;
    pending_drop(volume, uid);
    /* An orphan that stays is removed by the next mount. */
    if (tree_load_for_removal(&volume->tree, uid, &failure) == -TAPE_HOST_FAILURE)
        notify(&volume->options.notifier, "%s", failure.message);
    else
        tree_remove_inode(&volume->tree, uid);
}

void volume_adopt(const struct volume *volume, struct inode *inode)
{
    inode->owner = inode->posix ? inode->owner : volume->default_owner;
    inode->group = inode->posix ? inode->group : volume->default_group;
    inode->posix = true;
}

int volume_check_writable(struct volume *volume, uint64_t uid, struct tape_error *error)
{
    if (volume->state == VOLUME_READ_ONLY || volume->tree.header.lock_state != UNLOCKED)
        return volume_check_changeable(volume, error);
    return volume_check_new(volume, uid, error);
}

static void change_time(struct timespec *time, const struct timespec *wanted, struct timespec now)
{
    if (wanted)
        *time = wanted->tv_nsec == UTIME_NOW ? now : timestamp_clamp(*wanted);
}

int volume_change(struct volume *volume, uint64_t uid, const struct file_change *change, struct inode *inode,
                  struct tape_error *error)
{
    TRY(volume_get_inode(volume, uid, inode, error));
    /* A directory's facts change with each file that is added to it, on a write-once cartridge too. */
    if (!S_ISDIR(inode->mode))
        TRY(volume_check_new(volume, uid, error));
    if (change->size && (!S_ISREG(inode->mode) || *change->size > MAX_FILE_SIZE))
        return FAIL(error, EINVAL, "only a regular file has a size to change");
    if (change->size)
        TRY(tree_load_extents(&volume->tree, uid, *change->size, MAX_FILE_SIZE, error));
    if (change->mode)
        tree_get_xattr(&volume->tree, uid, ACCESS_ACL, &(struct cursor){0});
    bool has_hashes = change->size && hashing_has_hashes(volume, uid);
    TRY(volume_begin_change(volume, 0, error));
    struct timespec now = timestamp_now();
    if (change->size) {
        TRY(pending_flush(volume, uid, error));
        TRY(volume_get_inode(volume, uid, inode, error));
        if (*change->size != inode->size)
            hashing_note_change(volume, inode, has_hashes, *change->size, cursor_over("", 0));
        tree_punch(&volume->tree, inode, *change->size, MAX_FILE_SIZE);
        inode->size = *change->size;
        inode->modified = now;
    }
    if (change->mode || change->owner || change->group)
        volume_adopt(volume, inode);
    inode->owner = change->owner ? *change->owner : inode->owner;
    inode->group = change->group ? *change->group : inode->group;
    if (change->mode && !S_ISLNK(inode->mode)) {
        inode->mode = (inode->mode & S_IFMT) | (*change->mode & 07777);
        acl_follow_mode(&volume->tree, inode);
    }
    change_time(&inode->accessed, change->accessed, now);
    change_time(&inode->modified, change->modified, now);
    change_time(&inode->created, change->created, now);
    change_time(&inode->backed_up, change->backed_up, now);
    inode->changed = now;
    tree_put_inode(&volume->tree, inode);
    return store_check(&volume->tree.store, error);
}
