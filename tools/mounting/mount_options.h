/* What -o says to a mount. */
#ifndef TOOLS_MOUNTING_MOUNT_OPTIONS_H
#define TOOLS_MOUNTING_MOUNT_OPTIONS_H

#include "fs/fuse/session.h"

/* Strings are allocated; paths are absolute. */
struct mount_options {
    char *image, *mount_point;
    char *drive_file, *work_directory, *capture_directory, *key_file;
    bool foreground, asks_passphrase, capture_last_index;
    bool sloppy; /* unknown options are ignored */
    double pace;
    struct volume_options volume;
    struct placement placement;
    struct presentation presentation;
    struct buffer kernel;
};

void mount_options_init(struct mount_options *options);
void mount_options_free(struct mount_options *options);

/* Takes one comma-separated list. */
int mount_options_parse(struct mount_options *options, const char *list, struct tape_error *error);

void mount_options_set_key_file(struct mount_options *options, const char *path);

/* Whether `name` is one of the words of `list`, which has spaces between them. */
bool is_in(const char *name, const char *list);

/* Allocated. */
char *absolute_path(const char *path);

#endif
