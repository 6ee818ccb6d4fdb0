/* The XML indexes on the tape. Each stands between two filemarks, and says where it is. */
#ifndef FS_VOLUME_INDEXES_H
#define FS_VOLUME_INDEXES_H

#include "fs/volume/layout.h"
#include "index/tree.h"

/* Makes `tree` from the index there. If that is incremental, it starts from the newest full index before it on the
 * tape, which becomes the header's `previous`, and applies every increment between. The caller frees the tree whatever
 * the result. */
int index_load(const struct layout *layout, struct location location, struct tree *tree, struct tape_error *error);

/* The numbers and pointers of the index that starts there, in a header that needs no freeing. ENODATA if what is there
 * does not claim to be an index. */
int index_header_at(const struct layout *layout, struct location location, struct index_header *header,
                    struct tape_error *error);

/* Writes the tree and its closing filemark at the drive's position, which it notes in the header. */
int index_store(const struct layout *layout, enum role role, struct tree *tree, struct store_pause pause,
                struct tape_error *error);

/* What a partition ends with. */
struct last_index {
    struct index_header header;
    uint64_t blocks; /* that it takes, if it is at the end */
    bool at_end;
    bool ends_with_opening;  /* the partition's last object is a filemark that closes no index */
    struct tape_error fault; /* has a code if the last index cannot be read */
};

/* This and the next fail only if the host does. */
int index_find_last(const struct layout *layout, enum role role, struct last_index *last, struct tape_error *error);

/* Goes through a partition's readable indexes, newest first. */
struct index_scan {
    const struct layout *layout;
    enum role role;
    bool with_text; /* gives each header whole, for the caller to free; else as index_header_at */
    struct index_header header;
    uint64_t files_passed, failures;
};

/* Returns 1 with the next header, or 0 after the oldest. */
int index_scan_next(struct index_scan *scan, struct tape_error *error);

/* ENOENT if neither partition has it. */
int index_find_generation(const struct layout *layout, uint64_t generation, struct location *location,
                          struct tape_error *error);

#endif
