#include "tapecore/channel/playback.h"

size_t sets_per_transfer(const struct shape *shape)
{
    return DIVIDE_UP(180 * KIB, shape->set_bytes);
}

struct playback playback_of(const struct tape_drive *drive, unsigned area, uint64_t number,
                            const struct directory_entry *entry)
{
    struct playback playback = {
        .run = space_find(&drive->image.space, area, entry->address),
        .area = area,
        .sets = (unsigned)MIN(entry->ccq_sets, drive->code.shape.sets + drive->code.type->rewrite_limit),
        .number = (uint32_t)number,
        .write_pass = entry->write_pass};
    if (playback.run.offset == NOWHERE || (drive->missing_bytes && playback.run.offset >= drive->image.file_size))
        playback.run.size = 0;
    return playback;
}

void play_back(struct tape_drive *drive, unsigned worker, struct playback *playback, uint8_t *grid,
               struct tape_decoding *decoding, struct tape_ccq *ccqs)
{
    const struct data_set_code *code = &drive->code;
    const size_t set_bytes = code->shape.set_bytes, step = sets_per_transfer(&code->shape);
    size_t sets = MIN(playback->sets, playback->run.size / set_bytes);
    if (ccqs)
        memset(ccqs, 0, (size_t)playback->sets * code->type->channels * sizeof *ccqs);
    if (!sets) {
        *decoding = (struct tape_decoding){.margin = -(int)code->type->c2_message};
        return;
    }
    struct scratch *scratch = drive_scratch(drive, worker);
    uint8_t *recorded = buffer_reserve(&scratch->channel_bits, step * set_bytes + DATA_SET_SLACK);
    decoder_begin(&scratch->decoder, grid, playback->number, playback->write_pass);
    for (size_t set = 0; set < sets; set += step) {
        size_t count = MIN(step, sets - set);
        image_read_at(&drive->image, playback->run.offset + set * set_bytes, recorded, count * set_bytes,
                      &playback->failure);
        for (size_t i = 0; i < count && !impairment_is_none(&playback->impairment); i++)
            impair_set(&playback->impairment, code, recorded + i * set_bytes);
        decoder_feed(&scratch->decoder, recorded, count, ccqs ? ccqs + set * code->type->channels : NULL);
    }
    decoder_finish(&scratch->decoder, decoding);
    decoding->readable &= decoding->dsit.track == playback->area;
}
