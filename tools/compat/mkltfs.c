#include "fs/volume/volume.h"
#include "tapecore/base/fail.h"
#include "tapecore/status.h"
#include "tools/cli/output.h"
#include "tools/commands/commands.h"
#include "tools/compat/devices.h"
#include "tools/compat/programs.h"
#include "tools/images/blank_options.h"
#include "tools/images/cartridge.h"

enum {
    MKLTFS_WIPED = 1,
    MKLTFS_FAILED = 8,
    MKLTFS_USAGE = 16,
};

struct job {
    struct making making;
    struct volume_plan plan;
    struct placement placement;
    struct tape_cartridge_status old;
    bool force, keeps_percent;
};

static int write_volume(void *plan, struct tape_drive *drive, struct tape_error *error)
{
    return volume_format(drive, plan, error);
}

static int make_one_partition(void *unused, struct tape_drive *drive, struct tape_error *error)
{
    (void)unused;
    return tape_partition(drive, &(uint64_t){0}, 1, error);
}

static bool holds_data(const struct tape_drive *drive, unsigned partitions)
{
    struct tape_partition_status partition = {0};
    for (unsigned i = 0; i < partitions && !partition.objects; i++)
        tape_partition_status(drive, i, &partition);
    return partition.objects > 0;
}

/* The image stands for the cartridge in the drive, so formatting leaves it the kind that it is. */
static int inherit(struct job *job, struct tape_error *error)
{
    struct cartridge cartridge;
    struct tape_blank *blank = &job->making.blank;
    const struct tape_cartridge_status *old = &job->old;
    TRY(cartridge_load(&cartridge, job->making.path,
                       (struct tape_load_options){.read_only = true, .tolerance = TAPE_ACCEPT_TRUNCATED}, error));
    tape_cartridge_status(cartridge.drive, &job->old);
    struct tape_parity_status parity;
    tape_parity_status(cartridge.drive, &parity);
    bool used = holds_data(cartridge.drive, old->partitions);
    struct tape_encryption_status encryption;
    tape_encryption_status(cartridge.drive, &encryption);
    cartridge_close(&cartridge);
    if (encryption.bound && !key_is_given(&job->making.key_source))
        return FAIL(error, EEXIST, "the cartridge is encrypted; give the new volume a key too, or use 'reelfs format'");
    if (old->type->cleaning)
        return FAIL(error, EMEDIUMTYPE, "a cleaning cartridge cannot be formatted");
    if (used && !job->force)
        return FAIL(error, EEXIST, "the cartridge is in use; --force erases all that it holds");
    blank->type = old->type;
    blank->capacity_bytes = MAX(old->positions * old->data_set_bytes, tape_min_capacity(old->type));
    blank->memory_bytes = old->memory_bytes;
    blank->modulation = old->modulation;
    if (job->keeps_percent && (parity.percent || !job->making.longest_hole))
        job->making.parity_percent = parity.percent;
    if (job->making.parity_percent && !job->making.longest_hole)
        job->making.longest_hole = parity.longest_hole;
    blank->serial = blank->serial ? blank->serial : old->serial;
    if (blank->compression != TAPE_UNCOMPRESSED && old->compression == TAPE_ZSTD)
        blank->compression = TAPE_ZSTD;
    return 0;
}

static int format(struct job *job, const char *rules, struct tape_error *error)
{
    struct stat file;
    TRY(volume_check_plan(&job->plan, error));
    if (rules && !placement_parse(rules, &job->placement))
        return FAIL(error, EINVAL, "--rules takes rules such as size=1M/name=*.xml:*.txt, not '%s'", rules);
    job->making.replace = stat(job->making.path, &file) == 0;
    if (job->making.replace && (file.st_size || !S_ISREG(file.st_mode)))
        TRY(inherit(job, error));
    return make_image(&job->making, error);
}

static int perform(const struct arguments *arguments, const char *image)
{
    bool wipe = option_given(arguments, "wipe") || option_given(arguments, "long-wipe");
    struct job job = {
        .making = {.path = image,
                   .blank = {.serial = option_value(arguments, "tape-serial"),
                             .compression = option_given(arguments, "no-compression") ? TAPE_UNCOMPRESSED : TAPE_SLDC},
                   .fill = wipe ? make_one_partition : write_volume,
                   .context = &job.plan},
        .plan = {.name = option_value(arguments, "volume-name"),
                 .placement = &job.placement,
                 .policy_is_fixed = option_given(arguments, "no-override")},
        .force = wipe || option_given(arguments, "force"),
        .keeps_percent = !option_given(arguments, "parity")};
    job.making.key_source = key_source_of(arguments);
    struct tape_error error;
    uint64_t block_size = 0;
    if (tape_blank_check(&job.making.blank, &error))
        return usage_error(arguments, "%s", error.message);
    if (!option_size(arguments, "blocksize", &block_size) || !take_parity_options(arguments, &job.making))
        return MKLTFS_USAGE;
    job.plan.block_size = (uint32_t)MIN(block_size, UINT32_MAX);
    int status = format(&job, option_value(arguments, "rules"), &error);
    buffer_free(&job.placement.patterns);
    if (status) {
        complain(job.making.path, &error);
        return status == -EEXIST ? MKLTFS_USAGE : MKLTFS_FAILED;
    }
    if (option_given(arguments, "long-wipe"))
        say("%s: the old file is gone, but its blocks on the host's disk were not overwritten", image);
    if (!option_given(arguments, "quiet"))
        say("%s: Medium %s successfully.", image, wipe ? "unformatted" : "formatted");
    return wipe ? MKLTFS_WIPED : EXIT_SUCCESS;
}

static int run(const struct arguments *arguments)
{
    if (answer_about_program(arguments))
        return EXIT_SUCCESS;
    if (!take_backend_options(arguments))
        return MKLTFS_USAGE;
    if (!option_given(arguments, "device"))
        return usage_error(arguments, "--device must name the image");
    char *image = image_of_device(option_value(arguments, "device"));
    int status = perform(arguments, image);
    free(image);
    return status;
}

const struct command mkltfs_command = {
    .name = "mkltfs",
    .operands = "-d IMAGE",
    .summary = "Format an image, with the options of the LTFS reference implementation",
    .details = "A new name becomes a default cartridge. An image that exists keeps its type, capacity and parity.\n"
               "The exit status is 0, or 1 after a wipe; 8 for a failure; and 16 for wrong usage or a cartridge\n"
               "that needs --force.",
    .example = "mkltfs -d backup.tape -s ABC123 -n Backups",
    .options = (const struct option_spec[]){{"device", 'd', "IMAGE", "the image"},
                                            {"tape-serial", 's', "ABC123", "six capital letters or digits"},
                                            {"volume-name", 'n', "NAME", "of the volume"},
                                            {"force", 'f', NULL, "erase a cartridge that is in use"},
                                            {"no-compression", 'c', NULL, "store records as they are"},
                                            {"blocksize", 'b', "BYTES", "of the volume's records (524288)"},
                                            {"rules", 'r', "RULES",
                                             "which files also go to the index partition: size=1M/name=*.xml"},
                                            {"no-override", 0, NULL, "a mount may not change the rules"},
                                            {"quiet", 'q', NULL, "report only failures"},
                                            {"wipe", 'w', NULL, "leave a blank cartridge with one partition"},
                                            {"long-wipe", 0, NULL, "the same: the host's disk is not overwritten"},
                                            {"destructive", 0, NULL, "ignored"},
                                            {"keep-capacity", 'k', NULL, "ignored: it is always kept"},
                                            PARITY_OPTIONS,
                                            NEW_KEY_OPTIONS,
                                            SHARED_OPTIONS,
                                            {0}},
    .usage_status = MKLTFS_USAGE,
    .failure_status = MKLTFS_FAILED,
    .is_program = true,
    .run = run,
};
