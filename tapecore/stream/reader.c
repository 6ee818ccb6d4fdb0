#include "tapecore/stream/reader.h"

#include "tapecore/recording/cache.h"
#include "tapecore/recording/catalog.h"
#include "tapecore/recording/excerpts.h"
#include "tapecore/stream/keys.h"
#include "tapecore/stream/state.h"

#define SLOTS ((size_t)32)
#define MAX_CACHED_BYTES (40 * MIB)
#define RECORDS_AHEAD ((size_t)6)
#define DATA_SETS_AHEAD ((size_t)12)

/* A smaller record is not worth a worker's time. */
#define LARGE_RECORD (32 * KIB)

/* So many readers can each go through the tape in order, and be read ahead of. */
#define SEQUENCES ((size_t)8)
#define MAX_SKIP 8
#define SKIPPED_RECORD (64 * KIB)

struct record {
    struct job job;
    struct stream *stream;
    struct tape_position position;
    struct object_header header;
    uint64_t first_data_set, last_data_set;
    struct buffer encoded, bytes;
    uint64_t used_at; /* 0 for an empty slot */
    int status;       /* of keys_decode */
    bool demanded, spent;
};

struct sequence {
    struct tape_position last;
    uint64_t first_data_set, used_at;
    bool was_large;
};

struct reader {
    struct record records[SLOTS];
    struct sequence sequences[SEQUENCES];
    uint64_t clock;
};

void reader_forget_records(struct stream *stream)
{
    for (size_t i = 0; stream->reader && i < SLOTS; i++) {
        pool_wait(stream->pool, &stream->reader->records[i].job);
        stream->reader->records[i].used_at = 0;
    }
}

void reader_forget(struct stream *stream)
{
    reader_forget_records(stream);
    cache_forget(stream->recording);
}

static void release(struct record *record)
{
    buffer_free(&record->encoded);
    buffer_free(&record->bytes);
    record->used_at = 0;
}

void reader_free(struct stream *stream)
{
    reader_forget(stream);
    for (size_t i = 0; stream->reader && i < SLOTS; i++)
        release(&stream->reader->records[i]);
    free(stream->reader);
    stream->reader = NULL;
}

static void expand_record(struct job *job, unsigned worker)
{
    struct record *record = (struct record *)job;
    record->status = record->header.size
                         ? keys_decode(record->stream, worker, record->position, &record->header, record->encoded.data,
                                       buffer_reserve(&record->bytes, record->header.size + OBJECT_SLACK))
                         : 0;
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
static struct record *take_slot(struct stream *stream, const struct record *keep)
{
    struct record *chosen = NULL;
    uint64_t best = UINT64_MAX;
    size_t held = 0;
    for (struct record *record = stream->reader->records; record < stream->reader->records + SLOTS; record++) {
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
    pool_wait(stream->pool, &chosen->job);
    chosen->used_at = 0;
    return chosen;
}

/* Without `error` it takes only what is at hand. */
static int fetch(struct stream *stream, unsigned partition, uint64_t number, const struct data_set **data_set,
                 struct tape_error *error)
{
    if (error)
        return cache_get(stream->recording, partition, number, data_set, error);
    *data_set = cache_peek(stream->recording, partition, number);
    return *data_set ? 0 : -EAGAIN;
}

static int disagreement(struct tape_position position, struct tape_error *error)
{
    if (!error)
        return -EAGAIN;
    return FAIL(error, EIO, "record %u:%ju is not where the tape directory says", position.partition,
                (uintmax_t)position.object);
}

static void adopt(struct stream *stream, struct tape_position position, struct record *record, bool demanded)
{
    record->job.run = expand_record;
    record->stream = stream;
    record->position = position;
    record->used_at = ++stream->reader->clock;
    record->demanded = demanded;
    record->spent = false;
}

/* Gathers and expands an object from its own rows. False, with the slot empty, unless all is well with it. */
static bool take_excerpt(struct stream *stream, struct tape_position position, struct record *record)
{
    struct excerpt excerpt;
    if (!excerpt_read(stream->recording, position, &excerpt, &record->encoded))
        return false;
    record->header = excerpt.header;
    record->first_data_set = excerpt.first_data_set;
    record->last_data_set = excerpt.last_data_set;
    adopt(stream, position, record, true);
    expand_record(&record->job, 0);
    if (record->status || !record->header.size) /* a filemark has no CRC */
        record->used_at = 0;
    return record->used_at != 0;
}

/* Copies an object's encoded bytes out of the data sets that it spans. */
static int gather(struct stream *stream, struct tape_position position, struct record *record, struct tape_error *error)
{
    struct directory_entry entry;
    const struct data_set *data_set;
    uint64_t number;
    struct tape_error ignored;
    TRY(catalog_find(stream->recording, position.partition, BY_OBJECT, position.object, &entry, &number,
                     error ? error : &ignored));
    TRY(fetch(stream, position.partition, number, &data_set, error));
    if (position.object - data_set->dsit.first_object >= data_set->dsit.objects)
        return disagreement(position, error);
    size_t at = data_set->starts[position.object - data_set->dsit.first_object];
    object_header_decode(data_set->grid + at, &record->header);
    at += OBJECT_HEADER_BYTES;
    size_t size = record->header.encoded_size, beyond = size - MIN(size, data_set->dsit.valid_bytes - at);
    record->first_data_set = number;
    record->last_data_set = number + DIVIDE_UP(beyond, stream->code->shape.stream_bytes);
    if (!error && (record->header.size < LARGE_RECORD ||
                   !cache_peek(stream->recording, position.partition, record->last_data_set)))
        return -EAGAIN;

    record->encoded.size = 0;
    buffer_reserve(&record->encoded, size + OBJECT_SLACK);
    for (size_t end = data_set->dsit.valid_bytes;; at = 0) {
        put_bytes(&record->encoded, data_set->grid + at, MIN(size - record->encoded.size, end - at));
        if (record->encoded.size == size)
            break;
        if (error)
            cache_read_ahead(stream->recording, position.partition, number,
                             record->last_data_set - MIN(number, record->last_data_set));
        TRY(fetch(stream, position.partition, ++number, &data_set, error));
        end = data_set->dsit.objects ? data_set->starts[0] : data_set->dsit.valid_bytes;
        if (data_set->dsit.first_object != position.object + 1 || number > record->last_data_set)
            return disagreement(position, error);
    }
    adopt(stream, position, record, error != NULL);
    return 0;
}

/* To skip a few small records is still to read in order. To skip large ones is not: they belong to other files, which
 * were written at the same time. */
static struct sequence *sequence_before(struct reader *reader, struct tape_position position)
{
    for (struct sequence *sequence = reader->sequences; sequence < reader->sequences + SEQUENCES; sequence++)
        if (sequence->used_at && sequence->last.partition == position.partition &&
            position.object - sequence->last.object <= (sequence->was_large ? 1 : MAX_SKIP))
            return sequence;
    return NULL;
}

/* Notes the read, and returns over how many data sets its sequence has come. */
static size_t follow_sequence(struct reader *reader, const struct record *record)
{
    struct sequence *chosen = sequence_before(reader, record->position);
    bool follows = chosen;
    for (struct sequence *sequence = reader->sequences; !follows && sequence < reader->sequences + SEQUENCES;
         sequence++)
        if (!chosen || sequence->used_at < chosen->used_at)
            chosen = sequence;
    if (follows && record->position.object > chosen->last.object) {
        struct record *passed =
            chosen->last.object
                ? find_record(reader, (struct tape_position){chosen->last.partition, chosen->last.object - 1})
                : NULL;
        if (passed)
            passed->spent = true;
    }
    *chosen = (struct sequence){record->position, follows ? chosen->first_data_set : record->first_data_set,
                                ++reader->clock, record->header.size >= SKIPPED_RECORD};
    return record->first_data_set - chosen->first_data_set;
}

/* Of the sequences that have moved lately. Each read takes the clock on by at least two. */
static size_t live_sequences(const struct reader *reader)
{
    size_t count = 0;
    for (const struct sequence *sequence = reader->sequences; sequence < reader->sequences + SEQUENCES; sequence++)
        count += sequence->used_at && reader->clock - sequence->used_at < 6 * SEQUENCES;
    return count;
}

/* The sequences share the caches. One that went further would push out what was read ahead for another. */
static void read_ahead(struct stream *stream, const struct record *current)
{
    size_t run = follow_sequence(stream->reader, current);
    if (!run)
        return;
    struct tape_position next = current->position;
    size_t records = MIN(RECORDS_AHEAD, SLOTS / live_sequences(stream->reader) - 2);
    cache_read_ahead(stream->recording, next.partition, current->last_data_set,
                     MIN(2 * run, DATA_SETS_AHEAD * records / RECORDS_AHEAD));
    for (size_t i = 0; i < records && current->header.size >= LARGE_RECORD && i * current->header.size < 8 * MIB; i++) {
        if (++next.object >= stream_directory(stream, next.partition)->objects)
            return;
        if (find_record(stream->reader, next))
            continue;
        struct record *record = take_slot(stream, current);
        if (gather(stream, next, record, NULL))
            return;
        pool_submit(stream->pool, &record->job);
    }
}

static int explain(const struct record *record, struct tape_error *error)
{
    const char *fault = record->status == -ENOKEY          ? "is encrypted, and no key was given"
                        : record->status == -EKEYREJECTED  ? "is encrypted with another key"
                        : record->status == -NOT_ENCRYPTED ? "is not encrypted, as it ought to be"
                        : record->status == -NOT_AUTHENTIC ? "was altered, or is not where it was written"
                                                           : "fails its CRC";
    return FAIL(error, -record->status, "record %u:%ju %s", record->position.partition,
                (uintmax_t)record->position.object, fault);
}

void reader_take_excerpts(struct stream *stream, bool takes)
{
    stream->takes_excerpts = takes;
}

int reader_get(struct stream *stream, struct tape_position position, const struct reading *how,
               struct tape_object *object, struct tape_error *error)
{
    if (!stream->reader)
        stream->reader = xcalloc(1, sizeof *stream->reader);
    struct record *record = find_record(stream->reader, position);
    bool is_new = !record;
    if (is_new) {
        record = take_slot(stream, NULL);
        is_new = !stream->takes_excerpts || sequence_before(stream->reader, position) ||
                 !take_excerpt(stream, position, record);
    }
    if (is_new)
        TRY(gather(stream, position, record, error));
    for (uint64_t number = record->first_data_set; !record->demanded && number <= record->last_data_set; number++) {
        const struct data_set *data_set;
        TRY(cache_get(stream->recording, position.partition, number, &data_set, error));
    }
    record->demanded = true;
    record->used_at = ++stream->reader->clock;
    read_ahead(stream, record);
    if (is_new)
        expand_record(&record->job, 0);
    pool_wait(stream->pool, &record->job);
    object->kind = record->header.size ? TAPE_RECORD : TAPE_FILEMARK;
    bool encoded = how->encoded || (how->key && record->header.encrypted);
    if (how->key && encoded) {
        keys_describe(stream, cursor_over(record->encoded.data, record->encoded.size), how->key);
        how->key->record_size = record->header.size;
    }
    /* A plain record that the key forbids was not expanded. */
    bool expanded = how->key && !encoded && record->status &&
                    object_decode(stream_codec(stream, 0), &record->header, record->encoded.data, record->bytes.data);
    if (!encoded && !expanded && record->status)
        return explain(record, error);
    object->data = encoded ? record->encoded.data : record->bytes.data;
    object->size = encoded ? record->encoded.size : record->header.size;
    return 0;
}
