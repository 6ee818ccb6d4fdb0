/* A <file> or <directory> as far as it has been read: what it states, and what that means as an inode. */
#ifndef INDEX_STATEMENT_H
#define INDEX_STATEMENT_H

#include "index/contents.h"

/* What an element said. An incremental index leaves out what has not changed. */
enum stated {
    STATED_UID = 1 << 0,
    STATED_LENGTH = 1 << 1,
    STATED_READ_ONLY = 1 << 2,
    STATED_CREATED = 1 << 3,
    STATED_CHANGED = 1 << 4,
    STATED_MODIFIED = 1 << 5,
    STATED_ACCESSED = 1 << 6,
    STATED_BACKED_UP = 1 << 7,
    STATED_XATTRS = 1 << 8,
    STATED_EXTENTS = 1 << 9,
    STATED_TARGET = 1 << 10,
    STATED_DELETED = 1 << 11,
    STATED_AGAIN = 1 << 12, /* the name came before, as when it is deleted and created; see STATED_NAME */
};

/* With STATED_AGAIN the entry has a numbered name, and this attribute, which no listing meets, has the stated one. */
#define STATED_NAME ""

struct statement {
    struct inode inode; /* its UID is 0 until it needs one */
    uint64_t file_uid, linked_uid;
    bool is_directory, read_only, has_name;
    struct buffer name, real_name, target, real_target, unknown;
    struct buffer xattrs; /* blobs: a name with its zero byte, then a value */
    struct extent *extents;
    size_t extent_count;
};

/* Starts a new entry in a statement that is zeros or has been used, and keeps its buffers. */
void statement_reset(struct statement *statement, bool is_directory);
void statement_free(struct statement *statement);

/* By its key in the XML. */
int statement_add_xattr(struct statement *statement, const char *key, const struct buffer *value,
                        struct tape_error *error);

/* Once all is read: decides the name, the target, the mode and the size. */
int statement_complete(struct statement *statement, struct tape_error *error);

/* Whether `other` holds all that the statement says, and no more. */
bool statement_matches(struct statement *statement, struct tree *tree, const struct inode *other);

/* Puts the inode, which has its UID by now, with all that belongs to it. */
void statement_put(struct statement *statement, struct tree *tree);

#endif
