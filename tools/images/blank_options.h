/* The options that describe a new cartridge. */
#ifndef TOOLS_IMAGES_BLANK_OPTIONS_H
#define TOOLS_IMAGES_BLANK_OPTIONS_H

#include "tools/cli/command.h"
#include "tools/images/making.h"

/* clang-format off */
#define PARITY_OPTIONS \
    {"parity", 0, "PERCENT", "for healing long holes, 1 to 50 (5); 0 for an image that reelfs 1.0 reads"}, \
    {"longest-hole", 0, "SIZE", "that the parity heals, 64K to 256M (4M); the image and memory grow with it"}

#define BLANK_OPTIONS \
    {"type", 0, "TYPE", "lto1, lto2 (the default), lto5 to lto9, ait1, or cleaning"}, \
    {"capacity", 0, "SIZE", "a shorter or longer tape, from 64M"}, \
    {"serial", 0, "ABC123", "six capital letters or digits"}, \
    {"cm-size", 0, "SIZE", "of the cartridge memory, 4K to 64K (32K)"}, \
    {"compression", 0, "NAME", "sldc (the default), zstd or none"}, \
    {"modulation", 0, "NAME", "rll17 (the default), or none for an image a third smaller"}, \
    PARITY_OPTIONS, \
    {"worm", 0, NULL, "a write-once cartridge"}, \
    {"force", 0, NULL, "replace a file that exists"}
/* clang-format on */

/* These fill `making`, and return false once they have reported a bad value. The second includes the first. */
bool take_parity_options(const struct arguments *arguments, struct making *making);
bool take_blank_options(const struct arguments *arguments, struct making *making);

#endif
