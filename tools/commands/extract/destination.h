/* The directories of a file list on the host. Each is opened from its parent without following a symbolic link, so
 * nothing leads out of the destination, and a path may have any length. */
#ifndef TOOLS_COMMANDS_EXTRACT_DESTINATION_H
#define TOOLS_COMMANDS_EXTRACT_DESTINATION_H

#include "tools/images/file_list.h"

struct destination {
    const struct file_list *file_list;
    struct level {
        size_t node;
        int fd;
    } * levels; /* from the root down to the directory last opened */
    size_t depth;
};

/* Makes the directory if it is not there. Close the destination whatever the result. */
int destination_open(struct destination *destination, const char *path, const struct file_list *file_list,
                     bool *created, struct tape_error *error);
void destination_close(struct destination *destination);

/* Gives a descriptor that lasts until the next call, or a negative code. */
int destination_directory(struct destination *destination, size_t node, struct tape_error *error);

#endif
