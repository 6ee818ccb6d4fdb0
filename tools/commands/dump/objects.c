#include "tapecore/base/fail.h"
#include "tapecore/encryption.h"
#include "tools/cli/progress.h"
#include "tools/cli/report.h"
#include "tools/cli/units.h"
#include "tools/commands/dump/dump.h"

#include <ctype.h>
#include <unistd.h>

#define HEX_COLUMNS 16

/* Objects in a row that are alike. */
struct run {
    const char *kind;
    unsigned partition;
    uint64_t first, count, size;
};

static const char *kind_of(const struct tape_object *object)
{
    return object->kind == TAPE_RECORD ? "record" : "filemark";
}

static void print_run(struct listing *listing, const struct run *run)
{
    if (!run->count)
        return;
    if (listing->as_json) {
        listing_add_json(listing,
                         json_pack("{sisIsIsssI}", "partition", (int)run->partition, "first", (json_int_t)run->first,
                                   "count", (json_int_t)run->count, "kind", run->kind, "size", (json_int_t)run->size));
        return;
    }
    int width = printf("  %u:%ju", run->partition, (uintmax_t)run->first);
    if (run->count > 1)
        width += printf("-%ju", (uintmax_t)(run->first + run->count - 1));
    printf("%*s%s", MAX(18 - width, 1), "", show_count(run->count, run->kind).text);
    if (run->size)
        printf(" of %s", show_count(run->size, "byte").text);
    putchar('\n');
}

static int list_partition(const struct dump *dump, unsigned partition, struct listing *listing,
                          struct progress *progress)
{
    struct tape_partition_status status;
    tape_partition_status(dump->drive, partition, &status);
    struct run run = {0};
    int unread = 0;
    uint64_t data_sets_passed = 0;
    for (uint64_t number = 0; number < status.objects; number++) {
        struct tape_object object;
        struct tape_data_set data_set;
        struct tape_record_key key = {0};
        unread = tape_locate(dump->drive, partition, number, dump->error);
        unread = unread ? unread : tape_read_keyless(dump->drive, &object, &key, dump->error);
        if (unread == -TAPE_HOST_FAILURE)
            break;
        struct run next = {unread          ? "unreadable object"
                           : key.encrypted ? "encrypted record"
                                           : kind_of(&object),
                           partition, number, 0,
                           unread          ? 0
                           : key.encrypted ? key.record_size
                                           : object.size};
        if (!run.count || next.size != run.size || strcmp(next.kind, run.kind) != 0) {
            progress_end(progress);
            print_run(listing, &run);
            run = next;
        }
        run.count++;
        if (progress->enabled &&
            !tape_data_set_of(dump->drive, (struct tape_position){partition, number}, &data_set, dump->error)) {
            progress_add(progress, (data_set.number - data_sets_passed) * dump->mean_bytes);
            data_sets_passed = data_set.number;
        }
    }
    progress_end(progress);
    print_run(listing, &run);
    return only_host_failure(unread);
}

int dump_objects(const struct dump *dump)
{
    json_t *report = json_object(), *partitions = json_add_list(report, "partitions");
    struct progress progress = progress_start("reading", 0);
    for (unsigned i = dump->partition; i <= dump->last_partition; i++) {
        struct tape_partition_status status;
        tape_partition_status(dump->drive, i, &status);
        json_t *row = json_add_row(partitions);
        json_set_number(row, "partition", i);
        json_set_number(row, "capacity_bytes", status.positions * dump->status.data_set_bytes);
        json_set_number(row, "data_sets", status.data_sets);
        json_set_number(row, "records", status.objects - status.filemarks);
        json_set_number(row, "filemarks", status.filemarks);
        progress.total_bytes += status.data_sets * dump->mean_bytes;
    }
    struct listing listing = listing_start(report, "objects", dump->as_json);
    int status = 0;
    for (unsigned i = dump->partition; !status && i <= dump->last_partition; i++)
        status = list_partition(dump, i, &listing, &progress);
    listing_end(&listing);
    return status;
}

static void print_hex(const uint8_t *bytes, size_t size)
{
    for (size_t line = 0; line < size; line += HEX_COLUMNS) {
        size_t count = MIN(size - line, HEX_COLUMNS);
        printf("%06zx ", line);
        for (size_t i = 0; i < count; i++)
            printf(" %02x", bytes[line + i]);
        printf("%*s  ", 3 * (int)(HEX_COLUMNS - count), "");
        for (size_t i = 0; i < count; i++)
            putchar(isprint(bytes[line + i]) ? bytes[line + i] : '.');
        putchar('\n');
    }
}

static void print_record_json(const struct dump *dump, const struct tape_object *object, uint64_t data_set)
{
    struct buffer text = {0};
    put_base64(&text, object->data, object->size);
    json_print(json_pack("{sisIsssIsbsIss}", "partition", (int)dump->partition, "number", (json_int_t)dump->number,
                         "kind", kind_of(object), "data_set", (json_int_t)data_set, "encoded", dump->encoded, "size",
                         (json_int_t)object->size, "data_base64", buffer_text(&text)));
    buffer_free(&text);
}

int dump_record(const struct dump *dump)
{
    struct tape_data_set data_set;
    struct tape_object object;
    TRY(tape_data_set_of(dump->drive, (struct tape_position){dump->partition, dump->number}, &data_set, dump->error));
    TRY(tape_locate(dump->drive, dump->partition, dump->number, dump->error));
    TRY((dump->encoded ? tape_read_encoded : tape_read)(dump->drive, &object, dump->error));
    if (dump->as_json)
        print_record_json(dump, &object, data_set.number);
    else if (object.kind == TAPE_FILEMARK && !object.size)
        return FAIL(dump->error, ENODATA, "%u:%ju is a filemark, which has no bytes", dump->partition,
                    (uintmax_t)dump->number);
    else if (isatty(STDOUT_FILENO))
        print_hex(object.data, object.size);
    else
        fwrite(object.data, 1, object.size, stdout);
    return 0;
}
