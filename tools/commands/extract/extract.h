/* Puts the files of a file list on the host. Each is made under a temporary name, and gets its own when it is whole. */
#ifndef TOOLS_COMMANDS_EXTRACT_EXTRACT_H
#define TOOLS_COMMANDS_EXTRACT_EXTRACT_H

#include "tools/commands/extract/destination.h"
#include "tools/commands/extract/hashes.h"
#include "tools/commands/extract/losses.h"
#include "tools/commands/extract/metadata.h"
#include "tools/commands/extract/reading.h"

#include <signal.h>

struct file_state;

struct failure {
    size_t node;
    char *message;
};

struct extraction {
    /* The caller sets these. */
    struct input input;
    struct file_list file_list;
    bool force, salvage;
    struct restorer restorer; /* only `unprivileged` */

    struct destination destination;
    struct pieces pieces;
    struct file_state *states; /* for each node */
    struct losses losses;
    struct hash_check hashes;
    struct failure *failures; /* they have been said */
    size_t failure_count;
    uint64_t files, directories, bytes;
    uint64_t privileged[PRIVILEGES]; /* files; one with several names counts once */

    struct stat image;
    uint64_t tag;     /* in temporary names */
    size_t open_node; /* 0 for none */
    int open_fd;
    sigset_t held; /* signals that wait until no temporary file is left */
    bool interrupted;
};

/* Makes directories and whatever has no data, and gathers the pieces that are to be read. */
int extraction_start(struct extraction *extraction, const char *path, struct tape_error *error);

/* Writes files as their pieces come. */
struct piece_visitor extraction_writer(struct extraction *extraction);

/* Makes hard links, and gives directories their metadata. If a signal has come since the start, it ends the process,
 * with unfinished files removed. */
void extraction_finish(struct extraction *extraction);

void extraction_free(struct extraction *extraction);

#endif
