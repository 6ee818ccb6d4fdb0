/* Makes a new image, so that a failure or an interruption leaves the path as it was. */
#ifndef TOOLS_IMAGES_MAKING_H
#define TOOLS_IMAGES_MAKING_H

#include "tapecore/parity.h"
#include "tools/images/key.h"

struct making {
    const char *path;
    bool replace; /* a file that exists, unless it is mounted, write-once or write-protected */
    struct tape_blank blank;
    unsigned parity_percent;         /* 0 for no C3 */
    uint64_t longest_hole;           /* 0 for the default */
    struct key_source key_source;    /* of a key to bind it to */
    const struct cartridge_key *key; /* or NULL; one that takes the place of that */

    /* Records whatever the blank cartridge is to hold. NULL leaves it blank. */
    int (*fill)(void *context, struct tape_drive *drive, struct tape_error *error);
    /* May be NULL. Gets the filled cartridge in a fresh drive, to read it back from the disk. */
    int (*verify)(void *context, struct tape_drive *drive, struct tape_error *error);
    void *context;
};

/* EEXIST for a file that exists and is not to be replaced. */
int make_image(const struct making *making, struct tape_error *error);

#endif
