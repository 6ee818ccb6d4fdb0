/* What belongs to an inode: extents, extended attributes, a link's target and unknown XML.
 * A call that takes a struct inode updates it, and the caller then puts it. What a cursor points to lasts until the
 * next call on the tree. */
#ifndef INDEX_CONTENTS_H
#define INDEX_CONTENTS_H

#include "index/tree.h"

/* Every block of an extent but the last is a whole one. */
struct extent {
    uint64_t file_offset, size;
    struct location start;
    uint32_t byte_offset; /* in its first block */
};

/* The first extent that ends after `offset`. */
bool tree_next_extent(struct tree *tree, uint64_t uid, uint64_t offset, struct extent *extent);

/* Moves `*uid` on to the next inode that has an extent; start with 0. */
bool tree_next_file_with_extents(struct tree *tree, uint64_t *uid);

/* As store_load, for a change to that range of the file. */
int tree_load_extents(struct tree *tree, uint64_t uid, uint64_t offset, uint64_t end, struct tape_error *error);

/* The part of an extent from `offset` in the file on. */
struct extent extent_from(struct extent extent, uint64_t offset, uint32_t block_size);

/* Makes the range a hole. */
void tree_punch(struct tree *tree, struct inode *inode, uint64_t offset, uint64_t end);

/* Puts an extent in the place of what the range held. */
void tree_put_extent(struct tree *tree, struct inode *inode, struct extent extent);

/* The same, but lengthens the extent before it if the new one follows that on the tape. */
void tree_extend(struct tree *tree, struct inode *inode, struct extent extent);

/* Names are as Linux has them, with their namespace. */
struct xattr {
    char name[MAX_XATTR_NAME_BYTES + 1];
    struct cursor value;
};

bool tree_get_xattr(struct tree *tree, uint64_t uid, const char *name, struct cursor *value);
bool tree_next_xattr(struct tree *tree, uint64_t uid, struct xattr *xattr); /* after xattr->name; start with "" */
void tree_set_xattr(struct tree *tree, struct inode *inode, const char *name, struct cursor value);
void tree_remove_xattr(struct tree *tree, struct inode *inode, const char *name);

/* Empty if there is none. */
void tree_get_target(struct tree *tree, uint64_t uid, char target[MAX_TARGET_BYTES + 1]);
void tree_set_target(struct tree *tree, struct inode *inode, const char *target);

/* UID 0 has those of the index itself, which count towards the root's XML bound. */
struct cursor tree_get_unknown(struct tree *tree, uint64_t uid);
void tree_set_unknown(struct tree *tree, struct inode *inode, uint64_t uid, struct cursor xml);

#endif
