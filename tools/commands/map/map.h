/* What lies where on a tape. Places are data set positions along the serpentine path. The tape directory does not say
 * where in a data set a record starts, so those that start in one are taken to share it equally, as are short
 * data sets that start in one position. */
#ifndef TOOLS_COMMANDS_MAP_MAP_H
#define TOOLS_COMMANDS_MAP_MAP_H

#include "tapecore/parity.h"
#include "tapecore/status.h"
#include "tools/cli/json.h"
#include "tools/cli/units.h"
#include "tools/images/file_list.h"
#include "tools/images/input.h"

enum map_kind {
    /* What the tape holds. */
    MAP_BLANK,
    MAP_FILE,
    MAP_DEAD,
    MAP_RECORDS,
    MAP_LABEL,
    MAP_INDEX,
    MAP_OLD_INDEX,
    /* Marks on data sets, the worst last. */
    MAP_REWRITTEN,
    MAP_CORRECTED,
    MAP_HEALED,
    MAP_LOST,
    MAP_KINDS,
};

#define FIRST_MARK MAP_REWRITTEN
#define MAP_REGIONS 80

struct map_look {
    const char *key, *title;
    char glyph;
    unsigned ansi[2];   /* of the 256 colours; the second tells neighbouring files apart */
    const char *rgb[2]; /* likewise */
};

extern const struct map_look map_looks[MAP_KINDS];

struct map_span {
    enum map_kind kind;
    unsigned partition;
    uint64_t first, count; /* blocks; for a mark, data sets */
    uint64_t owner;        /* a file's node in the file list, or an index's generation */
    double from, to;
    bool second_shade;
};

/* In order along the path, without overlaps. */
struct map_layer {
    struct map_span *spans;
    size_t count;
};

struct map_partition {
    struct tape_partition_status status;
    uint64_t used;  /* positions */
    double *places; /* where each data set starts, and then where the last one ends */
    char name[12];
    const char *role; /* "index", "data" or NULL */
};

/* One of the equal lengths of tape for which a drive keeps statistics. */
struct map_region {
    uint64_t data_sets, rewrites, stop_writes;
};

struct map {
    struct tape_drive *drive;
    struct tape_cartridge_status cartridge;
    json_t *parity; /* as summarise_parity gives it */
    struct map_partition *partitions;
    struct file_list file_list;
    struct map_layer contents, marks;
    struct map_region regions[MAP_REGIONS], worst_region; /* the latter has the most of each */
    double totals[MAP_KINDS];                             /* in positions; for a mark, in data sets */
    uint64_t written;                                     /* positions */
    bool scanned;                                         /* for damage */
};

/* The input's volume may be NULL. Free the map whatever the result. */
int map_survey(struct map *map, const struct input *input, bool scan, struct tape_error *error);
void map_free(struct map *map);

/* A stretch of the path, drawn from left to right; `to` is the lesser on a backward wrap. */
struct map_row {
    double from, to;
};

struct map_row map_wrap(const struct map *map, unsigned wrap);
struct map_row map_written_part(const struct map_partition *partition);

/* The partition that has a place, or NULL. */
const struct map_partition *map_partition_at(const struct map *map, double place);

struct map_cell {
    enum map_kind kind;
    bool second_shade;
};

/* What one of a row's `cells` shows: the worst mark or the current index however small, else what fills most of it. */
struct map_cell map_sample(const struct map_layer *layer, struct map_row row, unsigned cell, unsigned cells);

bool map_is_blank(const struct map_layer *layer, struct map_row row);

/* One for a helical tape. */
static inline unsigned map_bands(const struct map *map)
{
    return tape_is_helical(map->cartridge.type) ? 1 : 4;
}

/* Phrases for both pictures. Those that take a buffer append to it. */
void map_put_title(struct buffer *to, const struct map *map);
void map_put_caption(struct buffer *to, const struct map *map, const struct map_partition *partition);
void map_put_parity(struct buffer *to, const struct map *map); /* nothing without C3 */
struct short_text map_show_length(double metres);

/* How much there is of a kind; "" if the legend should leave it out. */
struct short_text map_show_amount(const struct map *map, enum map_kind kind);

void map_print(const struct map *map, bool colour);
void map_put_svg(struct buffer *to, const struct map *map);

#endif
