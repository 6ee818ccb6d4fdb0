#include "tapecore/stream/reader.h"

#include "tapecore/recording/cache.h"
#include "tapecore/recording/catalog.h"
#include "tapecore/stream/writer.h"

#define SLOTS ((size_t)32)
#define MAX_CACHED_BYTES (40 * MIB)
#define RECORDS_AHEAD 6
#define DATA_SETS_AHEAD ((size_t)12)

/* A smaller record is not worth a worker's time. */
#define LARGE_RECORD (32 * KIB)

/* So many readers can each go through the tape in order, and be read ahead of. */
#define SEQUENCES ((size_t)8)

struct record {
    struct job job;
    struct tape_drive *drive;
    struct tape_position position;
    struct object_header header;
    uint64_t first_data_set, last_data_set;
    struct buffer encoded, bytes;
    uint64_t used_at; /* 0 for an empty slot */
    bool intact, demanded, spent;
};

struct sequence {
    struct tape_position last;
    uint64_t first_data_set, used_at;
};

struct reader {
    struct record records[SLOTS];
    struct sequence sequences[SEQUENCES];
    uint64_t clock;
};

void reader_forget(struct tape_drive *drive)
{
    for (size_t i = 0; drive->reader && i < SLOTS; i++) {
        pool_wait(drive->pool, &drive->reader->records[i].job);
        drive->reader->records[i].used_at = 0;
    }
    cache_forget(drive);
}

static void release(struct record *record)
{
    buffer_free(&record->encoded);
    buffer_free(&record->bytes);
    record->used_at = 0;
}

void reader_free(struct tape_drive *drive)
{
    reader_forget(drive);
    for (size_t i = 0; drive->reader && i < SLOTS; i++)
        release(&drive->reader->records[i]);
    free(drive->reader);
    drive->reader = NULL;
}

static void expand_record(struct job *job, unsigned worker)
{
    struct record *record = (struct record *)job;
    record->intact = !record->header.size ||
                     object_decode(&drive_scratch(record->drive, worker)->codec, &record->header, record->encoded.data,
                                   buffer_reserve(&record->bytes, record->header.size + OBJECT_SLACK));
}

static struct record *find_record(struct reader *reader, struct tape_position position)
{
    for (struct record *record = reader->records; record < reader->records + SLOTS; record++)
        if (record->used_at && record->position.object == position.object &&
            record->position.partition == position.partition)
            return record;
    return NULL;
}

/* An empty slot if there is one, else one that a reader has left behind, else the one longest unused. */
static struct record *take_slot(struct tape_drive *drive, const struct record *keep)
{
    struct record *chosen = NULL;
    uint64_t best = UINT64_MAX;
    size_t held = 0;
    for (struct record *record = drive->reader->records; record < drive->reader->records + SLOTS; record++) {
        if (record == keep)
            continue;
        if (job_done(&record->job) && (held += record->encoded.capacity + record->bytes.capacity) > MAX_CACHED_BYTES)
            release(record);
        uint64_t rank = record->used_at && record->spent ? 0 : record->used_at + 1;
        if (!chosen || rank < best) {
            chosen = record;
            best = rank;
        }
    }
    pool_wait(drive->pool, &chosen->job);
    chosen->used_at = 0;
    return chosen;
}

/* Without `error` it takes only what is at hand. */
static int fetch(struct tape_drive *drive, unsigned partition, uint64_t number, const struct data_set **stream,
                 struct tape_error *error)
{
    if (error)
        return cache_get(drive, partition, number, stream, error);
    *stream = cache_peek(drive, partition, number);
    return *stream ? 0 : -EAGAIN;
}

static int disagreement(struct tape_drive *drive, struct tape_position position, struct tape_error *error)
{
    if (!error)
        return -EAGAIN;
    return REFUSE(drive, TAPE_SENSE_READ_ERROR, error, EIO, "record %u:%ju is not where the tape directory says",
                  position.partition, (uintmax_t)position.object);
}

/* Copies an object's encoded bytes out of the data sets that it spans. */
static int gather(struct tape_drive *drive, struct tape_position position, struct record *record,
                  struct tape_error *error)
{
    struct directory_entry entry;
    const struct data_set *stream;
    uint64_t number;
    struct tape_error ignored;
    TRY(catalog_find(drive, position.partition, BY_OBJECT, position.object, &entry, &number, error ? error : &ignored));
    TRY(fetch(drive, position.partition, number, &stream, error));
    if (position.object - stream->dsit.first_object >= stream->dsit.objects)
        return disagreement(drive, position, error);
    size_t at = stream->starts[position.object - stream->dsit.first_object];
    object_header_decode(stream->grid + at, &record->header);
    at += OBJECT_HEADER_BYTES;
    size_t size = record->header.encoded_size, beyond = size - MIN(size, stream->dsit.valid_bytes - at);
    record->first_data_set = number;
    record->last_data_set = number + DIVIDE_UP(beyond, drive->code.shape.stream_bytes);
    if (!error && (record->header.size < LARGE_RECORD || !cache_peek(drive, position.partition, record->last_data_set)))
        return -EAGAIN;

    record->encoded.size = 0;
    buffer_reserve(&record->encoded, size + OBJECT_SLACK);
    for (size_t end = stream->dsit.valid_bytes;; at = 0) {
        put_bytes(&record->encoded, stream->grid + at, MIN(size - record->encoded.size, end - at));
        if (record->encoded.size == size)
            break;
        if (error)
            cache_read_ahead(drive, position.partition, number,
                             record->last_data_set - MIN(number, record->last_data_set));
        TRY(fetch(drive, position.partition, ++number, &stream, error));
        end = stream->dsit.objects ? stream->starts[0] : stream->dsit.valid_bytes;
        if (stream->dsit.first_object != position.object + 1 || number > record->last_data_set)
            return disagreement(drive, position, error);
    }
    record->job.run = expand_record;
    record->drive = drive;
    record->position = position;
    record->used_at = ++drive->reader->clock;
    record->demanded = error != NULL;
    record->spent = false;
    return 0;
}

/* Notes the read, and returns over how many data sets its sequence has come. */
static size_t follow_sequence(struct reader *reader, const struct record *record)
{
    struct sequence *chosen = reader->sequences;
    bool follows = false;
    for (struct sequence *sequence = reader->sequences; !follows && sequence < reader->sequences + SEQUENCES;
         sequence++) {
        follows = sequence->used_at && sequence->last.partition == record->position.partition &&
                  record->position.object - sequence->last.object <= SEQUENCES;
        if (follows || sequence->used_at < chosen->used_at)
            chosen = sequence;
    }
    if (follows && record->position.object > chosen->last.object) {
        struct record *passed =
            chosen->last.object
                ? find_record(reader, (struct tape_position){chosen->last.partition, chosen->last.object - 1})
                : NULL;
        if (passed)
            passed->spent = true;
    }
    *chosen =
        (struct sequence){record->position, follows ? chosen->first_data_set : record->first_data_set, ++reader->clock};
    return record->first_data_set - chosen->first_data_set;
}

static void read_ahead(struct tape_drive *drive, const struct record *current)
{
    size_t run = follow_sequence(drive->reader, current);
    if (!run)
        return;
    struct tape_position next = current->position;
    cache_read_ahead(drive, next.partition, current->last_data_set, MIN(2 * run, DATA_SETS_AHEAD));
    for (size_t i = 0; i < RECORDS_AHEAD && current->header.size >= LARGE_RECORD && i * current->header.size < 8 * MIB;
         i++) {
        if (++next.object >= drive->partitions[next.partition].directory.objects)
            return;
        if (find_record(drive->reader, next))
            continue;
        struct record *record = take_slot(drive, current);
        if (gather(drive, next, record, NULL))
            return;
        pool_submit(drive->pool, &record->job);
    }
}

static int get_record(struct tape_drive *drive, struct tape_position position, struct record **found,
                      struct tape_error *error)
{
    if (position.object >= drive->partitions[position.partition].directory.objects)
        TRY(writer_drain(drive, error));
    if (!drive->reader)
        drive->reader = xcalloc(1, sizeof *drive->reader);
    struct record *record = find_record(drive->reader, position);
    bool is_new = !record;
    if (is_new) {
        record = take_slot(drive, NULL);
        TRY(gather(drive, position, record, error));
    }
    for (uint64_t number = record->first_data_set; !record->demanded && number <= record->last_data_set; number++) {
        const struct data_set *stream;
        TRY(cache_get(drive, position.partition, number, &stream, error));
    }
    record->demanded = true;
    record->used_at = ++drive->reader->clock;
    read_ahead(drive, record);
    if (is_new)
        expand_record(&record->job, 0);
    pool_wait(drive->pool, &record->job);
    *found = record;
    return 0;
}

static int read_object(struct tape_drive *drive, bool encoded, struct tape_object *object, struct tape_error *error)
{
    struct tape_position position = drive->position;
    TRY(drive_check_partition(drive, position.partition, error));
    *object = (struct tape_object){.kind = TAPE_END_OF_DATA};
    if (position.object >= writer_objects(drive, position.partition)) {
        drive->log.sense = TAPE_SENSE_END_OF_DATA;
        return 0;
    }
    drive->position.object++;
    struct record *record;
    TRY(get_record(drive, position, &record, error));
    object->kind = record->header.size ? TAPE_RECORD : TAPE_FILEMARK;
    if (!encoded && !record->intact)
        return REFUSE(drive, TAPE_SENSE_READ_ERROR, error, EIO, "record %u:%ju fails its CRC", position.partition,
                      (uintmax_t)position.object);
    object->data = encoded ? record->encoded.data : record->bytes.data;
    object->size = encoded ? record->encoded.size : record->header.size;
    return 0;
}

int tape_read(struct tape_drive *drive, struct tape_object *object, struct tape_error *error)
{
    return read_object(drive, false, object, error);
}

int tape_read_encoded(struct tape_drive *drive, struct tape_object *object, struct tape_error *error)
{
    return read_object(drive, true, object, error);
}
