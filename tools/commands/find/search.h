/* Looks through one index for the files that a query describes. */
#ifndef TOOLS_COMMANDS_FIND_SEARCH_H
#define TOOLS_COMMANDS_FIND_SEARCH_H

#include "index/hashes.h"
#include "tools/images/input.h"

struct wanted_hash {
    uint8_t digest[MAX_DIGEST_BYTES];
    size_t size;
};

/* A file must match one of each list that is not empty. */
struct query {
    const char **names, **paths;
    struct wanted_hash *hashes;
    size_t name_count, path_count, hash_count;
    int match_flags; /* of fnmatch(3) */
    bool is_long, json;
};

struct hits {
    struct buffer lines;
    void (*drain)(struct hits *hits);
};

/* Appends a line for each hit, and calls `drain` whenever it has. After a failure they are of what could be read. */
int search_input(const struct query *query, const char *source, const struct input *input, struct hits *hits,
                 struct tape_error *error);

#endif
