#include "tapecore/drive/commit.h"

#include "tapecore/drive/history.h"
#include "tapecore/recording/catalog.h"
#include "tapecore/recording/recorder.h"
#include "tapecore/recording/system_area.h"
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
    const struct directory *directory = &recording_partition(drive->recording, partition)->directory;
    struct partition_cell *cell = &drive->memory.partitions[partition];
    cell->data_sets = directory->data_sets;
    cell->objects = directory->objects;
    cell->filemarks = directory->filemarks;
    struct buffer encoded = {0};
    if (directory->data_sets && !recording_partition(drive->recording, partition)->scanned)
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
    history_note_load(drive);
    if (commit_memory(&drive->image, &drive->memory, error))
        return recording_fail(drive->recording, error);
    drive->memory_current = true;
    drive->memory_changed = false;
    drive->uncommitted = (struct tally){0};
    drive->image.missing_bytes = 0;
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
    if (recording_partition(drive->recording, partition)->changed)
        return 0;
    TRY(catalog_open(drive->recording, partition, error));
    if (!drive->opened && drive->memory_current && commit_flag(&drive->image, partition, TAPE_OPENED, error))
        return recording_fail(drive->recording, error);
    drive->opened = true;
    drive->memory.partitions[partition].flags |= TAPE_OPENED;
    return 0;
}

int commit_system_area(struct tape_drive *drive, bool erases, struct tape_error *error)
{
    TRY(system_area_write(drive->recording, erases, error));
    drive->system_area_lost = false;
    drive->opened = drive->memory_changed = true;
    return 0;
}

void commit_write_failure(struct tape_drive *drive, unsigned partition)
{
    struct image *committed = xmalloc(sizeof *committed);
    struct tape_error ignored;
    image_init(committed, drive->image.map.storage);
    if (!image_open(committed, &ignored) && !image_check_reads(committed, &ignored))
        commit_flag(committed, partition, TAPE_WRITE_FAILED, &ignored);
    image_free(committed);
    free(committed);
}

bool commit_is_due(const struct tape_drive *drive)
{
    for (unsigned i = 0; i < drive->memory.partition_count; i++)
        if (recording_partition(drive->recording, i)->changed)
            return true;
    return false;
}

/* The order is what makes this all or nothing. Until the header is written, everything goes where the last commit has
 * nothing, so a crash leaves that commit whole. */
int commit_all(struct tape_drive *drive, struct tape_error *error)
{
    TRY(recording_check(drive->recording, error));
    /* Each EOD carries the system log. */
    unsigned last = drive->memory.partition_count - 1;
    if (drive->system_log_is_due && !commit_is_due(drive) && !drive_check_writable(drive, last, error))
        TRY(commit_begin_change(drive, last, error));
    drive->system_log_is_due = false;
    bool moved = commit_is_due(drive);
    if (!moved && !drive->memory_changed)
        return 0;
    TRY(drive_check_changeable(drive, error));
    /* An EOD carries the directory, so the last data set needs its place first. */
    TRY(writer_flush(drive->stream, error));
    history_note_load(drive);
    for (unsigned i = 0; i < drive->memory.partition_count; i++)
        if (recording_partition(drive->recording, i)->changed)
            TRY(catalog_close(drive->recording, i, error));
    /* Workers may still be writing frames. The header vouches for them, so all must be in, and none have failed. */
    recorder_wait(drive->recording);
    TRY(recording_check(drive->recording, error));
    if (moved)
        transport_reposition(&drive->transport);
    return commit_image(drive, error);
}

/* The last data set on the tape may end in the start of a record that is lost, and has to be recorded again without it.
 * That stands for no writing by a real drive, which leaves the tape as it is, so a healthy head does it. */
void commit_what_was_recorded(struct tape_drive *drive)
{
    struct tape_error failure, error = {0};
    if (!drive->keeps_on_failure || recording_check(drive->recording, &failure) != -PERMANENT_WRITE_ERROR)
        return;
    drive->keeps_on_failure = false;
    if (!commit_is_due(drive))
        return;
    writer_drain(drive->stream, &failure);
    struct tally lost = writer_buffered(drive->stream);
    struct tape_profile profile = drive->profile;
    unsigned spoiled = drive->transport.spoiled_servo_bands;
    drive->profile = (struct tape_profile){.head.serial = profile.head.serial};
    drive->transport.spoiled_servo_bands = 0;
    recording_set_failure(drive->recording, &error);
    struct partition_cell *cell = &drive->memory.partitions[stream_tell(drive->stream).partition];
    cell->flags |= TAPE_WRITE_FAILED;
    cell->usage.write_failures++;
    drive->failure_committed = !writer_drop_buffered(drive->stream, &error) && !commit_all(drive, &error);
    if (drive->failure_committed)
        drive->uncommitted = lost;
    recording_set_failure(drive->recording, &failure);
    drive->profile = profile;
    drive->transport.spoiled_servo_bands = spoiled;
}
