/* The lost stretches of files. Each keeps only what its path adds to the one before, so depth costs no memory. */
#ifndef TOOLS_COMMANDS_CHECK_LOST_FILES_H
#define TOOLS_COMMANDS_CHECK_LOST_FILES_H

#include "index/hashes.h"
#include "tools/cli/json.h"

/* Zeros are an empty list. */
struct lost_files {
    struct buffer rows, path;
    struct cursor unread;
};

void lost_files_add(struct lost_files *files, const char *path, uint64_t offset, uint64_t size);

/* The `row` of a long_list over a struct lost_files, once all have been added. */
json_t *lost_files_row(void *context, size_t number);

/* The same list holds the files whose hashes are wrong. */
void wrong_hashes_add(struct lost_files *files, const char *path, enum hash_kind kind);
json_t *wrong_hashes_row(void *context, size_t number);

void lost_files_free(struct lost_files *files);

#endif
