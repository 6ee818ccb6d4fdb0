/* The logical position. The tape itself moves only when a data set is needed. */
#include "tapecore/base/endian.h"
#include "tapecore/recording/cache.h"
#include "tapecore/recording/catalog.h"
#include "tapecore/stream/writer.h"

struct tape_position tape_tell(const struct tape_drive *drive)
{
    return drive->position;
}

static int stop_at_end(struct tape_drive *drive, struct tape_error *error)
{
    drive->position.object = writer_objects(drive, drive->position.partition);
    return REFUSE(drive, TAPE_SENSE_END_OF_DATA, error, ENODATA, "the data of partition %u ends at block %ju",
                  drive->position.partition, (uintmax_t)drive->position.object);
}

static int stop_at_beginning(struct tape_drive *drive, struct tape_error *error)
{
    drive->position.object = 0;
    return REFUSE(drive, TAPE_SENSE_BEGINNING, error, ENODATA, "reached the beginning of partition %u",
                  drive->position.partition);
}

int tape_locate(struct tape_drive *drive, unsigned partition, uint64_t object, struct tape_error *error)
{
    TRY(drive_check_partition(drive, partition, error));
    uint64_t end = writer_objects(drive, partition);
    drive->position = (struct tape_position){partition, MIN(object, end)};
    return object <= end || object == TAPE_END ? 0 : stop_at_end(drive, error);
}

static bool is_filemark(const struct data_set *stream, size_t index)
{
    return (load_le32(stream->grid + stream->starts[index]) & TAPE_MAX_RECORD) == 0;
}

static int not_in_directory(struct tape_drive *drive, struct tape_error *error)
{
    return REFUSE(drive, TAPE_SENSE_READ_ERROR, error, EIO,
                  "the tape directory of partition %u contradicts its data sets", drive->position.partition);
}

static int filemarks_before(struct tape_drive *drive, uint64_t object, uint64_t *count, struct tape_error *error)
{
    unsigned partition = drive->position.partition;
    const struct directory *directory = &drive->partitions[partition].directory;
    struct directory_entry entry, next;
    uint64_t number;
    *count = directory->filemarks;
    if (object >= directory->objects)
        return 0;
    TRY(catalog_find(drive, partition, BY_OBJECT, object, &entry, &number, error));
    TRY(catalog_next(drive, partition, number, &next, error));
    *count = entry.first_filemark;
    if (object == entry.first_object || next.first_filemark == entry.first_filemark)
        return 0;
    const struct data_set *stream;
    TRY(cache_get(drive, partition, number, &stream, error));
    for (size_t i = 0; i < MIN(object - entry.first_object, stream->dsit.objects); i++)
        *count += is_filemark(stream, i);
    return 0;
}

static int find_filemark(struct tape_drive *drive, uint64_t filemark, uint64_t *object, struct tape_error *error)
{
    struct directory_entry entry;
    uint64_t number;
    const struct data_set *stream;
    TRY(catalog_find(drive, drive->position.partition, BY_FILEMARK, filemark, &entry, &number, error));
    TRY(cache_get(drive, drive->position.partition, number, &stream, error));
    for (uint64_t i = 0, seen = entry.first_filemark; i < stream->dsit.objects; i++) {
        *object = entry.first_object + i;
        if (is_filemark(stream, i) && seen++ == filemark)
            return 0;
    }
    return not_in_directory(drive, error);
}

int tape_tell_file(struct tape_drive *drive, uint64_t *file, struct tape_error *error)
{
    TRY(drive_check_partition(drive, drive->position.partition, error));
    TRY(writer_drain(drive, error));
    return filemarks_before(drive, drive->position.object, file, error);
}

/* Ends on the far side of the last filemark passed. */
static int space_filemarks(struct tape_drive *drive, uint64_t file, bool forward, uint64_t count,
                           struct tape_error *error)
{
    if (forward && count > drive->partitions[drive->position.partition].directory.filemarks - file)
        return stop_at_end(drive, error);
    if (!forward && count > file)
        return stop_at_beginning(drive, error);
    uint64_t object = 0;
    TRY(find_filemark(drive, forward ? file + count - 1 : file - count, &object, error));
    drive->position.object = object + forward;
    return 0;
}

int tape_space(struct tape_drive *drive, enum tape_object_kind kind, int64_t count, struct tape_error *error)
{
    if (kind == TAPE_END_OF_DATA)
        return tape_locate(drive, drive->position.partition, TAPE_END, error);
    uint64_t file, target_file, distance = count < 0 ? 0 - (uint64_t)count : (uint64_t)count;
    TRY(tape_tell_file(drive, &file, error));
    if (!count)
        return 0;
    if (kind == TAPE_FILEMARK)
        return space_filemarks(drive, file, count > 0, distance, error);

    uint64_t here = drive->position.object;
    uint64_t available = count > 0 ? writer_objects(drive, drive->position.partition) - here : here;
    uint64_t target = count > 0 ? here + MIN(distance, available) : here - MIN(distance, available);
    TRY(filemarks_before(drive, target, &target_file, error));
    if (target_file != file) {
        TRY(space_filemarks(drive, file, count > 0, 1, error));
        return REFUSE(drive, TAPE_SENSE_FILEMARK, error, ENODATA, "reached a filemark");
    }
    if (distance > available)
        return count > 0 ? stop_at_end(drive, error) : stop_at_beginning(drive, error);
    drive->position.object = target;
    return 0;
}
