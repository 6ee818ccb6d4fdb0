#ifndef TOOLS_COMMANDS_CHECK_CHECK_H
#define TOOLS_COMMANDS_CHECK_CHECK_H

#include "tools/commands/check/lost_files.h"
#include "tools/images/key.h"

/* As fsck(8) has them. */
enum check_status {
    CHECK_CLEAN = 0,
    CHECK_REPAIRED = 1,
    CHECK_DAMAGED = 4,
    CHECK_FAILED = 8,
    CHECK_USAGE = 16,
};

struct check_request {
    const char *image, *seal;
    struct key_source key;
    bool repair, lost_found, json, quiet;
};

enum check_status check_image(const struct check_request *request);

/* Prints what --json would, for people. */
void check_print(const json_t *report, struct lost_files *lost_files, struct lost_files *wrong_hashes);

#endif
