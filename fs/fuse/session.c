#include "fs/fuse/adapter.h"
#include "fs/fuse/control.h"
#include "fs/volume/room.h"
#include "tapecore/base/clock.h"
#include "tapecore/base/fail.h"

#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <sched.h>
#include <stdio.h>
#include <unistd.h>

/* A program that works through small files sends its next request sooner than a sleeping thread would wake. */
#define SPIN_S 100e-6

/* Of Linux 6.18. Behind a direct write an older kernel may keep a page that a reader has cached, and so give that
 * reader zeros for the new bytes. A notification cannot drop the page: it could wait for a read that waits for us. */
#define COHERENT_PROTOCOL_MINOR 45

void report(struct session *session, int status)
{
    bool matters = status == -EIO || status == -ENOSPC || status == -EROFS || status == -EPERM || status == -EACCES;
    if (!matters || strcmp(session->error.message, session->last_said.message) == 0)
        return;
    session->last_said = session->error;
    notify(volume_notifier(session->volume), "%s", session->error.message);
}

void reply_status(fuse_req_t request, int status)
{
    report(session_of(request), status);
    fuse_reply_err(request, -status);
}

struct fuse_entry_param entry_of(const struct session *session, const struct inode *inode)
{
    const struct presentation *shown = &session->options->presentation;
    struct fuse_entry_param entry = {
        .ino = inode->uid, .attr_timeout = CACHE_TIMEOUT_S, .entry_timeout = CACHE_TIMEOUT_S};
    volume_stat(session->volume, inode, &entry.attr);
    int64_t mask = S_ISDIR(inode->mode) ? shown->directory_mask : shown->file_mask;
    entry.attr.st_uid = shown->owner < 0 ? entry.attr.st_uid : (uid_t)shown->owner;
    entry.attr.st_gid = shown->group < 0 ? entry.attr.st_gid : (gid_t)shown->group;
    if (mask >= 0 && !S_ISLNK(inode->mode))
        entry.attr.st_mode = (inode->mode & S_IFMT) | ((inode->mode & 0222 ? 0777 : 0555) & ~(mode_t)mask);
    return entry;
}

static void on_init(void *context, struct fuse_conn_info *connection)
{
    struct session *session = context;
    session->may_write_directly = connection->proto_minor >= COHERENT_PROTOCOL_MINOR;
    /* The kernel truncates and clears set-user-ID bits by requests of their own, and its cache is never stale. */
    connection->want &= ~(unsigned)(FUSE_CAP_ATOMIC_O_TRUNC | FUSE_CAP_HANDLE_KILLPRIV | FUSE_CAP_AUTO_INVAL_DATA |
                                    FUSE_CAP_READDIRPLUS_AUTO);
    connection->want |=
        connection->capable & (FUSE_CAP_POSIX_ACL | FUSE_CAP_DONT_MASK | FUSE_CAP_CACHE_SYMLINKS | FUSE_CAP_IOCTL_DIR);
    connection->max_write = MIB;
}

static void on_statfs(fuse_req_t request, fuse_ino_t uid)
{
    (void)uid;
    struct volume *volume = session_of(request)->volume;
    const uint64_t unit = 4096, typical_entry = 1024;
    uint64_t available = volume_available(volume, DATA_PARTITION);
    uint64_t entries = MIN(available, volume_available(volume, INDEX_PARTITION)) / typical_entry;
    fuse_reply_statfs(request, &(struct statvfs){.f_bsize = MIB,
                                                 .f_frsize = unit,
                                                 .f_blocks = volume_capacity(volume, DATA_PARTITION) / unit,
                                                 .f_bfree = available / unit,
                                                 .f_bavail = available / unit,
                                                 .f_files = volume_tree(volume)->totals.files +
                                                            volume_tree(volume)->totals.directories + 1 + entries,
                                                 .f_ffree = entries,
                                                 .f_namemax = NAME_MAX});
}

static void on_ioctl(fuse_req_t request, fuse_ino_t uid, unsigned command, void *argument, struct fuse_file_info *file,
                     unsigned flags, const void *input, size_t input_size, size_t output_size)
{
    (void)uid, (void)argument, (void)file, (void)flags;
    struct session *session = session_of(request);
    struct control_message message;
    if (command != REELFS_CONTROL || input_size != sizeof message || output_size != sizeof message ||
        !session->options->control) {
        fuse_reply_err(request, ENOTTY);
        return;
    }
    memcpy(&message, input, sizeof message);
    message.text[sizeof message.text - 1] = 0;
    uid_t caller = fuse_req_ctx(request)->uid;
    session->reply.size = 0;
    message.code = -session->options->control(session->options->context, message.text, !caller || caller == getuid(),
                                              &session->reply, &session->error);
    copy_text(message.text, sizeof message.text, message.code ? session->error.message : buffer_text(&session->reply));
    fuse_reply_ioctl(request, 0, &message, sizeof message);
}

int session_check(const char *mount_point, struct tape_error *error)
{
    struct stat status;
    if (stat(mount_point, &status) && errno == ENOTCONN)
        return FAIL(error, ENOTCONN, "a dead mount is in the way; clear it with 'reelfs unmount'");
    if (stat(mount_point, &status))
        return FAIL_ERRNO(error, "cannot mount there");
    if (!S_ISDIR(status.st_mode))
        return FAIL(error, ENOTDIR, "cannot mount there: not a directory");
    if (access("/dev/fuse", F_OK))
        return FAIL(
            error, ENODEV,
            "cannot mount: /dev/fuse is missing; load the fuse module, or read the image with 'reelfs extract'");
    if (access("/dev/fuse", R_OK | W_OK))
        return FAIL(error, EACCES,
                    "cannot mount: this user may not open /dev/fuse; 'reelfs extract' reads an image without it");
    return 0;
}

static struct fuse_session *new_fuse_session(struct session *session)
{
    const struct session_options *options = session->options;
    struct fuse_lowlevel_ops operations = {.init = on_init, .statfs = on_statfs, .ioctl = on_ioctl};
    add_name_operations(&operations);
    add_file_operations(&operations);
    add_listing_operations(&operations);

    char *list =
        xasprintf("subtype=reelfs,default_permissions,noatime,nosuid,nodev%s", options->read_only ? ",ro" : "");
    char *source = xasprintf("fsname=%s", options->source);
    struct fuse_args arguments = FUSE_ARGS_INIT(0, NULL);
    bool ready = !fuse_opt_add_opt_escaped(&list, source) &&
                 (!options->kernel || !fuse_opt_add_opt(&list, options->kernel)) &&
                 !fuse_opt_add_arg(&arguments, "reelfs") && !fuse_opt_add_arg(&arguments, "-o") &&
                 !fuse_opt_add_arg(&arguments, list);
    struct fuse_session *fuse = ready ? fuse_session_new(&arguments, &operations, sizeof operations, session) : NULL;
    fuse_opt_free_args(&arguments);
    free(source);
    free(list);
    return fuse;
}

/* The kernel reads ahead 128 KiB unless root tells it otherwise, which is a quarter of a record. */
static void widen_read_ahead(const char *mount_point)
{
    struct statx status;
    if (statx(AT_FDCWD, mount_point, AT_STATX_DONT_SYNC, 0, &status))
        return;
    char *path = xasprintf("/sys/class/bdi/%u:%u/read_ahead_kb", status.stx_dev_major, status.stx_dev_minor);
    FILE *setting = fopen(path, "we");
    if (setting) {
        fputs("1024", setting);
        fclose(setting);
    }
    free(path);
}

static void serve_one(struct session *session, struct fuse_buf *request)
{
    int size = fuse_session_receive_buf(session->fuse, request);
    if (size > 0)
        fuse_session_process_buf(session->fuse, request);
}

int session_mount(struct volume *volume, const char *mount_point, const struct session_options *options,
                  struct session **mounted, struct tape_error *error)
{
    struct session *session = xcalloc(1, sizeof *session);
    session->volume = volume;
    session->options = options;
    session->fuse = new_fuse_session(session);
    if (!session->fuse || fuse_set_signal_handlers(session->fuse) || fuse_session_mount(session->fuse, mount_point)) {
        session_end(session);
        return FAIL(error, EIO, "FUSE would not mount it");
    }
    struct fuse_buf init = {0};
    serve_one(session, &init);
    free(init.mem);
    widen_read_ahead(mount_point);
    *mounted = session;
    return 0;
}

void session_serve(struct session *session)
{
    struct pollfd device = {.fd = fuse_session_fd(session->fuse), .events = POLLIN};
    struct fuse_buf request = {0};
    cpu_set_t cpus;
    bool may_spin = sched_getaffinity(0, sizeof cpus, &cpus) == 0 && CPU_COUNT(&cpus) > 1;
    fcntl(device.fd, F_SETFL, fcntl(device.fd, F_GETFL) | O_NONBLOCK);
    for (double served_s = 0; !fuse_session_exited(session->fuse);) {
        int size = fuse_session_receive_buf(session->fuse, &request);
        if (size > 0) {
            session->streaming = false;
            fuse_session_process_buf(session->fuse, &request);
        } else if (size != -EAGAIN && size != -EINTR) {
            break;
        }
        double now = monotonic_seconds();
        report(session, volume_tick(session->volume, now, &session->error));
        if (size > 0)
            served_s = now;
        else if (!may_spin || session->streaming || now - served_s > SPIN_S)
            poll(&device, 1, 500);
        else
            sched_yield();
    }
    free(request.mem);
}

void session_end(struct session *session)
{
    if (session->fuse) {
        fuse_session_unmount(session->fuse);
        fuse_remove_signal_handlers(session->fuse);
        fuse_session_destroy(session->fuse);
    }
    free_listings(session);
    buffer_free(&session->reply);
    free(session);
}
