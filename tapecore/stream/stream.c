#include "tapecore/stream/stream.h"

#include "tapecore/base/endian.h"
#include "tapecore/recording/cache.h"
#include "tapecore/recording/catalog.h"
#include "tapecore/stream/keys.h"
#include "tapecore/stream/reader.h"
#include "tapecore/stream/state.h"
#include "tapecore/stream/writer.h"

struct stream *stream_create(struct recording *recording, const struct image *image, struct memory *memory,
                             const struct data_set_code *code, struct pool *pool)
{
    return xmemdup(&(struct stream){recording, image, memory, code, .pool = pool}, sizeof(struct stream));
}

void stream_reset(struct stream *stream)
{
    writer_free(stream);
    reader_free(stream);
    stream->position = (struct tape_position){0};
}

void stream_free(struct stream *stream)
{
    stream_reset(stream);
    keys_free(stream);
    for (size_t i = 0; i < COUNT_OF(stream->codecs); i++) {
        if (stream->codecs[i])
            object_codec_free(stream->codecs[i]);
        free(stream->codecs[i]);
    }
    free(stream);
}

struct tape_position stream_tell(const struct stream *stream)
{
    return stream->position;
}

static int stop_at_end(struct stream *stream, struct tape_result *result, struct tape_error *error)
{
    stream->position.object = writer_objects(stream, stream->position.partition);
    result->sense = TAPE_SENSE_END_OF_DATA;
    return FAIL(error, ENODATA, "the data of partition %u ends at block %ju", stream->position.partition,
                (uintmax_t)stream->position.object);
}

static int stop_at_beginning(struct stream *stream, struct tape_result *result, struct tape_error *error)
{
    stream->position.object = 0;
    result->sense = TAPE_SENSE_BEGINNING;
    result->end_of_medium = true;
    return FAIL(error, ENODATA, "reached the beginning of partition %u", stream->position.partition);
}

int stream_locate(struct stream *stream, unsigned partition, uint64_t object, struct tape_result *result,
                  struct tape_error *error)
{
    uint64_t end = writer_objects(stream, partition);
    stream->position = (struct tape_position){partition, MIN(object, end)};
    return object <= end || object == TAPE_END ? 0 : stop_at_end(stream, result, error);
}

int stream_wind(struct stream *stream, struct tape_error *error)
{
    unsigned partition = stream->position.partition;
    uint64_t number = TAPE_END;
    if (stream->position.object < stream_directory(stream, partition)->objects)
        TRY(catalog_find(stream->recording, partition, BY_OBJECT, stream->position.object, &(struct directory_entry){0},
                         &number, error));
    const struct data_set *open = recording_open_data_set(stream->recording, partition);
    recording_seek(stream->recording, partition, open ? MIN(number, open->dsit.number) : number);
    return 0;
}

int stream_read(struct stream *stream, const struct reading *how, struct tape_object *object,
                struct tape_result *result, struct tape_error *error)
{
    struct tape_position position = stream->position;
    *object = (struct tape_object){.kind = TAPE_END_OF_DATA};
    if (position.object >= writer_objects(stream, position.partition))
        return stop_at_end(stream, result, error);
    stream->position.object++;
    if (position.object >= stream_directory(stream, position.partition)->objects)
        TRY(writer_drain(stream, error));
    int status = reader_get(stream, position, how, object, error);
    if (status == -ENOKEY || status == -EKEYREJECTED)
        stream->position = position;
    return status;
}

static bool is_filemark(const struct data_set *data_set, size_t index)
{
    return (load_le32(data_set->grid + data_set->starts[index]) & TAPE_MAX_RECORD) == 0;
}

static int filemarks_before(struct stream *stream, uint64_t object, uint64_t *count, struct tape_error *error)
{
    unsigned partition = stream->position.partition;
    const struct directory *directory = stream_directory(stream, partition);
    struct directory_entry entry, next;
    uint64_t number;
    *count = directory->filemarks;
    if (object >= directory->objects)
        return 0;
    TRY(catalog_find(stream->recording, partition, BY_OBJECT, object, &entry, &number, error));
    TRY(catalog_next(stream->recording, partition, number, &next, error));
    *count = entry.first_filemark;
    if (object == entry.first_object || next.first_filemark == entry.first_filemark)
        return 0;
    const struct data_set *data_set;
    TRY(cache_get(stream->recording, partition, number, &data_set, error));
    for (size_t i = 0; i < MIN(object - entry.first_object, data_set->dsit.objects); i++)
        *count += is_filemark(data_set, i);
    return 0;
}

static int find_filemark(struct stream *stream, uint64_t filemark, uint64_t *object, struct tape_error *error)
{
    struct directory_entry entry;
    uint64_t number;
    const struct data_set *data_set;
    TRY(catalog_find(stream->recording, stream->position.partition, BY_FILEMARK, filemark, &entry, &number, error));
    TRY(cache_get(stream->recording, stream->position.partition, number, &data_set, error));
    for (uint64_t i = 0, seen = entry.first_filemark; i < data_set->dsit.objects; i++) {
        *object = entry.first_object + i;
        if (is_filemark(data_set, i) && seen++ == filemark)
            return 0;
    }
    return FAIL(error, EIO, "the tape directory of partition %u contradicts its data sets", stream->position.partition);
}

int stream_tell_file(struct stream *stream, uint64_t *file, struct tape_error *error)
{
    TRY(writer_drain(stream, error));
    return filemarks_before(stream, stream->position.object, file, error);
}

/* Ends on the far side of the last filemark passed. */
static int pass_filemarks(struct stream *stream, uint64_t file, bool forward, uint64_t count, struct tape_error *error)
{
    uint64_t object = 0;
    TRY(find_filemark(stream, forward ? file + count - 1 : file - count, &object, error));
    stream->position.object = object + forward;
    return 0;
}

int stream_space(struct stream *stream, enum tape_object_kind kind, int64_t count, struct tape_result *result,
                 struct tape_error *error)
{
    if (kind == TAPE_END_OF_DATA)
        return stream_locate(stream, stream->position.partition, TAPE_END, result, error);
    uint64_t file, target_file, wanted = count < 0 ? 0 - (uint64_t)count : (uint64_t)count;
    TRY(stream_tell_file(stream, &file, error));
    if (!count)
        return 0;
    const struct directory *directory = stream_directory(stream, stream->position.partition);
    /* After a write error the position may lie beyond what reached the tape. */
    uint64_t here = MIN(stream->position.object, directory->objects);
    bool forward = count > 0;
    uint64_t done = MIN(wanted, kind == TAPE_FILEMARK ? (forward ? directory->filemarks - file : file)
                                                      : (forward ? directory->objects - here : here));
    if (kind == TAPE_FILEMARK && done == wanted) {
        TRY(pass_filemarks(stream, file, forward, wanted, error));
    } else if (kind != TAPE_FILEMARK) {
        uint64_t target = forward ? here + done : here - done;
        TRY(filemarks_before(stream, target, &target_file, error));
        if (target_file != file) {
            TRY(pass_filemarks(stream, file, forward, 1, error));
            target = stream->position.object;
            done = (forward ? target - here : here - target) - 1;
            *result = (struct tape_result){TAPE_SENSE_FILEMARK, .filemark = true};
        }
        stream->position.object = target;
    }
    result->residual = (int64_t)MIN(wanted - done, INT64_MAX);
    if (result->filemark)
        return FAIL(error, ENODATA, "reached a filemark");
    return done == wanted ? 0 : (forward ? stop_at_end : stop_at_beginning)(stream, result, error);
}
