/* A raw tape, record for record. */
#include "tapecore/base/checksum.h"
#include "tapecore/base/fail.h"
#include "tapecore/base/random.h"
#include "tapecore/status.h"
#include "tools/cli/units.h"
#include "tools/commands/copy/copy.h"

static uint64_t objects_in(const struct tape_drive *drive, unsigned partition)
{
    struct tape_partition_status status;
    tape_partition_status(drive, partition, &status);
    return status.objects;
}

/* Each partition has the share of the tape that it had. */
static int divide_alike(const struct tape_drive *source, struct tape_drive *drive, struct tape_error *error)
{
    struct tape_cartridge_status old, blank;
    uint64_t sizes[TAPE_MAX_PARTITIONS];
    tape_cartridge_status(source, &old);
    tape_cartridge_status(drive, &blank);
    for (unsigned i = 0; i < old.partitions; i++) {
        struct tape_partition_status partition;
        tape_partition_status(source, i, &partition);
        sizes[i] = partition.positions * blank.positions / old.positions * blank.data_set_bytes;
    }
    return old.partitions ? tape_partition(drive, sizes, old.partitions, error) : 0;
}

static void digest_object(uint64_t *digest, unsigned partition, const struct tape_object *object)
{
    uint32_t crc = object->kind == TAPE_RECORD ? checksum32(object->data, object->size) : 0;
    *digest = mix64(*digest + ((uint64_t)partition << 56 | (uint64_t)object->size << 32 | crc)) + 1;
}

static void note_loss(struct losses *losses, struct tape_position position)
{
    struct loss *last = losses->count ? &losses->list[losses->count - 1] : NULL;
    if (last && last->node == position.partition && last->offset + last->size == position.object)
        last->size++;
    else
        losses_add(losses, (struct loss){position.partition, position.object, 1});
}

/* Gives ENODATA for an object that is lost, and to be left out. */
static int read_object(struct copying *copying, struct tape_position position, struct tape_object *object,
                       struct tape_error *error)
{
    struct tape_drive *source = copying->source.cartridge.drive;
    int status = tape_locate(source, position.partition, position.object, error);
    status = status ? status : tape_read(source, object, error);
    if (status == -EIO && copying->salvage) {
        note_loss(&copying->losses, position);
        return -ENODATA;
    }
    copying->source_failed = status;
    if (status == -EIO)
        return FAIL(error, EIO, "block %ju of partition %u is unreadable; --salvage copies what is left",
                    (uintmax_t)position.object, position.partition);
    return status == -ENODATA ? -EIO : status;
}

static int write_object(struct copying *copying, struct tape_drive *drive, const struct tape_object *object,
                        struct tape_error *error)
{
    digest_object(&copying->digest, tape_tell(drive).partition, object);
    ++*(object->kind == TAPE_RECORD ? &copying->records : &copying->filemarks);
    copying->bytes += object->size;
    progress_add(&copying->progress, object->size);
    return object->kind == TAPE_RECORD ? tape_write(drive, object->data, object->size, error)
                                       : tape_write_filemark(drive, error);
}

/* Filemarks that were lost are written all the same, so that the files behind them keep their numbers. */
static int restore_filemarks(struct copying *copying, struct tape_position position, struct tape_drive *drive,
                             uint64_t filemarks_before, struct tape_error *error)
{
    struct tape_drive *source = copying->source.cartridge.drive;
    uint64_t file = 0;
    int status = tape_locate(source, position.partition, position.object, error);
    status = status ? status : tape_tell_file(source, &file, error);
    copying->source_failed = only_host_failure(status);
    TRY(only_host_failure(status));
    while (copying->filemarks - filemarks_before < file)
        TRY(write_object(copying, drive, &(struct tape_object){.kind = TAPE_FILEMARK}, error));
    return 0;
}

static int copy_partition(struct copying *copying, unsigned partition, struct tape_drive *drive,
                          struct tape_error *error)
{
    uint64_t count = objects_in(copying->source.cartridge.drive, partition), filemarks_before = copying->filemarks;
    TRY(tape_locate(drive, partition, 0, error));
    for (uint64_t block = 0; block < count; block++) {
        struct tape_object object;
        int status = read_object(copying, (struct tape_position){partition, block}, &object, error);
        if (status == -ENODATA)
            status = restore_filemarks(copying, (struct tape_position){partition, block + 1}, drive, filemarks_before,
                                       error);
        else if (!status)
            status = write_object(copying, drive, &object, error);
        TRY(status);
    }
    return 0;
}

static int fill(void *context, struct tape_drive *drive, struct tape_error *error)
{
    struct copying *copying = context;
    const struct tape_drive *source = copying->source.cartridge.drive;
    struct tape_cartridge_status old;
    tape_cartridge_status(source, &old);
    copying->progress = progress_start("copying", old.record_bytes);
    TRY(divide_alike(source, drive, error));
    TRY(copy_host_cells(source, drive, false, error));
    for (unsigned partition = 0; partition < old.partitions; partition++)
        TRY(copy_partition(copying, partition, drive, error));
    return old.partitions ? tape_locate(drive, 0, 0, error) : 0;
}

static int verify(void *context, struct tape_drive *drive, struct tape_error *error)
{
    struct copying *copying = context;
    struct tape_cartridge_status cartridge;
    uint64_t digest = 0;
    tape_cartridge_status(drive, &cartridge);
    progress_end(&copying->progress);
    copying->progress = progress_start("verifying", copying->bytes);
    for (unsigned partition = 0; partition < cartridge.partitions; partition++) {
        TRY(tape_locate(drive, partition, 0, error));
        for (uint64_t left = objects_in(drive, partition); left; left--) {
            struct tape_object object;
            TRY(tape_read(drive, &object, error));
            digest_object(&digest, partition, &object);
            progress_add(&copying->progress, object.size);
        }
    }
    return digest == copying->digest ? 0 : FAIL(error, EIO, "its records are not those that were written");
}

static void report(struct copying *copying, json_t *report)
{
    json_t *lost = json_array();
    for (size_t i = 0; i < copying->losses.count; i++) {
        const struct loss *loss = &copying->losses.list[i];
        json_array_append_new(lost, json_pack("{sIsIsI}", "partition", (json_int_t)loss->node, "block",
                                              (json_int_t)loss->offset, "blocks", (json_int_t)loss->size));
        if (!report)
            printf("Lost blocks %ju-%ju of partition %zu\n", (uintmax_t)loss->offset,
                   (uintmax_t)(loss->offset + loss->size - 1), loss->node);
    }
    if (report) {
        json_set_number(report, "records", copying->records);
        json_set_number(report, "filemarks", copying->filemarks);
        json_set_number(report, "bytes", copying->bytes);
        json_object_set(report, "lost", lost);
        json_print(report);
    } else {
        printf("Copied and verified %s with %s, and %s.\n", show_count(copying->records, "record").text,
               show_size(copying->bytes).text, show_count(copying->filemarks, "filemark").text);
    }
    json_decref(lost);
}

const struct copy_method copy_by_records = {fill, verify, report};
