/* What mount(8) and umount(8) run. */
#include "tapecore/base/fail.h"
#include "tools/cli/child.h"
#include "tools/cli/output.h"
#include "tools/commands/commands.h"
#include "tools/images/mounts.h"
#include "tools/mounting/daemon.h"
#include "tools/mounting/remount.h"

#include <unistd.h>

/* As mount(8) and umount(8) have them. */
enum {
    HELPER_USAGE = 1,
    HELPER_FAILED = 32,
};

static bool refuse_namespace(const struct arguments *arguments)
{
    if (option_given(arguments, "namespace"))
        usage_error(arguments, "-N is not supported; enter the namespace with nsenter(1)");
    return option_given(arguments, "namespace");
}

static int take_options(const struct arguments *arguments, struct mount_options *options, struct tape_error *error)
{
    options->sloppy = option_given(arguments, "sloppy");
    for (size_t i = 0; i < arguments->option_count; i++)
        if (strcmp(arguments->options[i].spec->name, "options") == 0)
            TRY(mount_options_parse(options, arguments->options[i].value, error));
    return 0;
}

/* Given an absolute path, umount(8) takes every FUSE mount for the plain type "fuse", and looks for no helper of ours,
 * unless libmount's own table lists the mount. A faked mount adds it to that table. */
static void name_unmount_helper(const char *image, const char *directory)
{
    const char *words[] = {"/bin/mount",         "-cif", "-t",      "fuse.reelfs", "-o",
                           "helper=fuse.reelfs", image,  directory, NULL};
    if (spawn_and_wait(words))
        say("%s: umount(8) may not wait for the index; use 'reelfs unmount'", directory);
}

static int mount_once(const struct arguments *arguments, struct mount_options *options)
{
    char *directory = resolve_mount_point(options->mount_point);
    char *present = directory ? image_mounted_at(directory) : NULL;
    bool is_there = present && strcmp(present, options->image) == 0;
    free(directory);
    free(present);
    if (is_there) {
        say("%s is already mounted at %s", options->image, options->mount_point);
        return HELPER_FAILED;
    }
    if (option_given(arguments, "fake"))
        return EXIT_SUCCESS;
    /* The daemon too returns from here, at the end of its life. */
    pid_t helper = getpid();
    if (daemon_run(options))
        return HELPER_FAILED;
    if (getpid() != helper)
        return EXIT_SUCCESS;
    if (geteuid() == 0 && !option_given(arguments, "no-mtab"))
        name_unmount_helper(options->image, options->mount_point);
    if (option_given(arguments, "verbose"))
        say("%s is mounted at %s", options->image, options->mount_point);
    return EXIT_SUCCESS;
}

static int run_remount(const struct arguments *arguments, const char *list)
{
    struct tape_error error;
    int status = option_given(arguments, "fake") ? 0 : remount(arguments->operands[1], list, &error);
    if (status)
        complain(arguments->operands[1], &error);
    return !status ? EXIT_SUCCESS : status == -EROFS ? HELPER_USAGE : HELPER_FAILED;
}

static int run_mount(const struct arguments *arguments)
{
    if (refuse_namespace(arguments))
        return HELPER_USAGE;
    const char *list = option_value(arguments, "options");
    if (list && asks_for_remount(list))
        return run_remount(arguments, list);
    struct mount_options options;
    struct tape_error error;
    mount_options_init(&options);
    int status = take_options(arguments, &options, &error) ? usage_error(arguments, "%s", error.message) : 0;
    free(options.image);
    options.image = absolute_path(arguments->operands[0]);
    options.mount_point = xstrdup(arguments->operands[1]);
    if (!status)
        status = mount_once(arguments, &options);
    mount_options_free(&options);
    return status;
}

static int run_unmount(const struct arguments *arguments)
{
    if (refuse_namespace(arguments))
        return HELPER_USAGE;
    bool lazy = option_given(arguments, "lazy"), quiet = !option_given(arguments, "verbose");
    return unmount_path(arguments->operands[0], lazy, quiet) ? HELPER_FAILED : EXIT_SUCCESS;
}

static const struct option_spec mount_specs[] = {
    {"options", 'o', "LIST", "those of 'reelfs mount'"},
    {"sloppy", 's', NULL, "ignore unknown mount options"},
    {"fake", 'f', NULL, "check the options, and mount nothing"},
    {"no-mtab", 'n', NULL, "leave no note in /run/mount, without which umount(8) may not wait"},
    {"verbose", 'v', NULL, "say what was mounted"},
    {"type", 't', "TYPE", "ignored"},
    {"namespace", 'N', "NS", "refused"},
    {0},
};

const struct command mount_helper_command = {
    .name = "mount.reelfs",
    .operands = "IMAGE DIR",
    .summary = "Mount an image for mount(8) and fstab(5)",
    .details = "The mount is nosuid and nodev unless trust is given: mount(8) does not pass on suid or dev.\n"
               "A remount changes ro, rw, sync, noexec, nosuid, nodev and trust; with ro it also writes the index.\n"
               "Other users get in only with allow_other. The daemon's messages go to syslog.\n"
               "The exit status is 0, 1 for wrong usage, or 32 for failure. A line for /etc/fstab:\n"
               "  /srv/backup.tape  /mnt/tape  reelfs  allow_other,nofail  0  0",
    .example = "mount -t reelfs -o ro backup.tape /mnt/tape",
    .options = mount_specs,
    .min_operands = 2,
    .max_operands = 2,
    .usage_status = HELPER_USAGE,
    .is_program = true,
    .run = run_mount,
};

const struct command mount_subtype_helper_command = {
    .name = "mount.fuse.reelfs",
    .operands = "IMAGE DIR",
    .summary = "Do as mount.reelfs, for the type that the kernel's list of mounts shows",
    .example = "mount -t fuse.reelfs backup.tape /mnt/tape",
    .options = mount_specs,
    .min_operands = 2,
    .max_operands = 2,
    .usage_status = HELPER_USAGE,
    .is_program = true,
    .run = run_mount,
};

const struct command unmount_helper_command = {
    .name = "umount.fuse.reelfs",
    .operands = "DIR",
    .summary = "Make umount(8) wait until the last index is written",
    .details = "umount(8) runs it for what root has mounted with mount(8). For other mounts it may not, and then\n"
               "returns while the daemon is still writing; 'reelfs unmount' always waits.\n"
               "The exit status is 0, 1 for wrong usage, or 32 if the mount is busy or its index was not written.",
    .example = "umount /mnt/tape",
    .options = (const struct option_spec[]){{"lazy", 'l', NULL, "detach now, and do not wait"},
                                            {"force", 'f', NULL, "ignored"},
                                            {"no-mtab", 'n', NULL, "ignored"},
                                            {"read-only", 'r', NULL, "ignored"},
                                            {"verbose", 'v', NULL, "say if the image is still mounted elsewhere"},
                                            {"type", 't', "TYPE", "ignored"},
                                            {"namespace", 'N', "NS", "refused"},
                                            {0}},
    .min_operands = 1,
    .max_operands = 1,
    .usage_status = HELPER_USAGE,
    .is_program = true,
    .run = run_unmount,
};
