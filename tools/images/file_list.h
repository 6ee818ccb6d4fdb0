/* The names of a tree in an array, for commands that take its files in another order than a walk does. */
#ifndef TOOLS_IMAGES_FILE_LIST_H
#define TOOLS_IMAGES_FILE_LIST_H

#include "index/walk.h"

struct listed_file {
    uint64_t inode, uid;
    size_t parent, name;
    uint32_t type, depth;
};

/* Node 0 is the root, and each directory comes before what it holds. */
struct file_list {
    struct listed_file *nodes;
    size_t count;
    struct buffer names;
};

/* Leaves out whatever `keep` refuses, and all beneath it; `keep` may be NULL. After EIO the file list has all that
 * could be read. */
int file_list_read(struct file_list *file_list, struct tree *tree, bool (*keep)(void *context, const struct walk *walk),
                   void *context, struct tape_error *error);
void file_list_free(struct file_list *file_list);

const char *file_list_name(const struct file_list *file_list, size_t node);

/* Allocated. The root's is ".". */
char *file_list_path(const struct file_list *file_list, size_t node);

#endif
