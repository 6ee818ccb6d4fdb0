/* Goes through a directory and all beneath it, in order of names, without recursion. */
#ifndef INDEX_WALK_H
#define INDEX_WALK_H

#include "index/tree.h"
#include "index/uid_map.h"

struct walk_frame;

struct walk {
    /* What walk_next found. A directory comes twice: before its entries, and again with `leaving` set. */
    struct entry entry;
    struct inode inode;
    uint64_t directory; /* that holds the entry */
    const char *path;   /* from the starting directory, without a leading slash */
    size_t depth;       /* 1 for that directory's own entries */
    bool leaving;

    /* May be set after walk_start. Then `inode` has only a UID and a type, unless it is a directory's. */
    bool names_only;

    struct tree *tree;
    struct walk_frame *frames;
    size_t frame_count;
    struct buffer path_buffer;
    struct uid_map directories;
    struct tape_error fault;
    bool descend;
};

void walk_start(struct walk *walk, struct tree *tree, uint64_t directory);
bool walk_next(struct walk *walk);

/* Passes over the entries of the directory that has just come, and its leaving too. */
void walk_skip(struct walk *walk);

/* Frees the walk. Fails if a part of the index was left out. */
int walk_end(struct walk *walk, struct tape_error *error);

#endif
