/* How `reelfs ls` shows one file. */
#ifndef TOOLS_COMMANDS_LS_LS_H
#define TOOLS_COMMANDS_LS_LS_H

#include "index/hashes.h"
#include "tools/images/input.h"
#include "tools/images/selection.h"

struct ls_style {
    bool is_long, extents, json, colour;
};

void ls_print(const struct input *input, const struct ls_style *style, const struct selected *file);

/* A line of sha256sum(1) and its like, for a regular file. False if it has no such hash. */
bool ls_print_hash(struct tree *tree, enum hash_kind kind, const struct selected *file);

#endif
