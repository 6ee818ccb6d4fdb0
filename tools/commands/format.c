#include "fs/volume/volume.h"
#include "tapecore/base/fail.h"
#include "tapecore/command.h"
#include "tapecore/status.h"
#include "tools/cli/output.h"
#include "tools/cli/units.h"
#include "tools/commands/commands.h"
#include "tools/images/blank_options.h"

struct division {
    uint64_t sizes[TAPE_MAX_PARTITIONS]; /* all 0 for equal ones; the last may be 0 for the rest */
    unsigned count;
};

static int divide(void *context, struct tape_drive *drive, struct tape_error *error)
{
    struct division *division = context;
    struct tape_cartridge_status status;
    tape_cartridge_status(drive, &status);
    for (unsigned i = 0; i + 1 < division->count && !division->sizes[i]; i++)
        division->sizes[i] = status.positions / division->count * status.data_set_bytes;
    return tape_command_partition(drive, division->sizes, division->count, &(struct tape_result){0}, error);
}

/* A bare number is a count. */
static bool parse_division(const char *text, struct division *division)
{
    uint64_t count;
    if (parse_number(text, &count)) {
        division->count = (unsigned)count;
        return count && count <= TAPE_MAX_PARTITIONS;
    }
    char *copy = xstrdup(text), *rest = copy;
    bool valid = true;
    for (division->count = 0; valid && rest; division->count++) {
        const char *size = strsep(&rest, ",");
        valid = division->count < TAPE_MAX_PARTITIONS &&
                ((!rest && strcmp(size, "rest") == 0) ||
                 (parse_size(size, &division->sizes[division->count]) && division->sizes[division->count]));
    }
    free(copy);
    return valid;
}

static int write_volume(void *plan, struct tape_drive *drive, struct tape_error *error)
{
    return volume_format(drive, plan, error);
}

static int format_raw(const struct arguments *arguments, struct making *making)
{
    const char *partitions = option_value(arguments, "partitions");
    struct division division = {.count = 1};
    struct tape_error error;
    if (option_given(arguments, "name") || option_given(arguments, "block-size") || option_given(arguments, "rules"))
        return usage_error(arguments, "--name, --block-size and --rules are for an LTFS volume");
    if (partitions && !parse_division(partitions, &division))
        return usage_error(arguments, "--partitions takes 1 to %d, or as many sizes such as 1G,10G,rest, not '%s'",
                           TAPE_MAX_PARTITIONS, partitions);
    making->fill = making->blank.type->cleaning ? NULL : divide;
    making->context = &division;
    return make_image(making, &error) ? complain(making->path, &error) : EXIT_SUCCESS;
}

static int format_ltfs(const struct arguments *arguments, struct making *making)
{
    const char *rules = option_value(arguments, "rules");
    struct placement placement = {0};
    struct tape_error error;
    uint64_t block_size = 0;
    if (option_given(arguments, "partitions"))
        return usage_error(arguments, "--partitions goes with --raw; an LTFS volume has two");
    if (!option_size(arguments, "block-size", &block_size))
        return EXIT_USAGE;
    struct volume_plan plan = {.name = option_value(arguments, "name"),
                               .block_size = (uint32_t)MIN(block_size, UINT32_MAX),
                               .placement = &placement};
    if (volume_check_plan(&plan, &error))
        return usage_error(arguments, "%s", error.message);
    if (rules && !placement_parse(rules, &placement))
        return usage_error(arguments, "--rules takes rules such as size=1M/name=*.xml:*.txt, not '%s'", rules);
    making->fill = write_volume;
    making->context = &plan;
    int status = make_image(making, &error);
    buffer_free(&placement.patterns);
    return status ? complain(making->path, &error) : EXIT_SUCCESS;
}

static int run(const struct arguments *arguments)
{
    struct making making = {.path = arguments->operands[0], .key_source = key_source_of(arguments)};
    if (!take_blank_options(arguments, &making))
        return EXIT_USAGE;
    return (option_given(arguments, "raw") || making.blank.type->cleaning ? format_raw : format_ltfs)(arguments,
                                                                                                      &making);
}

static const struct option_spec options[] = {
    BLANK_OPTIONS,
    NEW_KEY_OPTIONS,
    {"name", 0, "NAME", "of the volume"},
    {"block-size", 0, "SIZE", "of the volume's records, 4K to 8M (512K)"},
    {"rules", 0, "RULES", "which files also go to the index partition: size=1M/name=*.xml"},
    {"raw", 0, NULL, "no LTFS volume: a tape for 'reelfs mt' and 'reelfs rmt'"},
    {"partitions", 0, "N|SIZES", "with --raw: 1 to 256 of equal size, or sizes such as 1G,10G,rest"},
    {0},
};

const struct command format_command = {
    .name = "format",
    .operands = "IMAGE",
    .summary = "Make a cartridge image with an empty LTFS volume",
    .details = "The file starts at a few megabytes and grows with what is written, whatever the capacity.",
    .example = "reelfs format backup.tape --type lto8 --name 'Home, 2026'",
    .options = options,
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};

const struct command mkfs_command = {
    .name = "mkfs.reelfs",
    .operands = "IMAGE",
    .summary = "Do as 'reelfs format', for mkfs(8)",
    .example = "mkfs -t reelfs --type lto8 backup.tape",
    .options = options,
    .min_operands = 1,
    .max_operands = 1,
    .is_program = true,
    .run = run,
};
