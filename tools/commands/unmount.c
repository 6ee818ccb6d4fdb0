#include "tapecore/base/fail.h"
#include "tapecore/status.h"
#include "tools/cli/child.h"
#include "tools/cli/output.h"
#include "tools/commands/commands.h"
#include "tools/images/cartridge.h"
#include "tools/images/mounts.h"
#include "tools/mounting/control.h"
#include "tools/mounting/unmount_result.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#define QUIET_MS 2000
#define BUSY_TRIES 6
#define BUSY_PAUSE_MS 50

static int busy(struct tape_error *error)
{
    return FAIL(error, EBUSY, "it is in use; close its files and leave its directories, then try again");
}

static int run_fusermount(char *directory, bool lazy, struct tape_error *error)
{
    int status = spawn_and_wait((const char *[]){"fusermount3", lazy ? "-uqz" : "-uq", "--", directory, NULL});
    if (status < 0)
        return FAIL_ERRNO(error, "cannot run fusermount3");
    return status ? FAIL(error, EBUSY, "cannot unmount it: it is in use, or another user mounted it") : 0;
}

static int try_to_detach(char *directory, bool lazy, struct tape_error *error)
{
    if (umount2(directory, UMOUNT_NOFOLLOW | (lazy ? MNT_DETACH : 0)) == 0)
        return 0;
    if (errno == EPERM)
        return run_fusermount(directory, lazy, error);
    return errno == EBUSY ? busy(error) : FAIL_ERRNO(error, "cannot unmount it");
}

/* A program that only looks, such as df, holds the mount for a moment. */
static int detach(char *directory, bool lazy, struct tape_error *error)
{
    int status;
    for (unsigned tries = 1; (status = try_to_detach(directory, lazy, error)) == -EBUSY && tries < BUSY_TRIES; tries++)
        poll(NULL, 0, BUSY_PAUSE_MS);
    return status;
}

static bool is_dead(const char *directory)
{
    struct statx facts;
    return statx(AT_FDCWD, directory, AT_STATX_FORCE_SYNC, STATX_MODE, &facts) && errno == ENOTCONN;
}

/* The kernel has a directory in sysfs for each FUSE filesystem, until its last mount in any namespace goes. */
static int open_presence(const char *directory)
{
    struct statx facts;
    char path[64];
    if (statx(AT_FDCWD, directory, AT_STATX_DONT_SYNC, 0, &facts))
        return -1;
    snprintf(path, sizeof path, "/sys/class/bdi/%u:%u", facts.stx_dev_major, facts.stx_dev_minor);
    return open(path, O_PATH | O_CLOEXEC);
}

/* A mount on its way out. */
struct departure {
    char *directory;
    const char *image;
    bool quiet;
    int connection, presence; /* each may be -1 */
    bool asked;               /* the daemon wrote the index before the mount was detached, with this outcome: */
    struct control_outcome outcome;
};

static bool is_present(const struct departure *departure)
{
    return departure->presence >= 0 && faccessat(departure->presence, "read_ahead_kb", F_OK, 0) == 0;
}

/* Another mount of the same files, such as a bind mount, keeps the daemon going. */
static bool is_mounted_elsewhere(const struct departure *departure)
{
    char *elsewhere = mount_point_of(departure->image);
    bool here = elsewhere && !is_dead(elsewhere), beyond = !here && departure->asked && is_present(departure);
    if (here && !departure->quiet)
        say("%s is still mounted at %s", departure->image, elsewhere);
    if (beyond)
        say("%s is still mounted in another mount namespace", departure->image);
    free(elsewhere);
    return here || beyond;
}

/* Out of the socket's reach, the lock on the image is all there is to wait for. */
static int await_image(const struct departure *departure, struct tape_error *error)
{
    struct cartridge cartridge;
    struct tape_cartridge_status status = {0};
    if (!cartridge_load(&cartridge, departure->image, (struct tape_load_options){.read_only = true}, error)) {
        tape_cartridge_status(cartridge.drive, &status);
        cartridge_close(&cartridge);
    }
    if (!departure->asked)
        return FAIL(error, EIO, "it is unmounted, but its daemon cannot be asked from here whether all was written");
    if (departure->outcome.writable && status.interrupted && !cartridge.is_live)
        return FAIL(error, EIO, "the daemon did not finish; the next mount has all that was synced");
    return 0;
}

static int await_daemon(const struct departure *departure, struct tape_error *error)
{
    if (departure->connection < 0)
        return await_image(departure, error);
    if (!poll(&(struct pollfd){.fd = departure->connection, .events = POLLIN}, 1, QUIET_MS) && is_present(departure))
        say("%s is still mounted in another mount namespace; waiting for that to end", departure->image);
    return unmount_result_hear(departure->connection, error);
}

/* From another namespace the daemon's last word may not be heard, or may never come. There it is asked beforehand, by
 * way of the mount itself. */
static int depart(struct departure *departure, struct tape_error *error)
{
    if (departure->connection < 0 || !unmount_result_shares_mounts(departure->connection))
        departure->asked = !control_command(departure->directory, "finish", &departure->outcome, error);
    TRY(detach(departure->directory, false, error));
    int status = is_mounted_elsewhere(departure) ? 0 : await_daemon(departure, error);
    if (!departure->outcome.failure.code)
        return status;
    *error = departure->outcome.failure;
    return error_status(error);
}

static int unmount(char *directory, const char *image, bool lazy, bool quiet, struct tape_error *error)
{
    struct departure departure = {
        .directory = directory, .image = image, .quiet = quiet, .connection = -1, .presence = -1};
    bool dead = is_dead(directory);
    if (dead || lazy) {
        TRY(detach(directory, lazy, error));
        is_mounted_elsewhere(&departure);
        if (dead)
            say("%s: its daemon had died; the next mount has all that was synced", directory);
        return 0;
    }
    departure.connection = unmount_result_connect(image, directory);
    departure.presence = open_presence(directory);
    int status = depart(&departure, error);
    if (departure.connection >= 0)
        close(departure.connection);
    if (departure.presence >= 0)
        close(departure.presence);
    return status;
}

int unmount_path(const char *path, bool lazy, bool quiet)
{
    char *directory = resolve_mount_point(path), *image = directory ? image_mounted_at(directory) : NULL;
    if (directory && !image && (image = mount_point_of(directory))) {
        char *swap = image;
        image = image_mounted_at(swap);
        free(directory);
        directory = swap;
    }
    struct tape_error error;
    int status = image ? unmount(directory, image, lazy, quiet, &error)
                       : FAIL(&error, EINVAL, directory ? "not a reelfs mount" : "no such directory");
    free(directory);
    free(image);
    return status ? complain(path, &error) : EXIT_SUCCESS;
}

static int run(const struct arguments *arguments)
{
    return unmount_path(arguments->operands[0], option_given(arguments, "lazy"), false);
}

const struct command unmount_command = {
    .name = "unmount",
    .operands = "DIR",
    .summary = "Unmount, and wait until the last index is written",
    .details = "It fails if anything that was written did not reach the image. The image may be named in place of DIR.",
    .example = "reelfs unmount mnt",
    .options =
        (const struct option_spec[]){
            {"lazy", 'l', NULL, "detach now, and do not wait; the daemon ends when the last file is closed"}, {0}},
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
