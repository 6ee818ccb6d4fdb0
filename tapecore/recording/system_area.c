#include "tapecore/recording/system_area.h"

#include "tapecore/channel/playback.h"
#include "tapecore/drive/commit.h"
#include "tapecore/recording/cache.h"
#include "tapecore/recording/catalog.h"
#include "tapecore/recording/recorder.h"
#include "tapecore/stream/reader.h"
#include "tapecore/stream/writer.h"

struct directory_entry system_area_entry(const struct tape_drive *drive)
{
    uint64_t sets = area_length(&drive->image.space.areas[SYSTEM_AREA]) / drive->code.shape.set_bytes;
    return (struct directory_entry){.ccq_sets = (uint16_t)MIN(sets, UINT16_MAX)};
}

/* A FID that fits in the first row leaves the rest of its sub data set zero. Each C2 parity row is then a multiple of
 * that row, so any one of them shows whether the flag is zero. */
static bool rows_show_write_once(const struct data_set_code *code, const uint8_t *grid, const struct tape_ccq *ccqs,
                                 size_t count, unsigned partitions)
{
    const struct tape_type *type = code->type;
    for (const struct tape_ccq *ccq = ccqs; ccq < ccqs + count; ccq++) {
        size_t number = (size_t)ccq->number * type->rows_per_ccq, row = number / type->sub_data_sets;
        bool tells = row == 0 || (row >= type->c2_message && fid_size(partitions) <= code->shape.row_data);
        if (ccq->state == TAPE_CCQ_CLEAN && number % type->sub_data_sets == 0 && tells)
            return grid[grid_offset(code, 0, row) + IDENTITY_WRITE_ONCE_OFFSET] != 0;
    }
    return false;
}

bool system_area_read(struct tape_drive *drive, unsigned partitions, struct fid *fid)
{
    struct directory_entry entry = system_area_entry(drive);
    struct playback playback = playback_of(drive, SYSTEM_AREA, 0, &entry);
    struct tape_decoding decoding;
    size_t count = (size_t)playback.sets * drive->code.type->channels;
    uint8_t *grid = xcalloc(drive->code.shape.grid_bytes + DATA_SET_SLACK, 1);
    struct tape_ccq *ccqs = xcalloc(count, sizeof *ccqs);
    play_back(drive, 0, &playback, grid, &decoding, ccqs);
    bool whole = decoding.readable && fid_decode(cursor_over(grid, decoding.dsit.valid_bytes), fid) &&
                 fid->identity.type_code == drive->code.type->code;
    if (!whole)
        fid->identity.write_once = rows_show_write_once(&drive->code, grid, ccqs, count, partitions);
    free(ccqs);
    free(grid);
    image_excuse(&drive->image, true, &playback.failure, NULL);
    return whole;
}

int system_area_write(struct tape_drive *drive, bool erases, struct tape_error *error)
{
    struct fid fid = {.identity = drive->memory.identity, .partitions = drive->memory.partition_count};
    for (unsigned i = 0; i < fid.partitions; i++)
        fid.positions[i] = (uint32_t)drive->memory.partitions[i].positions;
    TRY(writer_flush(drive, error));
    struct buffer encoded = {0};
    fid_encode(&fid, &encoded);
    memcpy(recorder_grid(drive), encoded.data, encoded.size);
    struct tape_dsit dsit = {
        .write_pass = ++drive->image.write_pass, .track = SYSTEM_AREA, .valid_bytes = (uint32_t)encoded.size};
    dsit.first_object = erases; /* for image_rebuild; the system area has no objects */
    buffer_free(&encoded);
    space_cut(&drive->image.space, SYSTEM_AREA, 0);
    struct directory_entry placed;
    TRY(recorder_record(drive, &dsit, &placed, error));
    drive->system_area_lost = false;
    drive->opened = drive->memory_changed = true;
    return 0;
}

int partitions_load(struct tape_drive *drive, struct tape_error *error)
{
    drive->partitions = xcalloc(drive->memory.partition_count, sizeof *drive->partitions);
    uint64_t position = 0;
    for (unsigned i = 0; i < drive->memory.partition_count; i++) {
        drive->partitions[i].first_position = position;
        position += drive->memory.partitions[i].positions;
        TRY(catalog_load(drive, i, error));
    }
    return 0;
}

void partitions_free(struct tape_drive *drive)
{
    writer_free(drive);
    recorder_free(drive);
    reader_free(drive);
    cache_free(drive);
    for (unsigned i = 0; drive->partitions && i < drive->memory.partition_count; i++)
        directory_free(&drive->partitions[i].directory);
    free(drive->partitions);
    drive->partitions = NULL;
}

static int divide(struct tape_drive *drive, const uint64_t *sizes, unsigned count, struct memory *divided,
                  struct tape_error *error)
{
    if (!count || count > TAPE_MAX_PARTITIONS)
        return REFUSE(drive, TAPE_SENSE_INVALID_FIELD, error, EINVAL, "a cartridge has 1 to %d partitions, not %u",
                      TAPE_MAX_PARTITIONS, count);
    if (!memory_set_partitions(divided, count))
        return REFUSE(drive, TAPE_SENSE_INVALID_FIELD, error, EINVAL,
                      "the cells of %u partitions do not fit in %zu bytes of cartridge memory", count, divided->size);
    uint64_t left = drive->geometry.positions;
    for (unsigned i = 0; i < count; i++) {
        uint64_t positions = i + 1 < count ? MAX(sizes[i] / drive->code.shape.stream_bytes, 1) : left;
        if (!positions || positions > left) {
            memory_free(divided);
            return REFUSE(drive, TAPE_SENSE_INVALID_FIELD, error, EINVAL,
                          "%u partitions of these sizes do not fit on the tape", count);
        }
        divided->partitions[i].positions = positions;
        left -= positions;
    }
    return 0;
}

int tape_partition(struct tape_drive *drive, const uint64_t *sizes, unsigned count, struct tape_error *error)
{
    TRY(drive_check_changeable(drive, error));
    if (drive->memory.identity.write_once && drive->image.space.runs) {
        drive_alert(drive, TAPE_ALERT_WORM_OVERWRITE);
        return REFUSE(drive, TAPE_SENSE_WORM_OVERWRITE, error, EPERM,
                      "a write-once cartridge cannot be formatted again");
    }
    struct memory divided = {.size = drive->memory.size,
                             .identity = drive->memory.identity,
                             .locked = drive->memory.locked,
                             .initialisations = drive->memory.initialisations + 1,
                             .loads = drive->memory.loads};
    TRY(divide(drive, sizes, count, &divided, error));
    partitions_free(drive);
    memory_free(&drive->memory);
    drive->memory = divided;
    for (unsigned i = 0; i < TAPE_MAX_PARTITIONS; i++)
        space_cut(&drive->image.space, i, 0);
    TRY(partitions_load(drive, error));
    drive->position = (struct tape_position){0};
    drive->memory.partitions[0].flags = TAPE_OPENED;
    return system_area_write(drive, true, error);
}
