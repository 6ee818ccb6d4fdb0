#include "tools/mounting/remount.h"

#include "tapecore/base/fail.h"
#include "tools/cli/output.h"
#include "tools/images/mounts.h"
#include "tools/mounting/control.h"
#include "tools/mounting/mount_options.h"

#include <mntent.h>
#include <sys/mount.h>
#include <sys/statvfs.h>

static bool has(const char *list, const char *name)
{
    return hasmntopt(&(struct mntent){.mnt_opts = (char *)list}, name);
}

bool asks_for_remount(const char *list)
{
    return has(list, "remount");
}

/* They are no error, because mount(8) adds the mount's line in fstab to what it was given. */
static void name_fixed_options(const char *list)
{
    char *copy = xstrdup(list), *rest = copy;
    for (char *option; (option = strsep(&rest, ","));) {
        const char *name = strsep(&option, "=");
        if (is_in(name, "generation sync_type drive timing hash rules capture_index uid gid umask fmask dmask"))
            say("-o %s stays as it was; to change it, unmount and mount again", name);
    }
    free(copy);
}

/* As for mount(2), a flag that is not named goes. But mount(8) does not pass on suid or dev, so only trust lifts those.
 */
static unsigned long flags_for(const char *list, unsigned long present)
{
    unsigned long guards = has(list, "trust") ? 0 : present;
    return (has(list, "ro") ? MS_RDONLY : 0) | (has(list, "sync") ? MS_SYNCHRONOUS : 0) |
           (has(list, "noexec") ? MS_NOEXEC : 0) | (has(list, "nosuid") || guards & ST_NOSUID ? MS_NOSUID : 0) |
           (has(list, "nodev") || guards & ST_NODEV ? MS_NODEV : 0);
}

/* A daemon that cannot be asked, as another user's, refuses writes and follows the remount all the same. */
static int remount_resolved(const char *directory, const char *list, struct tape_error *error)
{
    struct statvfs present;
    struct control_outcome outcome;
    if (statvfs(directory, &present))
        return FAIL_ERRNO(error, "cannot remount it");
    if (!has(list, "ro") && !control_command(directory, "writable", &outcome, error) && !outcome.writable)
        return FAIL(error, EROFS, "its image was loaded read-only; unmount it, and mount it again");
    if (mount(NULL, directory, NULL, MS_REMOUNT | flags_for(list, present.f_flag), NULL))
        return errno == EBUSY ? FAIL(error, EBUSY, "files are open for writing; close them, then try again")
                              : FAIL_ERRNO(error, "cannot remount it");
    name_fixed_options(list);
    if (!control_command(directory, "remounted", &outcome, error)) {
        *error = outcome.failure;
        return error->code ? error_status(error) : 0;
    }
    if (has(list, "ro"))
        say("%s: its daemon cannot be asked, and may still be writing the index", directory);
    return 0;
}

int remount(const char *mount_point, const char *list, struct tape_error *error)
{
    char *directory = resolve_mount_point(mount_point), *image = directory ? image_mounted_at(directory) : NULL;
    int status = image ? remount_resolved(directory, list, error) : FAIL(error, EINVAL, "not a reelfs mount");
    free(directory);
    free(image);
    return status;
}
