/* Compiled for AVX2 and BMI2. */
#include "tapecore/codec/kernels_sldc.h"

#include <immintrin.h>
#include <stdbool.h>
#include <stdint.h>

#define WIDTH ((size_t)32)

typedef uint8_t bytes __attribute__((vector_size(WIDTH), aligned(1), may_alias));
typedef uint16_t halves __attribute__((vector_size(WIDTH), aligned(1), may_alias));
typedef uint64_t words __attribute__((vector_size(WIDTH), aligned(1), may_alias));

static inline uint64_t find_ff(bytes value)
{
    return (uint32_t)_mm256_movemask_epi8((__m256i)(value == 0xff));
}

/* `after` moved up by `count` bytes, behind the last ones of `before`. */
#define SHIFT_IN(before, after, count)                                                                         \
    _mm256_alignr_epi8((__m256i)(after), _mm256_permute2x128_si256((__m256i)(before), (__m256i)(after), 0x21), \
                       16 - (count))

static inline bytes repeat(__m128i table)
{
    return (bytes)_mm256_broadcastsi128_si256(table);
}

static inline bytes look_up(bytes table, bytes index)
{
    return (bytes)_mm256_shuffle_epi8((__m256i)table, (__m256i)index);
}

static inline __m256i join_sextets(__m256i sextets)
{
    __m256i twelves = _mm256_maddubs_epi16(sextets, _mm256_set1_epi16(0x4001));
    bytes triples = (bytes)_mm256_madd_epi16(twelves, _mm256_set1_epi32(0x10000001));
    return (__m256i)look_up(triples, repeat(_mm_setr_epi8(0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, 0, 0, 0, 0)));
}

/* Stores low[0], high[0], low[1] and so on, six bits each. */
static inline void store_sextets(uint8_t *to, bytes low, bytes high)
{
    __m256i first = join_sextets(_mm256_unpacklo_epi8((__m256i)low, (__m256i)high));
    __m256i second = join_sextets(_mm256_unpackhi_epi8((__m256i)low, (__m256i)high));
    _mm_storeu_si128((void *)to, _mm256_castsi256_si128(first));
    _mm_storeu_si128((void *)(to + 12), _mm256_castsi256_si128(second));
    _mm_storeu_si128((void *)(to + 24), _mm256_extracti128_si256(first, 1));
    _mm_storeu_si128((void *)(to + 36), _mm256_extracti128_si256(second, 1));
}

/* Of each three bytes, `front` gets the first two and `back` the third and the one after it. */
static inline void load_triples(const uint8_t *from, halves *front, halves *back)
{
    bytes order = repeat(_mm_setr_epi8(0, 1, 3, 4, 6, 7, 9, 10, 2, 3, 5, 6, 8, 9, 11, 12));
    bytes first = look_up((bytes)_mm256_loadu2_m128i((const void *)(from + 24), (const void *)from), order);
    bytes second = look_up((bytes)_mm256_loadu2_m128i((const void *)(from + 36), (const void *)(from + 12)), order);
    *front = (halves)_mm256_unpacklo_epi64((__m256i)first, (__m256i)second);
    *back = (halves)_mm256_unpackhi_epi64((__m256i)first, (__m256i)second);
}

#include "tapecore/codec/kernels_vector.h"

#include "tapecore/codec/kernels_checksum.h"
#include "tapecore/codec/kernels_parity.h"

const struct kernels kernels_avx2 = {
    .name = "avx2",
    .compress = compress,
    .expand = expand,
    .stuff = stuff,
    .unstuff = unstuff,
    .checksum = checksum,
    .accumulate = accumulate_wide,
    .add = add,
    .rll_encode = rll_encode,
    .rll_decode = rll_decode,
    .multiply = multiply,
    .row_parity = row_parity,
    .column_parity = column_parity,
};
