#include "fs/volume/pending.h"

#include "fs/volume/files.h"
#include "fs/volume/state.h"
#include "index/xml_bounds.h"
#include "tapecore/base/fail.h"

#define MAX_PENDING_BYTES (64 * MIB)
#define MAX_PENDING_FILES ((size_t)4096)

#define IN ((uint64_t)1)
#define OUT (-IN)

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

uint64_t pending_bytes(const struct volume *volume, uint64_t uid)
{
    const struct pending_write *pending = find_pending(volume, uid);
    return pending ? pending->bytes.size : 0;
}

/* Each change to a pending write lies between taking it out of the totals and putting it back. */
static void count(struct volume *volume, const struct pending_write *pending, uint64_t sign)
{
    volume->pending_totals.bytes += sign * pending->bytes.size;
    volume->pending_totals.cost += sign * tape_record_cost(pending->bytes.size);
    volume->pending_totals.copies += sign * pending->copies;
}

uint64_t pending_cost(const struct volume *volume)
{
    return volume->pending_totals.cost;
}

/* An extent of its own, and one that it may split. */
uint64_t pending_xml_bound(const struct volume *volume)
{
    return 2 * EXTENT_XML_BOUND * volume->pending_totals.copies;
}

void pending_drop(struct volume *volume, uint64_t uid)
{
    struct pending_write *pending = find_pending(volume, uid);
    if (!pending)
        return;
    count(volume, pending, OUT);
    buffer_free(&pending->bytes);
    memmove(pending, pending + 1, (size_t)(volume->pending + --volume->pending_count - pending) * sizeof *pending);
}

void pending_drop_all(struct volume *volume)
{
    while (volume->pending_count)
        pending_drop(volume, volume->pending[volume->pending_count - 1].uid);
    free(volume->pending);
    volume->pending = NULL;
}

/* Room was promised when the data came, so any failure here loses data that a program believes written. */
static int write_record(struct volume *volume, struct inode *inode, struct pending_write *pending, const uint8_t *bytes,
                        size_t size, struct tape_error *error)
{
    const struct layout *layout = &volume->layout;
    TRY(tape_locate(layout->drive, layout->numbers[DATA_PARTITION], TAPE_END, error));
    struct location start = {layout->letters[DATA_PARTITION], tape_tell(layout->drive).object};
    if (tape_write(layout->drive, bytes, size, error))
        return volume_fail(volume, error);
    tree_extend(&volume->tree, inode, (struct extent){pending->offset, size, start, 0});
    count(volume, pending, OUT);
    pending->offset += size;
    pending->bytes.size = 0;
    if (volume->pending_count > MAX_PENDING_BYTES / layout->block_size)
        buffer_free(&pending->bytes);
    count(volume, pending, IN);
    return 0;
}

int pending_flush(struct volume *volume, uint64_t uid, struct tape_error *error)
{
    struct pending_write *pending = find_pending(volume, uid);
    struct inode inode;
    if (pending && pending->bytes.size) {
        TRY(volume_get_inode(volume, uid, &inode, error));
        TRY(write_record(volume, &inode, pending, pending->bytes.data, pending->bytes.size, error));
        tree_put_inode(&volume->tree, &inode);
    }
    pending_drop(volume, uid);
    return 0;
}

int pending_flush_all(struct volume *volume, struct tape_error *error)
{
    while (volume->pending_count)
        TRY(pending_flush(volume, volume->pending[0].uid, error));
    return 0;
}

/* It makes the longest record, and so the fewest pieces to read. */
static int flush_largest(struct volume *volume, struct tape_error *error)
{
    const struct pending_write *largest = volume->pending;
    for (size_t i = 1; i < volume->pending_count; i++)
        if (volume->pending[i].bytes.size > largest->bytes.size)
            largest = &volume->pending[i];
    return pending_flush(volume, largest->uid, error);
}

/* The file's pending write, if this one lies in it or follows it; else an empty one at `offset`. */
static int pending_at(struct volume *volume, uint64_t uid, uint64_t offset, struct pending_write **found,
                      struct tape_error *error)
{
    while (volume->pending_totals.bytes > MAX_PENDING_BYTES)
        TRY(flush_largest(volume, error));
    *found = find_pending(volume, uid);
    if (*found && offset >= (*found)->offset && offset <= (*found)->offset + (*found)->bytes.size)
        return 0;
    TRY(pending_flush(volume, uid, error));
    if (volume->pending_count >= MAX_PENDING_FILES)
        TRY(flush_largest(volume, error));
    *found = ARRAY_PUSH(volume->pending, volume->pending_count);
    **found = (struct pending_write){.uid = uid, .offset = offset};
    count(volume, *found, IN);
    return 0;
}

int pending_add(struct volume *volume, struct inode *inode, uint64_t offset, struct cursor rest,
                struct tape_error *error)
{
    struct pending_write *pending;
    TRY(pending_at(volume, inode->uid, offset, &pending, error));
    TRY(volume_get_inode(volume, inode->uid, inode, error));
    volume->pending_totals.copies += inode_copies(inode) - pending->copies;
    pending->copies = inode_copies(inode);
    const size_t block_size = volume->layout.block_size;
    struct buffer *bytes = &pending->bytes;
    struct cursor overlap = take_bytes(&rest, MIN(rest.left, pending->offset + bytes->size - offset));
    if (overlap.left)
        memcpy(bytes->data + (offset - pending->offset), overlap.at, overlap.left);
    while (rest.left) {
        struct cursor part = take_bytes(&rest, MIN(rest.left, block_size - bytes->size));
        bool is_whole = part.left == block_size; /* and so goes to the drive without a copy */
        count(volume, pending, OUT);
        if (!is_whole)
            put_bytes(bytes, part.at, part.left);
        count(volume, pending, IN);
        if (is_whole || bytes->size == block_size)
            TRY(write_record(volume, inode, pending, is_whole ? part.at : bytes->data, block_size, error));
    }
    return 0;
}

void pending_read(const struct volume *volume, uint64_t uid, uint64_t offset, uint8_t *bytes, size_t size)
{
    const struct pending_write *pending = find_pending(volume, uid);
    uint64_t start = pending ? MAX(offset, pending->offset) : 0,
             end = pending ? MIN(offset + size, pending->offset + pending->bytes.size) : 0;
    if (start < end)
        memcpy(bytes + (start - offset), pending->bytes.data + (start - pending->offset), end - start);
}
