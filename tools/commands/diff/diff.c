#include "tools/commands/diff/diff.h"

#include "tapecore/base/fail.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/cli/units.h"
#include "tools/commands/commands.h"
#include "tools/images/file_facts.h"
#include "tools/images/input.h"

#include <unistd.h>

static const char *const kind_names[CHANGE_KINDS] = {"removed", "added", "renamed", "modified", "metadata"};
static const char *const kind_colours[CHANGE_KINDS] = {"31", "32", "36", "33", "35"};

/* By bit of enum aspect. */
static const char *const aspect_names[] = {"contents", "mode", "owner", "time", "attributes"};

static json_t *change_to_json(const struct change *change)
{
    json_t *row = json_object();
    json_set_text(row, "change", kind_names[change->kind]);
    json_set_text(row, "path", change->path);
    if (change->old_path)
        json_set_text(row, "old_path", change->old_path);
    json_set_text(row, "type", file_type_of(change->mode)->name);
    json_set_number(row, "size", change->size);
    json_t *aspects = json_add_list(row, "differs_in");
    for (unsigned bit = 0; bit < COUNT_OF(aspect_names); bit++)
        if (change->aspects >> bit & 1)
            json_array_append_new(aspects, json_string(aspect_names[bit]));
    return row;
}

static void print_change(const struct change *change, bool colour)
{
    const char *slash = S_ISDIR(change->mode) ? "/" : "", *lead = " (";
    if (colour)
        printf("\033[%sm", kind_colours[change->kind]);
    printf(colour ? "%-9s\033[m" : "%-9s", kind_names[change->kind]);
    if (change->old_path) {
        print_escaped(change->old_path);
        printf("%s -> ", slash);
    }
    print_escaped(change->path);
    fputs(slash, stdout);
    unsigned aspects = change->aspects;
    if (change->kind == CHANGE_MODIFIED)
        aspects &= ~(unsigned)(ASPECT_CONTENTS | ASPECT_TIME);
    for (unsigned bit = 0; bit < COUNT_OF(aspect_names); bit++) {
        if (aspects >> bit & 1) {
            printf("%s%s", lead, aspect_names[bit]);
            lead = ", ";
        }
    }
    puts(aspects ? ")" : "");
}

struct printer {
    const struct input *sides;
    bool as_json, colour;
    struct listing listing;
};

static void start_printing(void *context)
{
    struct printer *printer = context;
    if (!printer->as_json)
        return;
    json_t *report = json_object();
    json_set_number(report, "from_generation", printer->sides[0].tree->header.generation);
    json_set_number(report, "to_generation", printer->sides[1].tree->header.generation);
    printer->listing = listing_start(report, "changes", true);
}

static void print_next(void *context, const struct change *change)
{
    struct printer *printer = context;
    if (printer->as_json)
        listing_add_json(&printer->listing, change_to_json(change));
    else
        print_change(change, printer->colour);
}

/* The current state is generation 0. */
static bool parse_state(const char *text, uint64_t *generation)
{
    return strcmp(text, "current") == 0 || (parse_number(text, generation) && *generation);
}

static int open_side(struct input *side, const char *path, const struct key_source *key, uint64_t generation)
{
    struct tape_error error;
    int status = input_open(side, path, key, (struct volume_options){.generation = generation}, &error);
    if (!status && side->tree->header.incremental)
        status = FAIL(&error, EINVAL, "an incremental index does not tell the whole tree; 'reelfs ls' lists it");
    return status ? complain(path, &error) : EXIT_SUCCESS;
}

static int compare_sides(const struct arguments *arguments, struct input sides[2], bool two_files)
{
    struct printer printer = {.sides = sides, .as_json = option_given(arguments, "json"), .colour = use_colour()};
    struct tape_error error;
    int status = diff_trees(sides[0].tree, sides[1].tree, two_files && sides[0].volume && sides[1].volume,
                            &(struct change_visitor){start_printing, print_next, &printer}, &error);
    listing_end(&printer.listing);
    return status ? complain(arguments->operands[0], &error) : EXIT_SUCCESS;
}

static int run(const struct arguments *arguments)
{
    char **operands = arguments->operands;
    uint64_t generations[2] = {0};
    bool two_files = arguments->count == 2 && !parse_state(operands[1], &generations[0]) &&
                     (strcmp(operands[1], "0") != 0 || access(operands[1], F_OK) == 0);
    for (int i = 1; !two_files && i < arguments->count; i++)
        if (!parse_state(operands[i], &generations[i - 1]))
            return usage_error(arguments, "expected a generation from 'reelfs log', or current, not '%s'", operands[i]);
    struct input sides[2] = {0};
    struct key_source key = key_source_of(arguments);
    key.is_optional = two_files;
    int status = open_side(&sides[0], operands[0], &key, generations[0]);
    key.known = &sides[0].cartridge.key;
    if (!status)
        status = open_side(&sides[1], operands[two_files], &key, generations[1]);
    if (!status)
        status = compare_sides(arguments, sides, two_files);
    input_close(&sides[0]);
    input_close(&sides[1]);
    return status;
}

const struct command diff_command = {
    .name = "diff",
    .operands = "IMAGE N [M] | A B",
    .summary = "Compare two generations, images or index files",
    .details = "N and M are generations, or 'current', which is also what a missing M means. Write ./5 for a file\n"
               "named 5. Only indexes are read: contents differ if their size or extents do, or on two tapes, their\n"
               "times. File UIDs show renames within one volume. Times of access, and of directories, do not count.\n"
               "The exit status is 0 whether or not anything differs.",
    .example = "reelfs diff backup.tape 3 5",
    .options = (const struct option_spec[]){KEY_OPTIONS, JSON_OPTION, {0}},
    .min_operands = 2,
    .max_operands = 3,
    .run = run,
};
