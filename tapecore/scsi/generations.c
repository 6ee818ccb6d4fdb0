#include "tapecore/scsi/generations.h"

#include "tapecore/base/fail.h"

/* clang-format off */
static const struct generation generations[] = {
    /* type  vendor  product          revision SPC medium density bits/mm, name, protection, oldest read and written, OBDR */
    {"lto1", "HP",  "Ultrium 1-SCSI", "E38W", 3, 0x00, 0x40,  4880, "U-18",  UNPROTECTED,  1, 1, true},
    {"lto2", "HP",  "Ultrium 2-SCSI", "F68W", 3, 0x00, 0x42,  7398, "U-28",  UNPROTECTED,  1, 1, false},
    {"lto5", "IBM", "ULT3580-TD5",    "H990", 6, 0x58, 0x58, 15142, "U-516", REED_SOLOMON, 3, 4, false},
    {"lto6", "IBM", "ULT3580-TD6",    "KAJ0", 6, 0x68, 0x5a, 15142, "U-616", REED_SOLOMON, 4, 5, false},
    {"lto7", "IBM", "ULT3580-TD7",    "Q3A0", 6, 0x78, 0x5c, 19107, "U-732", CRC32C,       5, 6, false},
    {"lto8", "IBM", "ULT3580-TD8",    "Q3A0", 6, 0x88, 0x5e, 20669, "U-832", CRC32C,       7, 7, false},
    {"lto9", "IBM", "ULT3580-TD9",    "Q3F4", 6, 0x98, 0x60, 21459, "U-932", CRC32C,       8, 8, false},
};
/* clang-format on */

const struct generation *generation_of(const struct tape_type *type)
{
    for (size_t i = 0; i < COUNT_OF(generations); i++)
        if (strcmp(generations[i].type, type->name) == 0)
            return &generations[i];
    return NULL;
}

int generation_check(const struct tape_type *type, struct tape_error *error)
{
    return generation_of(type)
               ? 0
               : FAIL(error, EMEDIUMTYPE, "SCSI drives and libraries are LTO, and none takes %s", type->name);
}

const struct generation *generation_at(size_t index)
{
    return index < COUNT_OF(generations) ? &generations[index] : NULL;
}

bool generation_reads(const struct generation *drive, const struct generation *cartridge)
{
    return cartridge && cartridge <= drive && tape_type_named(cartridge->type)->code >= drive->oldest_read;
}

bool generation_writes(const struct generation *drive, const struct generation *cartridge)
{
    return generation_reads(drive, cartridge) && tape_type_named(cartridge->type)->code >= drive->oldest_written;
}

/* HP's drives tell only whether it is write-once. */
uint8_t generation_medium_type(const struct generation *generation, bool write_once)
{
    return generation->medium_type | (!write_once ? 0 : generation->medium_type ? 0x04 : 0x01);
}
