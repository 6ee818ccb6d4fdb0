#include "tapecore/stream/writer.h"

#include "tapecore/base/endian.h"
#include "tapecore/recording/cache.h"
#include "tapecore/recording/catalog.h"
#include "tapecore/stream/keys.h"
#include "tapecore/stream/reader.h"
#include "tapecore/stream/state.h"

#define BATCHES ((size_t)10)
#define BATCH_BYTES (128 * KIB)
#define MAX_WAITING_BYTES (32 * MIB)

struct batch {
    struct job job;
    struct stream *stream;
    struct buffer records; /* each behind its size in four bytes */
    struct buffer encoded;
    struct tape_position first;
    uint64_t objects, cost;
    enum tape_compression compression;
};

struct writer {
    unsigned partition;
    struct batch batches[BATCHES];
    size_t oldest, submitted; /* the batch after the submitted ones is being filled */
    uint64_t waiting_objects, waiting_cost;
    struct tally unpacked;   /* those that wait, and those that a failure dropped */
    struct tally packed;     /* those that end in the data set `packed_in` */
    uint64_t packed_in, end; /* `end` is the position after the last write */
};

static void compress_batch(struct job *job, unsigned worker)
{
    struct batch *batch = (struct batch *)job;
    struct tape_position position = batch->first;
    for (size_t at = 0; at < batch->records.size; position.object++) {
        size_t size = load_le32(batch->records.data + at);
        keys_encode(batch->stream, worker, position, batch->compression, batch->records.data + at + 4, size,
                    &batch->encoded);
        at += 4 + size;
    }
}

uint64_t writer_objects(const struct stream *stream, unsigned partition)
{
    const struct writer *writer = stream->writer;
    return stream_directory(stream, partition)->objects +
           (writer && writer->partition == partition ? writer->waiting_objects : 0);
}

bool writer_at_end(const struct stream *stream)
{
    return stream->position.object >= writer_objects(stream, stream->position.partition);
}

static int pack_object(struct stream *stream, const uint8_t *bytes, struct object_header *header,
                       struct tape_error *error)
{
    object_header_decode(bytes, header);
    int size = (int)(OBJECT_HEADER_BYTES + header->encoded_size);
    for (int done = 0, part; done < size; done += part)
        TRY(part = recording_append(stream->recording, stream->writer->partition, bytes + done, (size_t)(size - done),
                                    done ? NULL : header, error));
    return 0;
}

static int pack_batch(struct stream *stream, const struct batch *batch, struct tape_error *error)
{
    struct writer *writer = stream->writer;
    TRY(recording_check(stream->recording, error));
    recording_expect(stream->recording, writer->waiting_cost);
    struct object_header header;
    for (size_t at = 0, size; at < batch->encoded.size; at += size) {
        TRY(pack_object(stream, batch->encoded.data + at, &header, error));
        size = OBJECT_HEADER_BYTES + header.encoded_size;
        stream->memory->record_bytes += header.size;
        stream->memory->compressed_bytes += size;
        uint64_t number = stream_directory(stream, writer->partition)->data_sets - 1;
        if (number != writer->packed_in)
            writer->packed = (struct tally){0};
        writer->packed_in = number;
        tally_add(&writer->packed, 1, header.size);
        tally_add(&writer->unpacked, -1, header.size);
    }
    return 0;
}

static int pack_oldest(struct stream *stream, struct tape_error *error)
{
    struct writer *writer = stream->writer;
    struct batch *batch = &writer->batches[writer->oldest];
    pool_wait(stream->pool, &batch->job);
    int status = pack_batch(stream, batch, error);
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

static void submit_batch(struct stream *stream)
{
    struct batch *batch = filling_batch(stream->writer);
    batch->job.run = compress_batch;
    batch->stream = stream;
    pool_submit(stream->pool, &batch->job);
    stream->writer->submitted++;
}

int writer_drain(struct stream *stream, struct tape_error *error)
{
    struct writer *writer = stream->writer;
    if (writer && filling_batch(writer)->objects)
        submit_batch(stream);
    int status = 0;
    while (writer && writer->submitted)
        status = pack_oldest(stream, error);
    return status;
}

int writer_flush(struct stream *stream, struct tape_error *error)
{
    TRY(writer_drain(stream, error));
    return recording_flush(stream->recording, error);
}

void writer_free(struct stream *stream)
{
    struct writer *writer = stream->writer;
    for (size_t i = 0; writer && i < BATCHES; i++) {
        pool_wait(stream->pool, &writer->batches[i].job);
        buffer_free(&writer->batches[i].records);
        buffer_free(&writer->batches[i].encoded);
    }
    free(writer);
    stream->writer = NULL;
}

/* As opposed to one that only this drive, or only for the moment, cannot read. */
static bool is_lost(struct stream *stream, uint64_t number)
{
    struct tape_decoding decoding;
    struct tape_error ignored;
    return !recording_decode(stream->recording, stream->position.partition, number, &decoding, NULL, &ignored) &&
           !decoding.readable;
}

/* Copies what lies in front of `object` in its data set, which is about to be written again. */
static int save_prefix(struct stream *stream, uint64_t object, uint64_t number, const struct directory_entry *entry,
                       struct buffer *prefix, uint32_t *access_point, struct tape_error *error)
{
    if (!object)
        return 0;
    const struct data_set *data_set;
    int status = cache_get(stream->recording, stream->position.partition, number, &data_set, error);
    if (status == -EIO && object == entry->first_object && is_lost(stream, number))
        return 0;
    if (status)
        return FAIL_WITHIN(error, "cannot write in the middle of a data set that cannot be read");
    if (object - data_set->dsit.first_object >= data_set->dsit.objects)
        return FAIL(error, EIO, "the tape directory and data set %ju disagree", (uintmax_t)number);
    put_bytes(prefix, data_set->grid, data_set->starts[object - data_set->dsit.first_object]);
    *access_point = data_set->starts[0];
    return 0;
}

static int restore_prefix(struct stream *stream, const struct buffer *prefix, size_t at, struct tape_error *error)
{
    /* First the tail of an object that began in an earlier data set. */
    TRY(recording_append(stream->recording, stream->writer->partition, prefix->data, at, NULL, error));
    for (struct object_header header; at < prefix->size; at += OBJECT_HEADER_BYTES + header.encoded_size)
        TRY(pack_object(stream, prefix->data + at, &header, error));
    return 0;
}

static int discard_from_position(struct stream *stream, struct tape_error *error)
{
    unsigned partition = stream->position.partition;
    struct directory_entry entry = {0};
    uint64_t number = 0;
    if (stream->position.object)
        TRY(catalog_find(stream->recording, partition, BY_OBJECT, stream->position.object, &entry, &number, error));
    struct buffer prefix = {0};
    uint32_t access_point = 0;
    TRY(save_prefix(stream, stream->position.object, number, &entry, &prefix, &access_point, error));
    reader_forget(stream);
    stream->writer->packed = (struct tally){0};
    int status = recording_cut(stream->recording, partition, number, &entry, error);
    if (!status && prefix.size)
        status = restore_prefix(stream, &prefix, access_point, error);
    buffer_free(&prefix);
    return status;
}

int writer_start(struct stream *stream, struct tape_error *error)
{
    if (!stream->writer)
        stream->writer = xcalloc(1, sizeof *stream->writer);
    if (stream->writer->partition != stream->position.partition) {
        TRY(writer_flush(stream, error));
        stream->writer->partition = stream->position.partition;
        stream->writer->packed = (struct tally){0};
        recording_next_pass(stream->recording);
    }
    if (writer_at_end(stream))
        return 0;
    TRY(writer_drain(stream, error));
    return discard_from_position(stream, error);
}

int writer_write(struct stream *stream, const void *record, size_t size, struct tape_error *error)
{
    uint64_t cost = keys_object_bound(stream, size);
    struct writer *writer = stream->writer;
    enum tape_compression compression = stream->uncompressed ? TAPE_UNCOMPRESSED : stream->memory->identity.compression;
    if (filling_batch(writer)->objects && filling_batch(writer)->compression != compression)
        TRY(writer_drain(stream, error));
    struct batch *batch = filling_batch(writer);
    batch->compression = compression;
    if (!batch->objects)
        batch->first = stream->position;
    buffer_reserve(&batch->records, 4 + size + OBJECT_SLACK);
    put_uint(&batch->records, size, 4);
    put_bytes(&batch->records, record, size);
    batch->objects++;
    batch->cost += cost;
    writer->waiting_objects++;
    writer->waiting_cost += cost;
    tally_add(&writer->unpacked, 1, size);
    writer->end = ++stream->position.object;
    if (batch->records.size >= BATCH_BYTES)
        submit_batch(stream);
    while (writer->submitted && (writer->submitted == BATCHES || writer->waiting_cost > MAX_WAITING_BYTES ||
                                 job_done(&writer->batches[writer->oldest].job)))
        TRY(pack_oldest(stream, error));
    return 0;
}

void writer_set_compression(struct stream *stream, bool enabled)
{
    stream->uncompressed = !enabled;
}

struct tally writer_buffered(const struct stream *stream)
{
    const struct writer *writer = stream->writer;
    if (!writer)
        return (struct tally){0};
    const struct data_set *open = recording_open_data_set(stream->recording, writer->partition);
    struct tally packed = open && open->dsit.number == writer->packed_in ? writer->packed : (struct tally){0};
    return (struct tally){packed.objects + writer->unpacked.objects, packed.bytes + writer->unpacked.bytes};
}

int writer_drop_buffered(struct stream *stream, struct tape_error *error)
{
    uint64_t buffered = writer_buffered(stream).objects;
    if (!buffered)
        return 0;
    struct tape_position position = stream->position;
    stream->position = (struct tape_position){stream->writer->partition, stream->writer->end - buffered};
    int status = writer_at_end(stream) ? 0 : discard_from_position(stream, error);
    stream->position = position;
    return status;
}

static uint64_t room_now(const struct stream *stream, unsigned partition)
{
    uint64_t room = recording_room(stream->recording, partition);
    return room -
           (stream->writer && stream->writer->partition == partition ? MIN(room, stream->writer->waiting_cost) : 0);
}

/* A failure in draining stands, and the next write or sync returns it. */
uint64_t writer_room(struct stream *stream, unsigned partition, uint64_t wanted)
{
    if (room_now(stream, partition) < wanted)
        writer_drain(stream, &(struct tape_error){0});
    return room_now(stream, partition);
}

int writer_room_here(struct stream *stream, uint64_t wanted, uint64_t *room, struct tape_error *error)
{
    unsigned partition = stream->position.partition;
    uint64_t number;
    struct directory_entry entry;
    *room = writer_room(stream, partition, wanted);
    if (*room >= wanted || writer_at_end(stream))
        return 0;
    TRY(catalog_find(stream->recording, partition, BY_OBJECT, stream->position.object, &entry, &number, error));
    uint64_t kept = recording_positions_of(stream->recording, number, entry.saved_ccqs) + (stream->position.object > 0),
             positions = stream->memory->partitions[partition].positions;
    *room = MAX(*room, (positions - MIN(kept, positions)) * (stream->code->shape.stream_bytes - OBJECT_HEADER_BYTES));
    return 0;
}
