#include "tapecore/recording/system_area.h"

#include "tapecore/format/separator.h"
#include "tapecore/recording/recorder.h"
#include "tapecore/recording/state.h"

struct directory_entry system_area_entry(const struct recording *recording)
{
    const struct shape *shape = &recording->code->shape;
    uint64_t length = area_length(&recording->image->space.areas[SYSTEM_AREA]);
    for (size_t size = 0;
         recording->image->c3 && size <= fid_size(TAPE_MAX_PARTITIONS) + MAX_BINDING_BYTES + shape->row_data;
         size += shape->row_data)
        if (form_of(shape, form_for(shape, size)).bytes + separator_size(CONDITIONS_BYTES) == length)
            return (struct directory_entry){.form = (uint16_t)form_for(shape, size)};
    return (struct directory_entry){.form = (uint16_t)MIN(length / shape->set_bytes, FORM_OWN_LENGTH - 1)};
}

/* A FID that fits in the first row leaves the rest of its sub data set zero. Each C2 parity row is then a multiple of
 * that row, so any one of them shows whether the flag is zero. A tape that has C3 or a key is declared by its servo. */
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

bool system_area_read(struct recording *recording, unsigned partitions, struct fid *fid)
{
    struct directory_entry entry = system_area_entry(recording);
    struct playback playback = playback_of(recording->channels, SYSTEM_AREA, 0, &entry);
    struct tape_decoding decoding;
    size_t count = playback.form.sets * recording->code->type->channels;
    uint8_t *grid = xcalloc(recording->code->shape.grid_bytes + DATA_SET_SLACK, 1);
    struct tape_ccq *ccqs = xcalloc(count, sizeof *ccqs);
    play_back(recording->channels, 0, &playback, grid, &decoding, ccqs);
    play_back_healed(recording->channels, &playback, grid, &decoding);
    bool whole = decoding.readable && fid_decode(cursor_over(grid, decoding.dsit.valid_bytes), fid) &&
                 fid->identity.type_code == recording->code->type->code;
    if (!whole)
        fid->identity.write_once = !recording->image->c3 && !recording->image->binding.bound &&
                                   rows_show_write_once(recording->code, grid, ccqs, count, partitions);
    free(ccqs);
    free(grid);
    image_excuse(recording->image, true, &playback.failure, NULL);
    return whole;
}

int system_area_write(struct recording *recording, bool erases, struct tape_error *error)
{
    struct fid fid = {.identity = recording->memory->identity,
                      .binding = recording->image->binding,
                      .partitions = recording->memory->partition_count};
    for (unsigned i = 0; i < fid.partitions; i++)
        fid.positions[i] = (uint32_t)recording->memory->partitions[i].positions;
    TRY(recording_flush(recording, error));
    struct buffer encoded = {0};
    fid_encode(&fid, &encoded);
    memcpy(recorder_grid(recording), encoded.data, encoded.size);
    struct tape_dsit dsit = {
        .write_pass = ++recording->image->write_pass, .track = SYSTEM_AREA, .valid_bytes = (uint32_t)encoded.size};
    dsit.first_object = erases; /* for image_rebuild; the system area has no objects */
    buffer_free(&encoded);
    space_cut(&recording->image->space, SYSTEM_AREA, 0);
    struct directory_entry placed;
    return recorder_record(recording, &dsit, &placed, error);
}
