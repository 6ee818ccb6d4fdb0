#include "tapecore/format/data_set.h"

#include "tapecore/base/alloc.h"
#include "tapecore/base/checksum.h"
#include "tapecore/base/endian.h"

/* A sync mark with more wrong bits than this is taken for silence. */
#define SYNC_TOLERANCE 2

static uint16_t header_crc(const uint8_t *header)
{
    return crc16_t10dif(0xffff, header, ROW_HEADER_USED - 2);
}

static struct row_place *place_rows(const struct data_set_code *code)
{
    struct row_place *places = xcalloc(code->shape.rows, sizeof *places);
    const uint16_t first_crc = row_header_for(0, 0).crc;
    for (size_t row = 0; row < code->shape.rows; row++) {
        uint8_t header[8];
        store_le64(header, row);
        places[row].crc_change = header_crc(header) ^ first_crc;
        places[row].offset =
            (uint32_t)grid_offset(code, row % code->type->sub_data_sets, row / code->type->sub_data_sets);
    }
    return places;
}

void data_set_code_init(struct data_set_code *code, const struct tape_type *type, enum tape_modulation modulation,
                        const struct kernels *kernels)
{
    *code = (struct data_set_code){
        .type = type, .modulation = modulation, .kernels = kernels, .shape = shape_of(type, modulation)};
    row_code_init(&code->c1, kernels, type->c1_length, type->c1_message, type->c1_interleave);
    rs_init(&code->c2, type->c2_length - type->c2_message);
    uint8_t coefficients[RS_MAX_PARITY * RS_MAX_LENGTH];
    rs_parity_matrix(&code->c2, type->c2_message, coefficients);
    gf_matrix_init(&code->c2_parity, kernels, coefficients, code->c2.parity, type->c2_message);
    randomizer_init(&code->randomizer, kernels);
    code->rows = place_rows(code);
    code->turns = xmalloc(code->shape.sets);
    for (size_t set = 0; set < code->shape.sets; set++)
        code->turns[set] = (uint8_t)(set * type->c2_length / code->shape.sets % type->channels);
}

void data_set_code_free(struct data_set_code *code)
{
    row_code_free(&code->c1);
    gf_matrix_free(&code->c2_parity);
    free(code->rows);
    free(code->turns);
}

size_t grid_offset(const struct data_set_code *code, size_t sub_data_set, size_t row)
{
    size_t message = code->type->c2_message;
    if (row < message)
        return (sub_data_set * message + row) * code->shape.row_data;
    return code->shape.data_bytes + (sub_data_set * code->c2.parity + row - message) * code->shape.row_data;
}

static void dsit_encode(const struct data_set_code *code, const struct tape_dsit *dsit, size_t rows, uint8_t *grid)
{
    size_t size = rows * code->shape.row_data, message = code->type->c2_message;
    uint8_t *table = grid + size - DSIT_BYTES;
    memset(grid + dsit->valid_bytes, 0, DIVIDE_UP(rows, message) * message * code->shape.row_data - dsit->valid_bytes);
    store_le32(table, dsit->number);
    store_le32(table + 4, dsit->write_pass);
    store_le32(table + 8, dsit->track);
    store_le32(table + 12, dsit->valid_bytes);
    store_le64(table + 16, dsit->first_object);
    store_le64(table + 24, dsit->first_filemark);
    store_le32(table + 32, dsit->objects);
    store_le32(table + 36, dsit->filemarks);
    store_le32(table + 40, dsit->access_point);
    store_le32(table + DSIT_BYTES - 4, code->kernels->checksum(grid, size - 4));
}

bool dsit_parse(const uint8_t *table, size_t stream_bytes, struct tape_dsit *dsit)
{
    *dsit = (struct tape_dsit){
        .number = load_le32(table),
        .write_pass = load_le32(table + 4),
        .track = load_le32(table + 8),
        .valid_bytes = load_le32(table + 12),
        .first_object = load_le64(table + 16),
        .first_filemark = load_le64(table + 24),
        .objects = load_le32(table + 32),
        .filemarks = load_le32(table + 36),
        .access_point = load_le32(table + 40),
    };
    return dsit->valid_bytes <= stream_bytes && dsit->access_point <= dsit->valid_bytes &&
           dsit->objects <= dsit->valid_bytes && dsit->filemarks <= dsit->objects;
}

bool dsit_decode(const struct data_set_code *code, const uint8_t *grid, size_t rows, struct tape_dsit *dsit)
{
    size_t size = rows * code->shape.row_data;
    return dsit_parse(grid + size - DSIT_BYTES, size - DSIT_BYTES, dsit) &&
           checksum_matches(load_le32(grid + size - 4), code->kernels->checksum(grid, size - 4));
}

static void c2_add_parity(const struct data_set_code *code, size_t sub_data_sets, uint8_t *grid)
{
    uint8_t *rows[RS_MAX_LENGTH];
    for (size_t sub = 0; sub < sub_data_sets; sub++) {
        if (code->kernels->column_parity &&
            code->kernels->column_parity(&code->c2, grid + grid_offset(code, sub, 0), code->type->c2_message,
                                         code->shape.row_data, grid + grid_offset(code, sub, code->type->c2_message)))
            continue;
        for (size_t row = 0; row < code->type->c2_length; row++)
            rows[row] = grid + grid_offset(code, sub, row);
        gf_matrix_multiply(&code->c2_parity, rows, rows + code->type->c2_message, code->shape.row_data);
    }
}

void data_set_protect_rows(const struct data_set_code *code, const struct tape_dsit *dsit, size_t rows, uint8_t *grid)
{
    dsit_encode(code, dsit, rows, grid);
    c2_add_parity(code, DIVIDE_UP(rows, code->type->c2_message), grid);
}

void data_set_protect(const struct data_set_code *code, const struct tape_dsit *dsit, uint8_t *grid)
{
    data_set_protect_rows(code, dsit, code->shape.message_rows, grid);
}

uint16_t ccq_on_channel(const struct data_set_code *code, size_t set, size_t channel)
{
    size_t channels = code->type->channels, turned = channel + (set < code->shape.sets ? code->turns[set] : 0);
    return (uint16_t)(set * channels + (turned < channels ? turned : turned - channels));
}

size_t place_of_ccq(const struct data_set_code *code, size_t ccq)
{
    size_t channels = code->type->channels, set = ccq / channels, turn = code->turns[set];
    return set * channels + (ccq + channels - turn) % channels;
}

static struct ccq_rows rows_of_ccq(const struct data_set_code *code, size_t ccq)
{
    return (struct ccq_rows){(uint16_t)(ccq * code->type->rows_per_ccq), 1};
}

/* A short data set deals its rows to the channels one sub data set after another, so that a dead channel costs each of
 * them alike. Each channel starts at another place in its share, so that a set has rows of many. */
struct ccq_rows rows_on_channel(const struct data_set_code *code, const struct form *form, size_t set, size_t channel)
{
    const struct tape_type *type = code->type;
    if (!form->is_short)
        return rows_of_ccq(code, ccq_on_channel(code, set, channel));
    size_t share = DIVIDE_UP(form->ccqs - channel, type->channels);
    size_t dealt = ((set + channel * share / type->channels) % share * type->channels + channel) * type->rows_per_ccq;
    size_t sub = dealt / type->c2_length, row = dealt % type->c2_length;
    size_t filled = MIN(form->rows - sub * type->c2_message, type->c2_message);
    row += row < filled ? 0 : type->c2_message - filled;
    return (struct ccq_rows){(uint16_t)(row * type->sub_data_sets + sub), (uint16_t)type->sub_data_sets};
}

struct row_header row_header_for(uint32_t number, uint32_t write_pass)
{
    uint8_t bytes[8];
    store_le64(bytes, (uint64_t)(number & 0xffff) << 16 | (uint64_t)write_pass << 32);
    return (struct row_header){load_le64(bytes), header_crc(bytes)};
}

bool row_header_intact(const uint8_t *header)
{
    return checksum_matches(load_le16(header + 8), header_crc(header));
}

static void ccq_arrange(const struct data_set_code *code, struct row_header header, const uint8_t *grid,
                        struct ccq_rows rows, uint8_t *to)
{
    const struct tape_type *type = code->type;
    for (size_t i = 0; i < type->rows_per_ccq; i++, to += code->shape.row_bytes) {
        size_t row = rows.first + i * rows.step;
        store_le64(to + 8, 0);
        row_header_encode(code, header, row, to);
        memcpy(to + type->header_bytes, grid + code->rows[row].offset, code->shape.row_data);
    }
}

static void c1_add_parity(const struct data_set_code *code, uint8_t *rows, size_t count)
{
    row_code_complete(&code->c1, rows + code->shape.c1_offset, code->shape.row_bytes, count);
}

static void randomize_and_modulate(const struct data_set_code *code, const uint8_t *ccq, uint8_t *recorded)
{
    size_t size = code->shape.ccq_bytes;
    if (code->modulation == TAPE_UNMODULATED) {
        randomize(&code->randomizer, ccq, size, recorded);
        return;
    }
    _Alignas(64) uint8_t randomized[RLL_MAX_BYTES + RLL_SLACK];
    memset(randomized + size, 0xff, RLL_SLACK);
    randomize(&code->randomizer, ccq, size, randomized);
    store_le16(recorded, SYNC_MARK);
    code->kernels->rll_encode(randomized, size, recorded + SYNC_BYTES);
}

static void record_rows(const struct data_set_code *code, const struct tape_dsit *dsit, const uint8_t *grid,
                        const struct ccq_rows *ccqs, size_t count, uint8_t *recorded)
{
    uint8_t set[TAPE_MAX_CHANNELS * RLL_MAX_BYTES];
    struct row_header header = row_header_for(dsit->number, dsit->write_pass);
    for (size_t i = 0; i < count; i++)
        ccq_arrange(code, header, grid, ccqs[i], set + i * code->shape.ccq_bytes);
    c1_add_parity(code, set, count * code->type->rows_per_ccq);
    for (size_t i = 0; i < count; i++)
        randomize_and_modulate(code, set + i * code->shape.ccq_bytes, recorded + i * code->shape.recorded_ccq_bytes);
}

void ccq_record(const struct data_set_code *code, const struct tape_dsit *dsit, const uint8_t *grid,
                const uint16_t *ccqs, size_t count, uint8_t *recorded)
{
    struct ccq_rows rows[TAPE_MAX_CHANNELS];
    for (size_t i = 0; i < count; i++)
        rows[i] = rows_of_ccq(code, ccqs[i]);
    record_rows(code, dsit, grid, rows, count, recorded);
}

void ccq_record_places(const struct data_set_code *code, const struct tape_dsit *dsit, const uint8_t *grid,
                       const struct form *form, size_t first, size_t count, uint8_t *recorded)
{
    const size_t channels = code->type->channels;
    for (size_t done = 0, part; done < count; done += part) {
        struct ccq_rows rows[TAPE_MAX_CHANNELS];
        size_t set = (first + done) / channels % code->shape.sets, channel = (first + done) % channels;
        part = MIN(count - done, channels - channel);
        for (size_t i = 0; i < part; i++)
            rows[i] = rows_on_channel(code, form, set, channel + i);
        record_rows(code, dsit, grid, rows, part, recorded + done * code->shape.recorded_ccq_bytes);
    }
}

void ccq_record_sets(const struct data_set_code *code, const struct tape_dsit *dsit, const uint8_t *grid, size_t first,
                     size_t count, uint8_t *recorded)
{
    size_t channels = code->type->channels;
    ccq_record_places(code, dsit, grid, &(struct form){0}, first * channels, count * channels, recorded);
}

bool ccq_recover(const struct data_set_code *code, const uint8_t *recorded, uint8_t *ccq)
{
    if (code->modulation == TAPE_RLL17) {
        if (load_le16(recorded) != SYNC_MARK && __builtin_popcount(load_le16(recorded) ^ SYNC_MARK) > SYNC_TOLERANCE)
            return false;
        code->kernels->rll_decode(recorded + SYNC_BYTES, code->shape.ccq_bytes, ccq);
        recorded = ccq;
    }
    randomize(&code->randomizer, recorded, code->shape.ccq_bytes, ccq);
    return true;
}

bool ccq_passes_c1(const struct data_set_code *code, const uint8_t *written, const uint8_t *read)
{
    uint8_t expected[RLL_MAX_BYTES + RLL_SLACK], found[RLL_MAX_BYTES + RLL_SLACK];
    if (!ccq_recover(code, written, expected) || !ccq_recover(code, read, found))
        return false;
    size_t size = code->shape.row_bytes;
    for (size_t at = 0; at < code->shape.ccq_bytes; at += size) {
        if (memcmp(expected + at, found + at, size) == 0)
            continue;
        uint8_t parity[ROW_CODE_MAX_PARITY_BYTES], *row = found + at + code->shape.c1_offset;
        row_code_parity(&code->c1, row, size, 1, parity, sizeof parity);
        row_code_correct(&code->c1, row, parity);
        if (memcmp(expected + at, found + at, size) != 0)
            return false;
    }
    return true;
}
