#include "tapecore/channel/playback.h"

#include "tapecore/channel/state.h"

struct playback playback_of(const struct channels *channels, unsigned area, uint64_t number,
                            const struct directory_entry *entry)
{
    struct playback playback = {.run = space_find(&channels->image->space, area, entry->address),
                                .area = area,
                                .form = form_of(&channels->code->shape, entry->form),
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
    playback->impairment = impairment_in_reading(&channels->profile->head, backward, mismatch, salt);
}

/* Returns a bit for each state of block that C3 met. */
static unsigned play(struct channels *channels, unsigned worker, struct playback *playback, uint8_t *grid,
                     struct tape_decoding *decoding, struct tape_ccq *ccqs)
{
    const struct data_set_code *code = channels->code;
    const struct form *form = &playback->form;
    const size_t set_bytes = code->shape.set_bytes, step = SETS_PER_TRANSFER(code->shape);
    size_t sets = playback->run.size >= form->bytes ? form->sets : playback->run.size / set_bytes;
    if (ccqs)
        memset(ccqs, 0, form->sets * code->type->channels * sizeof *ccqs);
    if (!sets) {
        *decoding = (struct tape_decoding){.margin = -(int)code->type->c2_message};
        return 0;
    }
    struct scratch *scratch = &channels->scratch[worker];
    if (!scratch->decoder.code)
        decoder_init(&scratch->decoder, code);
    uint8_t *recorded = buffer_reserve(&scratch->bits, step * set_bytes + DATA_SET_SLACK);
    struct impairment impairment = playback->impairment;
    unsigned states = 0;
    decoder_begin(&scratch->decoder, grid, playback->number, playback->write_pass);
    decoder_set_form(&scratch->decoder, form);
    for (size_t set = 0; set < sets; set += step) {
        size_t count = MIN(step, sets - set), size = MIN(count * set_bytes, form->bytes - set * set_bytes);
        uint64_t offset = playback->run.offset + set * set_bytes;
        view_read(&channels->image->map, offset, recorded, size, &playback->failure);
        if (playback->healing)
            states |=
                c3_heal(channels->image->c3, offset, recorded, size, playback->healing == GUESSED, &playback->failure);
        for (size_t i = 0; i < count && !impairment_is_none(&impairment); i++)
            impair_set(&impairment, code, recorded + i * set_bytes);
        decoder_feed(&scratch->decoder, recorded, count, ccqs ? ccqs + set * code->type->channels : NULL);
    }
    decoder_finish(&scratch->decoder, decoding);
    decoding->readable &= decoding->dsit.track == playback->area;
    if (decoding->readable && playback->healing) {
        decoding->margin = -1;
        decoding->c2_rows = MAX(decoding->c2_rows, 1);
    }
    return states;
}

void play_back(struct channels *channels, unsigned worker, struct playback *playback, uint8_t *grid,
               struct tape_decoding *decoding, struct tape_ccq *ccqs)
{
    play(channels, worker, playback, grid, decoding, ccqs);
}

void play_back_healed(struct channels *channels, struct playback *playback, uint8_t *grid,
                      struct tape_decoding *decoding)
{
    if (decoding->readable || !channels->image->c3)
        return;
    playback->healing = HEALED;
    unsigned states = play(channels, 0, playback, grid, decoding, NULL);
    if (!decoding->readable && states & 1 << BLOCK_BAD) {
        playback->healing = GUESSED;
        play(channels, 0, playback, grid, decoding, NULL);
    }
    /* What remains is for the retries with another setting of the head. */
    if (!decoding->readable)
        playback->healing = states & 1 << BLOCK_HEALED ? HEALED : AS_FOUND;
}
