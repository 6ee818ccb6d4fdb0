/* What the kernel is told about an inode. */
#include "fs/fuse/adapter.h"

/* A crash gives the UIDs since the last commit back, so a file handle also has the time when its file was made. The
 * kernel wants 0 for the root. */
static uint32_t generation_of(const struct session *session, const struct inode *inode)
{
    uint64_t kept = uid_map_get(&session->generations, inode->uid);
    uint64_t created_ns = (uint64_t)inode->created.tv_sec * 1000000000 + (uint64_t)inode->created.tv_nsec;
    return inode->uid == ROOT_UID ? 0 : (uint32_t)(kept ? kept - 1 : created_ns);
}

/* The kernel fails all calls on an inode whose generation changes. */
void keep_generation(struct session *session, uint64_t uid)
{
    struct inode inode;
    if (!volume_get_inode(session->volume, uid, &inode, &session->error))
        uid_map_set(&session->generations, uid, (uint64_t)generation_of(session, &inode) + 1);
}

struct fuse_entry_param entry_of(const struct session *session, const struct inode *inode)
{
    const struct presentation *shown = &session->options->presentation;
    struct fuse_entry_param entry = {.ino = inode->uid,
                                     .generation = generation_of(session, inode),
                                     .attr_timeout = CACHE_TIMEOUT_S,
                                     .entry_timeout = CACHE_TIMEOUT_S};
    volume_stat(session->volume, inode, &entry.attr);
    int64_t mask = S_ISDIR(inode->mode) ? shown->directory_mask : shown->file_mask;
    entry.attr.st_uid = shown->owner < 0 ? entry.attr.st_uid : (uid_t)shown->owner;
    entry.attr.st_gid = shown->group < 0 ? entry.attr.st_gid : (gid_t)shown->group;
    if (mask >= 0 && !S_ISLNK(inode->mode))
        entry.attr.st_mode = (inode->mode & S_IFMT) | ((inode->mode & 0222 ? 0777 : 0555) & ~(mode_t)mask);
    return entry;
}
