/* Logical block protection: four bytes of CRC that travel behind each block between host and drive. */
#ifndef TAPECORE_SCSI_PROTECTION_H
#define TAPECORE_SCSI_PROTECTION_H

#include "tapecore/base/endian.h"
#include "tapecore/codec/record_crc.h"

#include <isa-l/crc.h>

#define PROTECTION_BYTES 4

/* As the mode page numbers them. */
enum protection {
    UNPROTECTED,
    REED_SOLOMON,
    CRC32C,
};

static inline void protection_compute(enum protection method, const struct record_crc *table, const uint8_t *block,
                                      size_t size, uint8_t crc[PROTECTION_BYTES])
{
    if (method == REED_SOLOMON)
        store_be32(crc, record_crc(table, block, size));
    else
        store_le32(crc, ~crc32_iscsi((uint8_t *)block, (int)size, UINT32_MAX));
}

#endif
