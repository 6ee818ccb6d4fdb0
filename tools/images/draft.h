/* A draft is a file that gets its name only once it is complete and durable. Until then, whatever ends the process or
 * the machine, the name keeps what it had. Every command that makes a file on the host makes it this way.
 *
 * A draft has no name at all where the filesystem has O_TMPFILE, so that nothing is left of it. Elsewhere a process
 * that dies leaves DRAFT_PREFIX and a number. */
#ifndef TOOLS_IMAGES_DRAFT_H
#define TOOLS_IMAGES_DRAFT_H

#include "tapecore/base/buffer.h"
#include "tapecore/error.h"

#define DRAFT_PREFIX ".reelfs-unfinished-"

enum draft_mode {
    DRAFT_NEW,          /* committing fails with EEXIST if the name is taken */
    DRAFT_REPLACE_NAME, /* a symbolic link in the way is replaced, and not followed */
    DRAFT_REPLACE_FILE, /* it follows links, and keeps the owner and mode of a file that is there */
};

struct draft {
    int fd;
    char *path; /* opens the draft */
    char *destination;
    enum draft_mode mode;
    bool is_named; /* `path` is an entry of the destination's directory */
};

/* Starts an empty file. Close the draft whatever the result. */
int draft_open(struct draft *draft, const char *destination, enum draft_mode mode, struct tape_error *error);

/* The same, under DRAFT_PREFIX on any filesystem, for a draft whose remains are to tell what happened. */
int draft_open_named(struct draft *draft, const char *destination, enum draft_mode mode, struct tape_error *error);

/* Syncs the file, gives it its name, and syncs that. */
int draft_commit(struct draft *draft, struct tape_error *error);

/* Discards the file unless it was committed. It does nothing to a draft that is all zeros. */
void draft_close(struct draft *draft);

/* All those steps, for a file whose bytes are at hand. */
int draft_save(const char *destination, enum draft_mode mode, struct cursor bytes, struct tape_error *error);

/* Gives a file a name that is free, on the same filesystem (or EXDEV), and syncs that. */
int file_move(const char *from, const char *to, struct tape_error *error);

/* Makes it durable that the name is there, or gone. */
int sync_directory_of(const char *path, struct tape_error *error);

/* False, with errno set, unless every byte was written. */
bool write_fully(int fd, struct cursor bytes);

#endif
