/* Makes a tree from the files and directories of an XML index, whatever order their facts come in. */
#ifndef INDEX_BUILDER_H
#define INDEX_BUILDER_H

#include "index/statement.h"
#include "index/uid_map.h"

struct builder {
    struct tree *tree;
    struct statement *statements; /* from the root down; those past `depth` keep their buffers for the next */
    size_t depth, allocated;
    uint64_t *late_uids; /* for each provisional UID: the one that was stated, or 0 */
    size_t provisional_count;
    struct uid_map link_uids; /* how hard links use a UID */
    uint64_t entries;
};

void builder_free(struct builder *builder);

int builder_open(struct builder *builder, bool is_directory, struct tape_error *error);
struct statement *builder_statement(struct builder *builder);

int builder_close(struct builder *builder, struct tape_error *error);

/* Gives real UIDs to whatever had none, or one that was taken. */
void builder_finish(struct builder *builder);

#endif
