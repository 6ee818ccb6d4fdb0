/* Usage: floor STORE STORED_BYTES FILE_BYTES MOUNT_POINT
 *
 * A FUSE filesystem of one file that computes nothing. It only has the kernel move what reelfs has it move: the file's
 * bytes through the mount, and the image's bytes to and from STORE, on every processor. */
#define FUSE_USE_VERSION 35

#include <fcntl.h>
#include <fuse_lowlevel.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#define FILE_INODE 2
#define DAY_S 86400
#define MIB ((off_t)1 << 20)
#define TRANSFER_BYTES (MIB / 4)
#define DROP_BEHIND_BYTES (4 * MIB)

static struct fuse_session *session;
static const char *mount_point;
static int store;
static off_t file_bytes;
static double stored_for_each;
static _Thread_local char bytes[MIB];

static struct fuse_entry_param entry_of(fuse_ino_t inode, off_t size)
{
    struct stat facts = {.st_ino = inode, .st_mode = inode == FILE_INODE ? S_IFREG | 0600 : S_IFDIR | 0700};
    facts.st_size = size;
    return (struct fuse_entry_param){.ino = inode, .attr = facts, .attr_timeout = DAY_S, .entry_timeout = DAY_S};
}

static void move_stored(off_t offset, size_t size, int is_write)
{
    off_t end = (off_t)((double)(offset + (off_t)size) * stored_for_each);
    for (off_t at = (off_t)((double)offset * stored_for_each); at < end; at += TRANSFER_BYTES) {
        size_t part = (size_t)(end - at < TRANSFER_BYTES ? end - at : TRANSFER_BYTES);
        if ((is_write ? pwrite(store, bytes, part, at) : pread(store, bytes, part, at)) < 0) {
            perror("floor");
            exit(1);
        }
    }
}

static void on_init(void *context, struct fuse_conn_info *connection)
{
    (void)context;
    connection->want &= ~(unsigned)(FUSE_CAP_AUTO_INVAL_DATA | FUSE_CAP_SPLICE_READ);
}

static void on_getattr(fuse_req_t request, fuse_ino_t inode, struct fuse_file_info *file)
{
    (void)file;
    struct fuse_entry_param entry = entry_of(inode, file_bytes);
    fuse_reply_attr(request, &entry.attr, DAY_S);
}

/* The file is there once it has been stored. */
static void on_lookup(fuse_req_t request, fuse_ino_t directory, const char *name)
{
    (void)directory, (void)name;
    struct fuse_entry_param entry = entry_of(lseek(store, 0, SEEK_END) ? FILE_INODE : 0, file_bytes);
    fuse_reply_entry(request, &entry);
}

static void on_create(fuse_req_t request, fuse_ino_t directory, const char *name, mode_t mode,
                      struct fuse_file_info *file)
{
    (void)directory, (void)name, (void)mode;
    struct fuse_entry_param entry = entry_of(FILE_INODE, 0);
    fuse_reply_create(request, &entry, file);
}

static void on_read(fuse_req_t request, fuse_ino_t inode, size_t size, off_t offset, struct fuse_file_info *file)
{
    (void)inode, (void)file;
    move_stored(offset, size, 0);
    fuse_reply_buf(request, bytes, size);
}

static void on_write(fuse_req_t request, fuse_ino_t inode, const char *data, size_t size, off_t offset,
                     struct fuse_file_info *file)
{
    (void)data, (void)file;
    fuse_reply_write(request, size);
    move_stored(offset, size, 1);
    if (offset && offset % DROP_BEHIND_BYTES == 0)
        fuse_lowlevel_notify_inval_inode(session, inode, offset - DROP_BEHIND_BYTES, DROP_BEHIND_BYTES);
}

/* As reelfs does, for root. */
static void widen_read_ahead(void)
{
    struct statx status;
    char path[64];
    if (statx(AT_FDCWD, mount_point, AT_STATX_DONT_SYNC, 0, &status))
        return;
    snprintf(path, sizeof path, "/sys/class/bdi/%u:%u/read_ahead_kb", status.stx_dev_major, status.stx_dev_minor);
    FILE *setting = fopen(path, "we");
    if (setting) {
        fputs("1024", setting);
        fclose(setting);
    }
}

static void on_open(fuse_req_t request, fuse_ino_t inode, struct fuse_file_info *file)
{
    (void)inode;
    widen_read_ahead();
    fuse_reply_open(request, file);
}

int main(int count, char **words)
{
    static const struct fuse_lowlevel_ops operations = {.init = on_init,
                                                        .getattr = on_getattr,
                                                        .lookup = on_lookup,
                                                        .create = on_create,
                                                        .open = on_open,
                                                        .read = on_read,
                                                        .write = on_write};
    if (count != 5) {
        fputs("usage: floor STORE STORED_BYTES FILE_BYTES MOUNT_POINT\n", stderr);
        return 2;
    }
    store = open(words[1], O_RDWR | O_CREAT, 0600);
    file_bytes = strtoll(words[3], NULL, 10);
    stored_for_each = strtod(words[2], NULL) / (double)file_bytes;
    mount_point = words[4];
    session = fuse_session_new(&(struct fuse_args)FUSE_ARGS_INIT(1, words), &operations, sizeof operations, NULL);
    if (store < 0 || !session || fuse_session_mount(session, mount_point)) {
        perror("floor");
        return 1;
    }
    return fuse_session_loop_mt(session, &(struct fuse_loop_config){.max_idle_threads = 10}) != 0;
}
