/* Requests about names. Each entry that reaches the kernel is a hold on its inode, until the kernel forgets it. */
#include "fs/fuse/adapter.h"
#include "tapecore/base/fail.h"

#include <errno.h>

static void reply_entry(fuse_req_t request, int status, const struct inode *inode, struct fuse_file_info *file)
{
    struct session *session = session_of(request);
    if (status) {
        reply_status(request, status);
        return;
    }
    if (file)
        open_handle(session, inode, true, file);
    volume_hold(session->volume, inode->uid);
    answer(request, &(struct reply){.kind = file ? REPLY_CREATED : REPLY_ENTRY,
                                    .entry = entry_of(session, inode),
                                    .file = file ? *file : (struct fuse_file_info){0}});
}

/* The kernel asks for "." and ".." only to follow a file handle to an inode that it has forgotten. */
static int follow_handle(struct session *session, uint64_t uid, bool to_parent, struct inode *inode)
{
    int status = volume_get_inode(session->volume, uid, inode, &session->error);
    if (status == -ENOENT || (!status && !inode->links))
        return -ESTALE;
    TRY(status);
    return to_parent && uid != ROOT_UID ? volume_get_inode(session->volume, inode->parent, inode, &session->error) : 0;
}

static void on_lookup(fuse_req_t request, fuse_ino_t directory, const char *name)
{
    struct session *session = session_of(request);
    struct inode inode;
    bool is_parent = strcmp(name, "..") == 0;
    int status = is_parent || strcmp(name, ".") == 0
                     ? follow_handle(session, directory, is_parent, &inode)
                     : volume_lookup(session->volume, directory, name, &inode, &session->error);
    if (status == -ENOENT)
        answer(request, &(struct reply){.kind = REPLY_ENTRY, .entry.entry_timeout = CACHE_TIMEOUT_S});
    else
        reply_entry(request, status, &inode, NULL);
}

static void on_forget(fuse_req_t request, fuse_ino_t uid, uint64_t count)
{
    volume_release(session_of(request)->volume, uid, count);
    fuse_reply_none(request);
}

static void create(fuse_req_t request, fuse_ino_t directory, const char *name, struct new_file new,
                   struct fuse_file_info *file)
{
    struct session *session = session_of(request);
    const struct fuse_ctx *caller = fuse_req_ctx(request);
    struct inode inode;
    new.owner = caller->uid;
    new.group = caller->gid;
    new.umask = caller->umask & 0777;
    int status = volume_create(session->volume, directory, name, &new, &inode, &session->error);
    reply_entry(request, settle(session, status, CHANGE_OF_NAME), &inode, file);
}

static void on_create(fuse_req_t request, fuse_ino_t directory, const char *name, mode_t mode,
                      struct fuse_file_info *file)
{
    create(request, directory, name, (struct new_file){.mode = S_IFREG | (mode & 07777)}, file);
}

static void on_mknod(fuse_req_t request, fuse_ino_t directory, const char *name, mode_t mode, dev_t device)
{
    create(request, directory, name, (struct new_file){.mode = mode, .device = device}, NULL);
}

static void on_mkdir(fuse_req_t request, fuse_ino_t directory, const char *name, mode_t mode)
{
    create(request, directory, name, (struct new_file){.mode = S_IFDIR | (mode & 07777)}, NULL);
}

static void on_symlink(fuse_req_t request, const char *target, fuse_ino_t directory, const char *name)
{
    create(request, directory, name, (struct new_file){.mode = S_IFLNK | 0777, .target = target}, NULL);
}

static void on_link(fuse_req_t request, fuse_ino_t uid, fuse_ino_t directory, const char *name)
{
    struct session *session = session_of(request);
    struct inode inode;
    int status = volume_link(session->volume, directory, name, uid, &inode, &session->error);
    reply_entry(request, settle(session, status, CHANGE_OF_NAME), &inode, NULL);
}

static void on_unlink(fuse_req_t request, fuse_ino_t directory, const char *name)
{
    struct session *session = session_of(request);
    int status = volume_remove(session->volume, directory, name, false, &session->error);
    reply_status(request, settle(session, status, CHANGE_OF_NAME));
}

static void on_rmdir(fuse_req_t request, fuse_ino_t directory, const char *name)
{
    struct session *session = session_of(request);
    int status = volume_remove(session->volume, directory, name, true, &session->error);
    reply_status(request, settle(session, status, CHANGE_OF_NAME));
}

static void on_rename(fuse_req_t request, fuse_ino_t directory, const char *name, fuse_ino_t new_directory,
                      const char *new_name, unsigned flags)
{
    struct session *session = session_of(request);
    int status = volume_rename(session->volume, directory, name, new_directory, new_name, flags, &session->error);
    reply_status(request, settle(session, status, CHANGE_OF_NAME));
}

void add_name_operations(struct fuse_lowlevel_ops *operations)
{
    operations->lookup = on_lookup;
    operations->forget = on_forget;
    operations->create = on_create;
    operations->mknod = on_mknod;
    operations->mkdir = on_mkdir;
    operations->symlink = on_symlink;
    operations->link = on_link;
    operations->unlink = on_unlink;
    operations->rmdir = on_rmdir;
    operations->rename = on_rename;
}
