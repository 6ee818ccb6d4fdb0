/* Where each area lies in the image file. An area is the byte sequence of one partition, or of the system area, and
 * an address is an offset in it. Space that a cut releases stays untouched until space_settle. */
#ifndef TAPECORE_CARTRIDGE_SPACE_H
#define TAPECORE_CARTRIDGE_SPACE_H

#include "tapecore/base/buffer.h"
#include "tapecore/cartridge.h"

#define SYSTEM_AREA TAPE_MAX_PARTITIONS
#define AREAS (TAPE_MAX_PARTITIONS + 1)

#define SPACE_START ((uint64_t)1 << 20)
#define SPACE_MAX_RUNS ((size_t)16384)

/* The offset of a part of an area that is not in the file any more. */
#define NOWHERE ((uint64_t)0)

struct run {
    uint64_t address, offset, size;
};

struct area {
    struct run *runs;
    size_t count;
    uint64_t eod_address;
    uint64_t closed_at; /* the commit that wrote the EOD */
    bool was_cut;
};

struct space {
    struct area areas[AREAS];
    size_t runs;
    struct run *holes;
    size_t hole_count;
    uint64_t hole_bytes;
    uint64_t end;
    bool released; /* by a cut since the last settling */
};

void space_free(struct space *space);

uint64_t area_length(const struct area *area);
uint64_t area_end_offset(const struct area *area);

/* Adds a run to the end of an area. */
void space_extend(struct space *space, unsigned area, uint64_t offset, uint64_t size);

/* Finds `size` adjacent bytes in the file for the end of an area. False if there are too many runs. */
bool space_allocate(struct space *space, unsigned area, uint64_t size, struct run *run);

/* The rest of the run that holds `address`; its size is 0 past the end. */
struct run space_find(const struct space *space, unsigned area, uint64_t address);

void space_cut(struct space *space, unsigned area, uint64_t address);

/* Works out the holes and the end anew. False if runs overlap. */
bool space_settle(struct space *space);

void space_encode(const struct space *space, struct buffer *to);
bool space_decode(struct space *space, struct cursor *from);

#endif
