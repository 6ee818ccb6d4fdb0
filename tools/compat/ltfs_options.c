#include "tools/compat/ltfs_options.h"

#include "tapecore/base/fail.h"
#include "tools/cli/output.h"
#include "tools/compat/devices.h"
#include "tools/compat/programs.h"

/* None of these is passed on. How the kernel caches is chosen so that what a program reads is what the tape holds,
 * and the list of mounts has to name the image and our type, since that is how the commands find a mount. */
static const char ignored_fuse_options[] =
    "direct_io kernel_cache auto_cache noauto_cache entry_timeout negative_timeout attr_timeout ac_attr_timeout "
    "noforget remember fsname subtype nonempty hard_remove use_ino readdir_ino nopath intr intr_signal "
    "max_read max_write max_readahead max_background congestion_threshold large_read blksize blkdev "
    "async_read sync_read atomic_o_trunc no_remote_lock no_remote_flock no_remote_posix_lock "
    "splice_write no_splice_write splice_move no_splice_move splice_read no_splice_read";

static int take_symlink_type(const char *type, struct tape_error *error)
{
    if (strcasecmp(type, "live") == 0)
        say("-o symlink_type=live is ignored: links lead where they did when they were made");
    else if (strcasecmp(type, "posix") != 0)
        return FAIL(error, EINVAL, "-o symlink_type takes posix or live, not '%s'", type);
    return 0;
}

static void take_device(struct mount_options *mount, const char *device)
{
    char *image = image_of_device(device);
    free(mount->image);
    mount->image = absolute_path(image);
    free(image);
}

/* `option` is NAME or NAME=VALUE. */
static int take_option(struct ltfs_options *options, const char *option, const char *name, struct tape_error *error)
{
    const char *equals = strchr(option, '='), *value = equals ? equals + 1 : "";
    if (strcmp(name, "symlink_type") == 0)
        return take_symlink_type(value, error);
    if (strcmp(name, "devname") == 0 && *value) {
        take_device(&options->mount, value);
    } else if (strcmp(name, "device_list") == 0) {
        options->device_list = true;
    } else if (strcmp(name, "release_device") == 0) {
        options->release_device = true;
    } else if (is_in(name, "allow_other noallow_other")) {
        options->lets_others_in = strcmp(name, "allow_other") == 0;
    } else if (strcmp(name, "allow_root") == 0) {
        options->lets_others_in = false;
        return mount_options_parse(&options->mount, option, error);
    } else if (strcmp(name, "force_mount_no_eod") == 0) {
        options->read_only = true;
    } else if (strcmp(name, "debug") == 0) {
        options->mount.foreground = true;
    } else if (!is_in(name, ignored_fuse_options) && !take_backend_option(name)) {
        return mount_options_parse(&options->mount, option, error);
    }
    return 0;
}

int ltfs_options_parse(struct ltfs_options *options, const char *list, struct tape_error *error)
{
    char *copy = xstrdup(list), *rest = copy;
    int status = 0;
    for (const char *option; !status && (option = strsep(&rest, ","));) {
        char *name = xmemdup(option, strcspn(option, "="));
        status = take_option(options, option, name, error);
        free(name);
    }
    free(copy);
    return status;
}
