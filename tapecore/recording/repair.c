#include "tapecore/recording/repair.h"

bool track_holds(const struct tape_drive *drive, unsigned track, uint64_t address, const struct buffer *bytes,
                 struct tape_error *failure)
{
    uint8_t *found = xmalloc(bytes->size);
    image_read(&drive->image, track, address, found, bytes->size, failure);
    bool same = memcmp(found, bytes->data, bytes->size) == 0;
    free(found);
    return same;
}

int track_overwrite(struct tape_drive *drive, unsigned track, uint64_t address, const uint8_t *bytes, size_t size,
                    struct tape_error *error)
{
    for (size_t done = 0, part; done < size; done += part) {
        struct run run = space_find(&drive->image.space, track, address + done);
        part = run.size ? MIN(size - done, run.size) : size - done;
        if (run.offset != NOWHERE)
            TRY(image_write_at(&drive->image, run.offset, bytes + done, part, error));
    }
    return 0;
}

struct mending {
    struct tape_drive *drive;
    const struct playback *playback;
    const struct tape_dsit *dsit;
    const uint8_t *grid;
};

static int mend_slot(const struct mending *mending, size_t slot, uint16_t ccq, struct tape_error *error)
{
    const struct data_set_code *code = &mending->drive->code;
    uint8_t bytes[2 * RLL_MAX_BYTES];
    struct buffer recorded = {.data = bytes, .size = code->shape.recorded_ccq_bytes};
    uint64_t address = mending->playback->run.address + slot * recorded.size;
    ccq_record(code, mending->dsit, mending->grid, &ccq, 1, bytes);
    struct tape_error failure = {0};
    if (track_holds(mending->drive, mending->playback->track, address, &recorded, &failure))
        return 0;
    TRY(image_excuse(&mending->drive->image, false, &failure, error));
    return track_overwrite(mending->drive, mending->playback->track, address, bytes, recorded.size, error);
}

/* Every CCQ goes to its first place, which never held another. That makes the rewrites spare, but for drop-ins. */
int mend_data_set(struct tape_drive *drive, const struct playback *playback, const struct tape_dsit *dsit,
                  uint8_t *grid, const struct tape_ccq *ccqs, struct tape_error *error)
{
    const struct data_set_code *code = &drive->code;
    const struct mending mending = {drive, playback, dsit, grid};
    data_set_protect(code, dsit, grid);
    size_t channels = code->type->channels;
    for (size_t slot = 0; slot < playback->sets * channels; slot++)
        if (slot < code->shape.ccqs || ccqs[slot].state == TAPE_CCQ_DROP_IN)
            TRY(mend_slot(&mending, slot, ccq_on_channel(code, slot / channels % code->shape.sets, slot % channels),
                          error));
    return 0;
}
