#include "tapecore/channel/playback.h"

#include "tapecore/channel/state.h"

struct playback playback_of(const struct channels *channels, unsigned area, uint64_t number,
                            const struct directory_entry *entry)
{
    struct playback playback = {
        .run = space_find(&channels->image->space, area, entry->address),
        .area = area,
        .sets = (unsigned)MIN(entry->ccq_sets, channels->code->shape.sets + channels->code->type->rewrite_limit),
        .number = (uint32_t)number,
        .write_pass = entry->write_pass};
    if (playback.run.offset == NOWHERE ||
        (channels->image->missing_bytes && playback.run.offset >= channels->image->file_size))
        playback.run.size = 0;
    return playback;
}

void playback_tune(const struct channels *channels, struct playback *playback, bool backward, double mismatch,
                   uint64_t salt)
{
    playback->impairment = impairment_in_reading(channels->head, backward, mismatch, salt);
}

void play_back(struct channels *channels, unsigned worker, struct playback *playback, uint8_t *grid,
               struct tape_decoding *decoding, struct tape_ccq *ccqs)
{
    const struct data_set_code *code = channels->code;
    const size_t set_bytes = code->shape.set_bytes, step = SETS_PER_TRANSFER(code->shape);
    size_t sets = MIN(playback->sets, playback->run.size / set_bytes);
    if (ccqs)
        memset(ccqs, 0, (size_t)playback->sets * code->type->channels * sizeof *ccqs);
    if (!sets) {
        *decoding = (struct tape_decoding){.margin = -(int)code->type->c2_message};
        return;
    }
    struct scratch *scratch = &channels->scratch[worker];
    if (!scratch->decoder.code)
        decoder_init(&scratch->decoder, code);
    uint8_t *recorded = buffer_reserve(&scratch->bits, step * set_bytes + DATA_SET_SLACK);
    decoder_begin(&scratch->decoder, grid, playback->number, playback->write_pass);
    for (size_t set = 0; set < sets; set += step) {
        size_t count = MIN(step, sets - set);
        image_read_at(channels->image, playback->run.offset + set * set_bytes, recorded, count * set_bytes,
                      &playback->failure);
        for (size_t i = 0; i < count && !impairment_is_none(&playback->impairment); i++)
            impair_set(&playback->impairment, code, recorded + i * set_bytes);
        decoder_feed(&scratch->decoder, recorded, count, ccqs ? ccqs + set * code->type->channels : NULL);
    }
    decoder_finish(&scratch->decoder, decoding);
    decoding->readable &= decoding->dsit.track == playback->area;
}
