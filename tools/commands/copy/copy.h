#ifndef TOOLS_COMMANDS_COPY_COPY_H
#define TOOLS_COMMANDS_COPY_COPY_H

#include "fs/volume/copy.h"
#include "tools/cli/json.h"
#include "tools/cli/progress.h"
#include "tools/commands/extract/losses.h"
#include "tools/images/input.h"

struct copying {
    struct input source; /* it has no volume if the tape is raw */
    bool salvage;
    bool source_failed; /* the error is about the source, and not the new cartridge */
    struct progress progress;
    struct losses losses; /* of files: a node is a UID. Of a raw tape: a node is a partition, and blocks are counted. */

    struct volume_copy files;
    struct uid_map wrong_hashes; /* the kind, plus 1 */

    /* Of a raw tape. */
    uint64_t records, filemarks, bytes;
    uint64_t digest;
};

/* What a kind of source does. `fill` and `verify` are those of struct making, and get the struct copying. */
struct copy_method {
    int (*fill)(void *context, struct tape_drive *drive, struct tape_error *error);
    int (*verify)(void *context, struct tape_drive *drive, struct tape_error *error);
    void (*report)(struct copying *copying, json_t *report); /* prints it; in text if `report` is NULL */
};

extern const struct copy_method copy_by_files, copy_by_records;

#endif
