/* Cartridge types, and the making of a blank cartridge. */
#ifndef TAPECORE_CARTRIDGE_H
#define TAPECORE_CARTRIDGE_H

#include "tapecore/storage.h"

#include <stdbool.h>

#define TAPE_MAX_PARTITIONS 256
#define TAPE_MAX_CHANNELS 32
#define TAPE_SERVO_BANDS 5
#define TAPE_MAX_RECORD ((size_t)0xffffff)
#define TAPE_SERIAL_LENGTH 6
#define TAPE_MIN_MEMORY ((size_t)4096)
#define TAPE_DEFAULT_MEMORY ((size_t)32768)
#define TAPE_MAX_MEMORY ((size_t)65536)
#define TAPE_MAX_CAPACITY ((uint64_t)1 << 48)

struct tape_type {
    const char *name;
    uint64_t capacity_bytes;
    unsigned code; /* as stored in an image */
    unsigned length_m, thickness_nm, channels, wraps;

    unsigned c1_length, c1_message, c1_interleave;
    unsigned c2_length, c2_message, sub_data_sets;
    unsigned rows_per_ccq, header_bytes;

    unsigned rewrite_limit;     /* CCQ sets per data set */
    double dead_track_rewrites; /* what one dead track adds to a data set's rewrites */

    double min_mb_per_s, max_mb_per_s, search_m_per_s, load_s, unload_s, buffer_mb;

    bool header_inside_c1;
    bool gathers_rewrites; /* failed CCQs share rewrite sets; else a whole set is written again */
    bool cleaning;
};

/* NULL past the last type. */
TAPE_API const struct tape_type *tape_type_at(size_t index);
TAPE_API const struct tape_type *tape_type_named(const char *name);
TAPE_API uint64_t tape_min_capacity(const struct tape_type *type);

/* Helical scan goes along the tape once, and has no servo bands. A data set is then a group of frames, each of one
 * track for each channel. */
#define TAPE_FRAMES_IN_GROUP 20

static inline bool tape_is_helical(const struct tape_type *type)
{
    return type->wraps == 1;
}

enum tape_modulation {
    TAPE_RLL17,
    TAPE_UNMODULATED,
};

enum tape_compression {
    TAPE_SLDC,
    TAPE_ZSTD,
    TAPE_UNCOMPRESSED,
};

/* Zeros give the defaults. */
struct tape_blank {
    const struct tape_type *type; /* lto2 */
    uint64_t capacity_bytes;      /* the type's */
    size_t memory_bytes;          /* TAPE_DEFAULT_MEMORY; a multiple of 32 */
    const char *serial;           /* random */
    enum tape_modulation modulation;
    enum tape_compression compression;
    bool write_once;
};

/* Says what is wrong with `blank`, if anything. */
TAPE_API int tape_blank_check(const struct tape_blank *blank, struct tape_error *error);

/* EPERM if `storage` holds a write-once cartridge, and EROFS if a write-protected one. */
TAPE_API int tape_check_replaceable(struct tape_storage *storage, struct tape_error *error);

/* Replaces what `storage` holds by a blank cartridge, which takes data once tape_partition has run.
 * Fails as tape_check_replaceable does. */
TAPE_API int tape_create(struct tape_storage *storage, const struct tape_blank *blank, struct tape_error *error);

#endif
