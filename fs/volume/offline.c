/* A volume of which there is only an index. */
#include "fs/volume/state.h"
#include "tapecore/base/fail.h"

struct volume *volume_open_offline(struct tree *tree, const struct tape_notifier *notifier)
{
    struct volume *volume =
        volume_create_empty(NULL, &(struct volume_options){.read_only = true, .notifier = *notifier});
    volume->tree = *tree;
    *tree = (struct tree){0};
    volume->layout.block_size = volume->tree.block_size;
    volume->source = FROM_TAPE;
    volume->state = VOLUME_READ_ONLY;
    error_format(&volume->reason, EROFS, "an index file is mounted read-only");
    return volume;
}
