#include "index/contents.h"

#include "index/keys.h"
#include "index/xml_bounds.h"

bool tree_next_extent(struct tree *tree, uint64_t uid, uint64_t offset, struct extent *extent)
{
    struct key key;
    struct item item;
    if (offset >= MAX_FILE_SIZE ||
        !seek_within(&tree->store, make_number_key(&key, uid, ITEM_EXTENT, offset + 1), &item))
        return false;
    uint64_t end = item.key.left == 8 ? load_be64(item.key.at) : 0;
    extent->size = take_varint(&item.value);
    extent->file_offset = end - extent->size;
    extent->start.partition = (char)take_uint(&item.value, 1);
    extent->start.block = take_varint(&item.value);
    extent->byte_offset = (uint32_t)take_varint(&item.value);
    bool sensible = !item.value.overrun && extent->size && extent->size <= end && end <= MAX_FILE_SIZE &&
                    extent->start.partition >= 'a' && extent->start.partition <= 'z';
    if (!sensible)
        store_note_damage(&tree->store);
    return sensible;
}

bool tree_next_file_with_extents(struct tree *tree, uint64_t *uid)
{
    struct key key;
    struct item item;
    for (uint64_t next = *uid + 1; next > *uid && next < MAX_UID;) {
        if (!store_seek(&tree->store, make_key(&key, next, ITEM_EXTENT, NULL, 0), &item) ||
            item.key.left < KEY_PREFIX_BYTES)
            break;
        next = load_be64(item.key.at);
        if (item.key.at[8] == ITEM_EXTENT) {
            *uid = next;
            return true;
        }
        next += item.key.at[8] > ITEM_EXTENT;
    }
    return false;
}

int tree_load_extents(struct tree *tree, uint64_t uid, uint64_t offset, uint64_t end, struct tape_error *error)
{
    struct key low, high;
    return store_load(&tree->store, make_number_key(&low, uid, ITEM_EXTENT, offset),
                      make_number_key(&high, uid, ITEM_EXTENT, end + 1), error);
}

struct extent extent_from(struct extent extent, uint64_t offset, uint32_t block_size)
{
    uint64_t skipped = offset - extent.file_offset, into = extent.byte_offset + skipped;
    return (struct extent){offset,
                           extent.size - skipped,
                           {extent.start.partition, MIN(extent.start.block + into / block_size, MAX_BLOCK)},
                           (uint32_t)(into % block_size)};
}

static void add_extent(struct tree *tree, struct inode *inode, const struct extent *extent)
{
    struct key key;
    struct buffer *value = &tree->value;
    put_varint(value, extent->size);
    put_byte(value, (uint8_t)extent->start.partition);
    put_varint(value, extent->start.block);
    put_varint(value, extent->byte_offset);
    store_put(&tree->store, make_number_key(&key, inode->uid, ITEM_EXTENT, extent->file_offset + extent->size),
              cursor_over(value->data, value->size));
    value->size = 0;
    inode->stored_bytes += extent->size;
    inode->xml_bound += EXTENT_XML_BOUND;
}

static void remove_extent(struct tree *tree, struct inode *inode, const struct extent *extent)
{
    struct key key;
    store_delete(&tree->store, make_number_key(&key, inode->uid, ITEM_EXTENT, extent->file_offset + extent->size));
    inode->stored_bytes -= extent->size;
    inode->xml_bound -= EXTENT_XML_BOUND;
}

void tree_punch(struct tree *tree, struct inode *inode, uint64_t offset, uint64_t end)
{
    struct extent old;
    for (uint64_t at = offset;
         at < end && inode->stored_bytes && tree_next_extent(tree, inode->uid, at, &old) && old.file_offset < end;) {
        at = old.file_offset + old.size;
        remove_extent(tree, inode, &old);
        if (at > end) {
            struct extent behind = extent_from(old, end, tree->block_size);
            add_extent(tree, inode, &behind);
        }
        if (old.file_offset < offset) {
            old.size = offset - old.file_offset;
            add_extent(tree, inode, &old);
        }
    }
}

void tree_put_extent(struct tree *tree, struct inode *inode, struct extent extent)
{
    tree_punch(tree, inode, extent.file_offset, extent.file_offset + extent.size);
    add_extent(tree, inode, &extent);
}

void tree_extend(struct tree *tree, struct inode *inode, struct extent extent)
{
    struct extent before;
    tree_punch(tree, inode, extent.file_offset, extent.file_offset + extent.size);
    if (extent.file_offset && !extent.byte_offset &&
        tree_next_extent(tree, inode->uid, extent.file_offset - 1, &before) &&
        before.file_offset < extent.file_offset) {
        struct extent next = extent_from(before, extent.file_offset, tree->block_size);
        if (!next.byte_offset && next.start.block == extent.start.block &&
            next.start.partition == extent.start.partition) {
            remove_extent(tree, inode, &before);
            before.size += extent.size;
            extent = before;
        }
    }
    add_extent(tree, inode, &extent);
}

bool tree_get_xattr(struct tree *tree, uint64_t uid, const char *name, struct cursor *value)
{
    struct key key;
    return store_get(&tree->store, make_key(&key, uid, ITEM_XATTR, name, strlen(name)), value);
}

bool tree_next_xattr(struct tree *tree, uint64_t uid, struct xattr *xattr)
{
    struct key key;
    struct item item;
    if (!seek_within(&tree->store, make_key(&key, uid, ITEM_XATTR, xattr->name, strlen(xattr->name) + 1), &item))
        return false;
    if (item.key.left > MAX_XATTR_NAME_BYTES || memchr(item.key.at, 0, item.key.left)) {
        store_note_damage(&tree->store);
        return false;
    }
    memcpy(xattr->name, item.key.at, item.key.left);
    xattr->name[item.key.left] = 0;
    xattr->value = item.value;
    return true;
}

void tree_remove_xattr(struct tree *tree, struct inode *inode, const char *name)
{
    struct key key;
    struct cursor old;
    if (!tree_get_xattr(tree, inode->uid, name, &old))
        return;
    inode->xml_bound -= xattr_xml_bound(name, old);
    store_delete(&tree->store, make_key(&key, inode->uid, ITEM_XATTR, name, strlen(name)));
}

void tree_set_xattr(struct tree *tree, struct inode *inode, const char *name, struct cursor value)
{
    struct key key;
    tree_remove_xattr(tree, inode, name);
    inode->xml_bound += xattr_xml_bound(name, value);
    store_put(&tree->store, make_key(&key, inode->uid, ITEM_XATTR, name, strlen(name)), value);
}

static struct cursor get_single(struct tree *tree, uint64_t uid, enum item_kind kind)
{
    struct key key;
    struct cursor value;
    return store_get(&tree->store, make_key(&key, uid, kind, NULL, 0), &value) ? value : cursor_over("", 0);
}

void tree_get_target(struct tree *tree, uint64_t uid, char target[MAX_TARGET_BYTES + 1])
{
    struct cursor value = get_single(tree, uid, ITEM_TARGET);
    size_t size = MIN(value.left, MAX_TARGET_BYTES);
    memcpy(target, value.at, size);
    target[size] = 0;
}

void tree_set_target(struct tree *tree, struct inode *inode, const char *target)
{
    struct key key;
    inode->size = strlen(target);
    inode->xml_bound += target_xml_bound(target);
    store_put(&tree->store, make_key(&key, inode->uid, ITEM_TARGET, NULL, 0), cursor_over(target, inode->size));
}

struct cursor tree_get_unknown(struct tree *tree, uint64_t uid)
{
    return get_single(tree, uid, ITEM_UNKNOWN);
}

void tree_set_unknown(struct tree *tree, struct inode *inode, uint64_t uid, struct cursor xml)
{
    struct key key;
    if (!xml.left)
        return;
    inode->xml_bound += xml.left - tree_get_unknown(tree, uid).left;
    store_put(&tree->store, make_key(&key, uid, ITEM_UNKNOWN, NULL, 0), xml);
}
