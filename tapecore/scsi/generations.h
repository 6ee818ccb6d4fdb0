/* What a drive of each generation calls itself and its cartridges. The makers' names are here only because software
 * accepts no drive that it does not know. */
#ifndef TAPECORE_SCSI_GENERATIONS_H
#define TAPECORE_SCSI_GENERATIONS_H

#include "tapecore/cartridge.h"
#include "tapecore/scsi/device.h"
#include "tapecore/scsi/protection.h"

#define DENSITY_ORGANIZATION "LTO-CVE"
#define TAPE_WIDTH_TENTHS_MM 127

struct generation {
    const char *type; /* as tape_type_named takes it */
    const char *vendor, *product, *revision;
    uint8_t version, medium_type, density;
    uint16_t bits_per_mm;
    const char *density_name;
    enum protection best_protection;      /* it has all up to this one */
    unsigned oldest_read, oldest_written; /* generations, by their type's code */
    bool has_obdr;
};

/* NULL for a type that has no drive; the second says so. */
const struct generation *generation_of(const struct tape_type *type);
int generation_check(const struct tape_type *type, struct tape_error *error);

/* NULL past the newest. */
const struct generation *generation_at(size_t index);

bool generation_reads(const struct generation *drive, const struct generation *cartridge);
bool generation_writes(const struct generation *drive, const struct generation *cartridge);

uint8_t generation_medium_type(const struct generation *generation, bool write_once);

#endif
