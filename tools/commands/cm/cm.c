#include "tapecore/base/fail.h"
#include "tapecore/status.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/cli/tape_names.h"
#include "tools/commands/cm/attributes.h"
#include "tools/commands/cm/report.h"
#include "tools/commands/commands.h"
#include "tools/images/cartridge.h"

enum tab {
    TAB_OFF,
    TAB_ON,
    TAB_UNTOUCHED,
};

struct change {
    struct tape_cell cell; /* without its data */
    struct buffer contents;
};

struct request {
    struct tape_cell note; /* the volume's, or that of --partition */
    struct change *changes;
    size_t change_count;
    unsigned tab, flags;
    bool sets_flags, as_json;
    const char *wanted_name;
    struct tape_cell wanted;
};

static bool parse_flags(const char *text, unsigned *flags)
{
    char *copy = xstrdup(text), *rest = *text && strcmp(text, "none") != 0 ? copy : NULL;
    bool valid = true;
    while (valid && rest) {
        const char *word = strsep(&rest, ",");
        unsigned flag = 0;
        for (unsigned bit = 0; 1U << bit <= TAPE_PREVENT_READ_RETRY; bit++)
            if (strcmp(word, partition_flag_names[bit]) == 0)
                flag = 1U << bit;
        *flags |= flag;
        valid = flag != 0;
    }
    free(copy);
    return valid;
}

/* The name is the first `length` bytes of `text`. */
static int name_attribute(const struct arguments *arguments, const struct request *request, const char *text,
                          size_t length, struct tape_cell *cell)
{
    *cell = (struct tape_cell){.kind = TAPE_CELL_ATTRIBUTE, .partition = request->note.partition};
    char *name = xmemdup(text, length);
    bool known = attribute_parse_id(name, &cell->id);
    free(name);
    return known ? 0
                 : usage_error(arguments, "'%.*s' is neither an attribute's name, such as barcode, nor a 16-bit number",
                               (int)length, text);
}

static int add_attribute(const struct arguments *arguments, struct request *request, const char *setting)
{
    size_t length = strcspn(setting, "=");
    if (!setting[length])
        return usage_error(arguments, "--attribute takes NAME=VALUE, not '%s'", setting);
    struct change *change = ARRAY_PUSH(request->changes, request->change_count);
    struct tape_error error;
    if (name_attribute(arguments, request, setting, length, &change->cell))
        return EXIT_USAGE;
    return attribute_encode(change->cell.id, setting + length + 1, &change->contents, &error)
               ? usage_error(arguments, "%s", error.message)
               : 0;
}

static bool changes_anything(const struct request *request)
{
    return request->change_count || request->sets_flags || request->tab != TAB_UNTOUCHED;
}

static int parse_changes(const struct arguments *arguments, struct request *request)
{
    const char *flags = option_value(arguments, "flags"), *note = option_value(arguments, "note");
    if (!option_choice(arguments, "write-protect", (const char *const[]){"off", "on"}, 2, &request->tab))
        return EXIT_USAGE;
    request->sets_flags = flags != NULL;
    if (flags && !parse_flags(flags, &request->flags))
        return usage_error(arguments,
                           "--flags takes none, or a list of prevent-write, prevent-read, prevent-write-retry and "
                           "prevent-read-retry, not '%s'",
                           flags);
    if (note) {
        struct change *change = ARRAY_PUSH(request->changes, request->change_count);
        change->cell = request->note;
        put_text(&change->contents, note);
    }
    for (size_t i = 0; i < arguments->option_count; i++)
        if (strcmp(arguments->options[i].spec->name, "attribute") == 0 &&
            add_attribute(arguments, request, arguments->options[i].value))
            return EXIT_USAGE;
    return 0;
}

static int parse_request(const struct arguments *arguments, struct request *request)
{
    *request = (struct request){
        .note = {.kind = TAPE_CELL_NOTE, .id = option_given(arguments, "partition") ? PARTITION_NOTE : VOLUME_NOTE},
        .tab = TAB_UNTOUCHED,
        .as_json = option_given(arguments, "json"),
        .wanted_name = option_value(arguments, "get")};
    if (!option_partition(arguments, "partition", &request->note.partition) || parse_changes(arguments, request))
        return EXIT_USAGE;
    request->wanted = request->note;
    if (!request->wanted_name || strcmp(request->wanted_name, "note") == 0)
        return 0;
    return name_attribute(arguments, request, request->wanted_name, strlen(request->wanted_name), &request->wanted);
}

/* It syncs and does not unload, which would move the eject position. */
static int apply(struct tape_drive *drive, const struct request *request, struct tape_error *error)
{
    if (request->tab == TAB_OFF)
        TRY(tape_set_write_protect(drive, false, error));
    for (size_t i = 0; i < request->change_count; i++) {
        struct tape_cell cell = request->changes[i].cell;
        cell.data = request->changes[i].contents.data;
        cell.size = request->changes[i].contents.size;
        TRY(tape_write_cell(drive, &cell, error));
    }
    if (request->sets_flags)
        TRY(tape_set_partition_flags(drive, request->note.partition, request->flags, error));
    return request->tab == TAB_ON ? tape_set_write_protect(drive, true, error) : tape_sync(drive, error);
}

static int print_value(const struct tape_drive *drive, const struct request *request, struct tape_error *error)
{
    struct tape_cell cell = request->wanted;
    if (!tape_read_cell(drive, &cell))
        return FAIL(error, ENODATA, "the cartridge memory holds no such %s; 'reelfs cm' alone shows what it holds",
                    cell.kind == TAPE_CELL_NOTE ? "note" : "attribute");
    struct buffer value = {0}, escaped = {0};
    if (cell.kind == TAPE_CELL_NOTE)
        put_bytes(&value, cell.data, cell.size);
    else
        attribute_put_value(&cell, &value);
    if (request->as_json) {
        json_t *report = json_object();
        json_set_bytes(report, "value", value.data, value.size);
        json_print(report);
    } else {
        put_escaped(&escaped, value.data, value.size);
        puts(buffer_text(&escaped));
    }
    buffer_free(&value);
    buffer_free(&escaped);
    return 0;
}

static int show(const char *path, struct tape_drive *drive, const struct request *request, struct tape_error *error)
{
    struct tape_cartridge_status status;
    tape_cartridge_status(drive, &status);
    if (status.memory_state != TAPE_MEMORY_GOOD)
        say("%s: the cartridge memory is damaged or out of date; this is what the drive rebuilt from the tape", path);
    if (request->wanted_name)
        return print_value(drive, request, error);
    report_finish(memory_report(drive), request->as_json);
    return 0;
}

static int serve(const char *path, const struct request *request, struct tape_error *error)
{
    struct cartridge cartridge;
    if (changes_anything(request)) {
        TRY(cartridge_load(&cartridge, path, (struct tape_load_options){0}, error));
        int status = apply(cartridge.drive, request, error);
        cartridge_close(&cartridge);
        if (status || !(request->as_json || request->wanted_name))
            return status;
    }
    TRY(cartridge_load(&cartridge, path, (struct tape_load_options){.read_only = true, .tolerance = TAPE_SALVAGE},
                       error));
    int status = show(path, cartridge.drive, request, error);
    cartridge_close(&cartridge);
    return status;
}

static int run(const struct arguments *arguments)
{
    struct request request;
    struct tape_error error;
    int status = parse_request(arguments, &request);
    if (!status && serve(arguments->operands[0], &request, &error))
        status = complain(arguments->operands[0], &error);
    for (size_t i = 0; i < request.change_count; i++)
        buffer_free(&request.changes[i].contents);
    free(request.changes);
    return status;
}

const struct command cm_command = {
    .name = "cm",
    .operands = "IMAGE",
    .summary = "Show or change the cartridge memory",
    .details = "With no option it shows the sections, the cells and their links, the partitions with their usage\n"
               "logs, and the host's attributes. An attribute goes by a name such as barcode, media-pool or\n"
               "owning-host, or by a number such as 0x1400. A value that starts with hex: is binary, and an empty\n"
               "one removes the note or attribute. The flags are prevent-write, prevent-read, prevent-write-retry\n"
               "and prevent-read-retry.",
    .example = "reelfs cm backup.tape --note 'Photos, 2024' --write-protect on",
    .options = (const struct option_spec[]){{"note", 0, "TEXT", "set the volume's note, or a partition's"},
                                            {"attribute", 0, "NAME=VALUE", "set an attribute; may be repeated"},
                                            {"get", 0, "note|NAME", "print a note or an attribute"},
                                            {"flags", 0, "LIST", "replace a partition's flags; none clears them"},
                                            {"partition", 'p', "P", "whose note, attributes or flags (0)"},
                                            {"write-protect", 0, "on|off", "move the tab on the cartridge"},
                                            JSON_OPTION,
                                            {0}},
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
