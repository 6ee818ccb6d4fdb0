/* A partition's tape directory: a tree of three levels whose pages lie in separators and are read when needed.
 *
 *   level 2, the volume map: an entry for about each half wrap. It is kept in the cartridge memory.
 *   level 1, the high-resolution directory: an entry for each 64 data sets, about 5 m of an lto2 tape.
 *   level 0: an entry for each data set.
 *
 * A page is sealed, that is written, once it is full. The EOD carries the volume map and all pages not yet sealed. */
#ifndef TAPECORE_FORMAT_DIRECTORY_H
#define TAPECORE_FORMAT_DIRECTORY_H

#include "tapecore/base/buffer.h"

#define DIRECTORY_LEAF ((uint64_t)64)
#define DIRECTORY_TOP 2

struct directory_page;

struct directory_entry {
    uint64_t address;                      /* of the data set, or of the page; 0 for a page that is not sealed */
    uint64_t first_object, first_filemark; /* how many start before it */
    int64_t saved_ccqs;                    /* of tape, by the data sets before it */
    uint32_t write_pass;                   /* this and the next two: level 0 only */
    uint16_t form;                         /* see form_of */
    int16_t bias;
    struct directory_page *page; /* NULL until it is read */
};

struct directory_page {
    struct directory_entry *entries;
    size_t count;
};

/* Moves pages to and from separators; 0 or a negative errno value. */
struct directory_io {
    int (*read)(void *context, uint64_t address, struct cursor *payload);
    int (*write)(void *context, const struct buffer *payload, uint64_t *address);
    void *context;
};

struct directory {
    struct directory_page map;
    uint64_t leaves_per_entry; /* of the map */
    uint64_t data_sets, objects, filemarks;
    int64_t saved_ccqs;
    bool counts_saved; /* set by the caller, and the same for all of a tape */
};

enum directory_key {
    BY_NUMBER,
    BY_OBJECT,
    BY_FILEMARK,
};

void directory_init(struct directory *directory, uint64_t half_wrap_data_sets);
void directory_free(struct directory *directory);

/* Finds data set `value`, or the one in which that object or filemark starts. The entry lasts until the next change.
 * -EAGAIN if the answer is in the EOD's part and only the map is loaded; -EIO if a page is damaged. */
int directory_find(struct directory *directory, const struct directory_io *io, enum directory_key key, uint64_t value,
                   struct directory_entry **entry, uint64_t *number);

/* The last data set must have been found since the directory was loaded or cut. */
struct directory_entry *directory_append(struct directory *directory, uint64_t first_object, uint64_t first_filemark);

/* Writes the pages that are full. */
int directory_seal(struct directory *directory, const struct directory_io *io);

/* Keeps the first `data_sets`, and unseals the pages at or after `address`. The caller sets the other totals. */
int directory_cut(struct directory *directory, const struct directory_io *io, uint64_t data_sets, uint64_t address);

/* The totals and the map; if `whole`, also the pages that are not sealed. */
void directory_encode(const struct directory *directory, bool whole, struct buffer *to);
bool directory_decode(struct directory *directory, bool whole, struct cursor *from);

#endif
