#include "tapecore/codec/accumulate.h"

#include "tapecore/base/alloc.h"
#include "tapecore/base/checksum.h"

#define PREFETCH_BYTES (2 * KIB)

uint32_t linear_crc(uint32_t so_far, const uint8_t *bytes, size_t size)
{
    return ~crc32_gzip_refl(~so_far, bytes, size);
}

uint32_t accumulate(const struct kernels *kernels, uint8_t *sums, const uint8_t *bytes, size_t size)
{
    uint32_t crc = 0;
    size_t start = kernels->accumulate ? kernels->accumulate(sums, bytes, size, &crc) : 0;
    /* The sums have left the processor's cache since they were last added to, and come back during the CRC. */
    for (size_t done = start, part; done < size; done += part) {
        part = MIN(size - done, PREFETCH_BYTES);
        for (size_t line = 0; line < part; line += 64)
            __builtin_prefetch(sums + done + line, 1, 2);
        crc = linear_crc(crc, bytes + done, part);
    }
    kernels->add(sums + start, bytes + start, size - start, sums + start);
    return crc;
}
