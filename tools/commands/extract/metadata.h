#ifndef TOOLS_COMMANDS_EXTRACT_METADATA_H
#define TOOLS_COMMANDS_EXTRACT_METADATA_H

#include "index/tree.h"

/* What a file can give to whoever reaches it. */
enum privilege {
    PRIVILEGE_SET_ID,
    PRIVILEGE_CAPABILITIES,
    PRIVILEGE_DEVICE,
    PRIVILEGES,
};

struct restorer {
    struct tree *tree;
    bool unprivileged;
    bool granted[PRIVILEGES];                    /* to the last file */
    uint64_t withheld;                           /* files that lack one because of `unprivileged` */
    uint32_t umask;                              /* for files that have no mode of their own */
    uint64_t owners_refused, attributes_refused; /* by the host: no privilege, or no support */
};

/* An open file or directory; or, with a name, what cannot be opened in that directory. */
struct host_file {
    int fd;
    const char *name;
};

/* Sets owner, attributes, mode and times. It never follows a symbolic link. */
int restore_metadata(struct restorer *restorer, struct host_file file, const struct inode *inode,
                     struct tape_error *error);

#endif
