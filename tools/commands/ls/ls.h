/* How `reelfs ls` shows one file. */
#ifndef TOOLS_COMMANDS_LS_LS_H
#define TOOLS_COMMANDS_LS_LS_H

#include "tools/images/input.h"
#include "tools/images/selection.h"

struct ls_style {
    bool is_long, extents, json, colour;
};

void ls_print(const struct input *input, const struct ls_style *style, const struct selected *file);

#endif
