/* The reference implementation exits 1 for any volume that is consistent at the end, whether it changed it or not. */
#include "fs/volume/volume.h"
#include "tapecore/base/fail.h"
#include "tapecore/memory.h"
#include "tapecore/status.h"
#include "tools/cli/output.h"
#include "tools/commands/check/check.h"
#include "tools/commands/commands.h"
#include "tools/compat/devices.h"
#include "tools/compat/programs.h"
#include "tools/compat/rollback_points.h"
#include "tools/images/cartridge.h"
#include "tools/images/input.h"

#include <unistd.h>

struct job {
    const char *image;
    uint64_t generation;
    bool quiet;
    struct points_request points;
    struct cartridge cartridge;
    struct key_source source;
    struct cartridge_key key; /* from the first load, for the second */
    struct layout layout;
    struct tape_error error;
};

static int failed(const struct job *job)
{
    complain(job->image, &job->error);
    return job->error.code == EMEDIUMTYPE && job->cartridge.drive ? CHECK_DAMAGED : CHECK_FAILED;
}

static int conclude(const struct job *job, enum check_status status, const char *verdict)
{
    if (!job->quiet)
        say("%s: %s", job->image, verdict);
    return (int)status;
}

static int load(struct job *job)
{
    TRY(cartridge_load_with_key(&job->cartridge, job->image,
                                (struct tape_load_options){.read_only = true, .tolerance = TAPE_SALVAGE}, &job->source,
                                &job->error));
    job->key = job->cartridge.key;
    job->source.known = &job->key;
    return layout_read(job->cartridge.drive, &(struct tape_notifier){0}, &job->layout, &job->error);
}

/* A permanent write error bars all writing but the repair that clears it. */
static bool may_repair(struct job *job)
{
    struct tape_drive *drive = job->cartridge.drive;
    struct tape_cartridge_status cartridge;
    struct tape_partition_status partition = {0};
    tape_cartridge_status(drive, &cartridge);
    for (unsigned i = 0; i < cartridge.partitions && !(partition.flags & TAPE_WRITE_FAILED); i++)
        tape_partition_status(drive, i, &partition);
    if (access(job->image, W_OK) || cartridge.write_protected)
        return false;
    return partition.flags & TAPE_WRITE_FAILED || !tape_protection(drive, 0, &job->error);
}

static int check(struct job *job, bool lost_found)
{
    bool writable = may_repair(job);
    cartridge_close(&job->cartridge);
    enum check_status status = check_image(&(struct check_request){.image = job->image,
                                                                   .key = job->source,
                                                                   .repair = writable,
                                                                   .lost_found = writable && lost_found,
                                                                   .quiet = true});
    return status <= CHECK_REPAIRED ? conclude(job, CHECK_REPAIRED, "Volume is consistent.") : (int)status;
}

static int verify_generation(struct job *job)
{
    struct volume *volume;
    if (volume_open(job->cartridge.drive, &(struct volume_options){.generation = job->generation}, &volume,
                    &job->error))
        return failed(job);
    volume_free(volume);
    return conclude(job, CHECK_CLEAN, "the generation is whole, and -r would roll back to it");
}

static bool is_current(struct job *job)
{
    struct volume *volume;
    if (volume_open(job->cartridge.drive, &(struct volume_options){.read_only = true}, &volume, &job->error))
        return false;
    bool current = volume_tree(volume)->header.generation == job->generation && !volume_status(volume).has_journal;
    volume_free(volume);
    return current;
}

static int roll_back(struct job *job)
{
    struct tape_notifier notifier = notifier_for(job->image);
    uint64_t written;
    if (is_current(job))
        return conclude(job, CHECK_CLEAN, "the volume is at that generation already");
    cartridge_close(&job->cartridge);
    if (cartridge_load_with_key(&job->cartridge, job->image, (struct tape_load_options){0}, &job->source,
                                &job->error) ||
        volume_rollback(job->cartridge.drive, job->generation, &notifier, &written, &job->error) ||
        cartridge_unload(&job->cartridge, NULL, &job->error))
        return failed(job);
    return conclude(job, CHECK_REPAIRED, "rolled back, and every later generation is kept");
}

static int perform(const struct arguments *arguments, struct job *job)
{
    if (load(job))
        return failed(job);
    if (option_given(arguments, "list-rollback-points") || option_given(arguments, "salvage-rollback-points") ||
        job->points.capture)
        return print_rollback_points(&job->layout, &job->points, &job->error) ? failed(job) : CHECK_CLEAN;
    if (!job->generation)
        return check(job, option_given(arguments, "full-recovery"));
    return option_given(arguments, "rollback") && !option_given(arguments, "no-rollback") ? roll_back(job)
                                                                                          : verify_generation(job);
}

static int run(const struct arguments *arguments)
{
    static const char *const directions[] = {"backward", "forward"};
    struct job job = {.quiet = option_given(arguments, "quiet"), .source = key_source_of(arguments)};
    unsigned forward = 0;
    if (answer_about_program(arguments))
        return CHECK_CLEAN;
    if (!arguments->count)
        return usage_error(arguments, "expected IMAGE");
    if (!take_backend_options(arguments) || !option_generation(arguments, &job.generation) ||
        !option_choice(arguments, "traverse", directions, COUNT_OF(directions), &forward))
        return CHECK_USAGE;
    if (option_given(arguments, "rollback") && !job.generation)
        return usage_error(arguments, "--rollback needs --generation");
    job.points = (struct points_request){.in_full = option_given(arguments, "full-index-info"),
                                         .oldest_first = forward,
                                         .capture = option_given(arguments, "capture-index"),
                                         .captured_generation = job.generation};
    char *image = image_of_device(arguments->operands[0]);
    job.image = image;
    int status = perform(arguments, &job);
    cartridge_close(&job.cartridge);
    key_wipe(&job.key);
    free(image);
    return status;
}

const struct command ltfsck_command = {
    .name = "ltfsck",
    .operands = "IMAGE",
    .summary = "Check, list or roll back an image, with the options of the LTFS reference implementation",
    .details = "With no option it checks and repairs. The exit status is 1 if the volume is then consistent or was\n"
               "rolled back, 0 if there was nothing to change, 4 if damage is left, 8 for a failure, and 16 for wrong\n"
               "usage. A rollback writes a new generation, and erases nothing.",
    .example = "ltfsck -r -g 3 backup.tape",
    .options =
        (const struct option_spec[]){
            {"list-rollback-points", 'l', NULL, "list the indexes, newest first"},
            {"full-index-info", 'm', NULL, "with -l: also creator, name and rules"},
            {"traverse", 'v', "ORDER", "with -l: backward, or forward for the oldest first"},
            {"salvage-rollback-points", 0, NULL, "the same as -l, which needs no end of data"},
            {"capture-index", 0, NULL, "as -l, and save each, or that of -g, as ./SERIAL-N.schema"},
            {"generation", 'g', "N", "verify this generation"},
            {"rollback", 'r', NULL, "with -g: roll back to it"},
            {"no-rollback", 'n', NULL, "with -g: only verify it (the default)"},
            {"full-recovery", 'f', NULL, "keep data that no file has, in lost+found"},
            {"deep-recovery", 'z', NULL, "ignored: every check finds a lost end of data"},
            {"keep-history", 'k', NULL, "ignored: history is always kept"},
            {"erase-history", 'j', NULL, "ignored: history is always kept"},
            {"quiet", 'q', NULL, "report only problems"},
            KEY_OPTIONS,
            SHARED_OPTIONS,
            {0}},
    .max_operands = 1,
    .usage_status = CHECK_USAGE,
    .failure_status = CHECK_FAILED,
    .is_program = true,
    .run = run,
};
