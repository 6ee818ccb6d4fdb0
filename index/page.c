#include "index/page.h"

#include "index/deflate.h"

#define FLAGS 5

struct page *page_create(unsigned level)
{
    struct page *page = xcalloc(1, sizeof *page);
    page->level = (uint8_t)level;
    return page;
}

/* NOLINTNEXTLINE(misc-no-recursion): over at most PAGE_MAX_LEVEL levels */
void page_free(struct page *page)
{
    if (!page)
        return;
    for (size_t i = 0; page->level && i < page->count; i++)
        page_free(page_child(page, i).page);
    buffer_free(&page->heap);
    free(page->offsets);
    free(page);
}

/* NOLINTNEXTLINE(misc-no-recursion): as above */
void page_unload_children(struct page *page)
{
    for (size_t i = 0; page->level && i < page->count; i++) {
        struct child child = page_child(page, i);
        if (child.page && child.page->unwritten) {
            page_unload_children(child.page);
        } else {
            page_free(child.page);
            page_set_child(page, i, (struct child){.address = child.address});
        }
    }
}

struct child page_child(const struct page *page, size_t index)
{
    struct child child;
    memcpy(&child, page_item(page, index).value.at, sizeof child);
    return child;
}

void page_set_child(struct page *page, size_t index, struct child child)
{
    memcpy((void *)page_item(page, index).value.at, &child, sizeof child);
}

size_t page_search(const struct page *page, struct cursor key, bool *exact)
{
    size_t low = 0, high = page->count;
    *exact = false;
    while (low < high) {
        size_t middle = (low + high) / 2;
        int order = page_compare(page, middle, key.at, key.left);
        *exact = order == 0;
        if (*exact)
            return middle;
        if (order < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static uint32_t size_of(struct item item)
{
    return (uint32_t)(ITEM_HEADER + item.key.left + item.value.left);
}

/* Leaves no garbage, and exactly `extra` bytes of room. */
static void repack(struct page *page, size_t extra)
{
    struct buffer heap = {.data = xmalloc(page->live_bytes + extra), .capacity = page->live_bytes + extra};
    for (size_t i = 0; i < page->count; i++) {
        uint32_t offset = (uint32_t)heap.size;
        put_bytes(&heap, page->heap.data + page->offsets[i], size_of(page_item(page, i)));
        page->offsets[i] = offset;
    }
    buffer_free(&page->heap);
    page->heap = heap;
}

/* A page with one large item may gain and lose any number of neighbours, and must not be copied for each. */
static bool is_large(const struct page *page)
{
    return page->live_bytes > 2 * PAGE_BYTES;
}

static size_t spare_bytes(const struct page *page)
{
    return is_large(page) ? page->live_bytes / 8 : MAX(MIN(page->live_bytes, PAGE_BYTES / 4), 256);
}

void page_insert(struct page *page, size_t index, struct item item)
{
    uint32_t size = size_of(item);
    if (page->heap.capacity - page->heap.size < size)
        repack(page, size + spare_bytes(page));
    if (page->count == page->offsets_capacity) {
        page->offsets_capacity += 32;
        page->offsets = xrealloc(page->offsets, page->offsets_capacity * sizeof *page->offsets);
    }
    memmove(page->offsets + index + 1, page->offsets + index, (page->count++ - index) * sizeof *page->offsets);
    page->offsets[index] = (uint32_t)page->heap.size;
    uint8_t *header = buffer_extend(&page->heap, ITEM_HEADER);
    store_le16(header, (uint16_t)item.key.left);
    store_le32(header + 2, (uint32_t)item.value.left | 1U << 24);
    put_bytes(&page->heap, item.key.at, item.key.left);
    put_bytes(&page->heap, item.value.at, item.value.left);
    page->live_bytes += size;
}

void page_remove(struct page *page, size_t index)
{
    page->live_bytes -= size_of(page_item(page, index));
    memmove(page->offsets + index, page->offsets + index + 1, (--page->count - index) * sizeof *page->offsets);
}

void page_replace(struct page *page, size_t index, struct item item)
{
    struct cursor old = page_item(page, index).value;
    if (old.left != item.value.left || !old.left) {
        page_remove(page, index);
        page_insert(page, index, item);
        return;
    }
    memmove((void *)old.at, item.value.at, old.left);
    page->heap.data[page->offsets[index] + FLAGS] = 1;
}

bool page_item_unjournaled(const struct page *page, size_t index)
{
    return page->heap.data[page->offsets[index] + FLAGS];
}

void page_mark_journaled(struct page *page, size_t index)
{
    page->heap.data[page->offsets[index] + FLAGS] = 0;
}

bool page_is_overfull(const struct page *page)
{
    return page->live_bytes > PAGE_BYTES && page->count > 1;
}

struct page *page_split(struct page *page, size_t index)
{
    struct page *right = page_create(page->level);
    right->unwritten = page->unwritten = true;
    right->unjournaled = page->unjournaled;
    for (size_t i = index; i < page->count; i++) {
        page_insert(right, right->count, page_item(page, i));
        if (!page_item_unjournaled(page, i))
            page_mark_journaled(right, right->count - 1);
    }
    page->count = (uint32_t)index;
    page->live_bytes -= right->live_bytes;
    if (!is_large(page) || page->heap.capacity > 2 * (size_t)page->live_bytes)
        repack(page, 0);
    return right;
}

void page_encode(const struct page *page, struct buffer *to)
{
    struct buffer plain = {0};
    put_byte(&plain, page->level);
    struct cursor previous = {0};
    for (size_t i = 0; i < page->count; i++) {
        struct item item = page_item(page, i);
        size_t shared = 0;
        while (shared < MIN(previous.left, item.key.left) && previous.at[shared] == item.key.at[shared])
            shared++;
        put_varint(&plain, shared);
        put_blob(&plain, item.key.at + shared, item.key.left - shared);
        if (page->level)
            put_varint(&plain, page_child(page, i).address);
        else
            put_blob(&plain, item.value.at, item.value.left);
        previous = item.key;
    }
    to->size = 0;
    put_deflated(to, plain.data, plain.size);
    buffer_free(&plain);
}

static bool decode_items(struct page *page, struct cursor from)
{
    uint8_t key[MAX_KEY_BYTES];
    for (size_t key_size = 0; from.left;) {
        uint64_t shared = take_varint(&from);
        struct cursor rest = take_blob(&from);
        if (from.overrun || shared > key_size || rest.left > MAX_KEY_BYTES - shared)
            return false;
        memcpy(key + shared, rest.at, rest.left);
        key_size = shared + rest.left;
        struct child child = {.address = page->level ? take_varint(&from) : 0};
        struct item item = {cursor_over(key, key_size),
                            page->level ? cursor_over(&child, sizeof child) : take_blob(&from)};
        if (from.overrun || item.value.left > MAX_VALUE_BYTES ||
            (page->count && key_compare(page_item(page, page->count - 1).key, item.key) >= 0))
            return false;
        page_insert(page, page->count, item);
        page_mark_journaled(page, page->count - 1);
        if (page_is_overfull(page) || (page->level && page_item(page, 0).key.left))
            return false;
    }
    return page->count > 0;
}

struct page *page_decode(struct cursor from)
{
    struct buffer plain = {0};
    struct page *page = NULL;
    if (take_deflated(&from, MAX_VALUE_BYTES + PAGE_BYTES, &plain) && plain.size && plain.data[0] <= PAGE_MAX_LEVEL) {
        page = page_create(plain.data[0]);
        repack(page, 2 * PAGE_BYTES);
        if (decode_items(page, cursor_over(plain.data + 1, plain.size - 1))) {
            repack(page, 0);
        } else {
            page_free(page);
            page = NULL;
        }
    }
    buffer_free(&plain);
    return page;
}
