#include "fs/volume/data.h"

#include "fs/volume/dangling.h"
#include "fs/volume/files.h"
#include "fs/volume/room.h"
#include "index/timestamp.h"
#include "index/weights.h"
#include "tapecore/base/fail.h"

#define MAX_PENDING_BYTES (64 * MIB)
#define MAX_PENDING_FILES ((size_t)128)

/* Less than a block. */
struct pending_write {
    uint64_t uid, offset;
    uint64_t copies; /* no fewer than the file has names */
    struct buffer bytes;
};

static struct pending_write *find_pending(const struct volume *volume, uint64_t uid)
{
    for (size_t i = volume->pending_count; i-- > 0;)
        if (volume->pending[i].uid == uid)
            return &volume->pending[i];
    return NULL;
}

uint64_t data_pending_bytes(const struct volume *volume, uint64_t uid)
{
    const struct pending_write *pending = find_pending(volume, uid);
    return pending ? pending->bytes.size : 0;
}

uint64_t data_pending_cost(const struct volume *volume)
{
    uint64_t cost = 0;
    for (size_t i = 0; i < volume->pending_count; i++)
        cost += tape_record_cost(volume->pending[i].bytes.size);
    return cost;
}

/* An extent of its own, and one that it may split. */
uint64_t data_pending_weight(const struct volume *volume)
{
    uint64_t weight = 0;
    for (size_t i = 0; i < volume->pending_count; i++)
        weight += 2 * EXTENT_WEIGHT * volume->pending[i].copies;
    return weight;
}

void data_drop(struct volume *volume, uint64_t uid)
{
    struct pending_write *pending = find_pending(volume, uid);
    if (!pending)
        return;
    buffer_free(&pending->bytes);
    memmove(pending, pending + 1, (size_t)(volume->pending + --volume->pending_count - pending) * sizeof *pending);
}

void data_drop_all(struct volume *volume)
{
    while (volume->pending_count)
        data_drop(volume, volume->pending[volume->pending_count - 1].uid);
    free(volume->pending);
    volume->pending = NULL;
}

/* Room was promised when the data came, so any failure here loses data that a program believes written. */
static int write_record(struct volume *volume, struct inode *inode, uint64_t offset, const uint8_t *bytes, size_t size,
                        struct tape_error *error)
{
    const struct layout *layout = &volume->layout;
    TRY(tape_locate(layout->drive, layout->numbers[DATA_PARTITION], TAPE_END, error));
    struct location start = {layout->letters[DATA_PARTITION], tape_tell(layout->drive).object};
    if (tape_write(layout->drive, bytes, size, error)) {
        error->code = EIO;
        volume->refusal = *error;
        return -EIO;
    }
    tree_extend(&volume->tree, inode, (struct extent){offset, size, start, 0});
    return 0;
}

static int write_pending(struct volume *volume, struct inode *inode, struct pending_write *pending,
                         struct tape_error *error)
{
    TRY(write_record(volume, inode, pending->offset, pending->bytes.data, pending->bytes.size, error));
    pending->offset += pending->bytes.size;
    pending->bytes.size = 0;
    return 0;
}

int data_flush(struct volume *volume, uint64_t uid, struct tape_error *error)
{
    struct pending_write *pending = find_pending(volume, uid);
    struct inode inode;
    if (pending && pending->bytes.size) {
        TRY(volume_get_inode(volume, uid, &inode, error));
        TRY(write_pending(volume, &inode, pending, error));
        tree_put_inode(&volume->tree, &inode);
    }
    data_drop(volume, uid);
    return 0;
}

int data_flush_all(struct volume *volume, struct tape_error *error)
{
    while (volume->pending_count)
        TRY(data_flush(volume, volume->pending[0].uid, error));
    return 0;
}

/* The file's pending write, if this one lies in it or follows it; else an empty one at `offset`. */
static int pending_at(struct volume *volume, uint64_t uid, uint64_t offset, struct pending_write **found,
                      struct tape_error *error)
{
    *found = find_pending(volume, uid);
    if (*found && offset >= (*found)->offset && offset <= (*found)->offset + (*found)->bytes.size)
        return 0;
    TRY(data_flush(volume, uid, error));
    if (volume->pending_count >= MIN(MAX_PENDING_FILES, MAX_PENDING_BYTES / volume->layout.block_size))
        TRY(data_flush(volume, volume->pending[0].uid, error));
    *found = ARRAY_PUSH(volume->pending, volume->pending_count);
    **found = (struct pending_write){.uid = uid, .offset = offset};
    return 0;
}

static int gather(struct volume *volume, struct inode *inode, struct pending_write *pending, uint64_t offset,
                  struct cursor rest, struct tape_error *error)
{
    const size_t block_size = volume->layout.block_size;
    struct buffer *bytes = &pending->bytes;
    struct cursor overlap = take_bytes(&rest, MIN(rest.left, pending->offset + bytes->size - offset));
    if (overlap.left)
        memcpy(bytes->data + (offset - pending->offset), overlap.at, overlap.left);
    while (rest.left) {
        struct cursor part = take_bytes(&rest, MIN(rest.left, block_size - bytes->size));
        if (part.left == block_size) {
            TRY(write_record(volume, inode, pending->offset, part.at, block_size, error));
            pending->offset += block_size;
            continue;
        }
        put_bytes(bytes, part.at, part.left);
        if (bytes->size == block_size)
            TRY(write_pending(volume, inode, pending, error));
    }
    return 0;
}

static int check_range(uint64_t offset, uint64_t size, struct tape_error *error)
{
    return offset <= MAX_FILE_SIZE && size <= MAX_FILE_SIZE - offset
               ? 0
               : FAIL(error, EFBIG, "a file has at most 2^63 - 1 bytes");
}

int volume_write(struct volume *volume, uint64_t uid, uint64_t offset, const void *bytes, size_t size,
                 struct tape_error *error)
{
    struct inode inode;
    struct pending_write *pending;
    TRY(check_range(offset, size, error));
    TRY(volume_check_new(volume, uid, error));
    TRY(volume_get_inode(volume, uid, &inode, error));
    TRY(tree_load_extents(&volume->tree, uid, offset, offset + size, error));
    TRY(volume_begin_write(volume, &inode, size, error));
    TRY(pending_at(volume, uid, offset, &pending, error));
    pending->copies = inode_copies(&inode);
    TRY(volume_get_inode(volume, uid, &inode, error));
    int status = gather(volume, &inode, pending, offset, cursor_over(bytes, size), error);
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
    TRY(check_range(offset, size, error));
    TRY(volume_check_new(volume, uid, error));
    TRY(volume_get_inode(volume, uid, &inode, error));
    TRY(tree_load_extents(&volume->tree, uid, offset, offset + size, error));
    TRY(volume_begin_change(volume, EXTENT_WEIGHT * inode_copies(&inode), error));
    TRY(data_flush(volume, uid, error));
    TRY(volume_get_inode(volume, uid, &inode, error));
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
    TRY(check_range(offset, size, error));
    TRY(volume_check_writable(volume, uid, error));
    TRY(data_flush(volume, uid, error));
    uint64_t needed = zero ? size : bytes_in_holes(&volume->tree, uid, offset, offset + size);
    TRY(store_check(&volume->tree.store, error));
    if (needed > volume_available(volume, DATA_PARTITION))
        return FAIL(error, ENOSPC, "the cartridge has no room for %ju more bytes", (uintmax_t)needed);
    return zero ? volume_punch(volume, uid, offset, size, extend, error)
                : volume_punch(volume, uid, offset + size, 0, extend, error);
}

int volume_close_file(struct volume *volume, uint64_t uid, struct tape_error *error)
{
    TRY(data_flush(volume, uid, error));
    return volume->options.sync_type == SYNC_AT_CLOSE ? volume_write_index(volume, error) : 0;
}

int data_read_extent(struct volume *volume, struct extent extent, uint8_t *bytes, size_t size, struct tape_error *error)
{
    const size_t block_size = volume->layout.block_size;
    extent = extent_from(extent, extent.file_offset, (uint32_t)block_size);
    if (extent.start.block >= LOST_BLOCK)
        return FAIL(error, EIO, "that part of the file lay past the end of the tape's data, and is lost");
    TRY(layout_locate(&volume->layout, extent.start, error));
    for (size_t done = 0, skip = extent.byte_offset; done < size; skip = 0, extent.start.block++) {
        struct tape_object record;
        size_t part = MIN(size - done, block_size - skip);
        TRY(tape_read(volume->layout.drive, &record, error));
        if (record.size < skip + part)
            return FAIL(error, EIO, "block %c:%ju does not hold what the index says", extent.start.partition,
                        (uintmax_t)extent.start.block);
        memcpy(bytes + done, record.data + skip, part);
        done += part;
    }
    return 0;
}

static int read_stored(struct volume *volume, uint64_t uid, uint64_t offset, uint8_t *bytes, size_t size,
                       struct tape_error *error)
{
    uint64_t failures = volume->tree.store.failures, end = offset + size;
    for (uint64_t at = offset, next; at < end; at = next) {
        struct extent extent;
        uint64_t data = tree_next_extent(&volume->tree, uid, at, &extent) ? MAX(extent.file_offset, at) : end;
        next = MIN(data > at ? data : extent.file_offset + extent.size, end);
        if (data > at)
            memset(bytes + (at - offset), 0, next - at);
        else
            TRY(data_read_extent(volume, extent_from(extent, at, volume->layout.block_size), bytes + (at - offset),
                                 next - at, error));
    }
    return store_check_since(&volume->tree.store, failures, error);
}

int volume_read(struct volume *volume, uint64_t uid, uint64_t offset, void *bytes, size_t *size,
                struct tape_error *error)
{
    struct inode inode;
    TRY(volume_get_inode(volume, uid, &inode, error));
    *size = MIN(*size, inode.size - MIN(inode.size, offset));
    TRY(read_stored(volume, uid, offset, bytes, *size, error));
    const struct pending_write *pending = find_pending(volume, uid);
    uint64_t start = pending ? MAX(offset, pending->offset) : 0,
             end = pending ? MIN(offset + *size, pending->offset + pending->bytes.size) : 0;
    if (start < end)
        memcpy((uint8_t *)bytes + (start - offset), pending->bytes.data + (start - pending->offset), end - start);
    return 0;
}

int volume_seek(struct volume *volume, uint64_t uid, bool to_hole, uint64_t *offset, struct tape_error *error)
{
    struct inode inode;
    struct extent extent;
    uint64_t failures = volume->tree.store.failures;
    TRY(data_flush(volume, uid, error));
    TRY(volume_get_inode(volume, uid, &inode, error));
    bool found = *offset < inode.size && (to_hole || tree_next_extent(&volume->tree, uid, *offset, &extent));
    if (found && !to_hole)
        *offset = MAX(*offset, extent.file_offset);
    while (found && to_hole && tree_next_extent(&volume->tree, uid, *offset, &extent) && extent.file_offset <= *offset)
        *offset = extent.file_offset + extent.size;
    TRY(store_check_since(&volume->tree.store, failures, error));
    return found ? 0 : volume_missing(volume, ENXIO, error);
}
