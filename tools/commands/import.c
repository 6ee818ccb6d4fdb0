#include "fs/volume/compact.h"
#include "tapecore/base/endian.h"
#include "tapecore/base/fail.h"
#include "tapecore/memory.h"
#include "tapecore/status.h"
#include "tools/cli/output.h"
#include "tools/cli/progress.h"
#include "tools/commands/commands.h"
#include "tools/images/blank_options.h"
#include "tools/images/file_tape.h"

/* For the padding of a partition's last data set, and its end of data. */
#define SPARE_DATA_SETS 4

struct import {
    const char *directory, *image;
    const char *at_fault; /* whichever of the two an error is about */
    struct file_tape tape;
    struct buffer bytes;
    uint64_t costs[TAPE_MAX_PARTITIONS], total_cost; /* if nothing compresses */
    char serial[TAPE_SERIAL_LENGTH + 1];
    bool has_vol1, is_ltfs;
    unsigned index_number;
};

static int read_file(struct import *import, struct file_name name, struct tape_error *error)
{
    int status = file_tape_read(&import->tape, name, &import->bytes, error);
    import->at_fault = status ? import->directory : import->image;
    return status;
}

static struct cursor first_partition_record(struct import *import, uint64_t block)
{
    struct tape_error absent;
    return read_file(import, object_file_name((struct tape_position){0, block}, TAPE_RECORD), &absent)
               ? cursor_over("", 0)
               : cursor_over(import->bytes.data, import->bytes.size);
}

static void survey(struct import *import)
{
    const struct file_tape *tape = &import->tape;
    struct label label;
    struct tape_error malformed;
    for (size_t i = 0; i < tape->object_count; i++) {
        uint64_t cost = tape_record_cost(tape->objects[i].size);
        import->costs[tape->objects[i].position.partition] += cost;
        import->total_cost += cost;
    }
    import->has_vol1 = vol1_decode(first_partition_record(import, 0), import->serial);
    import->is_ltfs = import->has_vol1 && tape->partitions == ROLES;
    if (import->is_ltfs && !label_decode(first_partition_record(import, 2), &label, &malformed))
        import->index_number = label.partition != label.index_partition;
    import->at_fault = import->image;
}

/* What the options leave open comes from the volume. A tape that has to be lengthened is left half empty. */
static void complete_blank(const struct import *import, struct tape_blank *blank)
{
    struct tape_error unfit;
    uint64_t wanted = 2 * (import->total_cost + import->costs[import->index_number]);
    if (!blank->capacity_bytes && wanted > blank->type->capacity_bytes)
        blank->capacity_bytes = MIN(wanted, TAPE_MAX_CAPACITY);
    if (!blank->serial && import->is_ltfs && !tape_blank_check(&(struct tape_blank){.serial = import->serial}, &unfit))
        blank->serial = import->serial;
}

static int divide_tape(const struct import *import, struct tape_drive *drive, struct tape_error *error)
{
    struct tape_cartridge_status cartridge;
    tape_cartridge_status(drive, &cartridge);
    uint64_t capacity = cartridge.positions * cartridge.data_set_bytes,
             spare = SPARE_DATA_SETS * cartridge.data_set_bytes, sizes[TAPE_MAX_PARTITIONS];
    if (import->is_ltfs)
        return volume_partition(drive, import->index_number,
                                MIN(2 * import->costs[import->index_number] + spare, capacity / 2), error);
    unsigned count = import->tape.partitions;
    uint64_t share = (capacity - MIN(capacity, import->total_cost + count * spare)) / count;
    for (unsigned i = 0; i < count; i++)
        sizes[i] = share ? import->costs[i] + spare / 2 + share : capacity / count;
    return tape_partition(drive, sizes, count, error);
}

static int copy_object(struct import *import, struct tape_drive *drive, const struct object_file *object,
                       struct tape_error *error)
{
    if (!object->position.object)
        TRY(tape_locate(drive, object->position.partition, 0, error));
    if (object->kind != TAPE_RECORD)
        return object->kind == TAPE_FILEMARK ? tape_write_filemark(drive, error) : 0;
    TRY(read_file(import, object_file_name(object->position, TAPE_RECORD), error));
    return tape_write(drive, import->bytes.data, import->bytes.size, error);
}

static int copy_objects(struct import *import, struct tape_drive *drive, struct tape_error *error)
{
    struct progress progress = progress_start("importing", import->total_cost);
    int status = 0;
    for (size_t i = 0; !status && i < import->tape.object_count; i++) {
        status = copy_object(import, drive, &import->tape.objects[i], error);
        progress_add(&progress, tape_record_cost(import->tape.objects[i].size));
    }
    progress_end(&progress);
    struct tape_position end = tape_tell(drive);
    if (status == -ENOSPC && tape_room(drive, end.partition, 0) < tape_record_cost(import->bytes.size))
        return FAIL(error, ENOSPC, "partition %u is full at block %ju; give a larger --capacity, or none",
                    end.partition, (uintmax_t)end.object);
    return status;
}

static int copy_attribute(struct import *import, struct tape_drive *drive, struct attribute_file attribute,
                          struct tape_error *error)
{
    struct file_name name = attribute_file_name(attribute.partition, attribute.id);
    TRY(read_file(import, name, error));
    uint8_t *bytes = import->bytes.data;
    if (attribute.partition >= import->tape.partitions || import->bytes.size < ATTRIBUTE_HEADER_BYTES ||
        load_be16(bytes) != attribute.id || load_be16(bytes + 3) > import->bytes.size - ATTRIBUTE_HEADER_BYTES) {
        import->at_fault = import->directory;
        return FAIL(error, EINVAL, "%s is not a medium attribute of this tape; the volume imports without that file",
                    name.text);
    }
    struct tape_cell cell = {TAPE_CELL_ATTRIBUTE, attribute.partition, attribute.id, bytes + ATTRIBUTE_HEADER_BYTES - 1,
                             1 + (size_t)load_be16(bytes + 3)};
    bytes[ATTRIBUTE_HEADER_BYTES - 1] = bytes[2];
    int status = tape_write_cell(drive, &cell, error);
    return status == -ENOSPC
               ? FAIL(error, ENOSPC, "the cartridge memory has no room for %s; give a larger --cm-size", name.text)
               : status;
}

/* A volume that does not end with a full index gets one, and the compact copy of it, from its first mount. */
static int add_compact_index(const struct import *import, struct tape_drive *drive, struct tape_error *error)
{
    struct volume *volume;
    if (volume_open(
            drive,
            &(struct volume_options){.read_only = true, .source = FROM_TAPE, .notifier = notifier_for(import->image)},
            &volume, error)) {
        TRY(only_host_failure(error_status(error)));
        if (error->code == EMEDIUMTYPE)
            say("%s: %s", import->image, error->message);
        else
            say("%s: every record is imported, and 'reelfs dump' gives them, but %s", import->image, error->message);
        return 0;
    }
    int status = compact_add(volume, error);
    volume_free(volume);
    return status;
}

static int fill(void *context, struct tape_drive *drive, struct tape_error *error)
{
    struct import *import = context;
    tape_set_padding(drive, !import->is_ltfs);
    TRY(divide_tape(import, drive, error));
    TRY(copy_objects(import, drive, error));
    for (size_t i = 0; i < import->tape.attribute_count; i++)
        TRY(copy_attribute(import, drive, import->tape.attributes[i], error));
    /* An index page must follow a data set: in front of the first it would get address 0, which stands for none. */
    TRY(tape_sync(drive, error));
    TRY(add_compact_index(import, drive, error));
    return tape_locate(drive, 0, 0, error);
}

/* A writer that died leaves the same as a copy that was cut short, and only the user can know which it was. */
static void warn_of_missing_ends(const struct import *import)
{
    const struct file_tape *tape = &import->tape;
    for (size_t i = 0; i < tape->object_count; i++) {
        const struct object_file *object = &tape->objects[i];
        bool is_last = i + 1 == tape->object_count || object[1].position.partition != object->position.partition;
        if (is_last && object->kind != TAPE_END_OF_DATA)
            say("%s: partition %u stops after block %ju with no end of data: its writer died, or this copy is "
                "incomplete; whatever came after that block is not in %s",
                import->directory, object->position.partition, (uintmax_t)object->position.object, import->image);
    }
    if (import->has_vol1 && tape->partitions < ROLES)
        say("%s: it has an LTFS label, but no files of partition 1, so this copy is incomplete", import->directory);
}

static int run(const struct arguments *arguments)
{
    struct import import = {
        .directory = arguments->operands[0], .image = arguments->operands[1], .at_fault = arguments->operands[0]};
    struct making making = {
        .path = import.image, .fill = fill, .context = &import, .key_source = key_source_of(arguments)};
    struct tape_error error;
    if (!take_blank_options(arguments, &making))
        return EXIT_USAGE;
    if (making.blank.type->cleaning)
        return usage_error(arguments, "a cleaning cartridge holds no data");
    int status = file_tape_open(&import.tape, import.directory, &error);
    if (!status) {
        survey(&import);
        complete_blank(&import, &making.blank);
        status = make_image(&making, &error);
    }
    if (!status)
        warn_of_missing_ends(&import);
    file_tape_close(&import.tape);
    buffer_free(&import.bytes);
    return status ? complain(import.at_fault, &error) : EXIT_SUCCESS;
}

const struct command import_command = {
    .name = "import",
    .operands = "DIR IMAGE",
    .summary = "Make an image from a directory of the LTFS file backend",
    .details = "It copies every record, filemark and medium attribute, and so every generation. The serial number is\n"
               "the volume's, and the tape is lengthened if the volume needs that.",
    .example = "reelfs import ltfs-tape/ backup.tape --type lto8",
    .options = (const struct option_spec[]){BLANK_OPTIONS, NEW_KEY_OPTIONS, {0}},
    .min_operands = 2,
    .max_operands = 2,
    .run = run,
};
