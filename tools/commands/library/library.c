#include "tools/commands/library/library.h"

#include "tapecore/base/fail.h"
#include "tools/cli/json.h"
#include "tools/cli/output.h"
#include "tools/commands/commands.h"
#include "tools/images/blank_options.h"
#include "tools/library/inventory_file.h"
#include "tools/library/locks.h"
#include "tools/library/mail.h"
#include "tools/library/moves.h"

#include <unistd.h>

struct job {
    const struct arguments *arguments;
    const char *first, *second; /* the action's operands, or NULL */
    struct library library;
    int locks;
};

/* `from` or `to` is NO_ELEMENT for the outside, where the image has the path `outside`. */
static void tell(const struct job *job, const char *barcode, size_t from, size_t to, const char *outside)
{
    struct short_text names[] = {library_element_name(&job->library, from), library_element_name(&job->library, to)};
    const char *source = from == NO_ELEMENT ? outside : names[0].text;
    const char *destination = to == NO_ELEMENT ? outside : names[1].text;
    if (option_given(job->arguments, "json")) {
        json_t *report = json_pack("{ss}", "barcode", barcode);
        json_set_text(report, "from", source);
        json_set_text(report, "to", destination);
        json_print(report);
    } else if (!destination) {
        printf("Emptied %s; the image of %s was missing.\n", source, barcode);
    } else {
        printf("Moved %s from ", barcode);
        print_escaped(source);
        fputs(" to ", stdout);
        print_escaped(destination);
        puts(".");
    }
}

static int show_status(struct job *job, struct tape_error *error)
{
    TRY(library_read(&job->library, error));
    print_status(&job->library, option_given(job->arguments, "json"));
    return 0;
}

static int begin_move(struct job *job, struct tape_error *error)
{
    TRY(library_lock(job->locks, error));
    return library_read(&job->library, error);
}

static int finish_move(struct job *job, size_t from, size_t to, struct tape_error *error)
{
    struct element moved = job->library.inventory.elements[from];
    TRY(library_move(&job->library, job->locks, from, to, error));
    tell(job, moved.barcode, from, to, NULL);
    return 0;
}

/* The second operand, as mtx has it: a number, and 0 if it is left out. */
static int take_drive(const struct job *job, size_t *element, struct tape_error *error)
{
    const char *text = job->second ? job->second : "0";
    text += strncmp(text, "drive", strlen("drive")) ? 0 : strlen("drive");
    if (!parse_number(text, &(uint64_t){0}))
        return FAIL(error, EINVAL, "'%s' is not a drive's number", job->second);
    char *name = xasprintf("drive%s", text);
    int status = library_parse_element(&job->library, name, element, error);
    free(name);
    return status;
}

static int move(struct job *job, struct tape_error *error)
{
    size_t from, to;
    TRY(begin_move(job, error));
    TRY(library_parse_element(&job->library, job->first, &from, error));
    TRY(library_parse_element(&job->library, job->second, &to, error));
    return finish_move(job, from, to, error);
}

static int load(struct job *job, struct tape_error *error)
{
    size_t from, to = 0;
    TRY(begin_move(job, error));
    TRY(library_parse_element(&job->library, job->first, &from, error));
    TRY(take_drive(job, &to, error));
    return finish_move(job, from, to, error);
}

static int unload(struct job *job, struct tape_error *error)
{
    size_t from = 0, to;
    TRY(begin_move(job, error));
    TRY(take_drive(job, &from, error));
    TRY(library_check_full(&job->library, from, error));
    to = job->library.inventory.elements[from].source - 1;
    if (job->first && strcmp(job->first, "0") != 0)
        TRY(library_parse_element(&job->library, job->first, &to, error));
    if (to == NO_ELEMENT)
        return FAIL(error, EINVAL, "the slot that it came from is not known; name one");
    return finish_move(job, from, to, error);
}

static int import(struct job *job, struct tape_error *error)
{
    struct passage passage = {.path = job->first, .place = job->second};
    const char *barcode = option_value(job->arguments, "barcode");
    copy_text(passage.barcode, sizeof passage.barcode, barcode ? barcode : "");
    TRY(library_read(&job->library, error));
    int status = library_import(&job->library, job->locks, &passage, error);
    if (!status)
        tell(job, passage.barcode, NO_ELEMENT, passage.element, passage.from);
    free(passage.from);
    free(passage.to);
    return status;
}

static int export(struct job *job, struct tape_error *error)
{
    struct passage passage = {.place = job->first, .path = job->second ? job->second : "."};
    int status = library_export(&job->library, job->locks, &passage, error);
    if (!status)
        tell(job, passage.barcode, passage.element, NO_ELEMENT, passage.was_missing ? NULL : passage.to);
    free(passage.from);
    free(passage.to);
    return status;
}

static const struct action {
    const char *name, *operands;
    int least, most;
    int (*run)(struct job *job, struct tape_error *error); /* NULL for create */
} actions[] = {
    {"status", "no operands", 0, 0, show_status},
    {"create", "only options", 0, 0, NULL},
    {"load", "SLOT [DRIVE]", 1, 2, load},
    {"unload", "[SLOT [DRIVE]]", 0, 2, unload},
    {"move", "FROM TO", 2, 2, move},
    {"import", "IMAGE [SLOT]", 1, 2, import},
    {"export", "SLOT [PATH]", 1, 2, export},
};

static int check_usage(const struct arguments *arguments, const struct action *action)
{
    int count = MAX(arguments->count - 2, 0);
    if (count < action->least || count > action->most)
        return usage_error(arguments, "%s takes %s", action->name, action->operands);
    for (size_t i = 0; i < arguments->option_count; i++) {
        const char *name = arguments->options[i].spec->name;
        bool is_json = strcmp(name, "json") == 0, is_barcode = strcmp(name, "barcode") == 0;
        if (is_json ? !action->run : is_barcode ? action->run != import : action->run != NULL)
            return usage_error(arguments, "--%s does not go with %s", name, action->name);
    }
    const char *barcode = option_value(arguments, "barcode");
    if (barcode && !is_barcode(barcode))
        return usage_error(arguments, "--barcode takes 6 to %d capital letters and digits, not '%s'", MAX_BARCODE,
                           barcode);
    return 0;
}

static int run(const struct arguments *arguments)
{
    const char *directory = arguments->operands[0], *name = arguments->count > 1 ? arguments->operands[1] : "status";
    const struct action *action = actions;
    while (action < actions + COUNT_OF(actions) && strcmp(action->name, name) != 0)
        action++;
    if (action == actions + COUNT_OF(actions))
        return usage_error(arguments,
                           "expected create, status, load, unload, move, import or export after DIR, not '%s'", name);
    if (check_usage(arguments, action))
        return EXIT_USAGE;
    if (!action->run)
        return create_library(arguments);
    struct tape_error error;
    struct job job = {.arguments = arguments,
                      .first = arguments->count > 2 ? arguments->operands[2] : NULL,
                      .second = arguments->count > 3 ? arguments->operands[3] : NULL,
                      .library.directory = directory,
                      .locks = library_open_locks(directory, &error)};
    if (job.locks < 0)
        return complain(directory, &error);
    int status = action->run(&job, &error);
    close(job.locks);
    library_free(&job.library);
    return status ? complain(directory, &error) : EXIT_SUCCESS;
}

const struct command library_command = {
    .name = "library",
    .operands = "DIR [ACTION [OPERAND...]]",
    .summary = "Make a tape library, show it, or move its cartridges",
    .details =
        "A library is a directory of images named BARCODE.tape, which 'reelfs serve DIR' offers with a changer.\n"
        "All actions but create also work while it is served.\n"
        "  create                 make it, with blank cartridges; images that are in DIR get the first slots\n"
        "  status                 the default: each cartridge's type, volume, fullness and alerts\n"
        "  load SLOT [DRIVE]      a cleaning cartridge cleans the drive\n"
        "  unload [SLOT [DRIVE]]  without a slot, or with 0, to the one that it came from\n"
        "  move FROM TO           each is a slot, or a drive such as drive0\n"
        "  import IMAGE [SLOT]    move the file into the library; by default to a free mail slot\n"
        "  export SLOT [PATH]     move the file out; by default to the current directory\n"
        "Slots count from 1, with the mail slots last, and drives from 0, which is the default. A barcode stands\n"
        "for the place of its cartridge. DIR/0.drive and so on are the drives' files for 'reelfs drive'.\n"
        "With create, --serial is the first cartridge's, and --force replaces the inventory but never an image.",
    .example = "reelfs library lib create --slots 24 --drives 2 --type lto8",
    .options =
        (const struct option_spec[]){
            {"slots", 0, "N", "1 to 60000 (8)"},
            {"mail-slots", 0, "N", "for import and export, 0 to 256 (2)"},
            {"drives", 0, "N", "1 to 64 (1)"},
            {"drive-type", 0, "TYPE,...", "of each drive, the last for the rest; the cartridges' by default"},
            {"cartridges", 0, "N", "in all; by default one for each slot, unless DIR has images"},
            BLANK_OPTIONS,
            NEW_KEY_OPTIONS,
            {"barcode", 0, "BARCODE", "for import; by default the file's name if that is one, or from its serial"},
            JSON_OPTION,
            {0}},
    .min_operands = 1,
    .max_operands = 4,
    .run = run,
};
