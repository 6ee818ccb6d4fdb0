#include "tapecore/recording/cache.h"
#include "tapecore/recording/catalog.h"
#include "tapecore/recording/excerpts.h"
#include "tapecore/recording/recorder.h"
#include "tapecore/recording/state.h"

/* When the image has room for fewer runs than this, each stands for half a data set of capacity. */
#define SCARCE_RUNS ((size_t)4096)

struct recording *recording_create(struct image *image, struct memory *memory, const struct data_set_code *code,
                                   const struct geometry *geometry, struct channels *channels,
                                   struct transport *transport, struct pool *pool, struct tape_log *log,
                                   const struct tape_load_options *options)
{
    return xmemdup(&(struct recording){image, memory, code, geometry, channels, transport, pool, log, options->notifier,
                                       .salvages = options->read_only && options->tolerance == TAPE_SALVAGE},
                   sizeof(struct recording));
}

static void drop_contents(struct recording *recording)
{
    recorder_free(recording);
    cache_free(recording);
    excerpts_forget(recording);
    recording->open.grid = NULL;
    for (unsigned i = 0; i < TAPE_MAX_PARTITIONS; i++)
        directory_free(&recording->partitions[i].directory);
}

void recording_free(struct recording *recording)
{
    drop_contents(recording);
    free(recording->open.starts);
    buffer_free(&recording->separator);
    free(recording);
}

int recording_load(struct recording *recording, bool memory_current, struct tape_error *error)
{
    drop_contents(recording);
    uint64_t position = 0;
    for (unsigned i = 0; i < recording->memory->partition_count; i++) {
        recording->partitions[i] = (struct partition){.first_position = position, .end_unsure = !memory_current};
        position += recording->memory->partitions[i].positions;
        TRY(catalog_load(recording, i, error));
    }
    return 0;
}

int recording_flush(struct recording *recording, struct tape_error *error)
{
    struct data_set *open = &recording->open;
    if (!open->grid)
        return 0;
    open->dsit.access_point = open->dsit.objects ? open->starts[0] : open->dsit.valid_bytes;
    /* Taken this late so that passes never fall along an area, whatever separators went ahead of the data set. */
    open->dsit.write_pass = recording->image->write_pass;
    struct directory_entry placed;
    TRY(recorder_record(recording, &open->dsit, &placed, error));
    open->grid = NULL;
    return catalog_place_last(recording, open->dsit.track, &placed, error);
}

int recording_append(struct recording *recording, unsigned partition, const uint8_t *bytes, size_t size,
                     const struct object_header *header, struct tape_error *error)
{
    struct data_set *open = &recording->open;
    struct directory *directory = &recording->partitions[partition].directory;
    const size_t capacity = recording->code->shape.stream_bytes;
    /* An object's header is never split between data sets. */
    if (open->grid && capacity - open->dsit.valid_bytes < (header ? OBJECT_HEADER_BYTES : 1))
        TRY(recording_flush(recording, error));
    if (!open->starts)
        open->starts = xmalloc(capacity / OBJECT_HEADER_BYTES * sizeof *open->starts);
    if (!open->grid) {
        open->grid = recorder_grid(recording);
        open->dsit = (struct tape_dsit){directory->objects, directory->filemarks,
                                        .number = (uint32_t)directory->data_sets, .track = partition};
        directory_append(directory, directory->objects, directory->filemarks);
    }
    if (header) {
        open->starts[open->dsit.objects++] = open->dsit.valid_bytes;
        open->dsit.filemarks += !header->size;
        directory->objects++;
        directory->filemarks += !header->size;
    }
    size = MIN(size, capacity - open->dsit.valid_bytes);
    memcpy(open->grid + open->dsit.valid_bytes, bytes, size);
    open->dsit.valid_bytes += (uint32_t)size;
    return (int)size;
}

void recording_next_pass(struct recording *recording)
{
    recording->image->write_pass++;
}

int recording_cut(struct recording *recording, unsigned partition, uint64_t number, const struct directory_entry *entry,
                  struct tape_error *error)
{
    recorder_wait(recording);
    cache_forget(recording);
    excerpts_forget(recording);
    TRY(catalog_cut(recording, partition, number, entry, error));
    recording->open.grid = NULL;
    memory_drop(recording->memory, TAPE_CELL_INDEX);
    recording_next_pass(recording);
    return 0;
}

uint64_t recording_room(const struct recording *recording, unsigned partition)
{
    uint64_t positions = recording->memory->partitions[partition].positions;
    uint64_t left = positions - MIN(positions, recording_used(recording, partition));
    size_t runs_left = SPACE_MAX_RUNS - recording->image->space.runs;
    if (runs_left < SCARCE_RUNS)
        left = MIN(left, runs_left / 2);
    const uint64_t capacity = recording->code->shape.stream_bytes - OBJECT_HEADER_BYTES;
    const struct data_set *open = recording_open_data_set(recording, partition);
    return left * capacity + (open ? capacity - MIN(capacity, open->dsit.valid_bytes) : 0);
}

void recording_seek(struct recording *recording, unsigned partition, uint64_t number)
{
    const struct partition *part = &recording->partitions[partition];
    uint64_t count = part->directory.data_sets;
    int64_t saved = part->directory.saved_ccqs;
    if (number + 1 < count && number != TAPE_END)
        saved = saved / (int64_t)count * (int64_t)number;
    transport_seek(recording->transport, recording_position(recording, partition, MIN(number, count), saved));
}

int recording_decode(struct recording *recording, unsigned partition, uint64_t number, struct tape_decoding *decoding,
                     struct tape_ccq *ccqs, struct tape_error *error)
{
    struct directory_entry entry;
    TRY(catalog_find(recording, partition, BY_NUMBER, number, &entry, &number, error));
    recorder_wait(recording);
    struct playback playback = playback_of(recording->channels, partition, number, &entry);
    uint8_t *grid = xcalloc(recording->code->shape.grid_bytes + DATA_SET_SLACK, 1);
    play_back(recording->channels, 0, &playback, grid, decoding, ccqs);
    play_back_healed(recording->channels, &playback, grid, decoding);
    free(grid);
    return image_excuse(recording->image, decoding->readable, &playback.failure, error);
}
