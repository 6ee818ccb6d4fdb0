#include "tools/commands/map/map.h"

#include "tapecore/base/fail.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/commands/commands.h"
#include "tools/images/draft.h"

#include <unistd.h>

/* Beyond this, decoding would keep a person waiting. */
#define SCAN_UNASKED_BYTES (512 * MIB)

static json_t *span_to_json(const struct map *map, const struct map_span *span)
{
    json_t *row = json_object();
    struct tape_place place = tape_place_of(map->drive, (uint64_t)span->from);
    bool is_mark = span->kind >= FIRST_MARK;
    json_set_text(row, "kind", map_looks[span->kind].key);
    json_set_text(row, "partition", map->partitions[span->partition].name);
    json_set_number(row, is_mark ? "data_set" : "block", span->first);
    json_set_number(row, is_mark ? "data_sets" : "blocks", span->count);
    json_set_number(row, "wrap", place.wrap);
    json_set_text(row, "direction", place.backward ? "backward" : "forward");
    json_object_set_new(row, "metres", json_real(place.metres));
    if (span->kind == MAP_INDEX || span->kind == MAP_OLD_INDEX)
        json_set_number(row, "generation", span->owner);
    if (span->kind == MAP_FILE) {
        char *path = file_list_path(&map->file_list, span->owner);
        json_set_text(row, "path", path);
        free(path);
    }
    return row;
}

static void print_json(const struct map *map)
{
    json_t *report = json_pack("{sssisisfsb}", "type", map->cartridge.type->name, "bands", map_bands(map), "wraps",
                               map->cartridge.type->wraps, "length_m", (double)map->cartridge.length_um / 1e6,
                               "scanned", map->scanned);
    json_set_number(report, "positions", map->cartridge.positions);
    json_object_set(report, "parity", map->parity);
    json_t *partitions = json_add_list(report, "partitions");
    for (unsigned i = 0; i < map->cartridge.partitions; i++) {
        const struct map_partition *partition = &map->partitions[i];
        json_t *row = json_add_row(partitions);
        json_set_text(row, "name", partition->name);
        json_set_text(row, "role", partition->role);
        json_set_number(row, "first_position", partition->status.first_position);
        json_set_number(row, "positions", partition->status.positions);
        json_set_number(row, "used_positions", partition->used);
        json_set_number(row, "data_sets", partition->status.data_sets);
        json_set_number(row, "blocks", partition->status.objects);
    }
    json_set_text(report, "scan", tape_is_helical(map->cartridge.type) ? "helical" : "serpentine");
    json_t *regions = json_add_list(report, "regions");
    for (const struct map_region *region = map->regions; region < map->regions + MAP_REGIONS; region++)
        json_array_append_new(regions,
                              json_pack("{sIsIsI}", "data_sets", (json_int_t)region->data_sets, "rewrites",
                                        (json_int_t)region->rewrites, "stop_writes", (json_int_t)region->stop_writes));
    json_t *marks = json_add_list(report, "marks");
    for (size_t i = 0; i < map->marks.count; i++)
        json_array_append_new(marks, span_to_json(map, &map->marks.spans[i]));
    struct listing listing = listing_start(report, "contents", true);
    for (size_t i = 0; i < map->contents.count; i++)
        listing_add_json(&listing, span_to_json(map, &map->contents.spans[i]));
    listing_end(&listing);
}

/* A slip such as `--svg *.tape` must not cost an image. */
static bool holds_something_else(const char *path)
{
    struct stat status;
    char start[5] = {0};
    FILE *file = stat(path, &status) == 0 && S_ISREG(status.st_mode) ? fopen(path, "re") : NULL;
    if (!file)
        return false;
    size_t size = fread(start, 1, 4, file);
    fclose(file);
    return size && strcmp(start, "<svg") != 0;
}

/* A pipe or a device cannot be replaced by a draft. Nor can the file that /dev/stdout leads to. */
static bool is_stream(const char *path)
{
    struct stat file, output;
    if (stat(path, &file))
        return false;
    return !S_ISREG(file.st_mode) ||
           (fstat(STDOUT_FILENO, &output) == 0 && file.st_dev == output.st_dev && file.st_ino == output.st_ino);
}

static int write_file(const char *path, const struct buffer *bytes, struct tape_error *error)
{
    if (holds_something_else(path))
        return FAIL(error, EEXIST, "it exists, and is not an earlier map; remove it or choose another name");
    if (access(path, W_OK) && errno != ENOENT)
        return FAIL_ERRNO(error, "cannot create it");
    if (!is_stream(path))
        return draft_save(path, DRAFT_REPLACE_FILE, cursor_over(bytes->data, bytes->size), error);
    FILE *file = fopen(path, "we");
    if (!file)
        return FAIL_ERRNO(error, "cannot create it");
    bool written = fwrite(bytes->data, 1, bytes->size, file) == bytes->size;
    return fclose(file) == 0 && written ? 0 : FAIL_ERRNO(error, "cannot write it");
}

static int save_svg(const struct map *map, const char *path)
{
    struct buffer svg = {0};
    struct tape_error error;
    int status = 0;
    map_put_svg(&svg, map);
    if (strcmp(path, "-") == 0)
        fputs(buffer_text(&svg), stdout);
    else
        status = write_file(path, &svg, &error);
    buffer_free(&svg);
    return status ? complain(path, &error) : EXIT_SUCCESS;
}

/* A tape is worth drawing whatever has become of its volume. */
static int open_tape(struct input *input, const char *path, const struct key_source *key, struct tape_error *error)
{
    if (is_index_file(path))
        return FAIL(error, EINVAL, "an index file does not say how the tape lies; name the image");
    TRY(cartridge_load_with_key(&input->cartridge, path,
                                (struct tape_load_options){.read_only = true, .tolerance = TAPE_SALVAGE}, key, error));
    struct volume_options options = {
        .read_only = true, .is_live = input->cartridge.is_live, .notifier = notifier_for(path)};
    int status = volume_open(input->cartridge.drive, &options, &input->volume, error);
    TRY(only_host_failure(status));
    if (!status)
        input->tree = volume_tree(input->volume);
    else if (status == -ENOKEY)
        say("%s: without the key, records are not told apart as files and indexes", path);
    else if (status != -EMEDIUMTYPE)
        complain(path, error);
    return 0;
}

static bool wants_scan(const struct arguments *arguments, const struct input *input)
{
    struct tape_cartridge_status cartridge;
    tape_cartridge_status(input->cartridge.drive, &cartridge);
    return option_given(arguments, "scan") ||
           (!option_given(arguments, "no-scan") && cartridge.image_bytes <= SCAN_UNASKED_BYTES);
}

static int show(const struct map *map, const char *svg, bool as_json)
{
    if (svg && save_svg(map, svg))
        return EXIT_FAILURE;
    if (as_json)
        print_json(map);
    else if (!svg)
        map_print(map, use_colour());
    return EXIT_SUCCESS;
}

static int run(const struct arguments *arguments)
{
    const char *path = arguments->operands[0], *svg = option_value(arguments, "svg");
    bool as_json = option_given(arguments, "json");
    if (as_json && svg && strcmp(svg, "-") == 0)
        return usage_error(arguments, "--json and --svg - both want standard output");
    if (option_given(arguments, "scan") && option_given(arguments, "no-scan"))
        return usage_error(arguments, "--scan and --no-scan contradict each other");
    struct input input = {0};
    struct map map = {0};
    struct tape_error error;
    struct key_source key = key_source_of(arguments);
    bool failed =
        open_tape(&input, path, &key, &error) || map_survey(&map, &input, wants_scan(arguments, &input), &error);
    int status = failed ? complain(path, &error) : show(&map, svg, as_json);
    map_free(&map);
    input_close(&input);
    return status;
}

const struct command map_command = {
    .name = "map",
    .operands = "IMAGE",
    .summary = "Draw the tape: wraps, files, dead space, indexes and damage",
    .details = "First comes the whole tape, with its wraps in the order of writing; then the written part of each\n"
               "partition, magnified. Dead space is what only earlier generations refer to, if any. Shares are of\n"
               "what is written, and places are exact to a data set. A data set has only its worst mark.",
    .example = "reelfs map backup.tape --svg backup.svg",
    .options =
        (const struct option_spec[]){
            {"svg", 0, "FILE", "draw into this file, or with - to standard output"},
            {"scan", 0, NULL, "decode every data set to show damage (done unasked for images up to 512 MiB)"},
            {"no-scan", 0, NULL, "do not"},
            KEY_OPTIONS,
            JSON_OPTION,
            {0}},
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
