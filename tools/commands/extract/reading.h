/* Reads extents in a chosen order, each time in a freshly loaded drive, so that two orders can be timed alike. */
#ifndef TOOLS_COMMANDS_EXTRACT_READING_H
#define TOOLS_COMMANDS_EXTRACT_READING_H

#include "index/contents.h"
#include "tools/images/input.h"

enum read_order {
    TAPE_ORDER,
    NAME_ORDER,
};

struct piece {
    struct extent extent;
    size_t node; /* of the file list */
};

struct pieces {
    struct piece *list;
    size_t count;
    uint64_t bytes;
};

/* Returns whether any piece moved. */
bool pieces_sort(struct pieces *pieces, enum read_order order);

struct piece_visitor {
    /* May be NULL. Whether to go on with the piece; asked before each block. */
    bool (*wants)(void *context, const struct piece *piece);
    /* May be NULL. Gets each stretch of the file, with NULL for its bytes if they are lost. */
    void (*take)(void *context, const struct piece *piece, uint64_t offset, const uint8_t *bytes, uint64_t size);
    void *context;
    const char *verb; /* for the progress line */
};

/* `seconds` are emulated, from the end of the load to the last block. `profile` receives what the drive keeps. */
int pieces_read(const struct pieces *pieces, const struct input *input, struct tape_profile *profile,
                const struct piece_visitor *visitor, double *seconds, struct tape_error *error);

#endif
