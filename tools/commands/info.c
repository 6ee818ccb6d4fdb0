#include "fs/volume/dead_space.h"
#include "tapecore/base/fail.h"
#include "tools/cli/output.h"
#include "tools/cli/units.h"
#include "tools/commands/commands.h"
#include "tools/images/input.h"
#include "tools/images/summary.h"
#include "tools/mounting/control.h"

/* Up to here, some 20,000 files, a look at every extent keeps nobody waiting. */
#define CHEAP_XML_BOUND (16 * MIB)

static void start_line(const char *title)
{
    printf(use_colour() ? "\033[1m%-12s\033[m" : "%-12s", title);
}

static bool is_set(const json_t *object, const char *key)
{
    return json_is_true(json_object_get(object, key));
}

static double real_of(const json_t *object, const char *key)
{
    return json_number_value(json_object_get(object, key));
}

static void print_reclaimable(const json_t *report, const json_t *volume)
{
    struct short_text size = show_size(json_get_number(volume, "reclaimable_bytes"));
    start_line("Reclaimable");
    if (is_set(volume, "reclaimable_is_lower_bound"))
        printf("at least %s, by 'reelfs copy'; --reclaimable%s works it out\n", size.text,
               json_object_get(report, "mount") ? ", on the image," : "");
    else
        printf("about %s, by 'reelfs copy'\n", size.text);
}

static void print_cartridge(const json_t *report)
{
    const json_t *cartridge = json_object_get(report, "cartridge"), *volume = json_object_get(report, "volume");
    uintmax_t used = json_get_number(cartridge, "used_bytes"), capacity = json_get_number(cartridge, "capacity_bytes");
    start_line("Cartridge");
    json_print_escaped(cartridge, "serial");
    printf(", %s, %.4g m of tape, %s%s%s\n", json_get_text(cartridge, "type"), real_of(cartridge, "length_m"),
           show_count(json_array_size(json_object_get(report, "partitions")), "partition").text,
           is_set(cartridge, "worm") ? ", write-once" : "",
           is_set(cartridge, "write_protected") ? ", write-protected" : "");
    start_line("Used");
    printf("%s of %s (%.1f%%)", show_size(used).text, show_size(capacity).text,
           100 * (double)used / (double)MAX(capacity, 1));
    if (json_is_object(volume))
        printf(", %s available", show_size(json_get_number(volume, "available_bytes")).text);
    printf("; the image file has %s\n", show_size(json_get_number(cartridge, "image_bytes")).text);
    if (json_is_object(volume))
        print_reclaimable(report, volume);
    start_line("Recording");
    printf("compression %s, ratio %.2f; modulation %s\n", json_get_text(cartridge, "compression"),
           real_of(cartridge, "compression_ratio"), json_get_text(cartridge, "modulation"));
}

static void print_parity(const json_t *parity)
{
    struct buffer line = {0};
    if (json_is_object(parity))
        put_parity(&line, parity);
    start_line("Parity");
    puts(line.size ? buffer_text(&line) : "no C3, so only short holes heal");
    buffer_free(&line);
}

static void print_encryption(const json_t *encryption)
{
    if (!json_is_object(encryption))
        return;
    start_line("Encryption");
    printf("%s, %s\n", json_get_text(encryption, "cipher"),
           !is_set(encryption, "bound")       ? "of the records for which a host set a key"
           : is_set(encryption, "passphrase") ? "with a passphrase"
                                              : "with a key file");
}

static void print_volume(const json_t *volume, const json_t *encryption)
{
    start_line("Volume");
    if (!json_is_object(volume)) {
        puts(encryption && json_is_false(json_object_get(encryption, "has_key")) ? "not looked at, for want of the key"
                                                                                 : "none that can be read as LTFS");
        return;
    }
    json_print_escaped(volume, "name");
    fputs(*json_get_text(volume, "name") ? ", " : "", stdout);
    json_print_escaped(volume, "uuid");
    printf(strcmp(json_get_text(volume, "lock_state"), "unlocked") == 0 ? "\n" : ", %s\n",
           json_get_text(volume, "lock_state"));
    start_line("Generation");
    printf("%ju%s, %.10s %.8s UTC, by ", json_get_number(volume, "generation"),
           is_set(volume, "incremental") ? " (incremental)" : "", json_get_text(volume, "updated"),
           json_get_text(volume, "updated") + 11);
    json_print_escaped(volume, "creator");
    putchar('\n');
    start_line("Files");
    uintmax_t directories = json_get_number(volume, "directories");
    printf("%ju with %s, and %ju director%s\n", json_get_number(volume, "files"),
           show_size(json_get_number(volume, "bytes")).text, directories, directories == 1 ? "y" : "ies");
}

static void print_index(const json_t *index)
{
    const char *source = json_get_text(index, "source");
    const char *copies[] = {json_get_text(index, "xml_in_index_partition"),
                            json_get_text(index, "xml_in_data_partition")};
    start_line("Index");
    if (strcmp(source, "cm") == 0)
        printf(is_set(index, "all_in_memory") ? "all in the cartridge memory, and in separators"
                                              : "root in the cartridge memory, pages in separators");
    else
        printf("read from the %s", source);
    printf("%s; XML at %s%s%s\n", is_set(index, "journal") ? ", with a journal" : "", copies[0],
           *copies[0] && *copies[1] ? " and " : "", copies[1]);
}

static void print_health(const json_t *report)
{
    const json_t *memory = json_object_get(report, "memory"), *usage = json_object_get(report, "usage");
    uintmax_t size = json_get_number(memory, "size_bytes"), used = size - json_get_number(memory, "free_bytes");
    start_line("Memory");
    printf("%s; %ju of %ju bytes used (%ju%%), %ju by the index\n", json_get_text(memory, "state"), used, size,
           100 * used / MAX(size, 1), json_get_number(memory, "index_bytes"));
    start_line("Health");
    printf("%s, %s, %s by C2, %ju by C3; %ju read and %ju write failures\n",
           show_count(json_get_number(usage, "loads"), "load").text,
           show_count(json_get_number(usage, "rewrites"), "rewrite").text,
           show_count(json_get_number(usage, "c2_corrections"), "correction").text,
           json_get_number(usage, "c3_corrections"), json_get_number(usage, "read_failures"),
           json_get_number(usage, "write_failures"));
    if (*json_get_text(report, "not_writable")) {
        start_line("Read-only");
        json_print_escaped(report, "not_writable");
        putchar('\n');
    }
    const json_t *alerts = json_object_get(json_object_get(report, "drive"), "alerts"), *alert;
    start_line("Alerts");
    for (size_t i = 0; (alert = json_array_get(alerts, i)); i++)
        printf("%s%ju %s", i ? ", " : "", json_get_number(alert, "flag"), json_get_text(alert, "name"));
    puts(json_array_size(alerts) ? "" : "none");
}

static void print_mount(const json_t *mount, const json_t *drive)
{
    const json_t *place = json_object_get(drive, "position"), *sense = json_object_get(drive, "sense");
    start_line("Mounted");
    json_print_escaped(mount, "directory");
    printf("%s, by process %ju\n", is_set(mount, "read_only") ? ", read-only" : "", json_get_number(mount, "pid"));
    if (!drive)
        return;
    start_line("Drive");
    printf("%s emulated; at wrap %ju, band %ju, LPOS %ju; sense %02jx/%02jx%02jx\n",
           show_duration(real_of(drive, "seconds")).text, json_get_number(place, "wrap"),
           json_get_number(place, "band"), json_get_number(place, "lpos"), json_get_number(sense, "key"),
           json_get_number(sense, "asc"), json_get_number(sense, "ascq"));
    start_line("Written");
    printf("%s, %s, %s, %s, %s\n", show_count(json_get_number(drive, "data_sets_written"), "data set").text,
           show_count(json_get_number(drive, "rewrites"), "rewrite").text,
           show_count(json_get_number(drive, "rechucks"), "rechuck").text,
           show_count(json_get_number(drive, "calibrations"), "calibration").text,
           show_count(json_get_number(drive, "write_failures"), "failure").text);
    start_line("Read");
    printf("%s; rows corrected: %ju by C1, %ju by C2; %ju healed, %ju retried, %s\n",
           show_count(json_get_number(drive, "data_sets_read"), "data set").text,
           json_get_number(drive, "c1_corrections"), json_get_number(drive, "c2_corrections"),
           json_get_number(drive, "c3_corrections"), json_get_number(drive, "read_retries"),
           show_count(json_get_number(drive, "read_failures"), "failure").text);
}

static void print_report(const json_t *report)
{
    bool has_cartridge = json_object_get(report, "cartridge");
    start_line(has_cartridge ? "Image" : "Index file");
    json_print_escaped(report, "image");
    putchar('\n');
    if (has_cartridge) {
        print_cartridge(report);
        print_parity(json_object_get(report, "parity"));
        print_encryption(json_object_get(report, "encryption"));
    }
    print_volume(json_object_get(report, "volume"), json_object_get(report, "encryption"));
    if (json_object_get(report, "index"))
        print_index(json_object_get(report, "index"));
    if (has_cartridge)
        print_health(report);
    if (json_object_get(report, "mount"))
        print_mount(json_object_get(report, "mount"), json_object_get(report, "drive"));
}

/* The lower bound stands if damage is in the way, which is for `check` to report. */
static int add_reclaimable(json_t *facts, struct volume *volume, bool at_any_cost, struct tape_error *error)
{
    uint64_t bytes;
    if (!at_any_cost && tree_xml_bound(volume_tree(volume)) > CHEAP_XML_BOUND)
        return 0;
    volume_tree(volume)->store.page_limit = USUAL_PAGE_LIMIT;
    int status = dead_space_estimate(volume, &bytes, error);
    if (status)
        return at_any_cost ? status : only_host_failure(status);
    json_set_number(facts, "reclaimable_bytes", bytes);
    json_object_set_new(facts, "reclaimable_is_lower_bound", json_false());
    return 0;
}

/* A cartridge is worth describing even if its volume does not open, but that is still a failure. */
static int describe(const char *path, const struct key_source *key, bool reclaimable, json_t **report,
                    struct tape_error *error)
{
    struct stat facts;
    if (stat(path, &facts) == 0 && S_ISDIR(facts.st_mode))
        return control_request(path, json_pack("{ss}", "command", "info"), report, error);
    struct input input;
    int status = input_open(&input, path, key, (struct volume_options){0}, error);
    if (input.cartridge.drive) {
        *report = summarise_cartridge(input.cartridge.drive, input.volume, path);
        status = status == -EMEDIUMTYPE || status == -ENOKEY ? 0 : status;
        if (input.volume)
            status = add_reclaimable(json_object_get(*report, "volume"), input.volume, reclaimable, error);
    } else if (!status) {
        *report = summarise_index_file(input.tree, path);
    }
    input_close(&input);
    return status;
}

static int run(const struct arguments *arguments)
{
    json_t *report = NULL;
    struct tape_error error;
    struct key_source key = key_source_of(arguments);
    int status = describe(arguments->operands[0], &key, option_given(arguments, "reclaimable"), &report, &error);
    if (report && option_given(arguments, "json"))
        json_print(json_incref(report));
    else if (report)
        print_report(report);
    json_decref(report);
    return status ? complain(arguments->operands[0], &error) : EXIT_SUCCESS;
}

const struct command info_command = {
    .name = "info",
    .operands = "IMAGE|DIR|INDEX.xml",
    .summary = "Describe a cartridge, a mount or an index file on one screen",
    .details =
        "For a mount it adds the drive's counters and emulated time since the mount. How much tape a copy\n"
        "would give back is worked out for an image of up to some 20,000 files; otherwise it gives a lower bound.",
    .example = "reelfs info backup.tape",
    .options =
        (const struct option_spec[]){{"reclaimable", 0, NULL, "work that out from the whole index, however large"},
                                     KEY_OPTIONS,
                                     JSON_OPTION,
                                     {0}},
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
