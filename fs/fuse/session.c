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
#include <sys/sysmacros.h>
#include <unistd.h>

/* A program that works through small files sends its next request sooner than a sleeping thread would wake. */
#define SPIN_S 100e-6

#define IDLE_S 0.5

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
static void widen_read_ahead(dev_t device)
{
    char *path = xasprintf("/sys/class/bdi/%u:%u/read_ahead_kb", major(device), minor(device));
    FILE *setting = fopen(path, "we");
    if (setting) {
        fputs("1024", setting);
        fclose(setting);
    }
    free(path);
}

/* It asks nothing of the daemon. */
static dev_t device_at(const char *mount_point)
{
    struct statx status;
    return statx(AT_FDCWD, mount_point, AT_STATX_DONT_SYNC, 0, &status)
               ? 0
               : makedev(status.stx_dev_major, status.stx_dev_minor);
}

int session_mount(struct volume *volume, const char *mount_point, const struct session_options *options,
                  struct session **mounted, struct tape_error *error)
{
    struct session *session = xcalloc(1, sizeof *session);
    session->volume = volume;
    session->options = options;
    session->fuse = new_fuse_session(session);
    session->invalidator = session->fuse ? invalidator_create(session->fuse) : NULL;
    if (!session->invalidator || fuse_set_signal_handlers(session->fuse) ||
        fuse_session_mount(session->fuse, mount_point) || !shake_hands(session)) {
        session_end(session);
        return FAIL(error, EIO, "FUSE would not mount it");
    }
    superblock_open(&session->superblock, device_at(mount_point), options->kernel);
    session->was_read_only = options->read_only;
    widen_read_ahead(session->superblock.device);
    *mounted = session;
    return 0;
}

int session_finish(struct session *session, struct tape_error *error)
{
    TRY(volume_finish(session->volume, error));
    return session_check_losses(session, error);
}

int session_follow_remount(struct session *session, struct tape_error *error)
{
    superblock_read(&session->superblock);
    session->was_read_only = session->superblock.read_only;
    return session->was_read_only ? session_finish(session, error) : 0;
}

/* For less than a second. */
static void await_request(struct session *session, double seconds)
{
    struct pollfd awaited[] = {{.fd = fuse_session_fd(session->fuse), .events = POLLIN},
                               {.fd = superblock_fd(&session->superblock), .events = POLLPRI}};
    const struct timespec timeout = {.tv_nsec = (long)(seconds * 1e9)};
    if (ppoll(awaited, COUNT_OF(awaited), &timeout, NULL) > 0 && awaited[1].revents)
        superblock_read(&session->superblock);
}

/* No program waits for these commits, but the next to need the drive waits behind them. */
static void commit_what_is_due(struct session *session, double now_s)
{
    if (session->superblock.read_only != session->was_read_only)
        report(session, session_follow_remount(session, &session->error));
    report(session, volume_tick(session->volume, now_s, &session->error));
    pacer_charge(session->options->pacer);
}

void session_serve(struct session *session)
{
    cpu_set_t cpus;
    bool may_spin = sched_getaffinity(0, sizeof cpus, &cpus) == 0 && CPU_COUNT(&cpus) > 1;
    int device = fuse_session_fd(session->fuse);
    fcntl(device, F_SETFL, fcntl(device, F_GETFL) | O_NONBLOCK);
    volume_set_pause(session->volume, (struct store_pause){serve_in_pause, session});
    double served_s = 0;
    for (int served; !fuse_session_exited(session->fuse) && (served = serve_waiting(session)) >= 0;) {
        double now_s = monotonic_seconds(), due_s = send_due_replies(session, now_s);
        commit_what_is_due(session, now_s);
        if (served || session->put_off)
            served_s = now_s;
        else if (!may_spin || session->streaming || now_s - served_s > SPIN_S)
            await_request(session, MIN(IDLE_S, due_s - now_s));
        else
            sched_yield();
    }
    /* After a signal the mount is still there. What was done is acknowledged, and the invalidator may be waiting for a
     * request. */
    volume_set_pause(session->volume, (struct store_pause){0});
    fuse_session_reset(session->fuse);
    send_due_replies(session, INFINITY);
    while ((session->put_off || invalidator_is_busy(session->invalidator, 0)) && serve_waiting(session) >= 0) {
        send_due_replies(session, INFINITY);
        await_request(session, 0.001);
    }
}

void session_end(struct session *session)
{
    invalidator_free(session->invalidator);
    if (session->fuse) {
        fuse_session_unmount(session->fuse);
        fuse_remove_signal_handlers(session->fuse);
        fuse_session_destroy(session->fuse);
    }
    superblock_close(&session->superblock);
    uid_map_free(&session->unread);
    uid_map_free(&session->generations);
    free(session->opened);
    free_listings(session);
    free_requests(session);
    buffer_free(&session->reply);
    free(session);
}
