#include "tapecore/recording/excerpts.h"

#include "tapecore/recording/cache.h"
#include "tapecore/recording/catalog.h"
#include "tapecore/recording/recorder.h"
#include "tapecore/recording/state.h"

#define TABLES ((size_t)4096)
#define MAX_STARTS ((size_t)4 << 20)

/* Reading one row by itself costs about as much as this many in a whole data set. */
#define ROW_PENALTY 4

/* Where the objects of a data set start, as far as is known. Each header tells where the next one is. */
struct object_table {
    unsigned partition;
    struct tape_dsit dsit;
    uint32_t *starts; /* NULL for an empty table */
    size_t known;
};

struct excerpts {
    struct object_table tables[TABLES];
    size_t starts;
};

/* A data set that is being read from. */
struct source {
    struct recording *recording;
    struct directory_entry entry;
    struct playback playback;
    const struct data_set *whole; /* if the cache has it anyway */
    struct object_table *table;
};

static void empty_table(struct excerpts *excerpts, struct object_table *table)
{
    excerpts->starts -= table->starts ? table->dsit.objects : 0;
    free(table->starts);
    table->starts = NULL;
}

void excerpts_forget(struct recording *recording)
{
    for (size_t i = 0; recording->excerpts && i < TABLES; i++)
        free(recording->excerpts->tables[i].starts);
    free(recording->excerpts);
    recording->excerpts = NULL;
}

static bool take(struct source *source, size_t offset, size_t size, uint8_t *to)
{
    if (source->whole)
        memcpy(to, source->whole->grid + offset, size);
    return source->whole || play_excerpt(source->recording->channels, &source->playback, offset, size, to);
}

static bool find_table(struct source *source)
{
    struct recording *recording = source->recording;
    const struct playback *playback = &source->playback;
    if (recording->excerpts && recording->excerpts->starts > MAX_STARTS)
        excerpts_forget(recording);
    if (!recording->excerpts)
        recording->excerpts = xcalloc(1, sizeof *recording->excerpts);
    struct object_table *table = source->table = &recording->excerpts->tables[playback->number % TABLES];
    if (table->starts && table->partition == playback->area && table->dsit.number == playback->number &&
        table->dsit.write_pass == playback->write_pass)
        return true;
    empty_table(recording->excerpts, table);
    uint8_t bytes[DSIT_FIELD_BYTES];
    size_t stream_bytes = recording->code->shape.stream_bytes;
    struct tape_dsit *dsit = &table->dsit;
    if (!take(source, stream_bytes, sizeof bytes, bytes) || !dsit_parse(bytes, stream_bytes, dsit) ||
        dsit->number != playback->number || dsit->write_pass != playback->write_pass || dsit->track != playback->area ||
        dsit->first_object != source->entry.first_object)
        return false;
    table->partition = playback->area;
    table->starts = xmalloc((dsit->objects + 1) * sizeof *table->starts);
    table->starts[0] = dsit->access_point;
    table->known = 1;
    recording->excerpts->starts += dsit->objects;
    return true;
}

static bool open_source(struct source *source, unsigned partition, uint64_t number)
{
    struct recording *recording = source->recording;
    const struct data_set *open = recording_open_data_set(recording, partition);
    if ((open && open->dsit.number == number) ||
        catalog_find(recording, partition, BY_NUMBER, number, &source->entry, &number, &(struct tape_error){0}))
        return false;
    source->playback = playback_of(recording->channels, partition, number, &source->entry);
    source->whole = cache_peek(recording, partition, number);
    return !source->playback.form.is_short && cache_reads_cleanly(recording, partition, number, &source->entry) &&
           find_table(source);
}

static bool read_header(struct source *source, size_t index, struct object_header *header)
{
    uint8_t bytes[OBJECT_HEADER_BYTES];
    size_t at = source->table->starts[index];
    return at + sizeof bytes <= source->table->dsit.valid_bytes && take(source, at, sizeof bytes, bytes) &&
           object_header_decode(bytes, header);
}

/* Where the walk would cost more than the whole data set, that is read once, and tells every start. */
static bool walk_to(struct source *source, size_t index, struct object_header *header)
{
    struct object_table *table = source->table;
    size_t steps = index + 1 - MIN(index + 1, table->known);
    if (!source->whole && steps * ROW_PENALTY > source->recording->code->shape.rows &&
        cache_get(source->recording, table->partition, table->dsit.number, &source->whole, &(struct tape_error){0}))
        return false;
    if (source->whole && steps && source->whole->dsit.objects == table->dsit.objects) {
        memcpy(table->starts, source->whole->starts, table->dsit.objects * sizeof *table->starts);
        table->known = table->dsit.objects;
    }
    for (; table->known <= index; table->known++) {
        if (!read_header(source, table->known - 1, header))
            return false;
        table->starts[table->known] =
            table->starts[table->known - 1] + (uint32_t)OBJECT_HEADER_BYTES + header->encoded_size;
    }
    return read_header(source, index, header);
}

bool excerpt_read(struct recording *recording, struct tape_position position, struct excerpt *excerpt,
                  struct buffer *encoded)
{
    struct source source = {.recording = recording};
    uint64_t number;
    recorder_wait(recording);
    if (catalog_find(recording, position.partition, BY_OBJECT, position.object, &source.entry, &number,
                     &(struct tape_error){0}) ||
        !open_source(&source, position.partition, number))
        return false;
    size_t index = position.object - source.table->dsit.first_object;
    if (index >= source.table->dsit.objects || !walk_to(&source, index, &excerpt->header))
        return false;
    excerpt->first_data_set = number;
    size_t size = excerpt->header.encoded_size, at = source.table->starts[index] + OBJECT_HEADER_BYTES,
           end = source.table->dsit.valid_bytes;
    encoded->size = 0;
    buffer_reserve(encoded, size + OBJECT_SLACK);
    for (;; at = 0) {
        size_t part = MIN(size - encoded->size, end - at);
        if (!take(&source, at, part, encoded->data + encoded->size))
            return false;
        cache_pass(recording, position.partition, number, &source.entry);
        excerpt->last_data_set = number;
        if ((encoded->size += part) == size)
            return true;
        if (!open_source(&source, position.partition, ++number) || source.entry.first_object != position.object + 1)
            return false;
        end = source.table->dsit.access_point;
    }
}
