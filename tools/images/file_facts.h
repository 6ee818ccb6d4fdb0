/* What the commands that show or compare files say about one. */
#ifndef TOOLS_IMAGES_FILE_FACTS_H
#define TOOLS_IMAGES_FILE_FACTS_H

#include "index/contents.h"

struct file_type {
    uint32_t bits;
    char letter;        /* as ls(1) has it */
    const char *name;   /* in JSON */
    const char *colour; /* SGR parameters, or NULL */
};

const struct file_type *file_type_of(uint32_t mode);

bool is_device(uint32_t mode);

/* Steps through a file's extents. Start with zeros. */
bool next_extent_of(struct tree *tree, uint64_t uid, struct extent *extent);

/* As strcmp, by where they start on the tape. */
int compare_on_tape(const struct extent *a, const struct extent *b);

#endif
