#include "tapecore/format/decoder.h"

#include "tapecore/base/alloc.h"
#include "tapecore/base/endian.h"
#include "tapecore/parity.h"

#include <assert.h>

/* A header outside C1 that differs from the expected one in no more bytes than this is taken to be it. */
#define HEADER_TOLERANCE 2

/* A dead channel erases the same rows of every data set, so each sub data set keeps its last matrix. */
struct erasure_solver {
    uint8_t erased[RS_MAX_PARITY];
    struct gf_matrix matrix;
};

void decoder_init(struct decoder *decoder, const struct data_set_code *code)
{
    *decoder = (struct decoder){.code = code,
                                .row_states = xmalloc(code->shape.rows),
                                .solvers = xcalloc(code->type->sub_data_sets, sizeof(struct erasure_solver))};
}

void decoder_free(struct decoder *decoder)
{
    for (size_t i = 0; i < decoder->code->type->sub_data_sets; i++)
        gf_matrix_free(&decoder->solvers[i].matrix);
    free(decoder->solvers);
    free(decoder->row_states);
}

void decoder_begin(struct decoder *decoder, uint8_t *grid, uint32_t number, uint32_t write_pass)
{
    decoder->grid = grid;
    decoder->form = (struct form){.rows = decoder->code->shape.message_rows};
    decoder->number = number;
    decoder->write_pass = write_pass;
    decoder->header = row_header_for(number, write_pass);
    decoder->sets_fed = decoder->drop_ins = 0;
    memset(decoder->row_states, TAPE_CCQ_LOST, decoder->code->shape.rows);
}

static size_t sub_data_sets_used(const struct decoder *decoder)
{
    return DIVIDE_UP(decoder->form.rows, decoder->code->type->c2_message);
}

/* The rows that a short data set leaves out are known. */
void decoder_set_form(struct decoder *decoder, const struct form *form)
{
    const struct tape_type *type = decoder->code->type;
    decoder->form = *form;
    if (!form->is_short)
        return;
    size_t used = sub_data_sets_used(decoder), filled = form->rows - (used - 1) * type->c2_message;
    for (size_t row = 0; row < type->c2_length; row++) {
        size_t first = used - (row >= filled && row < type->c2_message);
        memset(decoder->row_states + row * type->sub_data_sets + first, TAPE_CCQ_CLEAN, type->sub_data_sets - first);
    }
    memset(decoder->grid + form->rows * decoder->code->shape.row_data, 0,
           (type->c2_message - filled) * decoder->code->shape.row_data);
}

/* How many bytes differ from the header of `row`. */
static unsigned header_distance(const struct decoder *decoder, const uint8_t *header, size_t row)
{
    if (row >= decoder->code->shape.rows)
        return ROW_HEADER_USED;
    uint8_t expected[ROW_HEADER_USED];
    row_header_encode(decoder->code, decoder->header, row, expected);
    if (memcmp(header, expected, ROW_HEADER_USED) == 0)
        return 0;
    unsigned differences = 0;
    for (size_t i = 0; i < ROW_HEADER_USED; i++)
        differences += header[i] != expected[i];
    return differences;
}

static enum tape_ccq_state apply_c1(const struct data_set_code *code, uint8_t *bytes, const uint8_t *parity)
{
    uint8_t *message = bytes + code->shape.c1_offset;
    if (memcmp(parity, message + code->c1.message_bytes, code->c1.parity_bytes) == 0)
        return TAPE_CCQ_CLEAN;
    return row_code_correct(&code->c1, message, parity) == RS_UNCORRECTABLE ? TAPE_CCQ_FAILED : TAPE_CCQ_CORRECTED;
}

/* Keeps the row if it is the best copy so far. `*row` comes in as the row that would be here without rewrites. */
static enum tape_ccq_state take_row(struct decoder *decoder, uint8_t *bytes, const uint8_t *parity, size_t *row)
{
    const struct data_set_code *code = decoder->code;
    /* C1 may mend a header inside it; with one outside, it is wasted on the noise of a dead channel. */
    enum tape_ccq_state state = code->type->header_inside_c1 ? apply_c1(code, bytes, parity) : TAPE_CCQ_CLEAN;
    unsigned distance = header_distance(decoder, bytes, *row);
    bool intact = distance == 0 || row_header_intact(bytes);
    if (!intact && distance > HEADER_TOLERANCE)
        return TAPE_CCQ_LOST;
    if (!code->type->header_inside_c1)
        state = apply_c1(code, bytes, parity);

    if (intact) {
        bool same_data_set = load_le16(bytes + 2) == (uint16_t)decoder->number;
        if (!decoder->write_pass && same_data_set && state == TAPE_CCQ_CLEAN) {
            decoder->write_pass = load_le32(bytes + 4);
            decoder->header = row_header_for(decoder->number, decoder->write_pass);
        }
        if (!same_data_set || load_le32(bytes + 4) != decoder->write_pass)
            return state == TAPE_CCQ_FAILED ? TAPE_CCQ_LOST : TAPE_CCQ_DROP_IN;
        *row = load_le16(bytes);
    } else {
        state = MIN(state, TAPE_CCQ_CORRECTED);
    }
    if (*row >= code->shape.rows)
        return TAPE_CCQ_LOST;
    if (state > decoder->row_states[*row]) {
        decoder->row_states[*row] = (uint8_t)state;
        memcpy(decoder->grid + code->rows[*row].offset, bytes + code->type->header_bytes, code->shape.row_data);
    }
    return state;
}

static void feed_set(struct decoder *decoder, const uint8_t *recorded, struct tape_ccq *ccqs)
{
    const struct data_set_code *code = decoder->code;
    const size_t rows_per_ccq = code->type->rows_per_ccq, all = code->type->channels;
    const size_t channels = decoder->form.is_short ? MIN(all, decoder->form.ccqs - decoder->sets_fed * all) : all;
    uint8_t set[TAPE_MAX_CHANNELS * RLL_MAX_BYTES + RLL_SLACK], parity[TAPE_MAX_CHANNELS * ROW_CODE_MAX_PARITY_BYTES];
    uint32_t silent = 0;
    assert(channels > 0);
    for (size_t channel = 0; channel < channels; channel++) {
        uint8_t *ccq = set + channel * code->shape.ccq_bytes;
        if (!ccq_recover(code, recorded + channel * code->shape.recorded_ccq_bytes, ccq)) {
            memset(ccq, 0, code->shape.ccq_bytes);
            silent |= 1U << channel;
        }
    }
    row_code_parity(&code->c1, set + code->shape.c1_offset, code->shape.row_bytes, channels * rows_per_ccq, parity,
                    ROW_CODE_MAX_PARITY_BYTES);

    for (size_t channel = 0; channel < channels; channel++) {
        struct ccq_rows expected = rows_on_channel(code, &decoder->form, decoder->sets_fed, channel);
        struct tape_ccq ccq = {.state = silent >> channel & 1 ? TAPE_CCQ_LOST : TAPE_CCQ_CLEAN};
        for (size_t i = 0; i < rows_per_ccq && !(silent >> channel & 1); i++) {
            size_t row = expected.first + i * expected.step, at = channel * rows_per_ccq + i;
            enum tape_ccq_state state =
                take_row(decoder, set + at * code->shape.row_bytes, parity + at * ROW_CODE_MAX_PARITY_BYTES, &row);
            if (state >= TAPE_CCQ_FAILED)
                ccq.number = (uint16_t)((uint32_t)row / (uint32_t)rows_per_ccq);
            ccq.state = (uint8_t)MIN(ccq.state, state);
        }
        decoder->drop_ins += ccq.state == TAPE_CCQ_DROP_IN;
        if (ccqs)
            ccqs[channel] = ccq;
    }
    for (size_t channel = channels; ccqs && channel < all; channel++)
        ccqs[channel] = (struct tape_ccq){TAPE_NO_CCQ, TAPE_CCQ_CLEAN};
    decoder->sets_fed++;
}

void decoder_feed(struct decoder *decoder, const uint8_t *recorded, size_t sets, struct tape_ccq *ccqs)
{
    for (size_t set = 0; set < sets; set++)
        feed_set(decoder, recorded + set * decoder->code->shape.set_bytes,
                 ccqs ? ccqs + set * decoder->code->type->channels : NULL);
}

/* Lists the rows of a sub data set whose best copy is worse than `trusted`. */
static size_t list_erasures(const struct decoder *decoder, size_t sub, enum tape_ccq_state trusted, uint8_t *erased)
{
    size_t count = 0;
    for (size_t row = 0; row < decoder->code->type->c2_length; row++)
        if (decoder->row_states[row * decoder->code->type->sub_data_sets + sub] < trusted)
            erased[count++] = (uint8_t)row;
    return count;
}

/* Fills the erased rows on the assumption that all others are right. */
static void solve_erasures(struct decoder *decoder, size_t sub, const uint8_t *erased, size_t count)
{
    const struct data_set_code *code = decoder->code;
    size_t length = code->type->c2_length;
    struct erasure_solver *solver = &decoder->solvers[sub];
    if (solver->matrix.rows != count || memcmp(solver->erased, erased, count) != 0) {
        uint8_t coefficients[RS_MAX_PARITY * RS_MAX_LENGTH];
        rs_erasure_matrix(&code->c2, length, erased, count, coefficients);
        gf_matrix_free(&solver->matrix);
        gf_matrix_init(&solver->matrix, code->kernels, coefficients, count, length - count);
        memcpy(solver->erased, erased, count);
    }
    uint8_t *known[RS_MAX_LENGTH], *unknown[RS_MAX_PARITY];
    for (size_t row = 0, missing = 0; row < length; row++) {
        uint8_t *bytes = decoder->grid + grid_offset(code, sub, row);
        if (missing < count && erased[missing] == row)
            unknown[missing++] = bytes;
        else
            known[row - missing] = bytes;
    }
    gf_matrix_multiply(&solver->matrix, known, unknown, code->shape.row_data);
}

/* Decodes each column for errors too, which catches rows that C1 miscorrected. Returns the most parity symbols that
 * a column needed, or RS_UNCORRECTABLE. */
static int correct_columns(struct decoder *decoder, size_t sub)
{
    const struct data_set_code *code = decoder->code;
    size_t length = code->type->c2_length;
    /* Erase all rows that C1 touched if there is parity enough, else those it gave up on, else only missing ones. */
    uint8_t erased[3][RS_MAX_LENGTH];
    size_t counts[3];
    for (size_t i = 0; i < 3; i++)
        counts[i] = list_erasures(decoder, sub, (enum tape_ccq_state)(TAPE_CCQ_CLEAN - i), erased[i]);
    size_t most = 0;
    for (size_t column = 0; column < code->shape.row_data; column++) {
        uint8_t received[RS_MAX_LENGTH], word[RS_MAX_LENGTH];
        for (size_t row = 0; row < length; row++)
            word[row] = received[row] = decoder->grid[grid_offset(code, sub, row) + column];
        size_t choice = 0;
        while (choice < 3 && rs_correct(&code->c2, word, length, erased[choice], counts[choice]) == RS_UNCORRECTABLE)
            choice++;
        if (choice == 3)
            return RS_UNCORRECTABLE;
        size_t needed = counts[choice];
        for (size_t row = 0; row < length; row++) {
            decoder->grid[grid_offset(code, sub, row) + column] = word[row];
            if (word[row] != received[row] && !memchr(erased[choice], (int)row, counts[choice]))
                needed += 2;
        }
        most = MAX(most, needed);
    }
    return (int)most;
}

static bool is_whole(const struct decoder *decoder, struct tape_dsit *dsit)
{
    return dsit_decode(decoder->code, decoder->grid, decoder->form.rows, dsit) && dsit->number == decoder->number &&
           dsit->write_pass == decoder->write_pass;
}

void decoder_finish(struct decoder *decoder, struct tape_decoding *result)
{
    const struct data_set_code *code = decoder->code;
    const int parity = (int)code->c2.parity;
    *result = (struct tape_decoding){.drop_ins = decoder->drop_ins, .margin = parity};
    for (size_t row = 0; row < code->shape.rows; row++) {
        result->c1_rows += decoder->row_states[row] == TAPE_CCQ_CORRECTED;
        result->c2_rows += decoder->row_states[row] < TAPE_CCQ_CORRECTED;
    }
    for (size_t sub = 0; result->c2_rows && sub < code->type->sub_data_sets; sub++) {
        uint8_t erased[RS_MAX_LENGTH];
        size_t count = list_erasures(decoder, sub, TAPE_CCQ_CORRECTED, erased);
        result->margin = MIN(result->margin, parity - (int)count);
        if (count && count <= code->c2.parity)
            solve_erasures(decoder, sub, erased, count);
    }
    result->readable = result->margin >= 0 && is_whole(decoder, &result->dsit);
    if (result->readable)
        return;

    int margin = parity;
    for (size_t sub = 0; sub < sub_data_sets_used(decoder); sub++) {
        int needed = correct_columns(decoder, sub);
        if (needed == RS_UNCORRECTABLE)
            break;
        margin = MIN(margin, parity - needed);
    }
    result->readable = is_whole(decoder, &result->dsit);
    result->margin = result->readable ? margin : MIN(result->margin, -1);
    result->c2_rows = MAX(result->c2_rows, 1);
}
