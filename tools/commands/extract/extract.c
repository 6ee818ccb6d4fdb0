#include "tools/commands/extract/extract.h"

#include "tapecore/base/fail.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/cli/units.h"
#include "tools/commands/commands.h"
#include "tools/device/drive_file.h"
#include "tools/device/shared_drive.h"
#include "tools/images/selection.h"

/* Up to here, reading everything again in the other order keeps nobody waiting. */
#define CHEAP_BYTES (64 * MIB)
#define CHEAP_PIECES 1000

static const char *const order_names[] = {"tape", "name"};
static const char *const privilege_keys[PRIVILEGES] = {"set_id_files", "capability_files", "devices"};

/* Says what is missing, and goes on with the rest. */
static int read_choice(const struct arguments *arguments, struct extraction *extraction)
{
    struct choice choice = {.tree = extraction->input.tree};
    struct tape_error error;
    int status = EXIT_SUCCESS;
    for (int i = 2; i < arguments->count; i++)
        if (choice_add(&choice, arguments->operands[i], &error))
            status = complain(arguments->operands[0], &error);
    bool all = arguments->count == 2 || choice_is_all(&choice);
    if ((all || choice.named.count) &&
        file_list_read(&extraction->file_list, choice.tree, all ? NULL : choice_keeps, &choice, &error))
        status = complain(arguments->operands[0], &error);
    choice_free(&choice);
    return status;
}

struct timing {
    enum read_order order;
    double seconds[2]; /* by order */
    bool compared;
};

static int read_tape(struct extraction *extraction, struct tape_profile *profile, bool must_compare,
                     struct timing *timing, struct tape_error *error)
{
    struct pieces *pieces = &extraction->pieces;
    struct piece_visitor writer = extraction_writer(extraction);
    struct tape_profile twin = *profile;
    enum read_order other = timing->order == TAPE_ORDER ? NAME_ORDER : TAPE_ORDER;
    pieces_sort(pieces, timing->order);
    int status = pieces_read(pieces, &extraction->input, profile, &writer, &timing->seconds[timing->order], error);
    extraction_finish(extraction);
    /* A file that failed was not read to its end, so the two would not have done the same work. */
    if (status || extraction->failure_count)
        return status;
    bool differs = pieces_sort(pieces, other);
    timing->seconds[other] = timing->seconds[timing->order];
    timing->compared = !differs || must_compare || (pieces->bytes <= CHEAP_BYTES && pieces->count <= CHEAP_PIECES);
    return differs && timing->compared
               ? pieces_read(pieces, &extraction->input, &twin, &(struct piece_visitor){.verb = "comparing"},
                             &timing->seconds[other], error)
               : 0;
}

static json_t *row_for(const struct extraction *extraction, size_t node)
{
    json_t *row = json_object();
    char *path = file_list_path(&extraction->file_list, node);
    json_set_text(row, "path", path);
    free(path);
    return row;
}

static json_t *failure_row(void *context, size_t number)
{
    const struct extraction *extraction = context;
    if (number == extraction->failure_count)
        return NULL;
    json_t *row = row_for(extraction, extraction->failures[number].node);
    json_set_text(row, "message", extraction->failures[number].message);
    return row;
}

static json_t *loss_row(void *context, size_t number)
{
    const struct extraction *extraction = context;
    if (number == extraction->losses.count)
        return NULL;
    const struct loss *loss = &extraction->losses.list[number];
    json_t *row = row_for(extraction, loss->node);
    json_set_number(row, "offset", loss->offset);
    json_set_number(row, "size", loss->size);
    return row;
}

static void print_json(struct extraction *extraction, const struct timing *timing)
{
    json_t *report = json_object();
    json_set_number(report, "files", extraction->files);
    json_set_number(report, "directories", extraction->directories);
    json_set_number(report, "bytes", extraction->bytes);
    json_set_number(report, "hashes_verified", extraction->hashes.verified);
    json_set_number(report, "hashes_unverified", extraction->hashes.unverified);
    json_set_text(report, "order", order_names[timing->order]);
    json_t *seconds = json_add_object(report, "seconds");
    for (enum read_order order = TAPE_ORDER; order <= NAME_ORDER; order++)
        json_object_set_new(seconds, order_names[order],
                            order == timing->order || timing->compared ? json_real(timing->seconds[order])
                                                                       : json_null());
    json_set_number(report, "owners_not_restored", extraction->restorer.owners_refused);
    json_set_number(report, "attributes_not_restored", extraction->restorer.attributes_refused);
    for (enum privilege privilege = 0; privilege < PRIVILEGES; privilege++)
        json_set_number(report, privilege_keys[privilege], extraction->privileged[privilege]);
    json_set_number(report, "privileges_withheld", extraction->restorer.withheld);
    const struct long_list lists[] = {{"errors", failure_row, extraction}, {"lost", loss_row, extraction}};
    json_print_with_lists(report, lists, COUNT_OF(lists));
}

static void print_privileges(const struct extraction *extraction)
{
    const uint64_t *made = extraction->privileged;
    if (made[PRIVILEGE_SET_ID] || made[PRIVILEGE_CAPABILITIES] || made[PRIVILEGE_DEVICE])
        printf("Made %s, %s with capabilities and %s; --unprivileged makes none.\n",
               show_count(made[PRIVILEGE_SET_ID], "set-ID file").text,
               show_count(made[PRIVILEGE_CAPABILITIES], "file").text,
               show_count(made[PRIVILEGE_DEVICE], "device").text);
    if (extraction->restorer.withheld)
        printf("Left out set-ID bits, capabilities or a whole device for %s.\n",
               show_count(extraction->restorer.withheld, "file").text);
}

static void print_text(const struct extraction *extraction, const struct timing *timing)
{
    for (size_t i = 0; i < extraction->losses.count; i++) {
        const struct loss *loss = &extraction->losses.list[i];
        char *path = file_list_path(&extraction->file_list, loss->node);
        loss_print(loss, path);
        free(path);
    }
    size_t errors = extraction->failure_count;
    printf("Extracted %s with %s, and %ju director%s", show_count(extraction->files, "file").text,
           show_size(extraction->bytes).text, (uintmax_t)extraction->directories,
           extraction->directories == 1 ? "y" : "ies");
    printf(errors ? "; %s.\n" : ".\n", show_count(errors, "error").text);
    if (extraction->hashes.verified)
        printf("Verified the hashes of %s.\n", show_count(extraction->hashes.verified, "file").text);
    if (extraction->hashes.unverified)
        printf("Could not verify the hashes of %s.\n", show_count(extraction->hashes.unverified, "file").text);
    print_privileges(extraction);
    printf("Emulated time: %s in %s order", show_duration(timing->seconds[timing->order]).text,
           order_names[timing->order]);
    if (timing->compared)
        printf(", against %s in %s order", show_duration(timing->seconds[!timing->order]).text,
               order_names[!timing->order]);
    else if (!errors)
        printf("; --compare also times %s order", order_names[!timing->order]);
    puts(".");
}

static void print_report(const struct arguments *arguments, struct extraction *extraction, const struct timing *timing)
{
    const struct restorer *restorer = &extraction->restorer;
    if (restorer->owners_refused)
        say("%s: %s could not be restored, which takes root", arguments->operands[1],
            show_count(restorer->owners_refused, "owner").text);
    if (restorer->attributes_refused)
        say("%s: %s could not be restored, for lack of privilege, or of room or support in its filesystem",
            arguments->operands[1], show_count(restorer->attributes_refused, "extended attribute").text);
    if (option_given(arguments, "json"))
        print_json(extraction, timing);
    else
        print_text(extraction, timing);
}

static int extract(const struct arguments *arguments, struct extraction *extraction, struct tape_profile *profile,
                   struct timing *timing)
{
    const char *image = arguments->operands[0], *drive_file = option_value(arguments, "drive");
    struct tape_error error;
    int status = read_choice(arguments, extraction);
    if (!extraction->file_list.count)
        return status;
    if (extraction_start(extraction, arguments->operands[1], &error))
        return complain(arguments->operands[1], &error);
    struct tape_profile before = *profile;
    if (read_tape(extraction, profile, option_given(arguments, "compare"), timing, &error))
        status = complain(image, &error);
    if (drive_file && drive_file_update(drive_file, &before, profile, HEAD_BY_DRIVE, &error))
        status = complain(drive_file, &error);
    print_report(arguments, extraction, timing);
    /* In either case the volume has said what it lacks. */
    struct volume_status volume = volume_status(extraction->input.volume);
    bool index_lost = volume.is_salvaged || volume.journal_is_broken;
    return index_lost || extraction->losses.count || extraction->failure_count ? EXIT_FAILURE : status;
}

static int run(const struct arguments *arguments)
{
    const char *image = arguments->operands[0], *drive_file = option_value(arguments, "drive");
    struct volume_options options = {.salvage = option_given(arguments, "salvage")};
    unsigned order = TAPE_ORDER;
    if (!option_generation(arguments, &options.generation) ||
        !option_choice(arguments, "order", order_names, COUNT_OF(order_names), &order))
        return EXIT_USAGE;
    struct tape_profile profile = {0};
    struct tape_error error;
    if (drive_file && drive_file_read(drive_file, &profile, &error))
        return complain(drive_file, &error);
    struct extraction extraction = {.force = option_given(arguments, "force"),
                                    .salvage = options.salvage,
                                    .restorer = {.unprivileged = option_given(arguments, "unprivileged")}};
    struct key_source key = key_source_of(arguments);
    int status = is_index_file(image) ? FAIL(&error, EINVAL, "an index file holds no data; name the image")
                                      : input_open(&extraction.input, image, &key, options, &error);
    status = status ? complain(image, &error)
                    : extract(arguments, &extraction, &profile, &(struct timing){.order = (enum read_order)order});
    extraction_free(&extraction);
    return status;
}

const struct command extract_command = {
    .name = "extract",
    .operands = "IMAGE DEST [PATH...]",
    .summary = "Copy files out in tape order, without mounting",
    .details = "A PATH is as for ls, and keeps its place beneath DEST. Modes, owners, times, attributes, ACLs, holes,\n"
               "links and special files are restored. A file gets its name only when it is whole and matches any\n"
               "hashes that it has; one that fails does not stop the others. Directories that DEST has already keep\n"
               "their metadata, unless --force is given. Emulated times leave out the load and the index. The other\n"
               "order is timed by reading in it, which is done unasked for up to 64 MiB in 1,000 extents.",
    .example = "reelfs extract backup.tape restored 'photos/*.jpg' --generation 4",
    .options = (const struct option_spec[]){GENERATION_OPTION,
                                            {"force", 'f', NULL, "replace files that DEST has already"},
                                            {"salvage", 0, NULL, "keep damaged files, and list the holes left in them"},
                                            {"unprivileged", 0, NULL,
                                             "make no device, and no file that is set-ID or has capabilities"},
                                            {"order", 0, "tape|name", "in which to read (tape)"},
                                            {"compare", 0, NULL, "time the other order too, whatever the size"},
                                            {"drive", 0, "FILE", "read with this drive, from 'reelfs drive'"},
                                            KEY_OPTIONS,
                                            JSON_OPTION,
                                            {0}},
    .min_operands = 2,
    .max_operands = -1,
    .run = run,
};
