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

/* A file handle. */
enum {
    READS,
    WRITES,
    WRITES_DIRECTLY
};

static void reply_facts(fuse_req_t request, int status, const struct inode *inode)
{
    if (status) {
        reply_status(request, status);
        return;
    }
    struct fuse_entry_param entry = entry_of(session_of(request), inode);
    fuse_reply_attr(request, &entry.attr, entry.attr_timeout);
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
    (void)file;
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
    reply_facts(request, volume_change(session->volume, uid, &change, &inode, &session->error), &inode);
}

static void on_readlink(fuse_req_t request, fuse_ino_t uid)
{
    struct session *session = session_of(request);
    char target[MAX_TARGET_BYTES + 1];
    int status = volume_read_link(session->volume, uid, target, &session->error);
    if (status)
        reply_status(request, status);
    else
        fuse_reply_readlink(request, target);
}

/* A program that writes a new file from start to end goes past the page cache. That saves a copy, and a request for the
 * file's capabilities before each write. */
void choose_caching(const struct session *session, const struct inode *inode, struct fuse_file_info *file)
{
    file->keep_cache = true;
    file->direct_io = session->may_write_directly && (file->flags & O_ACCMODE) == O_WRONLY && !inode->size;
    file->fh = file->direct_io ? WRITES_DIRECTLY : (file->flags & O_ACCMODE) == O_RDONLY ? READS : WRITES;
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
    choose_caching(session, &inode, file);
    fuse_reply_open(request, file);
}

static void on_release(fuse_req_t request, fuse_ino_t uid, struct fuse_file_info *file)
{
    struct session *session = session_of(request);
    reply_status(request, file->fh != READS ? volume_close_file(session->volume, uid, &session->error) : 0);
}

static void on_read(fuse_req_t request, fuse_ino_t uid, size_t size, off_t offset, struct fuse_file_info *file)
{
    (void)file;
    struct session *session = session_of(request);
    session->reply.size = 0;
    uint8_t *bytes = buffer_reserve(&session->reply, size);
    int status = volume_read(session->volume, uid, (uint64_t)offset, bytes, &size, &session->error);
    session->streaming = size >= STREAMING_BYTES;
    if (status)
        reply_status(request, status);
    else
        fuse_reply_buf(request, (const char *)bytes, size);
}

static void on_write(fuse_req_t request, fuse_ino_t uid, const char *bytes, size_t size, off_t offset,
                     struct fuse_file_info *file)
{
    struct session *session = session_of(request);
    int status = file->fh == WRITES_DIRECTLY ? drop_privileges_for_write(request, uid) : 0;
    if (!status)
        status = volume_write(session->volume, uid, (uint64_t)offset, bytes, size, &session->error);
    session->streaming = size >= STREAMING_BYTES;
    if (status)
        reply_status(request, status);
    else
        fuse_reply_write(request, size);
}

static void on_fsync(fuse_req_t request, fuse_ino_t uid, int data_only, struct fuse_file_info *file)
{
    (void)uid, (void)data_only, (void)file;
    struct session *session = session_of(request);
    reply_status(request, volume_commit(session->volume, &session->error));
}

static void on_fallocate(fuse_req_t request, fuse_ino_t uid, int mode, off_t offset, off_t size,
                         struct fuse_file_info *file)
{
    (void)file;
    struct session *session = session_of(request);
    bool extend = !(mode & FALLOC_FL_KEEP_SIZE);
    int kind = mode & ~FALLOC_FL_KEEP_SIZE;
    if (kind && kind != FALLOC_FL_PUNCH_HOLE && kind != FALLOC_FL_ZERO_RANGE)
        fuse_reply_err(request, EOPNOTSUPP);
    else if (kind == FALLOC_FL_PUNCH_HOLE)
        reply_status(request,
                     volume_punch(session->volume, uid, (uint64_t)offset, (uint64_t)size, extend, &session->error));
    else
        reply_status(request, volume_allocate(session->volume, uid, (uint64_t)offset, (uint64_t)size, kind, extend,
                                              &session->error));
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
        fuse_reply_buf(request, (const char *)reply->data, reply->size);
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
    int status = volume_set_xattr(session->volume, uid, name, cursor_over(value, size), flags, &session->error);
    if (!status && strcmp(name, ACCESS_ACL) == 0)
        status = drop_privileges_for_acl(request, uid);
    /* Some of these set the file's times. */
    if (!status && starts_with(name, "user.ltfs."))
        fuse_lowlevel_notify_inval_inode(session->fuse, uid, -1, 0);
    reply_status(request, status);
}

static void on_removexattr(fuse_req_t request, fuse_ino_t uid, const char *name)
{
    struct session *session = session_of(request);
    reply_status(request, volume_remove_xattr(session->volume, uid, name, &session->error));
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
