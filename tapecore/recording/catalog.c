#include "tapecore/recording/catalog.h"

#include "tapecore/recording/recorder.h"
#include "tapecore/recording/scan.h"
#include "tapecore/recording/separators.h"
#include "tapecore/stream/writer.h"

struct pages {
    struct directory_io io;
    struct tape_drive *drive;
    unsigned partition;
    struct tape_error *error;
};

/* To save what a dying disk still gives, a directory that the host cannot read counts as damaged. */
static bool salvages(const struct tape_drive *drive)
{
    return drive->options.read_only && drive->options.tolerance == TAPE_SALVAGE;
}

static int read_payload(struct tape_drive *drive, unsigned partition, enum tape_separator_kind kind, uint64_t address,
                        struct cursor *payload, struct tape_error *error)
{
    struct preamble preamble;
    struct tape_error failure = {0};
    bool whole = separator_read(drive, partition, kind, address, &preamble, &failure);
    TRY(image_excuse(&drive->image, whole || salvages(drive), &failure, error));
    *payload = cursor_over(drive->separator.data, drive->separator.size);
    return whole ? 0 : -EIO;
}

static int read_page(void *context, uint64_t address, struct cursor *payload)
{
    struct pages *pages = context;
    return read_payload(pages->drive, pages->partition, TAPE_DIRECTORY, address, payload, pages->error);
}

static int write_page(void *context, const struct buffer *payload, uint64_t *address)
{
    struct pages *pages = context;
    return separator_append(pages->drive, pages->partition, TAPE_DIRECTORY, payload->data, payload->size, address,
                            pages->error);
}

static const struct directory_io *pages_of(struct pages *pages, struct tape_drive *drive, unsigned partition,
                                           struct tape_error *error)
{
    *pages = (struct pages){{read_page, write_page, pages}, drive, partition, error};
    return &pages->io;
}

int eod_read(struct tape_drive *drive, unsigned partition, struct cursor *bookmark, struct cursor *directory,
             struct tape_error *error)
{
    const struct area *area = &drive->image.space.areas[partition];
    if (!area->closed_at)
        return -EIO;
    TRY(read_payload(drive, partition, TAPE_EOD, area->eod_address, directory, error));
    *bookmark = take_blob(directory);
    return !directory->overrun && bookmark->left <= TAPE_MAX_BOOKMARK ? 0 : -EIO;
}

/* Replaces the directory by what a scan of the area finds. */
static int catalog_rebuild(struct tape_drive *drive, unsigned partition, struct tape_error *error)
{
    struct partition *part = &drive->partitions[partition];
    notify(&drive->options.notifier,
           "the tape directory of partition %u is damaged; scanning the tape for its data sets", partition);
    drive->log.directory_scans++;
    drive_alert(drive, TAPE_ALERT_DIRECTORY_CORRUPTED);
    recorder_wait(drive);

    struct directory found;
    struct tape_error failure = {0};
    directory_init(&found, geometry_half_wrap(&drive->geometry));
    bool unexplained_tail = scan_area(drive, partition, &found, &failure);
    if (image_excuse(&drive->image, salvages(drive), &failure, error)) {
        directory_free(&found);
        return -TAPE_HOST_FAILURE;
    }
    const struct data_set *open = writer_open_stream(drive, partition);
    uint64_t placed = part->directory.data_sets - (open != NULL);
    /* What is known to have been there is lost, not absent. With nothing known, so is what may have been. */
    if (!part->directory.data_sets && !drive->memory_current)
        placed = found.data_sets + unexplained_tail;
    if (found.data_sets < placed)
        scan_add_lost(drive, partition, &found, placed);
    if (open)
        directory_append(&found, open->dsit.first_object, open->dsit.first_filemark);
    if (found.data_sets) {
        found.objects = MAX(found.objects, part->directory.objects);
        found.filemarks = MAX(found.filemarks, part->directory.filemarks);
    }
    directory_free(&part->directory);
    part->directory = found;
    part->whole = part->scanned = true;
    return 0;
}

/* An area cannot hold more data sets than fit in its length. */
static bool decode_directory(struct tape_drive *drive, unsigned partition, bool whole, struct cursor from)
{
    struct directory read = {0};
    uint64_t length = area_length(&drive->image.space.areas[partition]);
    if (!directory_decode(&read, whole, &from) ||
        read.data_sets > length / drive->code.shape.data_bytes + SCAN_MAX_LOST) {
        directory_free(&read);
        return false;
    }
    directory_free(&drive->partitions[partition].directory);
    drive->partitions[partition].directory = read;
    return true;
}

int catalog_make_whole(struct tape_drive *drive, unsigned partition, struct tape_error *error)
{
    if (drive->partitions[partition].whole)
        return 0;
    struct cursor bookmark, directory;
    int status = eod_read(drive, partition, &bookmark, &directory, error);
    if (status == -TAPE_HOST_FAILURE)
        return status;
    if (status || !decode_directory(drive, partition, true, directory))
        return catalog_rebuild(drive, partition, error);
    drive->partitions[partition].whole = true;
    return 0;
}

int catalog_load(struct tape_drive *drive, unsigned partition, struct tape_error *error)
{
    struct partition *part = &drive->partitions[partition];
    directory_init(&part->directory, geometry_half_wrap(&drive->geometry));
    part->whole = !drive->image.space.areas[partition].count;
    const struct tape_cell *map = memory_find(&drive->memory, TAPE_CELL_VOLUME_MAP, partition, 0);
    if (part->whole || (map && decode_directory(drive, partition, false, cursor_over(map->data, map->size))))
        return 0;
    if (drive->memory_current) {
        const struct partition_cell *cell = &drive->memory.partitions[partition];
        part->directory.data_sets = cell->data_sets;
        part->directory.objects = cell->objects;
        part->directory.filemarks = cell->filemarks;
    }
    return catalog_make_whole(drive, partition, error);
}

int catalog_find(struct tape_drive *drive, unsigned partition, enum directory_key key, uint64_t value,
                 struct directory_entry *entry, uint64_t *number, struct tape_error *error)
{
    struct partition *part = &drive->partitions[partition];
    struct pages pages;
    const struct directory_io *io = pages_of(&pages, drive, partition, error);
    struct directory_entry *found = NULL;
    int status = directory_find(&part->directory, io, key, value, &found, number);
    if (status == -EAGAIN && !part->whole) {
        TRY(catalog_make_whole(drive, partition, error));
        status = directory_find(&part->directory, io, key, value, &found, number);
    }
    if (status && status != -ENODATA && status != -TAPE_HOST_FAILURE) {
        TRY(catalog_rebuild(drive, partition, error));
        status = directory_find(&part->directory, io, key, value, &found, number);
    }
    if (status == -ENODATA && key == BY_NUMBER)
        return FAIL(error, ENODATA, "there is no data set %u:%ju; the partition has %ju", partition, (uintmax_t)value,
                    (uintmax_t)part->directory.data_sets);
    if (status && status != -TAPE_HOST_FAILURE)
        return FAIL(error, EIO, "the tape directory of partition %u contradicts its data sets", partition);
    if (!status)
        *entry = *found;
    return status;
}

int catalog_next(struct tape_drive *drive, unsigned partition, uint64_t number, struct directory_entry *next,
                 struct tape_error *error)
{
    const struct directory *directory = &drive->partitions[partition].directory;
    int status = catalog_find(drive, partition, BY_NUMBER, number + 1, next, &number, error);
    if (status != -ENODATA)
        return status;
    *next = (struct directory_entry){.first_object = directory->objects, .first_filemark = directory->filemarks};
    return 0;
}

int catalog_place_last(struct tape_drive *drive, unsigned partition, const struct directory_entry *placed,
                       struct tape_error *error)
{
    struct directory *directory = &drive->partitions[partition].directory;
    struct pages pages;
    const struct directory_io *io = pages_of(&pages, drive, partition, error);
    struct directory_entry *entry;
    uint64_t number;
    if (directory_find(directory, io, BY_NUMBER, directory->data_sets - 1, &entry, &number)) {
        error_format(error, EIO, "the tape directory of partition %u has lost its last page", partition);
        return drive_fail(drive, error);
    }
    *entry = *placed;
    return directory->data_sets % DIRECTORY_LEAF ? 0 : directory_seal(directory, io);
}

int catalog_cut(struct tape_drive *drive, unsigned partition, uint64_t number, const struct directory_entry *entry,
                struct tape_error *error)
{
    struct directory *directory = &drive->partitions[partition].directory;
    struct pages pages;
    const struct directory_io *io = pages_of(&pages, drive, partition, error);
    /* A data set that is still being filled has no place yet, and nothing lies behind it. */
    const struct data_set *open = writer_open_stream(drive, partition);
    bool unplaced = open && open->dsit.number == number;
    uint64_t address = unplaced ? area_length(&drive->image.space.areas[partition]) : entry->address;
    int status = directory_cut(directory, io, number, address);
    if (status == -TAPE_HOST_FAILURE)
        return status;
    if (status) {
        TRY(catalog_rebuild(drive, partition, error));
        directory_cut(directory, io, MIN(number, directory->data_sets), address);
    }
    directory->objects = entry->first_object;
    directory->filemarks = entry->first_filemark;
    space_cut(&drive->image.space, partition, address);
    return 0;
}

int catalog_close(struct tape_drive *drive, unsigned partition, struct tape_error *error)
{
    struct partition *part = &drive->partitions[partition];
    struct area *area = &drive->image.space.areas[partition];
    struct pages pages;
    TRY(directory_seal(&part->directory, pages_of(&pages, drive, partition, error)));

    const struct tape_cell *bookmark = memory_find(&drive->memory, TAPE_CELL_BOOKMARK, 0, 0);
    struct buffer payload = {0};
    put_blob(&payload, bookmark ? bookmark->data : NULL, bookmark ? bookmark->size : 0);
    directory_encode(&part->directory, true, &payload);
    int status = separator_append(drive, partition, TAPE_EOD, payload.data, payload.size, &area->eod_address, error);
    area->closed_at = drive->image.stamp.number + 1;
    part->changed = part->scanned = false;
    buffer_free(&payload);
    return status;
}
