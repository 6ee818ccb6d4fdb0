/* The inner loops that have a version for each instruction set. All versions give the same bytes. */
#ifndef TAPECORE_CODEC_KERNELS_H
#define TAPECORE_CODEC_KERNELS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Writes most significant bit first. `bits` holds the `used` bits (under 8) that do not yet fill `*at`. */
struct bit_writer {
    uint8_t *at;
    uint64_t bits;
    unsigned used;
};

struct gf_matrix;
struct row_code;
struct rs_code;
struct sldc_encoder;

struct kernels {
    const char *name;

    /* SLDC scheme 1; NULL leaves all to the caller. `compress` encodes from `start` to at least `end`, and returns
     * where it stopped. `expand` adds to a full history of `size` bytes until it meets a control symbol or passes `end`
     * or `room`, and returns the new size. */
    size_t (*compress)(struct sldc_encoder *encoder, size_t start, size_t end);
    size_t (*expand)(const uint8_t *stream, size_t *position, size_t end, uint8_t *history, size_t size, size_t room);

    /* SLDC scheme 2. Each does whole vectors only and returns how many bytes it did; NULL leaves all to the caller.
     * `unstuff` starts at bit `*position`, stays below bit `end`, and stops in front of a control symbol. */
    size_t (*stuff)(struct bit_writer *writer, const uint8_t *bytes, size_t size);
    size_t (*unstuff)(const uint8_t *stream, size_t *position, size_t end, uint8_t *bytes, size_t room);

    /* As checksum32, for a whole data set. */
    uint32_t (*checksum)(const void *block, size_t size);

    /* See accumulate.h. It does as many of the bytes as suits it, and returns how many; NULL leaves all to the caller.
     */
    size_t (*accumulate)(uint8_t *sums, const uint8_t *bytes, size_t size, uint32_t *crc);

    /* See randomizer.h and rll.h. */
    void (*add)(const uint8_t *first, const uint8_t *second, size_t size, uint8_t *sum);
    void (*rll_encode)(const uint8_t *data, size_t size, uint8_t *channel);
    void (*rll_decode)(const uint8_t *channel, size_t size, uint8_t *data);

    /* See gf_matrix.h. NULL selects ISA-L. */
    void (*multiply)(const struct gf_matrix *matrix, uint8_t *const *from, uint8_t *const *to, size_t size);

    /* These two leave a code to its matrix if they are NULL or return false. See row_code.h for the first. The second
     * gives the parity of each column of `count` adjacent rows, as adjacent rows. */
    bool (*row_parity)(const struct row_code *code, const uint8_t *rows, size_t stride, size_t count, uint8_t *parity,
                       size_t parity_stride);
    bool (*column_parity)(const struct rs_code *code, const uint8_t *rows, size_t count, size_t width, uint8_t *parity);

    bool gfni; /* `multiply` and `row_parity` take their factors in its form */
};

extern const struct kernels kernels_avx2, kernels_avx512;

/* The sets that this processor can run, slowest first, then NULL. */
const struct kernels *kernels_available(size_t index);

/* The fastest set, or the available one that the environment variable REELFS_KERNELS names. */
const struct kernels *kernels_select(void);

#endif
