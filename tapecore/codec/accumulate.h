/* The arithmetic of C3. */
#ifndef TAPECORE_CODEC_ACCUMULATE_H
#define TAPECORE_CODEC_ACCUMULATE_H

#include "tapecore/codec/kernels.h"

/* CRC-32 without its two inversions, which makes it linear, and 0 for zeros. It starts from 0. */
uint32_t linear_crc(uint32_t so_far, const uint8_t *bytes, size_t size);

/* Adds the bytes to the sums by exclusive or, and returns their linear CRC. */
uint32_t accumulate(const struct kernels *kernels, uint8_t *sums, const uint8_t *bytes, size_t size);

#endif
