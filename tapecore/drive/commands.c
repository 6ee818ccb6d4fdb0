/* The stream commands: each checks that it may run, goes down to the stream, and gives its result. */
#include "tapecore/drive/commit.h"
#include "tapecore/stream/keys.h"
#include "tapecore/stream/reader.h"

struct tape_position tape_tell(const struct tape_drive *drive)
{
    return stream_tell(drive->stream);
}

uint64_t tape_record_cost(uint64_t size)
{
    return object_bound(size);
}

uint64_t tape_room(struct tape_drive *drive, unsigned partition, uint64_t wanted)
{
    return partition < drive->memory.partition_count ? writer_room(drive->stream, partition, wanted) : 0;
}

bool tape_early_warning(struct tape_drive *drive)
{
    unsigned partition = tape_tell(drive).partition;
    if (partition >= drive->memory.partition_count)
        return false;
    uint64_t zone = recording_warning_zone(drive->recording, partition), room;
    writer_room_here(drive->stream, zone, &room, &(struct tape_error){0});
    return room < zone;
}

void tape_keep_room(struct tape_drive *drive, unsigned partition, uint64_t bytes)
{
    if (partition < TAPE_MAX_PARTITIONS)
        recording_keep_room(drive->recording, partition, bytes);
}

void tape_set_excerpts(struct tape_drive *drive, bool enabled)
{
    reader_take_excerpts(drive->stream, enabled);
}

void tape_set_compression(struct tape_drive *drive, bool enabled)
{
    writer_set_compression(drive->stream, enabled);
}

void tape_set_padding(struct tape_drive *drive, bool pads)
{
    recording_set_padding(drive->recording, pads);
}

void tape_keep_on_failure(struct tape_drive *drive)
{
    drive->keeps_on_failure = true;
}

static bool has_failed(const struct tape_drive *drive)
{
    struct tape_error failure;
    return recording_check(drive->recording, &failure) != 0;
}

void tape_buffered(struct tape_drive *drive, uint64_t *objects, uint64_t *bytes)
{
    commit_what_was_recorded(drive);
    struct tally tally = has_failed(drive) ? drive->uncommitted : writer_buffered(drive->stream);
    *objects = tally.objects;
    *bytes = tally.bytes;
}

static int conclude(struct tape_drive *drive, int status, struct tape_result *result, struct tape_error *error)
{
    commit_what_was_recorded(drive);
    return drive_conclude(drive, status, result, error);
}

/* Starts a result in which nothing is done yet. */
static int begin(struct tape_drive *drive, uint64_t asked, struct tape_result *result, struct tape_error *error)
{
    *result = (struct tape_result){.residual = (int64_t)MIN(asked, INT64_MAX)};
    return drive_check_partition(drive, tape_tell(drive).partition, error);
}

static int conclude_motion(struct tape_drive *drive, int status, struct tape_result *result, struct tape_error *error)
{
    if (result->sense == TAPE_SENSE_END_OF_DATA)
        result->end_of_medium = tape_early_warning(drive);
    status = conclude(drive, status, result, error);
    if (has_failed(drive))
        drive->uncommitted = (struct tally){0};
    return status;
}

static int read_object(struct tape_drive *drive, size_t wanted, const struct reading *how, struct tape_object *object,
                       struct tape_result *result, struct tape_error *error)
{
    TRY(begin(drive, wanted, result, error));
    TRY(stream_read(drive->stream, how, object, result, error));
    result->filemark = object->kind == TAPE_FILEMARK;
    result->sense = result->filemark ? TAPE_SENSE_FILEMARK : TAPE_SENSE_NONE;
    result->residual -= (int64_t)object->size;
    result->incorrect_length = !result->filemark && result->residual;
    return 0;
}

int tape_command_read(struct tape_drive *drive, size_t wanted, struct tape_object *object, struct tape_result *result,
                      struct tape_error *error)
{
    struct tape_position position = tape_tell(drive);
    int status = read_object(drive, wanted, &(struct reading){0}, object, result, error);
    if (status == -NOT_AUTHENTIC || status == -NOT_ENCRYPTED) /* SSC leaves the host in front of such a record */
        stream_locate(drive->stream, position.partition, position.object, result, error);
    return conclude_motion(drive, status, result, error);
}

/* To these the end of data is an object like another. */
static int read_plainly(struct tape_drive *drive, struct reading how, struct tape_object *object,
                        struct tape_error *error)
{
    struct tape_result result;
    struct tape_error own;
    int status = drive_conclude(drive, read_object(drive, 0, &how, object, &result, &own), &result, &own);
    if (!status || result.sense == TAPE_SENSE_END_OF_DATA)
        return drive_pace(drive, 0);
    *error = own;
    return drive_pace(drive, status);
}

int tape_read(struct tape_drive *drive, struct tape_object *object, struct tape_error *error)
{
    return read_plainly(drive, (struct reading){0}, object, error);
}

int tape_read_encoded(struct tape_drive *drive, struct tape_object *object, struct tape_error *error)
{
    return read_plainly(drive, (struct reading){.encoded = true}, object, error);
}

int tape_read_keyless(struct tape_drive *drive, struct tape_object *object, struct tape_record_key *key,
                      struct tape_error *error)
{
    *key = (struct tape_record_key){0};
    return read_plainly(drive, (struct reading){.key = key}, object, error);
}

int tape_command_locate(struct tape_drive *drive, unsigned partition, uint64_t object, struct tape_result *result,
                        struct tape_error *error)
{
    *result = (struct tape_result){0};
    int status = drive_check_partition(drive, partition, error);
    return conclude_motion(drive, status ? status : stream_locate(drive->stream, partition, object, result, error),
                           result, error);
}

int tape_locate(struct tape_drive *drive, unsigned partition, uint64_t object, struct tape_error *error)
{
    return drive_pace(drive, tape_command_locate(drive, partition, object, &(struct tape_result){0}, error));
}

int tape_command_space(struct tape_drive *drive, enum tape_object_kind kind, int64_t count, struct tape_result *result,
                       struct tape_error *error)
{
    uint64_t distance = count < 0 ? 0 - (uint64_t)count : (uint64_t)count;
    int status = begin(drive, kind == TAPE_END_OF_DATA ? 0 : distance, result, error);
    return conclude_motion(drive, status ? status : stream_space(drive->stream, kind, count, result, error), result,
                           error);
}

int tape_space(struct tape_drive *drive, enum tape_object_kind kind, int64_t count, struct tape_error *error)
{
    return drive_pace(drive, tape_command_space(drive, kind, count, &(struct tape_result){0}, error));
}

int tape_command_wind(struct tape_drive *drive, struct tape_result *result, struct tape_error *error)
{
    int status = begin(drive, 0, result, error);
    return conclude(drive, status ? status : stream_wind(drive->stream, error), result, error);
}

int tape_tell_file(struct tape_drive *drive, uint64_t *file, struct tape_error *error)
{
    int status = drive_check_partition(drive, tape_tell(drive).partition, error);
    return drive_return(drive, status ? status : stream_tell_file(drive->stream, file, error), error);
}

static int check_position(struct tape_drive *drive, struct tape_error *error)
{
    TRY(drive_check_writable(drive, tape_tell(drive).partition, error));
    TRY(keys_check(drive->stream, TAPE_ENCRYPT, error));
    if (!drive->memory.identity.write_once || writer_at_end(drive->stream))
        return 0;
    return FAIL(error, EPERM, "a write-once cartridge takes data only at the end of what it holds");
}

static int start_writing(struct tape_drive *drive, struct tape_error *error)
{
    TRY(commit_begin_change(drive, tape_tell(drive).partition, error));
    memory_drop(&drive->memory, TAPE_CELL_BOOKMARK);
    return writer_start(drive->stream, error);
}

static int write_object(struct tape_drive *drive, const void *record, size_t size, struct tape_error *error)
{
    TRY(check_position(drive, error));
    uint64_t cost = keys_object_bound(drive->stream, size), room;
    TRY(writer_room_here(drive->stream, cost, &room, error));
    if (room < cost)
        return FAIL(error, ENOSPC, "partition %u is full", tape_tell(drive).partition);
    TRY(start_writing(drive, error));
    if (channels_admit(drive->channels, size, error)) {
        /* How much has reached the tape must not depend on the workers' speed. */
        if (drive->keeps_on_failure)
            writer_drain(drive->stream, &(struct tape_error){0});
        return recording_fail(drive->recording, error);
    }
    drive->image.has_encrypted |= size && keys_uses(drive->stream) & TAPE_ENCRYPT;
    uint64_t before = tape_tell(drive).object;
    int status = writer_write(drive->stream, record, size, error);
    if (tape_tell(drive).object > before)
        tally_add(&drive->uncommitted, 1, size);
    return status;
}

static int write_record(struct tape_drive *drive, const void *record, size_t size, struct tape_error *error)
{
    if (!size || size > TAPE_MAX_RECORD)
        return FAIL(error, EINVAL, "a record has 1 to %zu bytes, not %zu", TAPE_MAX_RECORD, size);
    return write_object(drive, record, size, error);
}

static int conclude_writing(struct tape_drive *drive, int status, uint64_t left, struct tape_result *result,
                            struct tape_error *error)
{
    bool warned = !status && tape_early_warning(drive);
    *result = (struct tape_result){.sense = warned ? TAPE_SENSE_EARLY_WARNING : TAPE_SENSE_NONE,
                                   .end_of_medium = warned || status == -ENOSPC,
                                   .residual = (int64_t)left};
    return conclude(drive, status, result, error);
}

int tape_command_write(struct tape_drive *drive, const void *record, size_t size, struct tape_result *result,
                       struct tape_error *error)
{
    int status = write_record(drive, record, size, error);
    return conclude_writing(drive, status, status ? size : 0, result, error);
}

int tape_write(struct tape_drive *drive, const void *record, size_t size, struct tape_error *error)
{
    return drive_return(drive, write_record(drive, record, size, error), error);
}

int tape_command_write_filemarks(struct tape_drive *drive, uint32_t count, struct tape_result *result,
                                 struct tape_error *error)
{
    int status = 0;
    while (count && !(status = write_object(drive, NULL, 0, error)))
        count--;
    return conclude_writing(drive, status, count, result, error);
}

int tape_write_filemark(struct tape_drive *drive, struct tape_error *error)
{
    return drive_return(drive, write_object(drive, NULL, 0, error), error);
}

int tape_command_erase(struct tape_drive *drive, struct tape_result *result, struct tape_error *error)
{
    *result = (struct tape_result){0};
    int status = check_position(drive, error);
    return conclude(drive, status || writer_at_end(drive->stream) ? status : start_writing(drive, error), result,
                    error);
}

int tape_erase(struct tape_drive *drive, struct tape_error *error)
{
    return drive_pace(drive, tape_command_erase(drive, &(struct tape_result){0}, error));
}

int tape_command_sync(struct tape_drive *drive, struct tape_result *result, struct tape_error *error)
{
    *result = (struct tape_result){0};
    return conclude(drive, commit_all(drive, error), result, error);
}

int tape_sync(struct tape_drive *drive, struct tape_error *error)
{
    return drive_return(drive, commit_all(drive, error), error);
}
