/* The files that a PATH operand names. */
#ifndef TOOLS_IMAGES_SELECTION_H
#define TOOLS_IMAGES_SELECTION_H

#include "index/walk.h"

struct selected {
    const char *path; /* from the root, without a leading slash; "" for the root */
    const struct entry *entry;
    const struct inode *inode;
    uint64_t directory; /* that holds it */
    bool by_pattern;
};

typedef int selection_visitor(void *context, const struct selected *file, struct tape_error *error);

/* Visits the file of that name, or if there is none, each one that it matches as a shell pattern. A wildcard matches
 * a leading dot too. Stops at a negative result. ENOENT if nothing matches. */
int select_files(struct tree *tree, const char *pattern, selection_visitor *visit, void *context,
                 struct tape_error *error);

/* Visits a directory's entries in order of names, and if `recursive` all beneath them. */
int select_beneath(struct tree *tree, const struct selected *directory, bool recursive, selection_visitor *visit,
                   void *context, struct tape_error *error);

/* What several PATH operands name, with all beneath and the directories above. Start with zeros but for `tree`. */
struct choice {
    struct tree *tree;
    struct uid_map named;     /* file UIDs */
    struct uid_map ancestors; /* inodes of the directories that lead to them */
    size_t whole_from;        /* the depth from which the walk is beneath a named directory, or 0 */
};

/* Fails as select_files does. */
int choice_add(struct choice *choice, const char *pattern, struct tape_error *error);
bool choice_is_all(const struct choice *choice);
void choice_free(struct choice *choice);

/* Takes a struct choice, and each entry of a walk from the root. It does not know that the root was named. */
bool choice_keeps(void *context, const struct walk *walk);

#endif
