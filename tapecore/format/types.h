#ifndef TAPECORE_FORMAT_TYPES_H
#define TAPECORE_FORMAT_TYPES_H

#include "tapecore/cartridge.h"

#define DSIT_BYTES 468
#define SYNC_BYTES 2

/* The sizes that follow from a type's row of the table. */
struct shape {
    const struct tape_type *type;
    size_t row_data;  /* a row's share of the data set */
    size_t row_bytes; /* with its header and its C1 parity */
    size_t c1_offset; /* where in a row C1 starts */
    size_t rows, message_rows;
    size_t stream_bytes;
    size_t data_bytes; /* with the DSIT */
    size_t grid_bytes; /* with the C2 parity */
    size_t ccqs, ccq_bytes, recorded_ccq_bytes;
    size_t sets; /* without rewrites */
    size_t set_bytes;
};

struct shape shape_of(const struct tape_type *type, enum tape_modulation modulation);

/* How a data set is recorded. The directory and the write conditions hold it in 16 bits: the number of CCQ sets, or for
 * a short data set, which leaves out the rows of padding, these flags and the number of rows that it fills. */
#define FORM_SHORT 0x8000U
#define FORM_OWN_LENGTH 0x4000U /* with either: it takes its own length of tape, and not one position */

struct form {
    size_t rows; /* of the stream and the DSIT */
    size_t ccqs, sets, bytes;
    int64_t saved_ccqs; /* of tape; below 0 for rewrites */
    bool is_short;
};

struct form form_of(const struct shape *shape, unsigned stored);

/* How much tape so many data sets take, in positions. */
uint64_t positions_of(const struct shape *shape, uint64_t data_sets, int64_t saved_ccqs);

/* The stored form of the shortest data set that holds so many bytes of the stream. */
unsigned form_for(const struct shape *shape, size_t valid_bytes);

size_t least_data_set_bytes(const struct shape *shape, bool may_be_short);

const struct tape_type *type_with_code(unsigned code);

#endif
