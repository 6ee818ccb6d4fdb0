/* Turns recorded CCQ sets back into a data set: C1 as the sets arrive, then C2 where C1 was not enough. */
#ifndef TAPECORE_FORMAT_DECODER_H
#define TAPECORE_FORMAT_DECODER_H

#include "tapecore/format/data_set.h"

struct erasure_solver;

/* One for each thread. */
struct decoder {
    const struct data_set_code *code;
    uint8_t *row_states; /* enum tape_ccq_state of each row's best copy */
    struct erasure_solver *solvers;

    uint8_t *grid;
    struct form form;
    uint32_t number, write_pass;
    struct row_header header; /* that they give */
    size_t sets_fed;
    unsigned drop_ins;
};

void decoder_init(struct decoder *decoder, const struct data_set_code *code);
void decoder_free(struct decoder *decoder);

/* A write pass of 0 takes the first that turns up. */
void decoder_begin(struct decoder *decoder, uint8_t *grid, uint32_t number, uint32_t write_pass);

/* May follow, for a data set that is not whole. */
void decoder_set_form(struct decoder *decoder, const struct form *form);

/* `ccqs`, unless NULL, receives what each channel of each set held. */
void decoder_feed(struct decoder *decoder, const uint8_t *recorded, size_t sets, struct tape_ccq *ccqs);

/* If the result is readable, the grid holds the right stream and DSIT. */
void decoder_finish(struct decoder *decoder, struct tape_decoding *result);

#endif
