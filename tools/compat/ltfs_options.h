/* What -o says to ltfs: the options of the reference implementation and of FUSE 2, on top of those of any mount. */
#ifndef TOOLS_COMPAT_LTFS_OPTIONS_H
#define TOOLS_COMPAT_LTFS_OPTIONS_H

#include "tools/mounting/mount_options.h"

struct ltfs_options {
    struct mount_options mount;
    bool device_list, release_device;
    bool lets_others_in;
    bool read_only; /* whatever `rw` says */
};

/* Takes one comma-separated list. */
int ltfs_options_parse(struct ltfs_options *options, const char *list, struct tape_error *error);

#endif
