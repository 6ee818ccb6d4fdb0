/* The differences between two trees, found from their indexes alone. */
#ifndef TOOLS_COMMANDS_DIFF_DIFF_H
#define TOOLS_COMMANDS_DIFF_DIFF_H

#include "index/tree.h"

enum change_kind {
    CHANGE_REMOVED,
    CHANGE_ADDED,
    CHANGE_RENAMED,
    CHANGE_MODIFIED,
    CHANGE_METADATA,
    CHANGE_KINDS,
};

enum aspect {
    ASPECT_CONTENTS = 1 << 0,
    ASPECT_MODE = 1 << 1,
    ASPECT_OWNER = 1 << 2,
    ASPECT_TIME = 1 << 3,
    ASPECT_ATTRIBUTES = 1 << 4,
};

struct change {
    enum change_kind kind;
    unsigned aspects;      /* a renamed file may have some too */
    char *path, *old_path; /* the second only if it was renamed */
    uint32_t mode;
    uint64_t size;
};

struct change_visitor {
    void (*start)(void *context); /* once both trees have been read */
    void (*visit)(void *context, const struct change *change);
    void *context;
};

/* Visits the changes in order of paths. With `on_two_tapes`, equal extents do not prove equal contents: copies of one
 * image may have gone separate ways. A failure comes before any visit. */
int diff_trees(struct tree *old, struct tree *new, bool on_two_tapes, const struct change_visitor *visitor,
               struct tape_error *error);

#endif
