/* Wears a cartridge the way tape wears. Nothing protects a cartridge from this, and nothing undoes it but the codes. */
#ifndef TAPECORE_DAMAGE_H
#define TAPECORE_DAMAGE_H

#include "tapecore/drive.h"

enum tape_damage_kind {
    TAPE_DEAD_CHANNEL,    /* `channel` has no signal along the whole tape */
    TAPE_SCRATCH_ALONG,   /* `channel` is noise for `count` data sets */
    TAPE_SCRATCH_ACROSS,  /* every channel is noise for `count` CCQ sets, which may run on into later data sets */
    TAPE_BIT_ERRORS,      /* each bit on the tape flips with probability `rate` */
    TAPE_DROP_IN,         /* `count` CCQ sets still hold an older write pass */
    TAPE_LOST_SEPARATORS, /* `count` separators of a kind, or of any kind if that is 0 */
    TAPE_DEAD_MEMORY,
    TAPE_SWAPPED_MEMORY, /* the memory of the cartridge in `other` */
    TAPE_CLEARED_FLAG,   /* the write-once flag in the memory */
    TAPE_SPOILED_SERVO,  /* the servo band `channel`, 0 to 4 from the top, gives no words */
    TAPE_DEGAUSSED,      /* nothing is left on the tape, not even the servo; the memory is not touched */
};

/* In place of a channel, partition or data set: the seed chooses. In place of a count: all. */
#define TAPE_ANY UINT64_MAX

struct tape_damage {
    enum tape_damage_kind kind;
    uint64_t seed;
    uint64_t channel, partition, data_set, count;
    enum tape_separator_kind separator;
    double rate;
    const struct tape_drive *other;
};

/* Fills in what the seed chose, and sets `count` to how much was hit. End with tape_abandon: a sync would mend the
 * memory. */
TAPE_API int tape_damage(struct tape_drive *drive, struct tape_damage *damage, struct tape_error *error);

/* A bit for each servo band that is spoiled. */
TAPE_API unsigned tape_spoiled_servo_bands(const struct tape_drive *drive);

#endif
