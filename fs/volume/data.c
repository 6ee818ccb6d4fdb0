#include "fs/volume/data.h"

#include "fs/volume/files.h"
#include "fs/volume/hashing.h"
#include "fs/volume/pending.h"
#include "fs/volume/room.h"
#include "fs/volume/state.h"
#include "index/timestamp.h"
#include "index/xml_bounds.h"
#include "tapecore/base/fail.h"

static int prepare_range(struct volume *volume, uint64_t uid, uint64_t offset, uint64_t size, struct inode *inode,
                         struct tape_error *error)
{
    if (offset > MAX_FILE_SIZE || size > MAX_FILE_SIZE - offset)
        return FAIL(error, EFBIG, "a file has at most 2^63 - 1 bytes");
    TRY(volume_check_new(volume, uid, error));
    TRY(volume_get_inode(volume, uid, inode, error));
    return tree_load_extents(&volume->tree, uid, offset, offset + size, error);
}

int volume_write(struct volume *volume, uint64_t uid, uint64_t offset, const void *bytes, size_t size,
                 struct tape_error *error)
{
    struct inode inode;
    TRY(prepare_range(volume, uid, offset, size, &inode, error));
    bool has_hashes = hashing_has_hashes(volume, uid);
    TRY(volume_begin_write(volume, &inode, size, error));
    hashing_note_change(volume, &inode, has_hashes, offset, cursor_over(bytes, size));
    if (has_hashes)
        tree_put_inode(&volume->tree, &inode);
    int status = pending_add(volume, &inode, offset, cursor_over(bytes, size), error);
    if (status)
        hashing_note_failure(volume, uid);
    inode.size = status ? inode.size : MAX(inode.size, offset + size);
    inode.modified = inode.changed = timestamp_now();
    tree_put_inode(&volume->tree, &inode);
    if (volume->tree.header.placement.size)
        uid_map_set(&volume->placeable, uid, inode.size <= volume->tree.header.placement.size);
    return status ? status : store_check(&volume->tree.store, error);
}

int volume_punch(struct volume *volume, uint64_t uid, uint64_t offset, uint64_t size, bool extend,
                 struct tape_error *error)
{
    struct inode inode;
    TRY(prepare_range(volume, uid, offset, size, &inode, error));
    bool has_hashes = hashing_has_hashes(volume, uid);
    TRY(volume_begin_change(volume, EXTENT_XML_BOUND * inode_copies(&inode), error));
    TRY(pending_flush(volume, uid, error));
    TRY(volume_get_inode(volume, uid, &inode, error));
    if ((size && offset < inode.size) || (extend && offset + size > inode.size))
        hashing_note_change(volume, &inode, has_hashes, MIN(offset, inode.size), cursor_over("", 0));
    tree_punch(&volume->tree, &inode, offset, offset + size);
    inode.size = extend ? MAX(inode.size, offset + size) : inode.size;
    inode.modified = inode.changed = timestamp_now();
    tree_put_inode(&volume->tree, &inode);
    return store_check(&volume->tree.store, error);
}

static uint64_t bytes_in_holes(struct tree *tree, uint64_t uid, uint64_t offset, uint64_t end)
{
    uint64_t bytes = end - offset;
    struct extent extent;
    for (; offset < end && tree_next_extent(tree, uid, offset, &extent) && extent.file_offset < end;
         offset = extent.file_offset + extent.size)
        bytes -= MIN(end, extent.file_offset + extent.size) - MAX(offset, extent.file_offset);
    return bytes;
}

int volume_allocate(struct volume *volume, uint64_t uid, uint64_t offset, uint64_t size, bool zero, bool extend,
                    struct tape_error *error)
{
    TRY(volume_check_writable(volume, uid, error));
    TRY(prepare_range(volume, uid, offset, size, &(struct inode){0}, error));
    TRY(pending_flush(volume, uid, error));
    uint64_t needed = zero ? size : bytes_in_holes(&volume->tree, uid, offset, offset + size);
    if (needed > volume_available(volume, DATA_PARTITION))
        return FAIL(error, ENOSPC, "the cartridge has no room for %ju more bytes", (uintmax_t)needed);
    return zero ? volume_punch(volume, uid, offset, size, extend, error)
                : volume_punch(volume, uid, offset + size, 0, extend, error);
}

int volume_close_file(struct volume *volume, uint64_t uid, struct tape_error *error)
{
    TRY(pending_flush(volume, uid, error));
    hashing_close(volume, uid);
    return volume->options.sync_type == SYNC_AT_CLOSE ? volume_write_index(volume, error) : 0;
}

static int read_stored(struct volume *volume, uint64_t uid, uint64_t offset, uint8_t *bytes, size_t size,
                       struct cursor *lent, struct tape_error *error)
{
    uint64_t end = offset + size;
    for (uint64_t at = offset, next; at < end; at = next) {
        struct extent extent;
        uint64_t data = tree_next_extent(&volume->tree, uid, at, &extent) ? MAX(extent.file_offset, at) : end;
        next = MIN(data > at ? data : extent.file_offset + extent.size, end);
        if (data > at)
            memset(bytes + (at - offset), 0, next - at);
        else
            TRY(layout_read_extent(&volume->layout, extent_from(extent, at, volume->layout.block_size),
                                   bytes + (at - offset), next - at, next == end ? lent : NULL, error));
    }
    return store_check(&volume->tree.store, error);
}

int volume_read_lending(struct volume *volume, uint64_t uid, uint64_t offset, void *bytes, size_t *size,
                        struct cursor *lent, struct tape_error *error)
{
    struct inode inode;
    *lent = cursor_over("", 0);
    TRY(volume_get_inode(volume, uid, &inode, error));
    *size = MIN(*size, inode.size - MIN(inode.size, offset));
    TRY(volume_check_online(volume, error));
    TRY(read_stored(volume, uid, offset, bytes, *size, pending_bytes(volume, uid) ? NULL : lent, error));
    pending_read(volume, uid, offset, bytes, *size);
    return 0;
}

int volume_read(struct volume *volume, uint64_t uid, uint64_t offset, void *bytes, size_t *size,
                struct tape_error *error)
{
    struct cursor lent;
    TRY(volume_read_lending(volume, uid, offset, bytes, size, &lent, error));
    memcpy((uint8_t *)bytes + *size - lent.left, lent.at, lent.left);
    return 0;
}

int volume_seek(struct volume *volume, uint64_t uid, bool to_hole, uint64_t *offset, struct tape_error *error)
{
    struct inode inode;
    struct extent extent;
    TRY(pending_flush(volume, uid, error));
    TRY(volume_get_inode(volume, uid, &inode, error));
    bool found = *offset < inode.size && (to_hole || tree_next_extent(&volume->tree, uid, *offset, &extent));
    if (found && !to_hole)
        *offset = MAX(*offset, extent.file_offset);
    while (found && to_hole && tree_next_extent(&volume->tree, uid, *offset, &extent) && extent.file_offset <= *offset)
        *offset = extent.file_offset + extent.size;
    TRY(store_check(&volume->tree.store, error));
    return found ? 0 : volume_missing(volume, ENXIO, error);
}
