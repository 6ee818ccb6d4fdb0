#include "tools/commands/commands.h"
#include "tools/images/key.h"
#include "tools/mounting/daemon.h"

static int run(const struct arguments *arguments)
{
    struct mount_options options;
    struct tape_error error;
    mount_options_init(&options);
    int status = EXIT_SUCCESS;
    for (size_t i = 0; !status && i < arguments->option_count; i++)
        if (arguments->options[i].spec->letter == 'o' &&
            mount_options_parse(&options, arguments->options[i].value, &error))
            status = usage_error(arguments, "%s", error.message);
    free(options.image);
    options.image = xstrdup(arguments->operands[0]);
    options.mount_point = xstrdup(arguments->operands[1]);
    if (option_given(arguments, "key-file"))
        mount_options_set_key_file(&options, option_value(arguments, "key-file"));
    options.asks_passphrase |= option_given(arguments, "passphrase");
    options.foreground = option_given(arguments, "foreground");
    if (!status)
        status = daemon_run(&options);
    mount_options_free(&options);
    return status;
}

const struct command mount_command = {
    .name = "mount",
    .operands = "IMAGE|INDEX.xml DIR",
    .summary = "Mount an image as a directory",
    .details = "It returns when the volume is usable. An index file shows the tree of a tape that is elsewhere,\n"
               "read-only; reading a file fails, and the log names the cartridge to fetch.\n"
               "The options of -o, with commas between them:\n"
               "  ro                         never change the image\n"
               "  generation=N               an earlier state, read-only\n"
               "  allow_other                let other users in, as the files' permissions allow\n"
               "  suid, dev                  honour set-user-ID bits and device nodes\n"
               "  trust                      both of those\n"
               "  sync, dirsync              commit each change, or each change of a name, before it returns\n"
               "  sync_type=TYPE             when else to write an XML index: time@MINUTES, close, unmount (default)\n"
               "  key_file=FILE, passphrase  as --key-file and --passphrase\n"
               "  hash=NAME                  store a hash of each file that is written: md5, sha1, sha256, sha512\n"
               "  drive=FILE                 a drive with faults; see 'reelfs drive'\n"
               "  timing=off|real|FACTOR     make programs wait for the emulated tape\n"
               "  rules=RULES                which files also go to the index partition: size=1M/name=*.xml\n"
               "  capture_index=DIR          keep a copy of each XML index in DIR\n"
               "  capture_index              keep a copy of the last in work_directory=DIR (/tmp/ltfs)\n"
               "  uid=N, gid=N               show this owner for every file\n"
               "  umask=M, fmask=M, dmask=M  show these modes for all, for files, or for directories",
    .example = "reelfs mount backup.tape mnt -o ro,generation=3",
    .options = (const struct option_spec[]){{"foreground", 'f', NULL,
                                             "stay until it is unmounted, with messages on standard error"},
                                            {"options", 'o', "LIST", "as above"},
                                            KEY_OPTIONS,
                                            {0}},
    .min_operands = 2,
    .max_operands = 2,
    .run = run,
};
