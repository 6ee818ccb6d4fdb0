/* Questions to the daemon behind a mount. A request is a JSON object whose "command" is one of:
 *   info       gives what `reelfs info --json` prints
 *   head       gives the drive's head, as a drive file has it
 *   set-head   replaces it by the request's "head", and saves it in the mount's drive file
 *   writable   does nothing
 *   remounted  takes up the mount's new flags, and if it is read-only does as finish
 *   finish     writes the index as an unmount would, and goes on serving
 * The last three give a control_outcome. */
#ifndef TOOLS_MOUNTING_CONTROL_H
#define TOOLS_MOUNTING_CONTROL_H

#include "tapecore/error.h"
#include "tools/cli/json.h"

/* Releases the request. */
int control_request(const char *directory, json_t *request, json_t **reply, struct tape_error *error);

struct control_outcome {
    bool writable;             /* whether the image was loaded for writing */
    struct tape_error failure; /* has a code if something that was written did not reach the image */
};

/* It fails only if the daemon could not be asked. */
int control_command(const char *directory, const char *command, struct control_outcome *outcome,
                    struct tape_error *error);

#endif
