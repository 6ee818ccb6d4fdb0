#include "tools/commands/dump/dump.h"

#include "tapecore/base/fail.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/cli/tape_names.h"
#include "tools/commands/commands.h"
#include "tools/images/cartridge.h"
#include "tools/images/summary.h"

/* Of a payload, in text; JSON has it all. */
#define SHOWN_BYTES ((size_t)32)

#define SERVO_BITS 36
#define SERVO_WORDS 36 /* the manufacturer's data twice, so once in one piece */

static json_t *describe_conditions(const struct tape_conditions *conditions)
{
    json_t *fields = json_object();
    json_set_number(fields, "data_set", conditions->number);
    json_set_number(fields, "first_object", conditions->first_object);
    json_set_number(fields, "objects", conditions->objects);
    json_set_number(fields, "first_filemark", conditions->first_filemark);
    json_set_number(fields, "filemarks", conditions->filemarks);
    json_set_identifier(fields, "drive", conditions->drive_serial);
    json_set_number(fields, "wrap", conditions->wrap);
    json_set_number(fields, "lpos", conditions->lpos);
    json_set_number(fields, "speed_mm_per_s", conditions->speed_mm_per_s);
    json_set_number(fields, "ccq_sets", conditions->ccq_sets);
    json_set_number(fields, "stop_writes", conditions->stop_writes);
    json_object_set_new(fields, "setting", json_real(conditions->setting / 100.0));
    json_object_set_new(fields, "bias", json_real(conditions->bias / 100.0));
    return fields;
}

static const char *separator_name(enum tape_separator_kind kind)
{
    return kind && (size_t)kind < COUNT_OF(separator_names) ? separator_names[kind] : "unknown";
}

static json_t *describe_separator(unsigned partition, const struct tape_separator *separator)
{
    json_t *row = json_object();
    json_set_number(row, "partition", partition);
    json_set_text(row, "kind", separator_name(separator->kind));
    json_set_number(row, "data_sets_before", separator->data_sets_before);
    json_set_number(row, "write_pass", separator->write_pass);
    json_set_number(row, "image_offset", separator->image_offset);
    json_set_number(row, "image_bytes", separator->image_bytes);
    json_set_number(row, "size", separator->size);
    json_object_set_new(row, "damaged", json_boolean(!separator->payload));
    if (separator->payload && separator->kind == TAPE_CONDITIONS)
        json_object_set_new(row, "conditions", describe_conditions(&separator->conditions));
    else if (separator->payload)
        json_set_hex(row, "hex", separator->payload, separator->size);
    return row;
}

static void print_separator(unsigned partition, const struct tape_separator *separator)
{
    printf("  before %u:%-6u %-10s pass %-3u %6zu bytes  ", partition, separator->data_sets_before,
           separator_name(separator->kind), separator->write_pass, separator->size);
    if (!separator->payload) {
        puts("damaged");
    } else if (separator->kind == TAPE_CONDITIONS) {
        struct buffer line = {0};
        json_t *fields = describe_conditions(&separator->conditions);
        put_pairs(&line, fields);
        puts(buffer_text(&line));
        json_decref(fields);
        buffer_free(&line);
    } else {
        for (size_t i = 0; i < MIN(separator->size, SHOWN_BYTES); i++)
            printf("%02x", separator->payload[i]);
        puts(separator->size > SHOWN_BYTES ? "..." : "");
    }
}

static int dump_separators(const struct dump *dump)
{
    struct listing listing = listing_start(json_object(), "separators", dump->as_json);
    int status = 0;
    for (unsigned partition = dump->partition; !only_host_failure(status) && partition <= dump->last_partition;
         partition++) {
        struct tape_separator found = {0};
        while (!(status = tape_next_separator(dump->drive, partition, found.address + found.image_bytes, &found,
                                              dump->error))) {
            if (dump->as_json)
                listing_add_json(&listing, describe_separator(partition, &found));
            else
                print_separator(partition, &found);
        }
    }
    listing_end(&listing);
    return only_host_failure(status);
}

static int dump_servo(const struct dump *dump)
{
    if (tape_is_helical(dump->status.type))
        return FAIL(dump->error, ENODATA, "a helical tape has no servo bands; each track guides the head itself");
    if (tape_servo_word(dump->drive, (uint32_t)dump->number).lpos != dump->number)
        return FAIL(dump->error, EINVAL, "LPOS %ju is more than a servo word can hold", (uintmax_t)dump->number);
    json_t *report = json_object();
    json_set_identifier(report, "media_id", dump->status.media_id);
    json_t *spoiled = summarise_spoiled_servo(dump->drive);
    json_object_set_new(report, "spoiled_bands", spoiled);
    json_t *words = json_add_list(report, "words");
    for (uint32_t i = 0; json_array_size(spoiled) < TAPE_SERVO_BANDS && i < SERVO_WORDS; i++) {
        struct tape_servo_word word = tape_servo_word(dump->drive, (uint32_t)dump->number + i);
        char bits[SERVO_BITS + 1] = {0};
        for (unsigned bit = 0; bit < SERVO_BITS; bit++)
            bits[bit] = word.frames >> (SERVO_BITS - 1 - bit) & 1 ? '1' : '0';
        json_t *row = json_add_row(words);
        json_set_number(row, "lpos", word.lpos);
        json_set_text(row, "bits", bits);
        json_set_number(row, "manufacturer_symbol", word.symbol);
    }
    report_finish(report, dump->as_json);
    return 0;
}

static int dump_groups(const struct dump *dump)
{
    struct tape_parity_status parity;
    tape_parity_status(dump->drive, &parity);
    if (!parity.percent)
        return FAIL(dump->error, ENODATA, "the cartridge has no C3, and so no groups");
    json_t *report = json_pack("{so}", "parity", summarise_parity(dump->drive, false)),
           *groups = json_add_list(report, "groups");
    for (uint64_t group = 0; group < parity.groups; group++) {
        uint64_t next = tape_parity_offset(dump->drive, group + 1),
                 data = next - (parity.group_bytes - parity.parity_bytes);
        json_t *row = json_add_row(groups);
        json_set_number(row, "group", group);
        json_set_number(row, "parity_offset", tape_parity_offset(dump->drive, group));
        json_set_number(row, "parity_bytes", parity.parity_bytes);
        json_set_number(row, "data_offset", data);
        json_set_number(row, "data_bytes", MAX(MIN(next, dump->status.image_bytes), data) - data);
    }
    report_finish(report, dump->as_json);
    return 0;
}

static const struct view {
    const char *option;
    int (*print)(const struct dump *dump);
} views[] = {{NULL, dump_objects},        {"record", dump_record},
             {"data-set", dump_data_set}, {"separators", dump_separators},
             {"groups", dump_groups},     {"servo", dump_servo}};

static int parse_request(const struct arguments *arguments, struct dump *dump, const struct view **view)
{
    for (size_t i = 1; i < COUNT_OF(views); i++) {
        if (!option_given(arguments, views[i].option))
            continue;
        if ((*view)->option)
            return usage_error(arguments, "give --%s or --%s, not both", (*view)->option, views[i].option);
        *view = &views[i];
    }
    if (dump->encoded && (*view)->print != dump_record)
        return usage_error(arguments, "--encoded goes with --record");
    if (option_given(arguments, "lpos") && (*view)->print != dump_servo)
        return usage_error(arguments, "--lpos goes with --servo");
    return option_partition(arguments, "partition", &dump->partition) &&
                   option_place(arguments, "record", &dump->partition, &dump->number) &&
                   option_place(arguments, "data-set", &dump->partition, &dump->number) &&
                   option_number(arguments, "lpos", &dump->number)
               ? 0
               : EXIT_USAGE;
}

static int print_view(const struct arguments *arguments, const struct view *view, struct dump *dump)
{
    tape_cartridge_status(dump->drive, &dump->status);
    dump->mean_bytes = mean_data_set_bytes(dump->drive);
    if (view->print != dump_servo && view->print != dump_groups)
        TRY(tape_locate(dump->drive, dump->partition, 0, dump->error));
    dump->last_partition = option_given(arguments, "partition") ? dump->partition : dump->status.partitions - 1;
    return view->print(dump);
}

static int run(const struct arguments *arguments)
{
    const char *path = arguments->operands[0];
    struct tape_error error;
    struct dump dump = {
        .as_json = option_given(arguments, "json"), .encoded = option_given(arguments, "encoded"), .error = &error};
    const struct view *view = views;
    if (parse_request(arguments, &dump, &view))
        return EXIT_USAGE;
    struct cartridge cartridge;
    struct key_source key = key_source_of(arguments);
    if (cartridge_load_with_key(&cartridge, path,
                                (struct tape_load_options){.read_only = true, .tolerance = TAPE_SALVAGE}, &key, &error))
        return complain(path, &error);
    dump.drive = cartridge.drive;
    int status = print_view(arguments, view, &dump);
    cartridge_close(&cartridge);
    return status ? complain(path, &error) : EXIT_SUCCESS;
}

const struct command dump_command = {
    .name = "dump",
    .operands = "IMAGE",
    .summary = "Show records, data sets, separators, C3 groups or servo words",
    .details = "With no option it lists the partitions, and their records and filemarks. P is a partition: a number,\n"
               "or a or b. A record comes as its bytes, or in hexadecimal on a terminal.",
    .example = "reelfs dump backup.tape --data-set b:0",
    .options =
        (const struct option_spec[]){{"record", 0, "P:N", "print a record"},
                                     {"encoded", 0, NULL, "as it lies in the data set: compressed, its CRC inside"},
                                     {"data-set", 0, "P:N", "show a data set's DSIT and CCQ grid"},
                                     {"separators", 0, NULL, "list the separators and their payloads"},
                                     {"partition", 'p', "P", "list only this partition"},
                                     {"groups", 0, NULL, "list where C3's groups and their parity lie in the file"},
                                     {"servo", 0, NULL, "show servo words"},
                                     {"lpos", 0, "N", "from this longitudinal position"},
                                     KEY_OPTIONS,
                                     JSON_OPTION,
                                     {0}},
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
