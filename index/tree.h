/* A volume's files, as items of a store. An inode's UID is its inode number; each of its names has a file UID of its
 * own, and the first name's is the inode's. */
#ifndef INDEX_TREE_H
#define INDEX_TREE_H

#include "index/header.h"
#include "index/store.h"

#include <sys/stat.h>

#define ROOT_UID ((uint64_t)1)
#define MAX_UID ((uint64_t)1 << 62)
#define MAX_XML_UID (MAX_UID / 2 - 1) /* a higher one is replaced when it is read */
#define MAX_BLOCK ((uint64_t)INT64_MAX)
#define MAX_FILE_SIZE ((uint64_t)INT64_MAX)
#define MAX_DEPTH ((size_t)4096)
#define MAX_ENTRIES ((uint64_t)100000000)
#define MAX_NAME_BYTES ((size_t)1024) /* LTFS counts 255 characters */
#define MAX_TARGET_BYTES ((size_t)4095)
#define MAX_XATTR_NAME_BYTES (MAX_NAME_BYTES + 5) /* an LTFS key behind "user." */
#define MAX_XATTR_BYTES (64 * KIB)

struct inode {
    uint64_t uid;
    uint32_t mode, owner, group;
    uint32_t links; /* as stat(2) counts them */
    uint64_t size, stored_bytes, device;
    uint64_t parent; /* of a directory */
    struct timespec created, changed, modified, accessed, backed_up;
    uint64_t xml_bound; /* of its extents, attributes and the like */
    uint32_t stated;    /* enum stated, in an incremental index */
    bool posix;         /* else the mode is a default, and there is no owner */
};

struct entry {
    uint64_t inode, uid;
    uint32_t type; /* the S_IFMT bits */
    char name[MAX_NAME_BYTES + 1];
};

struct tree_totals {
    uint64_t files, directories, bytes; /* without the root; each name of a file counts */
    uint64_t xml_bound;
};

struct tree {
    struct store store;
    struct index_header header; /* this and the totals reach the store through tree_save_header */
    struct tree_totals totals;
    uint32_t block_size;
    struct buffer value;  /* scratch */
    struct store aliases; /* kept by index_apply_increment from one increment to the next */
};

/* Makes an empty tree, without even a root. */
void tree_init(struct tree *tree, uint32_t block_size);
void tree_free(struct tree *tree);

bool tree_load_header(struct tree *tree);
void tree_save_header(struct tree *tree);

uint64_t tree_new_uid(struct tree *tree);

/* No XML index of the tree is longer. */
uint64_t tree_xml_bound(const struct tree *tree);

bool tree_get_inode(struct tree *tree, uint64_t uid, struct inode *inode);
void tree_put_inode(struct tree *tree, const struct inode *inode);

/* As store_load: for the inode and all that belongs to it but a directory's entries; and for all that removing it, or
 * making it an orphan, touches. */
int tree_load_inode(struct tree *tree, uint64_t uid, struct tape_error *error);
int tree_load_for_removal(struct tree *tree, uint64_t uid, struct tape_error *error);

/* With all that belongs to it. A directory must be empty. */
void tree_remove_inode(struct tree *tree, uint64_t uid);

bool tree_find_entry(struct tree *tree, uint64_t directory, const char *name, struct entry *entry);

/* The first entry whose name sorts after `name`, which may be "" or entry->name. */
bool tree_next_entry(struct tree *tree, uint64_t directory, const char *name, struct entry *entry);

/* The name is free. The caller keeps the link counts. */
void tree_add_entry(struct tree *tree, uint64_t directory, const struct entry *entry);
void tree_remove_entry(struct tree *tree, uint64_t directory, const struct entry *entry);

/* Follows a path from the root, without following symbolic links. For the root, the entry's name is "". */
bool tree_resolve(struct tree *tree, const char *path, struct entry *entry, struct inode *inode);

/* An orphan is an inode without a name, kept while a program has it open. */
void tree_add_orphan(struct tree *tree, uint64_t uid);
void tree_remove_orphans(struct tree *tree);

/* Counts their items as changed. No XML index holds them, so the journal that follows one must. */
void tree_touch_orphans(struct tree *tree);

#endif
