/* A page of the compact index: items sorted by key, in memory and as stored. */
#ifndef INDEX_PAGE_H
#define INDEX_PAGE_H

#include "tapecore/base/buffer.h"
#include "tapecore/base/endian.h"

/* Only a page with a single item is larger. */
#define PAGE_BYTES (8 * KIB)
#define PAGE_MAX_LEVEL 12
#define MAX_KEY_BYTES ((size_t)1040)
#define MAX_VALUE_BYTES MIB

struct item {
    struct cursor key, value;
};

/* The value of an item above level 0. Its key is the least that the child may hold; the first child's is empty. */
struct child {
    uint64_t address;  /* meaningless while the child is unwritten */
    struct page *page; /* NULL until it is loaded */
};

struct page {
    struct buffer heap;
    uint32_t *offsets; /* into the heap, in key order */
    uint32_t count, offsets_capacity;
    uint32_t live_bytes;
    uint8_t level;
    bool unwritten, unjournaled; /* it or a page beneath it has changed */
};

/* In the heap an item is the key's size in two bytes, the value's in three, a byte of flags, the key and the value. */
#define ITEM_HEADER ((size_t)6)

/* These few are inline because searching is most of what an index does. */
static inline int compare_bytes(const uint8_t *a, size_t a_size, const uint8_t *b, size_t b_size)
{
    size_t common = MIN(a_size, b_size);
    if (common >= 8 && load_be64(a) != load_be64(b))
        return load_be64(a) < load_be64(b) ? -1 : 1;
    int order = common ? memcmp(a, b, common) : 0;
    return order ? order : (a_size > b_size) - (a_size < b_size);
}

static inline int key_compare(struct cursor a, struct cursor b)
{
    return compare_bytes(a.at, a.left, b.at, b.left);
}

static inline int page_compare(const struct page *page, size_t index, const uint8_t *key, size_t size)
{
    const uint8_t *at = page->heap.data + page->offsets[index];
    return compare_bytes(at + ITEM_HEADER, load_le16(at), key, size);
}

static inline struct item page_item(const struct page *page, size_t index)
{
    const uint8_t *at = page->heap.data + page->offsets[index];
    size_t key_size = load_le16(at);
    return (struct item){{.at = at + ITEM_HEADER, .left = key_size},
                         {.at = at + ITEM_HEADER + key_size, .left = load_le32(at + 2) & 0xffffff}};
}

struct page *page_create(unsigned level);
void page_free(struct page *page); /* with the loaded pages beneath it */

/* Frees those beneath it that are as they were stored. */
void page_unload_children(struct page *page);

struct child page_child(const struct page *page, size_t index);
void page_set_child(struct page *page, size_t index, struct child child);

/* The index of the first item at or after `key`. */
size_t page_search(const struct page *page, struct cursor key, bool *exact);

/* Both mark the item as unjournaled. */
void page_insert(struct page *page, size_t index, struct item item);
void page_replace(struct page *page, size_t index, struct item item);
void page_remove(struct page *page, size_t index);

bool page_item_unjournaled(const struct page *page, size_t index);
void page_mark_journaled(struct page *page, size_t index);

bool page_is_overfull(const struct page *page);

/* Moves the items from `index` on into a new page. */
struct page *page_split(struct page *page, size_t index);

/* Replaces the contents of `to`. */
void page_encode(const struct page *page, struct buffer *to);

/* NULL unless it is a well-formed page. */
struct page *page_decode(struct cursor from);

#endif
