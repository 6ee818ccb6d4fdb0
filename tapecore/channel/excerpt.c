/* A stretch of the stream is a run of rows down each of a few sub data sets. On the tape, rows of one number lie side
 * by side, so they are read a number at a time. */
#include "tapecore/channel/playback.h"
#include "tapecore/channel/state.h"

/* A gap of up to this many bytes is cheaper to read than to skip. */
#define MAX_GAP (6 * KIB)

struct stretch {
    struct channels *channels;
    const struct playback *playback;
    struct row_header header;
    size_t offset, size;
    uint8_t *to;
};

/* Reads the CCQs from `first` on, which lie in one set, and undoes their line code. */
static bool recover_ccqs(const struct stretch *stretch, size_t first, size_t count, uint8_t *ccqs)
{
    const struct data_set_code *code = stretch->channels->code;
    const size_t channels = code->type->channels, bytes = code->shape.recorded_ccq_bytes;
    uint8_t *set = buffer_reserve(&stretch->channels->scratch[0].bits, code->shape.set_bytes + DATA_SET_SLACK);
    size_t place = place_of_ccq(code, first), channel = place % channels,
           wrapped = count - MIN(count, channels - channel);
    uint64_t start = stretch->playback->run.offset + (place - channel) * bytes;
    struct tape_error failure = {0};
    size_t from = wrapped && (channel - wrapped) * bytes <= MAX_GAP ? 0 : channel;
    view_read(&stretch->channels->image->map, start + from * bytes, set + from * bytes,
              (channel + count - wrapped - from) * bytes, &failure);
    if (wrapped && from)
        view_read(&stretch->channels->image->map, start, set, wrapped * bytes, &failure);
    for (size_t i = 0; i < count; i++)
        if (!ccq_recover(code, set + (channel + i) % channels * bytes, ccqs + i * code->shape.ccq_bytes))
            return false;
    return !failure.code;
}

/* The rows from `first` to before `end`, by their numbers, which lie in one set. */
static bool take_rows(const struct stretch *stretch, size_t first, size_t end)
{
    const struct data_set_code *code = stretch->channels->code;
    const size_t rows_per_ccq = code->type->rows_per_ccq, first_ccq = first / rows_per_ccq;
    uint8_t ccqs[TAPE_MAX_CHANNELS * RLL_MAX_BYTES + RLL_SLACK], parity[TAPE_MAX_CHANNELS * ROW_CODE_MAX_PARITY_BYTES];
    if (!recover_ccqs(stretch, first_ccq, DIVIDE_UP(end, rows_per_ccq) - first_ccq, ccqs))
        return false;
    const uint8_t *bytes = ccqs + first % rows_per_ccq * code->shape.row_bytes;
    row_code_parity(&code->c1, bytes + code->shape.c1_offset, code->shape.row_bytes, end - first, parity,
                    ROW_CODE_MAX_PARITY_BYTES);
    for (size_t row = first; row < end; row++, bytes += code->shape.row_bytes) {
        uint8_t header[ROW_HEADER_USED];
        row_header_encode(code, stretch->header, row, header);
        if (memcmp(bytes, header, sizeof header) != 0 ||
            memcmp(parity + (row - first) * ROW_CODE_MAX_PARITY_BYTES,
                   bytes + code->shape.c1_offset + code->c1.message_bytes, code->c1.parity_bytes) != 0)
            return false;
        size_t at = code->rows[row].offset, from = MAX(at, stretch->offset),
               to = MIN(at + code->shape.row_data, stretch->offset + stretch->size);
        memcpy(stretch->to + (from - stretch->offset), bytes + code->type->header_bytes + (from - at), to - from);
    }
    return true;
}

bool play_excerpt(struct channels *channels, const struct playback *playback, size_t offset, size_t size, uint8_t *to)
{
    const struct tape_type *type = channels->code->type;
    const size_t depth = type->c2_message, rows_in_set = (size_t)type->channels * type->rows_per_ccq;
    struct stretch stretch = {channels, playback, row_header_for(playback->number, playback->write_pass),
                              offset,   size,     to};
    /* Counted down the sub data sets, as the stream runs. */
    size_t first = offset / channels->code->shape.row_data,
           end = DIVIDE_UP(offset + size, channels->code->shape.row_data);
    if (playback->run.size < playback->form.bytes || playback->form.sets < channels->code->shape.sets)
        return false;
    for (size_t top = first; size && top < MIN(end, first + depth); top++) {
        size_t row = top % depth * type->sub_data_sets + top / depth, last = row + (end - 1 - top) / depth;
        for (size_t next; row <= last; row = next) {
            next = MIN((row / rows_in_set + 1) * rows_in_set, last + 1);
            if (!take_rows(&stretch, row, next))
                return false;
        }
    }
    return true;
}
