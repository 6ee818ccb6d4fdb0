/* Requests about one file: its facts, its data and its attributes. There is no flush, which would cost each close a
 * round trip: a write has its room before it returns. */
#include "fs/fuse/adapter.h"
#include "fs/volume/acl.h"
#include "fs/volume/data.h"
#include "fs/volume/xattrs.h"
#include "index/names.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#define STREAMING_BYTES (128 * KIB)
#define DROP_BEHIND_BYTES (4 * MIB)

static enum change change_through(const struct fuse_file_info *file)
{
    return file && file->fh & HANDLE_SYNCHRONOUS ? SYNCHRONOUS_CHANGE : CHANGE_OF_FILE;
}

static void reply_facts(fuse_req_t request, int status, const struct inode *inode)
{
    if (status)
        reply_status(request, status);
    else
        answer(request, &(struct reply){.kind = REPLY_FACTS, .entry = entry_of(session_of(request), inode)});
}

static void on_getattr(fuse_req_t request, fuse_ino_t uid, struct fuse_file_info *file)
{
    (void)file;
    struct session *session = session_of(request);
    struct inode inode;
    reply_facts(request, volume_get_inode(session->volume, uid, &inode, &session->error), &inode);
}

static void on_setattr(fuse_req_t request, fuse_ino_t uid, struct stat *wanted, int which, struct fuse_file_info *file)
{
    struct session *session = session_of(request);
    const struct timespec now = {.tv_nsec = UTIME_NOW};
    const uint64_t size = (uint64_t)wanted->st_size;
    struct file_change change = {
        .mode = which & FUSE_SET_ATTR_MODE ? &wanted->st_mode : NULL,
        .owner = which & FUSE_SET_ATTR_UID ? &wanted->st_uid : NULL,
        .group = which & FUSE_SET_ATTR_GID ? &wanted->st_gid : NULL,
        .size = which & FUSE_SET_ATTR_SIZE ? &size : NULL,
        .accessed = which & FUSE_SET_ATTR_ATIME_NOW ? &now
                    : which & FUSE_SET_ATTR_ATIME   ? &wanted->st_atim
                                                    : NULL,
        .modified = which & FUSE_SET_ATTR_MTIME_NOW ? &now
                    : which & FUSE_SET_ATTR_MTIME   ? &wanted->st_mtim
                                                    : NULL,
    };
    struct inode inode;
    int status = clear_set_id(request, uid);
    if (!status)
        status = volume_change(session->volume, uid, &change, &inode, &session->error);
    reply_facts(request, settle(session, status, change_through(file)), &inode);
}

static void on_readlink(fuse_req_t request, fuse_ino_t uid)
{
    struct session *session = session_of(request);
    char target[MAX_TARGET_BYTES + 1];
    int status = volume_read_link(session->volume, uid, target, &session->error);
    if (status)
        reply_status(request, status);
    else
        reply_bytes(request, target, strlen(target));
}

/* No file gets direct I/O, though it would save a copy. The kernel lengthens such a file without filling in its last
 * page, so a program that is splicing or has mapped that page would get zeros for the new bytes. */
void open_handle(struct session *session, const struct inode *inode, bool is_new, struct fuse_file_info *file)
{
    int access = file->flags & O_ACCMODE;
    preload(session, inode, file->flags);
    file->keep_cache = !invalidator_is_busy(session->invalidator, inode->uid);
    uid_map_set(&session->unread, inode->uid, is_new && access == O_WRONLY);
    /* O_SYNC has the bit of O_DSYNC. */
    file->fh = (access != O_RDONLY ? HANDLE_WRITES : 0) | (file->flags & O_DSYNC ? HANDLE_SYNCHRONOUS : 0);
}

static void on_open(fuse_req_t request, fuse_ino_t uid, struct fuse_file_info *file)
{
    struct session *session = session_of(request);
    struct inode inode;
    int status = volume_get_inode(session->volume, uid, &inode, &session->error);
    if (!status && (file->flags & O_ACCMODE) != O_RDONLY)
        status = volume_check_writable(session->volume, uid, &session->error);
    if (status) {
        reply_status(request, status);
        return;
    }
    open_handle(session, &inode, false, file);
    fuse_reply_open(request, file);
    preload_next(session, uid, file->flags);
}

/* Nobody hears the answer. What cannot be written now stays pending, or fails every later commit. */
static void on_release(fuse_req_t request, fuse_ino_t uid, struct fuse_file_info *file)
{
    struct session *session = session_of(request);
    session->wait = WAIT_FOR_NOTHING;
    uid_map_set(&session->unread, uid, false);
    reply_status(request, file->fh & HANDLE_WRITES ? volume_close_file(session->volume, uid, &session->error) : 0);
}

static void on_read(fuse_req_t request, fuse_ino_t uid, size_t size, off_t offset, struct fuse_file_info *file)
{
    (void)file;
    struct session *session = session_of(request);
    session->reply.size = 0;
    uint8_t *bytes = buffer_reserve(&session->reply, size);
    struct cursor lent;
    int status = volume_read_lending(session->volume, uid, (uint64_t)offset, bytes, &size, &lent, &session->error);
    session->streaming = size >= STREAMING_BYTES;
    session->wait = WAIT_FOR_DRIVE;
    if (status)
        reply_status(request, status);
    else
        answer(request, &(struct reply){.kind = REPLY_BYTES, .bytes = bytes, .size = size - lent.left, .more = lent});
}

/* The kernel put the bytes in its cache before it asked. It keeps those that it was writing back, and those in pages
 * that are mapped. The invalidator drops them; an open that comes sooner does so itself. */
static void refuse_write(fuse_req_t request, uint64_t uid, uint64_t offset, size_t size, int status)
{
    struct session *session = session_of(request);
    reply_status(request, status);
    invalidator_drop(session->invalidator, uid, offset, size);
}

/* A file that is being copied in would push everything else out of the kernel's cache. Only one that nobody can be
 * reading is dropped: a read that came between a drop and a write on its way here would cache the old bytes. */
static void drop_behind(struct session *session, uint64_t uid, uint64_t offset, size_t size)
{
    uint64_t window = (offset + size) / DROP_BEHIND_BYTES;
    if (window > offset / DROP_BEHIND_BYTES && uid_map_get(&session->unread, uid))
        invalidator_drop(session->invalidator, uid, (window - 1) * DROP_BEHIND_BYTES, DROP_BEHIND_BYTES);
}

/* The kernel follows a synchronous write with an fsync, whether the descriptor, the call or the mount made it so. */
static void on_write(fuse_req_t request, fuse_ino_t uid, const char *bytes, size_t size, off_t offset,
                     struct fuse_file_info *file)
{
    struct session *session = session_of(request);
    session->streaming = size >= STREAMING_BYTES;
    session->wait = file->writepage ? WAIT_FOR_NOTHING : WAIT_FOR_DRIVE;
    int status = clear_set_id(request, uid);
    if (!status)
        status = volume_write(session->volume, uid, (uint64_t)offset, bytes, size, &session->error);
    if (status && file->writepage)
        note_loss(session, uid);
    if (status)
        refuse_write(request, uid, (uint64_t)offset, size, status);
    else
        answer(request, &(struct reply){.kind = REPLY_WRITTEN, .size = size});
    if (!status)
        drop_behind(session, uid, (uint64_t)offset, size);
}

static void on_fsync(fuse_req_t request, fuse_ino_t uid, int data_only, struct fuse_file_info *file)
{
    (void)uid, (void)data_only, (void)file;
    struct session *session = session_of(request);
    session->wait = WAIT_FOR_DRIVE;
    reply_status(request, volume_commit(session->volume, &session->error));
}

static void on_fallocate(fuse_req_t request, fuse_ino_t uid, int mode, off_t offset, off_t size,
                         struct fuse_file_info *file)
{
    struct session *session = session_of(request);
    bool extend = !(mode & FALLOC_FL_KEEP_SIZE);
    int kind = mode & ~FALLOC_FL_KEEP_SIZE;
    if (kind && kind != FALLOC_FL_PUNCH_HOLE && kind != FALLOC_FL_ZERO_RANGE) {
        fuse_reply_err(request, EOPNOTSUPP);
        return;
    }
    int status =
        kind == FALLOC_FL_PUNCH_HOLE
            ? volume_punch(session->volume, uid, (uint64_t)offset, (uint64_t)size, extend, &session->error)
            : volume_allocate(session->volume, uid, (uint64_t)offset, (uint64_t)size, kind, extend, &session->error);
    reply_status(request, settle(session, status, change_through(file)));
}

static void on_lseek(fuse_req_t request, fuse_ino_t uid, off_t offset, int whence, struct fuse_file_info *file)
{
    (void)file;
    struct session *session = session_of(request);
    uint64_t found = (uint64_t)offset;
    int status = volume_seek(session->volume, uid, whence == SEEK_HOLE, &found, &session->error);
    if (status)
        reply_status(request, status);
    else
        fuse_reply_lseek(request, (off_t)found);
}

/* A size of 0 asks how large the answer is. */
static void reply_sized(fuse_req_t request, int status, size_t size)
{
    const struct buffer *reply = &session_of(request)->reply;
    if (status || (size && reply->size > size))
        reply_status(request, status ? status : -ERANGE);
    else if (size)
        reply_bytes(request, reply->data, reply->size);
    else
        fuse_reply_xattr(request, reply->size);
}

static void on_getxattr(fuse_req_t request, fuse_ino_t uid, const char *name, size_t size)
{
    struct session *session = session_of(request);
    session->reply.size = 0;
    reply_sized(request, volume_get_xattr(session->volume, uid, name, &session->reply, &session->error), size);
}

static void on_listxattr(fuse_req_t request, fuse_ino_t uid, size_t size)
{
    struct session *session = session_of(request);
    session->reply.size = 0;
    reply_sized(request,
                volume_list_xattrs(session->volume, uid, !fuse_req_ctx(request)->uid, &session->reply, &session->error),
                size);
}

static void on_setxattr(fuse_req_t request, fuse_ino_t uid, const char *name, const char *value, size_t size, int flags)
{
    struct session *session = session_of(request);
    if (strcmp(name, "user.ltfs.createTime") == 0)
        keep_generation(session, uid);
    int status = volume_set_xattr(session->volume, uid, name, cursor_over(value, size), flags, &session->error);
    if (!status && strcmp(name, ACCESS_ACL) == 0)
        status = drop_privileges_for_acl(request, uid);
    /* Some of these set the file's times, and some write an index. */
    if (!status && starts_with(name, "user.ltfs.")) {
        fuse_lowlevel_notify_inval_inode(session->fuse, uid, -1, 0);
        session->wait = WAIT_FOR_DRIVE;
    }
    reply_status(request, settle(session, status, CHANGE_OF_FILE));
}

static void on_removexattr(fuse_req_t request, fuse_ino_t uid, const char *name)
{
    struct session *session = session_of(request);
    int status = volume_remove_xattr(session->volume, uid, name, &session->error);
    reply_status(request, settle(session, status, CHANGE_OF_FILE));
}

void add_file_operations(struct fuse_lowlevel_ops *operations)
{
    operations->getattr = on_getattr;
    operations->setattr = on_setattr;
    operations->readlink = on_readlink;
    operations->open = on_open;
    operations->release = on_release;
    operations->read = on_read;
    operations->write = on_write;
    operations->fsync = operations->fsyncdir = on_fsync;
    operations->fallocate = on_fallocate;
    operations->lseek = on_lseek;
    operations->getxattr = on_getxattr;
    operations->listxattr = on_listxattr;
    operations->setxattr = on_setxattr;
    operations->removexattr = on_removexattr;
}
