#include "tapecore/recording/catalog.h"

#include "tapecore/cartridge/system_log.h"
#include "tapecore/recording/recorder.h"
#include "tapecore/recording/scan.h"
#include "tapecore/recording/separators.h"
#include "tapecore/recording/state.h"

struct pages {
    struct directory_io io;
    struct recording *recording;
    unsigned partition;
    struct tape_error *error;
};

static int read_payload(struct recording *recording, unsigned partition, enum tape_separator_kind kind,
                        uint64_t address, struct cursor *payload, struct tape_error *error)
{
    struct preamble preamble;
    struct tape_error failure = {0};
    bool whole = separator_read(recording, partition, kind, address, &preamble, &failure);
    TRY(image_excuse(recording->image, whole || recording->salvages, &failure, error));
    *payload = cursor_over(recording->separator.data, recording->separator.size);
    return whole ? 0 : -EIO;
}

static int read_page(void *context, uint64_t address, struct cursor *payload)
{
    struct pages *pages = context;
    return read_payload(pages->recording, pages->partition, TAPE_DIRECTORY, address, payload, pages->error);
}

static int write_page(void *context, const struct buffer *payload, uint64_t *address)
{
    struct pages *pages = context;
    return separator_append(pages->recording, pages->partition, TAPE_DIRECTORY, payload->data, payload->size, address,
                            pages->error);
}

static const struct directory_io *pages_of(struct pages *pages, struct recording *recording, unsigned partition,
                                           struct tape_error *error)
{
    *pages = (struct pages){{read_page, write_page, pages}, recording, partition, error};
    return &pages->io;
}

int eod_read(struct recording *recording, unsigned partition, struct cursor *bookmark, struct cursor *directory,
             struct tape_error *error)
{
    const struct area *area = &recording->image->space.areas[partition];
    if (!area->closed_at)
        return -EIO;
    TRY(read_payload(recording, partition, TAPE_EOD, area->eod_address, directory, error));
    *bookmark = take_blob(directory);
    return !directory->overrun && bookmark->left <= TAPE_MAX_BOOKMARK ? 0 : -EIO;
}

int eod_read_system_log(struct recording *recording, struct cursor *log, struct tape_error *error)
{
    const struct area *areas = recording->image->space.areas;
    /* Any EOD's will do if the newest is lost: an old count is better than none. */
    bool tried[TAPE_MAX_PARTITIONS] = {0};
    for (unsigned left = recording->memory->partition_count; left; left--) {
        unsigned newest = 0;
        for (unsigned i = 0; i < recording->memory->partition_count; i++)
            if (tried[newest] || (!tried[i] && areas[i].closed_at > areas[newest].closed_at))
                newest = i;
        tried[newest] = true;
        struct directory directory = {.counts_saved = recording->image->c3};
        int status = eod_read(recording, newest, &(struct cursor){0}, log, error);
        TRY(only_host_failure(status));
        bool found = !status && directory_decode(&directory, true, log) && log->left;
        directory_free(&directory);
        if (found)
            return 0;
    }
    return FAIL(error, ENODATA, "the tape has no system log");
}

/* Replaces the directory by what a scan of the area finds. */
static int catalog_rebuild(struct recording *recording, unsigned partition, struct tape_error *error)
{
    struct partition *part = &recording->partitions[partition];
    notify(&recording->notifier, "the tape directory of partition %u is damaged; scanning the tape for its data sets",
           partition);
    recording->log->directory_scans++;
    recording->log->alerts |= ALERT(TAPE_ALERT_DIRECTORY_CORRUPTED);
    recorder_wait(recording);

    struct directory found;
    struct tape_error failure = {0};
    directory_init(&found, geometry_half_wrap(recording->geometry));
    found.counts_saved = part->directory.counts_saved;
    bool unexplained_tail = scan_area(recording, partition, &found, &failure);
    if (image_excuse(recording->image, recording->salvages, &failure, error)) {
        directory_free(&found);
        return -TAPE_HOST_FAILURE;
    }
    const struct data_set *open = recording_open_data_set(recording, partition);
    uint64_t placed = part->directory.data_sets - (open != NULL);
    /* What is known to have been there is lost, not absent. With nothing known, so is what may have been. */
    if (!part->directory.data_sets && part->end_unsure)
        placed = found.data_sets + unexplained_tail;
    if (found.data_sets < placed)
        scan_add_lost(recording, partition, &found, placed);
    if (open)
        directory_append(&found, open->dsit.first_object, open->dsit.first_filemark);
    if (found.data_sets) {
        found.objects = MAX(found.objects, part->directory.objects);
        found.filemarks = MAX(found.filemarks, part->directory.filemarks);
    }
    directory_free(&part->directory);
    part->directory = found;
    part->whole = part->scanned = true;
    part->end_unsure = false;
    transport_scan(recording->transport, part->first_position, recording_used(recording, partition));
    return 0;
}

/* An area cannot hold more data sets than fit in its length. */
static bool decode_directory(struct recording *recording, unsigned partition, bool whole, struct cursor from)
{
    struct directory read = {.counts_saved = recording->image->c3};
    uint64_t length = area_length(&recording->image->space.areas[partition]);
    if (!directory_decode(&read, whole, &from) ||
        read.data_sets > length / least_data_set_bytes(&recording->code->shape, recording->image->c3) + SCAN_MAX_LOST) {
        directory_free(&read);
        return false;
    }
    directory_free(&recording->partitions[partition].directory);
    recording->partitions[partition].directory = read;
    return true;
}

int catalog_make_whole(struct recording *recording, unsigned partition, struct tape_error *error)
{
    if (recording->partitions[partition].whole)
        return 0;
    struct cursor bookmark, directory;
    int status = eod_read(recording, partition, &bookmark, &directory, error);
    if (status == -TAPE_HOST_FAILURE)
        return status;
    if (status || !decode_directory(recording, partition, true, directory))
        return catalog_rebuild(recording, partition, error);
    recording->partitions[partition].whole = true;
    return 0;
}

int catalog_open(struct recording *recording, unsigned partition, struct tape_error *error)
{
    TRY(catalog_make_whole(recording, partition, error));
    recording->image->write_pass++;
    recording->partitions[partition].changed = true;
    return 0;
}

int catalog_load(struct recording *recording, unsigned partition, struct tape_error *error)
{
    struct partition *part = &recording->partitions[partition];
    directory_init(&part->directory, geometry_half_wrap(recording->geometry));
    part->directory.counts_saved = recording->image->c3;
    part->whole = !recording->image->space.areas[partition].count;
    const struct tape_cell *map = memory_find(recording->memory, TAPE_CELL_VOLUME_MAP, partition, 0);
    if (part->whole || (map && decode_directory(recording, partition, false, cursor_over(map->data, map->size))))
        return 0;
    if (!part->end_unsure) {
        const struct partition_cell *cell = &recording->memory->partitions[partition];
        part->directory.data_sets = cell->data_sets;
        part->directory.objects = cell->objects;
        part->directory.filemarks = cell->filemarks;
    }
    return catalog_make_whole(recording, partition, error);
}

int catalog_find(struct recording *recording, unsigned partition, enum directory_key key, uint64_t value,
                 struct directory_entry *entry, uint64_t *number, struct tape_error *error)
{
    struct partition *part = &recording->partitions[partition];
    struct pages pages;
    const struct directory_io *io = pages_of(&pages, recording, partition, error);
    struct directory_entry *found = NULL;
    int status = directory_find(&part->directory, io, key, value, &found, number);
    if (status == -EAGAIN && !part->whole) {
        TRY(catalog_make_whole(recording, partition, error));
        status = directory_find(&part->directory, io, key, value, &found, number);
    }
    if (status && status != -ENODATA && status != -TAPE_HOST_FAILURE) {
        TRY(catalog_rebuild(recording, partition, error));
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

int catalog_next(struct recording *recording, unsigned partition, uint64_t number, struct directory_entry *next,
                 struct tape_error *error)
{
    const struct directory *directory = &recording->partitions[partition].directory;
    int status = catalog_find(recording, partition, BY_NUMBER, number + 1, next, &number, error);
    if (status != -ENODATA)
        return status;
    *next = (struct directory_entry){.first_object = directory->objects,
                                     .first_filemark = directory->filemarks,
                                     .saved_ccqs = directory->saved_ccqs};
    return 0;
}

int catalog_place_last(struct recording *recording, unsigned partition, const struct directory_entry *placed,
                       struct tape_error *error)
{
    struct directory *directory = &recording->partitions[partition].directory;
    struct pages pages;
    const struct directory_io *io = pages_of(&pages, recording, partition, error);
    struct directory_entry *entry;
    uint64_t number;
    if (directory_find(directory, io, BY_NUMBER, directory->data_sets - 1, &entry, &number)) {
        error_format(error, EIO, "the tape directory of partition %u has lost its last page", partition);
        return recording_fail(recording, error);
    }
    *entry = *placed;
    directory->saved_ccqs += form_of(&recording->code->shape, placed->form).saved_ccqs;
    return directory->data_sets % DIRECTORY_LEAF ? 0 : directory_seal(directory, io);
}

int catalog_cut(struct recording *recording, unsigned partition, uint64_t number, const struct directory_entry *entry,
                struct tape_error *error)
{
    struct directory *directory = &recording->partitions[partition].directory;
    struct pages pages;
    const struct directory_io *io = pages_of(&pages, recording, partition, error);
    /* A data set that is still being filled has no place yet, and nothing lies behind it. */
    const struct data_set *open = recording_open_data_set(recording, partition);
    bool unplaced = open && open->dsit.number == number;
    uint64_t address = unplaced ? area_length(&recording->image->space.areas[partition]) : entry->address;
    int status = directory_cut(directory, io, number, address);
    if (status == -TAPE_HOST_FAILURE)
        return status;
    if (status) {
        TRY(catalog_rebuild(recording, partition, error));
        directory_cut(directory, io, MIN(number, directory->data_sets), address);
    }
    directory->objects = entry->first_object;
    directory->filemarks = entry->first_filemark;
    directory->saved_ccqs = entry->saved_ccqs;
    space_cut(&recording->image->space, partition, address);
    return 0;
}

int catalog_close(struct recording *recording, unsigned partition, struct tape_error *error)
{
    struct partition *part = &recording->partitions[partition];
    struct area *area = &recording->image->space.areas[partition];
    struct pages pages;
    TRY(directory_seal(&part->directory, pages_of(&pages, recording, partition, error)));

    const struct tape_cell *bookmark = memory_find(recording->memory, TAPE_CELL_BOOKMARK, 0, 0);
    struct buffer payload = {0};
    put_blob(&payload, bookmark ? bookmark->data : NULL, bookmark ? bookmark->size : 0);
    directory_encode(&part->directory, true, &payload);
    system_log_encode(recording->memory, &payload);
    int status =
        separator_append(recording, partition, TAPE_EOD, payload.data, payload.size, &area->eod_address, error);
    area->closed_at = recording->image->stamp.number + 1;
    part->changed = part->scanned = false;
    buffer_free(&payload);
    return status;
}
