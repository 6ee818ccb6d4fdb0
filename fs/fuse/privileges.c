/* Where the kernel leaves it to the filesystem to take a file's set-ID bits away. It removes capabilities itself. */
#include "fs/fuse/adapter.h"
#include "tapecore/base/fail.h"

static int clear_bits(struct session *session, struct inode *inode, uint32_t bits)
{
    uint32_t mode = inode->mode & ~bits;
    if (mode == inode->mode)
        return 0;
    TRY(volume_change(session->volume, inode->uid, &(struct file_change){.mode = &mode}, inode, &session->error));
    fuse_lowlevel_notify_inval_inode(session->fuse, inode->uid, -1, 0);
    return 0;
}

/* A setattr that sets nothing is how the kernel asks before a write or a fallocate, and for a chown to -1. */
bool asks_to_clear_set_id(const struct fuse_buf *request)
{
    const struct fuse_in_header *header = request->mem;
    const struct fuse_write_in *write = arguments_of(request);
    const struct fuse_setattr_in *setattr = arguments_of(request);
    if (header->opcode == FUSE_SETATTR)
        return setattr->valid & FATTR_KILL_SUIDGID || !(setattr->valid & ~(uint32_t)FATTR_FH);
    return header->opcode == FUSE_WRITE && write->write_flags & FUSE_WRITE_KILL_SUIDGID;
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

static bool is_outsider(fuse_req_t request, const struct inode *inode)
{
    return inode->mode & S_ISGID && fuse_req_ctx(request)->uid && !is_in_group(request, inode->group);
}

/* Set-group-ID without the group's execute bit gives no privilege, and stays for the group's members and root. */
int clear_set_id(fuse_req_t request, uint64_t uid)
{
    struct session *session = session_of(request);
    struct inode inode;
    if (!session->must_clear_set_id)
        return 0;
    TRY(volume_get_inode(session->volume, uid, &inode, &session->error));
    if (S_ISDIR(inode.mode))
        return 0;
    return clear_bits(session, &inode, S_ISUID | (inode.mode & S_IXGRP || is_outsider(request, &inode) ? S_ISGID : 0));
}

int drop_privileges_for_acl(fuse_req_t request, uint64_t uid)
{
    struct session *session = session_of(request);
    struct inode inode;
    TRY(volume_get_inode(session->volume, uid, &inode, &session->error));
    return is_outsider(request, &inode) ? clear_bits(session, &inode, S_ISGID) : 0;
}
