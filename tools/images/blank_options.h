/* The options that describe a new cartridge. */
#ifndef TOOLS_IMAGES_BLANK_OPTIONS_H
#define TOOLS_IMAGES_BLANK_OPTIONS_H

#include "tools/cli/command.h"
#include "tools/images/making.h"

/* clang-format off */
#define BLANK_OPTIONS \
    {"type", 0, "TYPE", "lto1, lto2 (the default), lto5 to lto9, or cleaning"}, \
    {"capacity", 0, "SIZE", "a shorter or longer tape, from 64M"}, \
    {"serial", 0, "ABC123", "six capital letters or digits"}, \
    {"cm-size", 0, "SIZE", "of the cartridge memory, 4K to 64K (32K)"}, \
    {"compression", 0, "NAME", "sldc (the default), zstd or none"}, \
    {"modulation", 0, "NAME", "rll17 (the default), or none for an image a third smaller"}, \
    {"worm", 0, NULL, "a write-once cartridge"}, \
    {"force", 0, NULL, "replace a file that exists"}
/* clang-format on */

/* Fills `blank` and `replace`. False once it has reported a bad value. */
bool take_blank_options(const struct arguments *arguments, struct making *making);

#endif
