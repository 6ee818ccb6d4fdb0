/* CRC-32 for AVX2 processors, where ISA-L uses the narrow carry-less multiply. The polynomial divides
 * x^300 + x^155 + x^117 + x^89 + 1, and so also the same in x^256. Dividing by that takes four additions of whole
 * vectors, and leaves only its remainder of 300 vectors for the real CRC. */

#include "tapecore/base/checksum.h"
#include "tapecore/codec/accumulate.h"

#define FOLD ((size_t)300)

static const size_t fold_taps[] = {89, 117, 155};

/* Adds a round of input to the last 300 vectors of the quotient. The taps that pass the end of `ring` go on at its
 * start, unless the round is the `last`, which gives the remainder and adds nothing to the quotient. */
UNROLLED void fold_round(bytes *ring, const uint8_t *from, bool last)
{
    size_t i = 0;
#pragma GCC unroll 4
    for (size_t within = 4; within-- > 0;) {
        for (; i < FOLD - (within ? fold_taps[within - 1] : 0); i++) {
            bytes sum = LOAD(bytes, from + i * WIDTH) ^ ring[i];
#pragma GCC unroll 3
            for (size_t tap = 0; tap < 3; tap++)
                if (tap < within || !last)
                    sum ^= ring[i + fold_taps[tap] - (tap < within ? 0 : FOLD)];
            ring[i] = sum;
        }
    }
}

static uint32_t checksum(const void *block, size_t size)
{
    const uint8_t *from = block;
    if (size < 4 * FOLD * WIDTH)
        return checksum32(from, size);
    _Alignas(WIDTH) bytes ring[FOLD] = {{0xff, 0xff, 0xff, 0xff}}; /* the CRC's initial value */
    for (; size >= 2 * sizeof ring; from += sizeof ring, size -= sizeof ring)
        fold_round(ring, from, false);
    fold_round(ring, from, true);
    uint32_t so_far = crc32_gzip_refl(UINT32_MAX, (const uint8_t *)ring, sizeof ring);
    return crc32_gzip_refl(so_far, from + sizeof ring, size - sizeof ring);
}

/* Four vectors of remainder each move on by 1,024 bits: their halves times x^1056 and x^992, reflected. */
#define STRIDE (4 * WIDTH)
#define PREFETCH_AHEAD 1024

__attribute__((target("vpclmulqdq"))) static uint32_t fold_and_add(uint8_t *sums, const uint8_t *from, size_t size)
{
    const __m256i factors = _mm256_setr_epi64x(0x1e88ef372, 0x14a7fe880, 0x1e88ef372, 0x14a7fe880);
    __m256i remainder[4] = {0};
    for (size_t at = 0; at < size; at += STRIDE) {
        __builtin_prefetch(sums + at + PREFETCH_AHEAD, 1);
        __builtin_prefetch(sums + at + PREFETCH_AHEAD + 64, 1);
#pragma GCC unroll 4
        for (size_t i = 0; i < 4; i++) {
            bytes next = LOAD(bytes, from + at + i * WIDTH);
            STORE(bytes, sums + at + i * WIDTH, LOAD(bytes, sums + at + i * WIDTH) ^ next);
            remainder[i] = _mm256_clmulepi64_epi128(remainder[i], factors, 0) ^
                           _mm256_clmulepi64_epi128(remainder[i], factors, 0x11) ^ (__m256i)next;
        }
    }
    __m256i left[] = {remainder[0], remainder[1], remainder[2], remainder[3]};
    return linear_crc(0, (const uint8_t *)left, sizeof left);
}

static size_t accumulate_wide(uint8_t *sums, const uint8_t *from, size_t size, uint32_t *crc)
{
    size = __builtin_cpu_supports("vpclmulqdq") ? size - size % STRIDE : 0;
    if (size)
        *crc = fold_and_add(sums, from, size);
    return size;
}
