/* Extents that point past the end of the data, as when the end of a tape was lost and an index survived. Later writes
 * get those block numbers, so such extents are pointed at a block that no tape reaches. There any software fails to
 * read them, in every later generation. */
#ifndef FS_VOLUME_DANGLING_H
#define FS_VOLUME_DANGLING_H

#include "fs/volume/layout.h"

struct dangling {
    bool found;
    uint64_t index_reach; /* the block after the last that they named in the index partition, or 0 */
};

/* For each partition, the block after the last that a file has, or 0. Lost blocks do not count. */
int extents_reach(const struct layout *layout, struct tree *tree, uint64_t reach[ROLES], struct tape_error *error);

/* Points what lies behind the tape's present end at LOST_BLOCK, and adds to `dangling`. */
int dangling_cut_off(const struct layout *layout, struct tree *tree, struct dangling *dangling,
                     struct tape_error *error);

/* As index_load, and does the same with the blocks that the tape did not have for that index, whatever it has now. */
int dangling_load_index(const struct layout *layout, struct location location, struct tree *tree,
                        struct dangling *dangling, struct tape_error *error);

#endif
