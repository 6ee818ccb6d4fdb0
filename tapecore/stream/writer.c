#include "tapecore/stream/writer.h"

#include "tapecore/base/endian.h"
#include "tapecore/drive/commit.h"
#include "tapecore/recording/cache.h"
#include "tapecore/recording/catalog.h"
#include "tapecore/recording/recorder.h"
#include "tapecore/stream/reader.h"

#define BATCHES ((size_t)10)
#define BATCH_BYTES (128 * KIB)
#define MAX_WAITING_BYTES (32 * MIB)

/* When the image has room for fewer runs than this, each stands for half a data set of capacity. */
#define SCARCE_RUNS ((size_t)4096)

struct batch {
    struct job job;
    struct tape_drive *drive;
    struct buffer records; /* each behind its size in four bytes */
    struct buffer encoded;
    uint64_t objects, cost;
};

struct writer {
    unsigned partition;
    struct data_set open; /* its grid is NULL between data sets */
    struct batch batches[BATCHES];
    size_t oldest, submitted; /* the batch after the submitted ones is being filled */
    uint64_t waiting_objects, waiting_cost;
};

static void compress_batch(struct job *job, unsigned worker)
{
    struct batch *batch = (struct batch *)job;
    struct object_codec *codec = &drive_scratch(batch->drive, worker)->codec;
    for (size_t at = 0; at < batch->records.size;) {
        size_t size = load_le32(batch->records.data + at);
        object_encode(codec, batch->drive->memory.identity.compression, batch->records.data + at + 4, size,
                      &batch->encoded);
        at += 4 + size;
    }
}

const struct data_set *writer_open_stream(const struct tape_drive *drive, unsigned partition)
{
    const struct writer *writer = drive->writer;
    return writer && writer->partition == partition && writer->open.grid ? &writer->open : NULL;
}

uint64_t writer_objects(const struct tape_drive *drive, unsigned partition)
{
    const struct writer *writer = drive->writer;
    return drive->partitions[partition].directory.objects +
           (writer && writer->partition == partition ? writer->waiting_objects : 0);
}

static void open_data_set(struct tape_drive *drive)
{
    struct writer *writer = drive->writer;
    struct directory *directory = &drive->partitions[writer->partition].directory;
    writer->open.grid = recorder_grid(drive);
    writer->open.dsit = (struct tape_dsit){.first_object = directory->objects,
                                           .first_filemark = directory->filemarks,
                                           .number = (uint32_t)directory->data_sets,
                                           .track = writer->partition};
    directory_append(directory, directory->objects, directory->filemarks);
}

static int close_data_set(struct tape_drive *drive, struct tape_error *error)
{
    struct writer *writer = drive->writer;
    struct tape_dsit *dsit = &writer->open.dsit;
    if (!writer->open.grid)
        return 0;
    dsit->access_point = dsit->objects ? writer->open.starts[0] : dsit->valid_bytes;
    /* Taken this late so that passes never fall along an area, whatever separators went ahead of the data set. */
    dsit->write_pass = drive->image.write_pass;
    struct directory_entry placed;
    TRY(recorder_record(drive, dsit, &placed, error));
    writer->open.grid = NULL;
    return catalog_place_last(drive, writer->partition, &placed, error);
}

/* An object's header is never split between data sets. */
static int pack_object(struct tape_drive *drive, const uint8_t *bytes, const struct object_header *header,
                       struct tape_error *error)
{
    struct data_set *open = &drive->writer->open;
    struct directory *directory = &drive->partitions[drive->writer->partition].directory;
    const size_t capacity = drive->code.shape.stream_bytes, size = OBJECT_HEADER_BYTES + header->encoded_size;
    for (size_t done = 0; done < size;) {
        if (open->grid && capacity - open->dsit.valid_bytes < (done ? 1 : OBJECT_HEADER_BYTES))
            TRY(close_data_set(drive, error));
        if (!open->grid)
            open_data_set(drive);
        if (!done) {
            open->starts[open->dsit.objects++] = open->dsit.valid_bytes;
            open->dsit.filemarks += !header->size;
            directory->objects++;
            directory->filemarks += !header->size;
        }
        size_t part = MIN(size - done, capacity - open->dsit.valid_bytes);
        memcpy(open->grid + open->dsit.valid_bytes, bytes + done, part);
        open->dsit.valid_bytes += (uint32_t)part;
        done += part;
    }
    drive->memory.record_bytes += header->size;
    drive->memory.compressed_bytes += size;
    return 0;
}

static int pack_oldest(struct tape_drive *drive, struct tape_error *error)
{
    struct writer *writer = drive->writer;
    struct batch *batch = &writer->batches[writer->oldest];
    pool_wait(drive->pool, &batch->job);
    int status = drive->failure.code ? drive_fail(drive, error) : 0;
    struct object_header header;
    for (size_t at = 0; !status && at < batch->encoded.size; at += OBJECT_HEADER_BYTES + header.encoded_size) {
        object_header_decode(batch->encoded.data + at, &header);
        status = pack_object(drive, batch->encoded.data + at, &header, error);
    }
    writer->waiting_objects -= batch->objects;
    writer->waiting_cost -= batch->cost;
    batch->objects = batch->cost = batch->records.size = batch->encoded.size = 0;
    if (batch->records.capacity > 4 * MIB) {
        buffer_free(&batch->records);
        buffer_free(&batch->encoded);
    }
    writer->oldest = (writer->oldest + 1) % BATCHES;
    writer->submitted--;
    return status;
}

static struct batch *filling_batch(struct writer *writer)
{
    return &writer->batches[(writer->oldest + writer->submitted) % BATCHES];
}

static void submit_batch(struct tape_drive *drive)
{
    struct batch *batch = filling_batch(drive->writer);
    batch->job.run = compress_batch;
    batch->drive = drive;
    pool_submit(drive->pool, &batch->job);
    drive->writer->submitted++;
}

int writer_drain(struct tape_drive *drive, struct tape_error *error)
{
    struct writer *writer = drive->writer;
    if (writer && filling_batch(writer)->objects)
        submit_batch(drive);
    int status = 0;
    while (writer && writer->submitted)
        status = pack_oldest(drive, error);
    return status;
}

int writer_flush(struct tape_drive *drive, struct tape_error *error)
{
    TRY(writer_drain(drive, error));
    return drive->writer ? close_data_set(drive, error) : 0;
}

void writer_free(struct tape_drive *drive)
{
    struct writer *writer = drive->writer;
    for (size_t i = 0; writer && i < BATCHES; i++) {
        pool_wait(drive->pool, &writer->batches[i].job);
        buffer_free(&writer->batches[i].records);
        buffer_free(&writer->batches[i].encoded);
    }
    if (writer)
        free(writer->open.starts);
    free(writer);
    drive->writer = NULL;
}

/* As opposed to one that only this drive, or only for the moment, cannot read. */
static bool is_lost(struct tape_drive *drive, uint64_t number)
{
    struct tape_decoding decoding;
    struct tape_error ignored;
    return !tape_decode(drive, drive->position.partition, number, &decoding, NULL, &ignored) && !decoding.readable;
}

/* Copies what lies in front of `object` in its data set, which is about to be written again. */
static int save_prefix(struct tape_drive *drive, uint64_t object, uint64_t number, const struct directory_entry *entry,
                       struct buffer *prefix, uint32_t *access_point, struct tape_error *error)
{
    if (!object)
        return 0;
    const struct data_set *stream;
    int status = cache_get(drive, drive->position.partition, number, &stream, error);
    if (status == -EIO && object == entry->first_object && is_lost(drive, number))
        return 0;
    if (status)
        return FAIL_WITHIN(error, "cannot write in the middle of a data set that cannot be read");
    if (object - stream->dsit.first_object >= stream->dsit.objects)
        return FAIL(error, EIO, "the tape directory and data set %ju disagree", (uintmax_t)number);
    put_bytes(prefix, stream->grid, stream->starts[object - stream->dsit.first_object]);
    *access_point = stream->starts[0];
    return 0;
}

static int restore_prefix(struct tape_drive *drive, const struct buffer *prefix, size_t at, struct tape_error *error)
{
    struct data_set *open = &drive->writer->open;
    open_data_set(drive);
    memcpy(open->grid, prefix->data, at);
    open->dsit.valid_bytes = (uint32_t)at;
    uint64_t record_bytes = drive->memory.record_bytes, compressed_bytes = drive->memory.compressed_bytes;
    for (struct object_header header; at < prefix->size; at += OBJECT_HEADER_BYTES + header.encoded_size) {
        object_header_decode(prefix->data + at, &header);
        TRY(pack_object(drive, prefix->data + at, &header, error));
    }
    drive->memory.record_bytes = record_bytes;
    drive->memory.compressed_bytes = compressed_bytes;
    return 0;
}

static int discard_from_position(struct tape_drive *drive, struct tape_error *error)
{
    unsigned partition = drive->position.partition;
    struct directory_entry entry = {0};
    uint64_t number = 0;
    if (drive->position.object)
        TRY(catalog_find(drive, partition, BY_OBJECT, drive->position.object, &entry, &number, error));
    struct buffer prefix = {0};
    uint32_t access_point = 0;
    TRY(save_prefix(drive, drive->position.object, number, &entry, &prefix, &access_point, error));
    recorder_wait(drive);
    reader_forget(drive);
    int status = catalog_cut(drive, partition, number, &entry, error);
    if (!status) {
        drive->writer->open.grid = NULL;
        memory_drop(&drive->memory, TAPE_CELL_INDEX);
        drive->image.write_pass++;
        status = prefix.size ? restore_prefix(drive, &prefix, access_point, error) : 0;
    }
    buffer_free(&prefix);
    return status;
}

static bool at_end(const struct tape_drive *drive)
{
    return drive->position.object >= writer_objects(drive, drive->position.partition);
}

static int check_position(struct tape_drive *drive, struct tape_error *error)
{
    TRY(tape_writable(drive, drive->position.partition, error));
    if (!drive->memory.identity.write_once || at_end(drive))
        return 0;
    drive_alert(drive, TAPE_ALERT_WORM_OVERWRITE);
    return REFUSE(drive, TAPE_SENSE_WORM_OVERWRITE, error, EPERM,
                  "a write-once cartridge takes data only at the end of what it holds");
}

/* Makes the position the end of its partition, and that partition the writer's. */
static int start_writing(struct tape_drive *drive, struct tape_error *error)
{
    unsigned partition = drive->position.partition;
    if (!drive->writer) {
        drive->writer = xcalloc(1, sizeof *drive->writer);
        drive->writer->open.starts = xmalloc(drive->code.shape.stream_bytes / OBJECT_HEADER_BYTES * sizeof(uint32_t));
    }
    TRY(commit_begin_change(drive, partition, error));
    memory_drop(&drive->memory, TAPE_CELL_BOOKMARK);
    if (drive->writer->partition != partition) {
        TRY(writer_flush(drive, error));
        drive->writer->partition = partition;
        drive->image.write_pass++;
    }
    if (at_end(drive))
        return 0;
    TRY(writer_drain(drive, error));
    return discard_from_position(drive, error);
}

static int check_planted_failure(struct tape_drive *drive, size_t size, struct tape_error *error)
{
    drive->bytes_since_fault_set += size;
    if (!drive->head.fail_after || drive->bytes_since_fault_set <= drive->head.fail_after)
        return 0;
    drive->failed_permanently = true;
    error_format(error, EIO, "permanent write error: the drive is set to fail after %ju bytes",
                 (uintmax_t)drive->head.fail_after);
    return drive_fail(drive, error);
}

/* Overwriting frees all from the position's data set on, so that is the room to go by. */
static int room_at_position(struct tape_drive *drive, uint64_t wanted, uint64_t *room, struct tape_error *error)
{
    unsigned partition = drive->position.partition;
    uint64_t number;
    struct directory_entry entry;
    *room = tape_room(drive, partition, wanted);
    if (*room >= wanted || at_end(drive))
        return 0;
    TRY(catalog_find(drive, partition, BY_OBJECT, drive->position.object, &entry, &number, error));
    uint64_t kept = number + (drive->position.object > 0), positions = drive->memory.partitions[partition].positions;
    *room = MAX(*room, (positions - MIN(kept, positions)) * (drive->code.shape.stream_bytes - OBJECT_HEADER_BYTES));
    return 0;
}

static int write_object(struct tape_drive *drive, const void *record, size_t size, struct tape_error *error)
{
    TRY(check_position(drive, error));
    uint64_t cost = object_bound(size), room;
    TRY(room_at_position(drive, cost, &room, error));
    if (room < cost)
        return REFUSE(drive, TAPE_SENSE_OVERFLOW, error, ENOSPC, "partition %u is full", drive->position.partition);
    TRY(start_writing(drive, error));
    TRY(check_planted_failure(drive, size, error));

    struct writer *writer = drive->writer;
    struct batch *batch = filling_batch(writer);
    buffer_reserve(&batch->records, 4 + size + OBJECT_SLACK);
    put_uint(&batch->records, size, 4);
    put_bytes(&batch->records, record, size);
    batch->objects++;
    batch->cost += cost;
    writer->waiting_objects++;
    writer->waiting_cost += cost;
    drive->position.object++;
    if (batch->records.size >= BATCH_BYTES)
        submit_batch(drive);
    while (writer->submitted && (writer->submitted == BATCHES || writer->waiting_cost > MAX_WAITING_BYTES ||
                                 job_done(&writer->batches[writer->oldest].job)))
        TRY(pack_oldest(drive, error));
    return 0;
}

int tape_write(struct tape_drive *drive, const void *record, size_t size, struct tape_error *error)
{
    if (!size || size > TAPE_MAX_RECORD)
        return REFUSE(drive, TAPE_SENSE_INVALID_FIELD, error, EINVAL, "a record has 1 to %zu bytes, not %zu",
                      TAPE_MAX_RECORD, size);
    return write_object(drive, record, size, error);
}

int tape_write_filemark(struct tape_drive *drive, struct tape_error *error)
{
    return write_object(drive, NULL, 0, error);
}

int tape_erase(struct tape_drive *drive, struct tape_error *error)
{
    TRY(check_position(drive, error));
    return at_end(drive) ? 0 : start_writing(drive, error);
}

uint64_t tape_record_cost(uint64_t size)
{
    return object_bound(size);
}

static uint64_t room_now(const struct tape_drive *drive, unsigned partition)
{
    uint64_t positions = drive->memory.partitions[partition].positions;
    uint64_t left = positions - MIN(positions, drive->partitions[partition].directory.data_sets);
    size_t runs_left = SPACE_MAX_RUNS - drive->image.space.runs;
    if (runs_left < SCARCE_RUNS)
        left = MIN(left, runs_left / 2);
    const uint64_t capacity = drive->code.shape.stream_bytes - OBJECT_HEADER_BYTES;
    const struct data_set *open = writer_open_stream(drive, partition);
    uint64_t room = left * capacity + (open ? capacity - MIN(capacity, open->dsit.valid_bytes) : 0);
    return room - (drive->writer && drive->writer->partition == partition ? MIN(room, drive->writer->waiting_cost) : 0);
}

uint64_t tape_room(struct tape_drive *drive, unsigned partition, uint64_t wanted)
{
    if (partition >= drive->memory.partition_count)
        return 0;
    struct tape_error sticky;
    if (room_now(drive, partition) < wanted)
        writer_drain(drive, &sticky);
    return room_now(drive, partition);
}

bool tape_early_warning(struct tape_drive *drive)
{
    unsigned partition = drive->position.partition;
    if (partition >= drive->memory.partition_count)
        return false;
    uint64_t positions = drive->memory.partitions[partition].positions;
    uint64_t zone = MIN(MAX(positions / 512, 4), DIVIDE_UP(positions, 4)) * drive->code.shape.stream_bytes;
    uint64_t room;
    room_at_position(drive, zone, &room, &(struct tape_error){0});
    return room < zone;
}
