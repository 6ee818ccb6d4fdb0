#include "tapecore/format/types.h"

#include "tapecore/base/alloc.h"

#include <strings.h>

#define GB ((uint64_t)1000000000)
#define MIN_DATA_SETS 64

/* No type's rewrites make a data set longer by more than this many. */
#define MAX_STRETCH 8

/* A new type goes last, because programs have the indexes of the others. */
/* clang-format off */
static const struct tape_type types[] = {
    /* name    capacity  code  m    nm   ch wraps  C1           C2           CCQ    rewrites   MB/s      m/s  load unload buffer */
    {"lto1",   100 * GB, 1,  580, 8900,  8,  48, 240, 234, 2,  64,  54, 16, 2, 10, 448, 64.0,   6,  15,  4.1, 25, 13,   16, false, false, false},
    {"lto2",   200 * GB, 2,  580, 8900,  8,  64, 240, 234, 2,  64,  54, 16, 2, 10, 448, 64.0,  10,  30,  5.5, 19, 19,   64, false, false, false},
    {"lto5",  1500 * GB, 5,  846, 6400, 16,  80, 240, 230, 4,  96,  84, 32, 1, 12, 192, 15.4,  47, 140,  9.0, 19, 19,  256, false, true,  false},
    {"lto8", 12000 * GB, 8,  960, 5600, 32, 208, 249, 237, 4,  96,  84, 64, 1, 12,  48,  7.8, 120, 360, 10.0, 19, 19, 1024, true,  true,  false},
    {"lto9", 18000 * GB, 9, 1035, 5200, 32, 280, 243, 231, 4, 192, 168, 64, 1, 12,  48, 15.6, 133, 400, 10.0, 19, 19, 1024, true,  true,  false},
    {"cleaning", 100 * GB, 128, 928, 8900, 8, 48, 240, 234, 2, 64,  54, 16, 2, 10, 448, 64.0,   6,  15,  4.1, 25, 13,   16, false, false, true},
    {"lto6",  2500 * GB, 6,  846, 6100, 16, 136, 240, 230, 4,  96,  84, 32, 1, 12, 192, 15.4,  40, 160, 10.0, 19, 19, 1024, false, true,  false},
    {"lto7",  6000 * GB, 7,  960, 5600, 32, 112, 249, 237, 4,  96,  84, 64, 1, 12,  48,  7.8, 100, 300, 10.0, 19, 19, 1024, true,  true,  false},
    {"ait1",    25 * GB, 64, 170, 7400,  2,   1,  64,  58, 4,  56,  48, 80, 2, 10, 2240, 1120.0, 3,  3,  2.5,  7,  7,    4, false, false, false},
};
/* clang-format on */

const struct tape_type *tape_type_at(size_t index)
{
    return index < COUNT_OF(types) ? &types[index] : NULL;
}

const struct tape_type *tape_type_named(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(types); i++)
        if (strcasecmp(types[i].name, name) == 0)
            return &types[i];
    return NULL;
}

const struct tape_type *type_with_code(unsigned code)
{
    for (size_t i = 0; i < COUNT_OF(types); i++)
        if (types[i].code == code)
            return &types[i];
    return NULL;
}

struct shape shape_of(const struct tape_type *type, enum tape_modulation modulation)
{
    struct shape shape = {.type = type, .c1_offset = type->header_inside_c1 ? 0 : type->header_bytes};
    shape.row_bytes = shape.c1_offset + (size_t)type->c1_length * type->c1_interleave;
    shape.row_data = shape.c1_offset + (size_t)type->c1_message * type->c1_interleave - type->header_bytes;
    shape.rows = (size_t)type->c2_length * type->sub_data_sets;
    shape.message_rows = (size_t)type->c2_message * type->sub_data_sets;
    shape.data_bytes = shape.row_data * shape.message_rows;
    shape.stream_bytes = shape.data_bytes - DSIT_BYTES;
    shape.grid_bytes = shape.row_data * shape.rows;
    shape.ccqs = shape.rows / type->rows_per_ccq;
    shape.ccq_bytes = shape.row_bytes * type->rows_per_ccq;
    shape.recorded_ccq_bytes = modulation == TAPE_RLL17 ? SYNC_BYTES + shape.ccq_bytes / 2 * 3 : shape.ccq_bytes;
    shape.sets = shape.ccqs / type->channels;
    shape.set_bytes = shape.recorded_ccq_bytes * type->channels;
    return shape;
}

struct form form_of(const struct shape *shape, unsigned stored)
{
    const struct tape_type *type = shape->type;
    size_t rows = stored & (FORM_OWN_LENGTH - 1);
    struct form form = {.rows = shape->message_rows,
                        .is_short = stored & FORM_SHORT && rows && rows < shape->message_rows &&
                                    rows % type->rows_per_ccq == 0};
    if (form.is_short) {
        form.rows = rows;
        form.ccqs =
            (rows + DIVIDE_UP(rows, type->c2_message) * (type->c2_length - type->c2_message)) / type->rows_per_ccq;
    } else {
        form.ccqs = MIN(stored & ~FORM_OWN_LENGTH, shape->sets + type->rewrite_limit) * type->channels;
    }
    form.saved_ccqs = stored & FORM_OWN_LENGTH ? (int64_t)shape->ccqs - (int64_t)form.ccqs : 0;
    form.sets = DIVIDE_UP(form.ccqs, type->channels);
    form.bytes = form.ccqs * shape->recorded_ccq_bytes;
    return form;
}

/* A part of a position counts as a whole one. The bounds are for a directory that was tampered with. */
uint64_t positions_of(const struct shape *shape, uint64_t data_sets, int64_t saved_ccqs)
{
    const uint64_t ccqs = shape->ccqs;
    return saved_ccqs < 0 ? data_sets + MIN(DIVIDE_UP((uint64_t)-saved_ccqs, ccqs), MAX_STRETCH * data_sets)
                          : data_sets - MIN((uint64_t)saved_ccqs / ccqs, data_sets);
}

unsigned form_for(const struct shape *shape, size_t valid_bytes)
{
    size_t rows =
        DIVIDE_UP(valid_bytes + DSIT_BYTES, shape->row_data * shape->type->rows_per_ccq) * shape->type->rows_per_ccq;
    return (unsigned)(rows < shape->message_rows ? FORM_SHORT | rows : shape->sets);
}

size_t least_data_set_bytes(const struct shape *shape, bool may_be_short)
{
    return form_of(shape, may_be_short ? form_for(shape, 1) : (unsigned)shape->sets).bytes;
}

uint64_t tape_min_capacity(const struct tape_type *type)
{
    return MAX(64 * MIB, DIVIDE_UP(MIN_DATA_SETS * shape_of(type, TAPE_RLL17).stream_bytes, 64 * MIB) * 64 * MIB);
}
