#include "tapecore/drive/commit.h"

#include "tapecore/recording/catalog.h"
#include "tapecore/recording/recorder.h"
#include "tapecore/stream/writer.h"

static int commit_memory(struct image *image, const struct memory *memory, struct tape_error *error)
{
    uint8_t *bytes = memory_encode(memory);
    int status = image_commit(image, bytes, error);
    free(bytes);
    return status;
}

/* A map that does not fit is left out, and a later load reads the EOD in its place. */
static void describe_partition(struct tape_drive *drive, unsigned partition)
{
    const struct directory *directory = &drive->partitions[partition].directory;
    struct partition_cell *cell = &drive->memory.partitions[partition];
    cell->data_sets = directory->data_sets;
    cell->objects = directory->objects;
    cell->filemarks = directory->filemarks;
    struct buffer encoded = {0};
    if (directory->data_sets && !drive->partitions[partition].scanned)
        directory_encode(directory, false, &encoded);
    struct tape_cell map = {TAPE_CELL_VOLUME_MAP, partition, 0, encoded.data, encoded.size};
    if (!memory_put(&drive->memory, &map)) {
        map.size = 0;
        memory_put(&drive->memory, &map);
    }
    buffer_free(&encoded);
}

int commit_image(struct tape_drive *drive, struct tape_error *error)
{
    for (unsigned i = 0; i < drive->memory.partition_count; i++)
        describe_partition(drive, i);
    if (commit_memory(&drive->image, &drive->memory, error))
        return drive_fail(drive, error);
    drive->memory_current = true;
    drive->memory_changed = false;
    drive->missing_bytes = 0;
    return 0;
}

/* Changes the flags of the committed memory alone: the drive's own may hold changes that are not to be durable yet. */
static int commit_flag(struct image *image, unsigned partition, unsigned flag, struct tape_error *error)
{
    struct memory memory;
    if (!image->memory || image->memory_stamp.tag != image->stamp.tag ||
        !memory_decode(&memory, image->memory, image->shell.memory_bytes))
        return 0;
    int status = 0;
    if (partition < memory.partition_count) {
        memory.partitions[partition].flags |= flag;
        memory.partitions[partition].usage.write_failures += flag == TAPE_WRITE_FAILED;
        status = commit_memory(image, &memory, error);
    }
    memory_free(&memory);
    return status;
}

int commit_begin_change(struct tape_drive *drive, unsigned partition, struct tape_error *error)
{
    if (drive->partitions[partition].changed)
        return 0;
    TRY(catalog_make_whole(drive, partition, error));
    drive->image.write_pass++;
    if (!drive->opened && drive->memory_current && commit_flag(&drive->image, partition, TAPE_OPENED, error))
        return drive_fail(drive, error);
    drive->opened = drive->partitions[partition].changed = true;
    drive->memory.partitions[partition].flags |= TAPE_OPENED;
    return 0;
}

void commit_write_failure(struct tape_drive *drive, unsigned partition)
{
    struct image *committed = xmalloc(sizeof *committed);
    struct tape_error ignored;
    image_init(committed, drive->image.storage);
    if (!image_open(committed, &ignored) && !image_check_reads(committed, &ignored))
        commit_flag(committed, partition, TAPE_WRITE_FAILED, &ignored);
    image_free(committed);
    free(committed);
}

static bool any_changed(const struct tape_drive *drive)
{
    for (unsigned i = 0; i < drive->memory.partition_count; i++)
        if (drive->partitions[i].changed)
            return true;
    return false;
}

int tape_sync(struct tape_drive *drive, struct tape_error *error)
{
    if (drive->failure.code)
        return drive_fail(drive, error);
    bool moved = any_changed(drive);
    if (!moved && !drive->memory_changed)
        return 0;
    TRY(drive_check_changeable(drive, error));
    TRY(writer_flush(drive, error));
    for (unsigned i = 0; i < drive->memory.partition_count; i++)
        if (drive->partitions[i].changed)
            TRY(catalog_close(drive, i, error));
    recorder_wait(drive);
    if (drive->failure.code)
        return drive_fail(drive, error);
    if (moved)
        transport_reposition(&drive->transport);
    return commit_image(drive, error);
}

/* The partitions that the latest commit closed all carry the bookmark. */
static uint64_t latest_closing(const struct tape_drive *drive)
{
    uint64_t latest = 0;
    for (unsigned i = 0; i < drive->memory.partition_count; i++)
        latest = MAX(latest, drive->image.space.areas[i].closed_at);
    return latest;
}

void tape_set_bookmark(struct tape_drive *drive, const void *bookmark, size_t size)
{
    struct tape_error sticky;
    unsigned count = drive->memory.partition_count;
    if (!count || drive_check_changeable(drive, &sticky))
        return;
    /* The next sync must not pass for having stored it. */
    if (!any_changed(drive) && commit_begin_change(drive, count - 1, &sticky))
        drive_fail(drive, &sticky);
    else
        memory_put(&drive->memory, &(struct tape_cell){TAPE_CELL_BOOKMARK, 0, 0, bookmark, size});
}

static int find_in_eod(struct tape_drive *drive, struct cursor *bookmark, struct tape_error *error)
{
    uint64_t latest = latest_closing(drive);
    for (unsigned i = 0; i < drive->memory.partition_count; i++) {
        const struct area *area = &drive->image.space.areas[i];
        if (area->count && !area->closed_at)
            return FAIL(error, EIO, "partition %u has no EOD", i);
    }
    for (unsigned i = drive->memory.partition_count; i-- > 0;) {
        struct cursor directory;
        if (drive->image.space.areas[i].closed_at != latest)
            continue;
        int status = eod_read(drive, i, bookmark, &directory, error);
        if (status == -TAPE_HOST_FAILURE)
            return status;
        if (!status) {
            transport_seek(&drive->transport,
                           drive->partitions[i].first_position + drive->partitions[i].directory.data_sets);
            return 0;
        }
    }
    return latest ? FAIL(error, EIO, "the EOD separator is damaged") : 0;
}

int tape_get_bookmark(struct tape_drive *drive, enum tape_bookmark_copy copy, uint8_t *bookmark, size_t *size,
                      struct tape_error *error)
{
    static const char *const faults[] = {[TAPE_MEMORY_GOOD] = "was not written",
                                         [TAPE_MEMORY_STALE] = "is older than the tape",
                                         [TAPE_MEMORY_FOREIGN] = "belongs to another cartridge",
                                         [TAPE_MEMORY_DEAD] = "failed its checksum"};
    struct cursor found = {0};
    bool unsynced = any_changed(drive); /* then the next sync will put the drive's own in both places */
    if (!unsynced && copy == TAPE_BOOKMARK_IN_EOD) {
        TRY(find_in_eod(drive, &found, error));
    } else if (copy == TAPE_BOOKMARK_IN_MEMORY && !drive->memory_current) {
        return FAIL(error, EIO, "cartridge memory %s", faults[drive->memory_state]);
    } else {
        const struct tape_cell *cell = memory_find(&drive->memory, TAPE_CELL_BOOKMARK, 0, 0);
        found = cursor_over(cell ? cell->data : NULL, cell ? cell->size : 0);
    }
    if (!found.left)
        return FAIL(error, ENODATA, "the tape has no bookmark");
    memcpy(bookmark, found.at, found.left);
    *size = found.left;
    return 0;
}
