#include "tapecore/status.h"
#include "tools/cli/output.h"
#include "tools/commands/commands.h"
#include "tools/compat/devices.h"
#include "tools/compat/ltfs_options.h"
#include "tools/compat/programs.h"
#include "tools/images/cartridge.h"
#include "tools/mounting/daemon.h"

#include <unistd.h>

/* The defaults are the reference implementation's. */
static int take_options(const struct arguments *arguments, struct ltfs_options *options, struct tape_error *error)
{
    options->lets_others_in = geteuid() == 0;
    options->mount.foreground = option_given(arguments, "foreground") || option_given(arguments, "debug");
    int status = mount_options_parse(&options->mount, "sync_type=time", error);
    for (size_t i = 0; !status && i < arguments->option_count; i++)
        if (arguments->options[i].spec->letter == 'o')
            status = ltfs_options_parse(options, arguments->options[i].value, error);
    if (!status && options->lets_others_in)
        status = mount_options_parse(&options->mount, "allow_other", error);
    options->mount.volume.read_only |= options->read_only;
    return status;
}

/* The reference reads the tape before it misses the directory, and scripts use that to learn what is in the drive. */
static int answer_without_mounting(const struct arguments *arguments, const struct ltfs_options *options)
{
    struct cartridge cartridge;
    struct tape_cartridge_status status;
    struct tape_error error;
    if (cartridge_load(&cartridge, options->mount.image,
                       (struct tape_load_options){.read_only = true, .tolerance = TAPE_ACCEPT_TRUNCATED}, &error))
        return complain(options->mount.image, &error);
    tape_cartridge_status(cartridge.drive, &status);
    cartridge_close(&cartridge);
    if (options->release_device)
        return EXIT_SUCCESS;
    say("Tape attribute: Barcode = %s.", status.serial);
    return usage_error(arguments, "expected DIR");
}

static int perform(const struct arguments *arguments, struct ltfs_options *options)
{
    struct tape_error error;
    if (take_options(arguments, options, &error))
        return usage_error(arguments, "%s", error.message);
    if (options->device_list) {
        print_device_list();
        return EXIT_SUCCESS;
    }
    if (!options->mount.image)
        return usage_error(arguments, "-o devname=IMAGE must name the image");
    if (options->release_device || !arguments->count)
        return answer_without_mounting(arguments, options);
    options->mount.mount_point = xstrdup(arguments->operands[0]);
    return daemon_run(&options->mount);
}

static int run(const struct arguments *arguments)
{
    if (answer_about_program(arguments))
        return EXIT_SUCCESS;
    struct ltfs_options options = {0};
    mount_options_init(&options.mount);
    int status = perform(arguments, &options);
    mount_options_free(&options.mount);
    return status;
}

const struct command ltfs_command = {
    .name = "ltfs",
    .operands = "DIR",
    .summary = "Mount an image, with the options of the LTFS reference implementation",
    .details = "-o takes all that 'reelfs mount' does, with sync_type=time@5 as the default, and these:\n"
               "  devname=IMAGE              the image, or a name or serial number from device_list\n"
               "  rollback_mount=N           an earlier generation, read-only\n"
               "  force_mount_no_eod         read-only\n"
               "  noallow_other              keep other users out of a mount by root\n"
               "  device_list                list the images in $REELFS_DEVICES as drives, and mount nothing\n"
               "  release_device             only see that the image loads\n"
               "The other options of the reference, and those that tune FUSE, are accepted and ignored.",
    .example = "ltfs mnt -o devname=backup.tape,sync_type=unmount",
    .options = (const struct option_spec[]){{"options", 'o', "LIST", "as above"},
                                            {"foreground", 'f', NULL, "stay until it is unmounted"},
                                            {"debug", 'd', NULL, "the same as --foreground"},
                                            {"single-threaded", 's', NULL, "ignored"},
                                            {"advanced-help", 'a', NULL, "the same as --help"},
                                            {"version", 'V', NULL, "print the version"},
                                            {0}},
    .max_operands = 1,
    .usage_status = EXIT_FAILURE,
    .is_program = true,
    .run = run,
};
