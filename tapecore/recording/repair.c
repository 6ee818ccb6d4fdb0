#include "tapecore/recording/repair.h"

#include "tapecore/recording/state.h"

bool area_holds(const struct recording *recording, unsigned area, uint64_t address, const struct buffer *bytes,
                struct tape_error *failure)
{
    uint8_t *found = xmalloc(bytes->size);
    image_read(recording->image, area, address, found, bytes->size, failure);
    bool same = memcmp(found, bytes->data, bytes->size) == 0;
    free(found);
    return same;
}

int area_overwrite(struct recording *recording, unsigned area, uint64_t address, const uint8_t *bytes, size_t size,
                   struct tape_error *error)
{
    for (size_t done = 0, part; done < size; done += part) {
        struct run run = space_find(&recording->image->space, area, address + done);
        part = run.size ? MIN(size - done, run.size) : size - done;
        if (run.offset != NOWHERE)
            TRY(view_write(&recording->image->map, run.offset, bytes + done, part, error));
    }
    return 0;
}

struct repair {
    struct recording *recording;
    const struct playback *playback;
    const struct tape_dsit *dsit;
    const uint8_t *grid;
};

static int repair_slot(const struct repair *repair, size_t slot, struct tape_error *error)
{
    const struct data_set_code *code = repair->recording->code;
    uint8_t bytes[2 * RLL_MAX_BYTES];
    struct buffer recorded = {.data = bytes, .size = code->shape.recorded_ccq_bytes};
    uint64_t address = repair->playback->run.address + slot * recorded.size;
    ccq_record_places(code, repair->dsit, repair->grid, &repair->playback->form, slot, 1, bytes);
    struct tape_error failure = {0};
    if (area_holds(repair->recording, repair->playback->area, address, &recorded, &failure))
        return 0;
    TRY(image_excuse(repair->recording->image, false, &failure, error));
    return area_overwrite(repair->recording, repair->playback->area, address, bytes, recorded.size, error);
}

/* Every CCQ goes to its first place, which never held another. That makes the rewrites spare, but for drop-ins. */
int repair_data_set(struct recording *recording, const struct playback *playback, const struct tape_dsit *dsit,
                    uint8_t *grid, const struct tape_ccq *ccqs, struct tape_error *error)
{
    const struct data_set_code *code = recording->code;
    const struct repair repair = {recording, playback, dsit, grid};
    data_set_protect_rows(code, dsit, playback->form.rows, grid);
    for (size_t slot = 0; slot < playback->form.ccqs; slot++)
        if (slot < code->shape.ccqs || ccqs[slot].state == TAPE_CCQ_DROP_IN)
            TRY(repair_slot(&repair, slot, error));
    return 0;
}
