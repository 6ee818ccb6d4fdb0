/* The two places where the kernel leaves it to the filesystem to take a file's privileges away. */
#include "fs/fuse/adapter.h"
#include "fs/volume/xattrs.h"
#include "index/contents.h"
#include "tapecore/base/fail.h"

#define CAPABILITIES "security.capability"

static bool has_capabilities(struct volume *volume, const struct inode *inode)
{
    struct cursor value;
    return inode->xml_bound && tree_get_xattr(volume_tree(volume), inode->uid, CAPABILITIES, &value);
}

static int clear_bits(struct session *session, struct inode *inode, uint32_t bits)
{
    uint32_t mode = inode->mode & ~bits;
    if (mode == inode->mode)
        return 0;
    TRY(volume_change(session->volume, inode->uid, &(struct file_change){.mode = &mode}, inode, &session->error));
    fuse_lowlevel_notify_inval_inode(session->fuse, inode->uid, -1, 0);
    return 0;
}

int drop_privileges_for_write(fuse_req_t request, uint64_t uid)
{
    struct session *session = session_of(request);
    struct inode inode;
    TRY(volume_get_inode(session->volume, uid, &inode, &session->error));
    if (has_capabilities(session->volume, &inode))
        TRY(volume_remove_xattr(session->volume, uid, CAPABILITIES, &session->error));
    return fuse_req_ctx(request)->uid ? clear_bits(session, &inode, S_ISUID | (inode.mode & S_IXGRP ? S_ISGID : 0)) : 0;
}

static bool is_in_group(fuse_req_t request, gid_t group)
{
    int count = MAX(fuse_req_getgroups(request, 0, NULL), 0);
    gid_t *groups = xcalloc((size_t)count, sizeof *groups);
    int filled = fuse_req_getgroups(request, count, groups);
    bool found = fuse_req_ctx(request)->gid == group;
    for (int i = 0; i < MIN(count, filled); i++)
        found |= groups[i] == group;
    free(groups);
    return found;
}

int drop_privileges_for_acl(fuse_req_t request, uint64_t uid)
{
    struct session *session = session_of(request);
    struct inode inode;
    TRY(volume_get_inode(session->volume, uid, &inode, &session->error));
    return inode.mode & S_ISGID && fuse_req_ctx(request)->uid && !is_in_group(request, inode.group)
               ? clear_bits(session, &inode, S_ISGID)
               : 0;
}
