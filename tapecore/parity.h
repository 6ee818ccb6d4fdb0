/* C3: parity across data sets and separators, which heals a long hole in the image file.
 *
 * The file is divided into groups, and each heals one hole. A cartridge that has C3 also stores no padding. reelfs
 * 1.0.0 refuses such an image by name. */
#ifndef TAPECORE_PARITY_H
#define TAPECORE_PARITY_H

#include "tapecore/inspect.h"

#define TAPE_DEFAULT_PARITY 5
#define TAPE_MAX_PARITY 50
#define TAPE_MIN_HOLE ((uint64_t)64 << 10)
#define TAPE_DEFAULT_HOLE ((uint64_t)4 << 20)
#define TAPE_MAX_HOLE ((uint64_t)256 << 20)

/* Says what is wrong with these, if anything. `percent` is of the image's size, and 0 for no C3. `longest_hole` is
 * rounded up to a power of two; 0 is the default. */
TAPE_API int tape_parity_check(unsigned percent, uint64_t longest_hole, struct tape_error *error);

/* As tape_create, which makes a cartridge without C3. */
TAPE_API int tape_create_with_parity(struct tape_storage *storage, const struct tape_blank *blank, unsigned percent,
                                     uint64_t longest_hole, struct tape_error *error);

/* All zeros for a cartridge without C3. */
struct tape_parity_status {
    unsigned percent;
    uint64_t longest_hole;
    uint64_t groups;
    uint64_t group_bytes, parity_bytes; /* of the file, for each group; the first includes the second */
    uint64_t groups_behind;             /* whose parity lacks their latest changes until the cartridge is unloaded */
    uint64_t corrections;               /* data sets that C3 has healed since the load */

    /* What the last tape_verify found, before any repair. */
    uint64_t damaged_groups;
    uint64_t damaged_bytes, healable_bytes; /* of data and parity, in whole blocks */
    uint64_t unprotected_bytes;
    uint64_t margin_bytes; /* the parity that the worst group has left; longest_hole if nothing is damaged */
    uint64_t reserved[8];
};

TAPE_API void tape_parity_status(const struct tape_drive *drive, struct tape_parity_status *status);

/* Where a group starts in the file, with its parity. */
TAPE_API uint64_t tape_parity_offset(const struct tape_drive *drive, uint64_t group);

/* The usage log's count of data sets that C3 has healed. */
TAPE_API uint64_t tape_parity_corrections(const struct tape_drive *drive, unsigned partition);

/* Whether a data set was beyond C2, and C3 healed it. Its CCQs are then given as they were found. */
static inline bool tape_needed_c3(const struct tape_decoding *decoding)
{
    return decoding->readable && decoding->margin < 0;
}

/* Whether a data set that a sync closes takes its whole length of tape, as it does after a load. Otherwise it takes
 * what it needs, if the cartridge has C3 and the head no faults. */
TAPE_API void tape_set_padding(struct tape_drive *drive, bool pads);

/* How many of its positions a partition has used. Without padding that is fewer than its data sets. */
TAPE_API uint64_t tape_used_positions(const struct tape_drive *drive, unsigned partition);

/* In place of the number of a CCQ that a short data set does not have. */
#define TAPE_NO_CCQ UINT16_MAX

#endif
