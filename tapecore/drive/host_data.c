/* What a host keeps on the tape outside its records: separators of its own, and the bookmark. */
#include "tapecore/drive/commit.h"
#include "tapecore/recording/catalog.h"
#include "tapecore/recording/separators.h"
#include "tapecore/stream/keys.h"

static int write_separator(struct tape_drive *drive, unsigned partition, enum tape_separator_kind kind,
                           const void *payload, size_t size, uint64_t *address, struct tape_error *error)
{
    size_t most = TAPE_MAX_SEPARATOR - (drive->image.binding.bound ? sizeof(struct cipher_trailer) : 0);
    if ((kind != TAPE_INDEX_PAGE && kind != TAPE_JOURNAL) || !size || size > most)
        return FAIL(error, EINVAL, "a host's separator is an index page or a journal entry of 1 to %zu bytes", most);
    TRY(drive_check_writable(drive, partition, error));
    TRY(keys_check(drive->stream, TAPE_ENCRYPT, error));
    TRY(commit_begin_change(drive, partition, error));
    if (!recording_open_data_set(drive->recording, partition))
        recording_seek(drive->recording, partition, TAPE_END);
    struct cursor stored = cursor_over(payload, size);
    TRY(keys_encrypt_payload(drive->stream, kind, partition, area_length(&drive->image.space.areas[partition]), &stored,
                             error));
    return separator_append(drive->recording, partition, kind, stored.at, stored.left, address, error);
}

int tape_write_separator(struct tape_drive *drive, unsigned partition, enum tape_separator_kind kind,
                         const void *payload, size_t size, uint64_t *address, struct tape_error *error)
{
    return drive_return(drive, write_separator(drive, partition, kind, payload, size, address, error), error);
}

static int read_separator(struct tape_drive *drive, unsigned partition, enum tape_separator_kind kind, uint64_t address,
                          const uint8_t **payload, size_t *size, struct tape_error *error)
{
    TRY(drive_check_partition(drive, partition, error));
    struct preamble preamble;
    struct tape_error failure = {0};
    const uint8_t *whole = separator_read(drive->recording, partition, kind, address, &preamble, &failure);
    TRY(image_excuse(&drive->image, whole, &failure, error));
    if (!whole)
        return FAIL(error, EIO, "the separator at %u:%ju is damaged", partition, (uintmax_t)address);
    recording_seek(drive->recording, partition, preamble.data_sets_before);
    struct cursor plain = cursor_over(whole, preamble.size);
    if (kind == TAPE_INDEX_PAGE || kind == TAPE_JOURNAL)
        TRY(keys_decrypt_payload(drive->stream, kind, partition, address, &plain, error));
    *payload = plain.at;
    *size = plain.left;
    return 0;
}

int tape_read_separator(struct tape_drive *drive, unsigned partition, enum tape_separator_kind kind, uint64_t address,
                        const uint8_t **payload, size_t *size, struct tape_error *error)
{
    return drive_return(drive, read_separator(drive, partition, kind, address, payload, size, error), error);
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
    if (!commit_is_due(drive) && commit_begin_change(drive, count - 1, &sticky))
        recording_fail(drive->recording, &sticky);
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
        int status = eod_read(drive->recording, i, bookmark, &directory, error);
        if (status == -TAPE_HOST_FAILURE)
            return status;
        if (!status) {
            recording_seek(drive->recording, i, TAPE_END);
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
    bool unsynced = commit_is_due(drive); /* then the next sync will put the drive's own in both places */
    if (!unsynced && copy == TAPE_BOOKMARK_IN_EOD) {
        TRY(drive_pace(drive, find_in_eod(drive, &found, error)));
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
