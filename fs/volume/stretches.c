#include "fs/volume/stretches.h"

#include "fs/volume/state.h"
#include "tapecore/base/fail.h"

int volume_next_stretch(struct volume *volume, const struct inode *inode, struct stretch *stretch,
                        struct tape_error *error)
{
    struct extent extent;
    uint64_t offset = stretch->offset + stretch->bytes.left;
    if (!S_ISREG(inode->mode) || offset >= inode->size ||
        !tree_next_extent(&volume->tree, inode->uid, offset, &extent) || extent.file_offset >= inode->size)
        return 0;
    stretch->offset = MAX(offset, extent.file_offset);
    extent = extent_from(extent, stretch->offset, volume->layout.block_size);
    extent.size = MIN(extent.size, inode->size - stretch->offset);
    stretch->start = extent.start;
    TRY(layout_read_block(&volume->layout, extent, &stretch->bytes, error));
    return 1;
}
