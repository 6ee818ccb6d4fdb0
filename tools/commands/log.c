#include "fs/volume/indexes.h"
#include "index/timestamp.h"
#include "tapecore/base/fail.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/commands/commands.h"
#include "tools/images/file_facts.h"
#include "tools/images/input.h"

struct found {
    uint64_t generation;
    size_t order;
    json_t *row;
};

static json_t *describe_index(const struct index_header *header)
{
    json_t *row = json_object();
    json_set_number(row, "generation", header->generation);
    json_set_text(row, "time", timestamp_text(header->updated).text);
    json_object_set_new(row, "incremental", json_boolean(header->incremental));
    json_set_text(row, "creator", header->creator);
    json_set_text(row, "message", header->comment);
    json_array_append_new(json_add_list(row, "places"),
                          json_sprintf("%c:%ju", header->location.partition, (uintmax_t)header->location.block));
    return row;
}

static int newest_first(const void *left, const void *right)
{
    const struct found *a = left, *b = right;
    return a->generation != b->generation ? COMPARE(b->generation, a->generation) : COMPARE(a->order, b->order);
}

static bool is_incremental(const json_t *row)
{
    return json_is_true(json_object_get(row, "incremental"));
}

/* The copies of one generation share a row. */
static int add_generations(json_t *list, const struct layout *layout, struct tape_error *error)
{
    struct found *all = NULL;
    size_t count = 0;
    int status = 0;
    for (enum role role = 0; !status && role < ROLES; role++) {
        struct index_scan scan = {.layout = layout, .role = role, .with_text = true};
        for (; (status = index_scan_next(&scan, error)) > 0; header_free(&scan.header)) {
            struct found found = {scan.header.generation, count, describe_index(&scan.header)};
            *ARRAY_PUSH(all, count) = found;
        }
    }
    if (!all)
        return status ? status
                      : FAIL(error, EIO, "no index on the tape can be read; 'reelfs check' says what can be saved");
    qsort(all, count, sizeof *all, newest_first);
    json_t *last = NULL;
    for (const struct found *found = all; found < all + count; found++) {
        if (last && found[-1].generation == found->generation && !is_incremental(last) && !is_incremental(found->row))
            json_array_extend(json_object_get(last, "places"), json_object_get(found->row, "places"));
        else
            json_array_append(list, last = found->row);
        json_decref(found->row);
    }
    free(all);
    return status;
}

/* A volume that does not open still has a history, which is then what its owner needs most. */
static int add_journal(json_t *report, const struct cartridge *cartridge, struct tape_error *error)
{
    struct volume *volume;
    json_object_set_new(report, "journal", json_null());
    int status = volume_open(cartridge->drive, &(struct volume_options){.read_only = true}, &volume, error);
    TRY(only_host_failure(status));
    if (status) {
        say("%s: the newest state cannot be read; 'reelfs check' says why", cartridge->path);
        return 0;
    }
    if (volume_status(volume).has_journal) {
        json_t *journal = json_add_object(report, "journal");
        json_set_number(journal, "after_generation", volume_tree(volume)->header.generation);
        json_set_number(journal, "files", volume_tree(volume)->totals.files);
    }
    volume_free(volume);
    return 0;
}

static void print_generation(const json_t *row)
{
    const char *time = json_get_text(row, "time");
    const json_t *place;
    printf("%10ju  %.10s %.8s ", json_get_number(row, "generation"), time, time + 11);
    int width = 0;
    for (size_t i = 0; (place = json_array_get(json_object_get(row, "places"), i)); i++)
        width += printf(" %s", json_string_value(place));
    printf("%*s  ", MAX(15 - width, 0), "");
    json_print_escaped(row, "creator");
    puts(is_incremental(row) ? " (incremental)" : "");
    if (*json_get_text(row, "message")) {
        printf("%12s", "");
        json_print_escaped(row, "message");
        putchar('\n');
    }
}

static void print_history(const json_t *report)
{
    const json_t *journal = json_object_get(report, "journal"), *row;
    printf(use_colour() ? "\033[1m%s\033[m\n" : "%s\n", "Generation  Time (UTC)           Place           Creator");
    if (json_is_object(journal))
        printf("%10s  changes since generation %ju, synced to the journal and not yet in an XML index\n", "current",
               json_get_number(journal, "after_generation"));
    for (size_t i = 0; (row = json_array_get(json_object_get(report, "generations"), i)); i++)
        print_generation(row);
}

static int read_history(struct cartridge *cartridge, const char *path, const struct key_source *key, json_t *report,
                        struct tape_error *error)
{
    struct layout layout;
    struct tape_notifier notifier = notifier_for(path);
    if (is_index_file(path))
        return FAIL(error, EINVAL, "an index file holds one generation, which 'reelfs info' describes");
    TRY(cartridge_load_with_key(cartridge, path,
                                (struct tape_load_options){.read_only = true, .tolerance = TAPE_SALVAGE}, key, error));
    TRY(layout_read(cartridge->drive, &notifier, &layout, error));
    TRY(add_generations(json_add_list(report, "generations"), &layout, error));
    return add_journal(report, cartridge, error);
}

static int run(const struct arguments *arguments)
{
    struct cartridge cartridge = {0};
    struct tape_error error;
    json_t *report = json_object();
    struct key_source key = key_source_of(arguments);
    int status = read_history(&cartridge, arguments->operands[0], &key, report, &error);
    cartridge_close(&cartridge);
    if (!status && option_given(arguments, "json"))
        json_print(json_incref(report));
    else if (!status)
        print_history(report);
    json_decref(report);
    return status ? complain(arguments->operands[0], &error) : EXIT_SUCCESS;
}

const struct command log_command = {
    .name = "log",
    .operands = "IMAGE",
    .summary = "List the generations of a volume, newest first",
    .details = "A place is the partition and block of an XML index. A generation whose index is lost is left out.",
    .example = "reelfs log backup.tape",
    .options = (const struct option_spec[]){KEY_OPTIONS, JSON_OPTION, {0}},
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
