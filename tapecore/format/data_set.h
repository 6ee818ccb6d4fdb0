/* A data set on its way to the channels. It is held as a grid: the stream, the DSIT, and then the C2 parity rows. */
#ifndef TAPECORE_FORMAT_DATA_SET_H
#define TAPECORE_FORMAT_DATA_SET_H

#include "tapecore/base/endian.h"
#include "tapecore/codec/randomizer.h"
#include "tapecore/codec/rll.h"
#include "tapecore/codec/row_code.h"
#include "tapecore/format/types.h"
#include "tapecore/inspect.h"

/* Usable bytes that must follow a grid or recorded CCQs. */
#define DATA_SET_SLACK ((size_t)512)

#define SYNC_MARK 0x4202
#define ROW_HEADER_USED 10

struct row_place {
    uint32_t offset;     /* in the grid */
    uint16_t crc_change; /* a CRC is linear, so a row's number changes that of every data set's header alike */
};

/* Shared by all threads. */
struct data_set_code {
    const struct tape_type *type;
    enum tape_modulation modulation;
    const struct kernels *kernels;
    struct shape shape;
    struct row_code c1;
    struct rs_code c2;
    struct gf_matrix c2_parity;
    struct randomizer randomizer;
    struct row_place *rows;
    uint8_t *turns; /* for each set, by how many channels its CCQs are rotated */
};

void data_set_code_init(struct data_set_code *code, const struct tape_type *type, enum tape_modulation modulation,
                        const struct kernels *kernels);
void data_set_code_free(struct data_set_code *code);

/* Rows are numbered across the sub data sets first: row r of sub data set s is r x sub_data_sets + s. */
size_t grid_offset(const struct data_set_code *code, size_t sub_data_set, size_t row);

/* Writes the DSIT, the data set's CRC and the C2 parity behind a stream. */
void data_set_protect(const struct data_set_code *code, const struct tape_dsit *dsit, uint8_t *grid);

/* The same for a data set of any form, whose DSIT ends its last row. */
void data_set_protect_rows(const struct data_set_code *code, const struct tape_dsit *dsit, size_t rows, uint8_t *grid);

/* False if the data set fails its CRC or the DSIT contradicts itself. */
bool dsit_decode(const struct data_set_code *code, const uint8_t *grid, size_t rows, struct tape_dsit *dsit);

/* The fields at its start, which nothing vouches for. False if they contradict one another. */
#define DSIT_FIELD_BYTES 44
bool dsit_parse(const uint8_t *table, size_t stream_bytes, struct tape_dsit *dsit);

/* The CCQ that a channel carries in a set that is no rewrite. */
uint16_t ccq_on_channel(const struct data_set_code *code, size_t set, size_t channel);

/* The other way: where its first copy is recorded, counting through the sets. */
size_t place_of_ccq(const struct data_set_code *code, size_t ccq);

/* The numbers of the rows that a channel carries in a set that is no rewrite: the first, and the step to the next. */
struct ccq_rows {
    uint16_t first, step;
};

struct ccq_rows rows_on_channel(const struct data_set_code *code, const struct form *form, size_t set, size_t channel);

/* A header holds the row's number (2 bytes), the data set's (2), the write pass (4) and a CRC. This is that of row 0.
 */
struct row_header {
    uint64_t fields;
    uint16_t crc;
};

struct row_header row_header_for(uint32_t number, uint32_t write_pass);

static inline void row_header_encode(const struct data_set_code *code, struct row_header header, size_t row,
                                     uint8_t *to)
{
    store_le64(to, header.fields | row);
    store_le16(to + 8, header.crc ^ code->rows[row].crc_change);
}

bool row_header_intact(const uint8_t *header);

/* Records up to one set's worth of CCQs, one after another: headers, C1, randomizer and line code. */
void ccq_record(const struct data_set_code *code, const struct tape_dsit *dsit, const uint8_t *grid,
                const uint16_t *ccqs, size_t count, uint8_t *recorded);

/* Records `count` sets from `first` on, without rewrites. */
void ccq_record_sets(const struct data_set_code *code, const struct tape_dsit *dsit, const uint8_t *grid, size_t first,
                     size_t count, uint8_t *recorded);

/* Records the CCQs of any form that come in these places, counted through its sets. */
void ccq_record_places(const struct data_set_code *code, const struct tape_dsit *dsit, const uint8_t *grid,
                       const struct form *form, size_t first, size_t count, uint8_t *recorded);

/* Undoes the line code and the randomizer. False if there is no signal. */
bool ccq_recover(const struct data_set_code *code, const uint8_t *recorded, uint8_t *ccq);

/* The read-after-write test: whether C1 turns what was `read` back into what was `written`. */
bool ccq_passes_c1(const struct data_set_code *code, const uint8_t *written, const uint8_t *read);

#endif
