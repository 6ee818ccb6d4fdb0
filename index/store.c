#include "index/store.h"

#include "tapecore/base/fail.h"

enum {
    CHANGE_DELETE,
    CHANGE_PUT
};

/* From the root, at step 0, down to a leaf. */
struct path {
    struct page *pages[PAGE_MAX_LEVEL + 2];
    size_t indexes[PAGE_MAX_LEVEL + 2];
    size_t leaf;
    bool exact;
    struct cursor low, high; /* the leaf's range; `at` is NULL where it is open */
};

void store_open(struct store *store, const struct page_io *io, uint64_t root_address)
{
    *store = (struct store){.io = io, .root = {.address = root_address}};
}

void store_free(struct store *store)
{
    page_free(store->root.page);
    buffer_free(&store->deleted);
    *store = (struct store){0};
}

/* What the host has withheld looks like damage, and is none. */
void store_note_damage(struct store *store)
{
    if (store->fault.code == TAPE_HOST_FAILURE)
        return;
    store->is_damaged = true;
    error_format(&store->fault, EIO, "part of the index is damaged in every copy; try 'reelfs check'");
}

int store_check(struct store *store, struct tape_error *error)
{
    if (!store->fault.code)
        return 0;
    *error = store->fault;
    store->fault.code = store->is_torn ? store->fault.code : 0;
    return error_status(error);
}

static int read_page(const struct page_io *io, uint64_t address, struct page **page, struct tape_error *error)
{
    struct cursor payload;
    if (!io)
        return FAIL(error, EIO, "the index has no pages");
    TRY(io->read(io->context, address, &payload, error));
    *page = page_decode(payload);
    return *page ? 0 : FAIL(error, EIO, "an index page is malformed");
}

/* Ranges do not overlap, so no stored page can stand in two places of the tree. */
static bool fits(const struct page *page, const struct page *parent, const struct path *path)
{
    size_t first = page->level > 0;
    bool has_keys = !page->level || page->count > 1;
    return page->level + 1 == parent->level &&
           (!has_keys || ((!path->low.at || key_compare(page_item(page, first).key, path->low) >= 0) &&
                          (!path->high.at || key_compare(page_item(page, page->count - 1).key, path->high) < 0)));
}

static int load_child(struct store *store, struct page *parent, size_t index, const struct path *path,
                      struct tape_error *error)
{
    struct child child = page_child(parent, index);
    TRY(read_page(store->io, child.address, &child.page, error));
    if (!fits(child.page, parent, path)) {
        page_free(child.page);
        return FAIL(error, EIO, "an index page is in the wrong place");
    }
    page_set_child(parent, index, child);
    store->loaded_pages++;
    return 0;
}

static int try_descent(struct store *store, struct cursor key, struct path *path, struct tape_error *error)
{
    if (!store->root.page && !store->root.address)
        store->root.page = page_create(0);
    if (!store->root.page)
        TRY(read_page(store->io, store->root.address, &store->root.page, error));
    path->low = path->high = (struct cursor){0};
    path->leaf = 0;
    for (struct page *page = store->root.page;; path->leaf++) {
        size_t index = page_search(page, key, &path->exact);
        index -= page->level && index && !path->exact;
        path->pages[path->leaf] = page;
        path->indexes[path->leaf] = index;
        if (!page->level) {
            store->recent = page;
            return 0;
        }
        if (index)
            path->low = page_item(page, index).key;
        if (index + 1 < page->count)
            path->high = page_item(page, index + 1).key;
        if (!page_child(page, index).page)
            TRY(load_child(store, page, index, path, error));
        page = page_child(page, index).page;
    }
}

/* NOLINTBEGIN(misc-no-recursion): over at most PAGE_MAX_LEVEL levels; a store under recovery has no pages to lose */

static int recover(struct store *store, struct tape_error *error)
{
    struct store fresh = {0};
    if (store->is_damaged || !store->io || !store->io->recover)
        return -EIO;
    int status = store->io->recover(store->io->context, &fresh, error);
    if (status) {
        store_free(&fresh);
        return status;
    }
    struct buffer changes = {0};
    store_forget_changes(&fresh);
    fresh.journaling = store->journaling;
    store_take_changes(store, &changes);
    store_apply_changes(&fresh, cursor_over(changes.data, changes.size));
    buffer_free(&changes);
    fresh.io = store->io;
    fresh.fault = store->fault;
    store_free(store);
    *store = fresh;
    return 0;
}

static bool descend(struct store *store, struct cursor key, struct path *path)
{
    struct tape_error error;
    if (store->is_torn)
        return false;
    int status = try_descent(store, key, path, &error);
    if (status && status != -TAPE_HOST_FAILURE) {
        status = recover(store, &error);
        if (!status)
            status = try_descent(store, key, path, &error);
    }
    if (status == -TAPE_HOST_FAILURE)
        store->fault = error;
    else if (status)
        store_note_damage(store);
    return !status;
}

static bool descend_to_change(struct store *store, struct cursor key, struct path *path)
{
    bool found = descend(store, key, path);
    if (store->fault.code != TAPE_HOST_FAILURE)
        return found;
    store->is_torn = true;
    store->recent = NULL;
    return false;
}

/* Calls come in runs on one file, so most need no descent. */
static const struct page *recent_leaf_around(const struct store *store, struct cursor key)
{
    const struct page *leaf = store->recent;
    bool around = leaf && leaf->count && page_compare(leaf, 0, key.at, key.left) <= 0 &&
                  page_compare(leaf, leaf->count - 1, key.at, key.left) >= 0;
    return around ? leaf : NULL;
}

bool store_seek(struct store *store, struct cursor key, struct item *item)
{
    const struct page *leaf = recent_leaf_around(store, key);
    struct path path;
    if (leaf) {
        *item = page_item(leaf, page_search(leaf, key, &path.exact));
        return true;
    }
    uint8_t next[MAX_KEY_BYTES];
    while (descend(store, key, &path)) {
        if (path.indexes[path.leaf] < path.pages[path.leaf]->count) {
            *item = page_item(path.pages[path.leaf], path.indexes[path.leaf]);
            return true;
        }
        if (!path.high.at)
            break;
        key = cursor_over(memcpy(next, path.high.at, path.high.left), path.high.left);
    }
    return false;
}

/* `high.at` is NULL for no end. */
static void load_range(struct store *store, struct cursor low, struct cursor high, struct store_pause pause)
{
    uint8_t next[MAX_KEY_BYTES];
    struct path path;
    for (size_t loaded = store->loaded_pages;
         descend(store, low, &path) && path.high.at && (!high.at || key_compare(path.high, high) <= 0);
         loaded = store->loaded_pages) {
        low = cursor_over(memcpy(next, path.high.at, path.high.left), path.high.left);
        if (pause.call && store->loaded_pages != loaded)
            pause.call(pause.context);
    }
}

int store_load(struct store *store, struct cursor low, struct cursor high, struct tape_error *error)
{
    struct item after;
    if (!recent_leaf_around(store, low) || !recent_leaf_around(store, high)) {
        load_range(store, low, high, (struct store_pause){0});
        store_seek(store, high, &after);
    }
    return store_check(store, error);
}

int store_load_with_pauses(struct store *store, struct store_pause pause, struct tape_error *error)
{
    load_range(store, cursor_over("", 0), (struct cursor){0}, pause);
    return store_check(store, error);
}

int store_load_all(struct store *store, struct tape_error *error)
{
    return store_load_with_pauses(store, (struct store_pause){0}, error);
}

bool store_get(struct store *store, struct cursor key, struct cursor *value)
{
    struct path path;
    const struct page *leaf = recent_leaf_around(store, key);
    if (!leaf && !descend(store, key, &path))
        return false;
    size_t index = leaf ? page_search(leaf, key, &path.exact) : path.indexes[path.leaf];
    if (path.exact)
        *value = page_item(store->recent, index).value;
    return path.exact;
}

static void mark_changed(const struct path *path)
{
    for (size_t i = 0; i <= path->leaf; i++)
        path->pages[i]->unwritten = path->pages[i]->unjournaled = true;
}

static void insert_child(struct page *parent, size_t index, struct page *page, struct cursor key)
{
    struct child child = {.page = page};
    page_insert(parent, index, (struct item){key, cursor_over(&child, sizeof child)});
}

/* Keys mostly come in order, so a split at the new item leaves full pages behind. */
static void split_child(struct page *parent, size_t index, size_t newest)
{
    for (size_t end = index + 1; index < end;) {
        struct page *page = page_child(parent, index).page;
        if (!page_is_overfull(page)) {
            index++;
            continue;
        }
        struct page *right = page_split(page, MIN(MAX(newest, page->count / 2), page->count - 1));
        insert_child(parent, index + 1, right, page_item(right, 0).key);
        if (right->level) {
            struct child first = page_child(right, 0);
            page_remove(right, 0);
            page_insert(right, 0, (struct item){cursor_over("", 0), cursor_over(&first, sizeof first)});
        }
        newest = 0;
        end++;
    }
}

void store_put(struct store *store, struct cursor key, struct cursor value)
{
    struct path path;
    if (!descend_to_change(store, key, &path))
        return;
    mark_changed(&path);
    (path.exact ? page_replace : page_insert)(path.pages[path.leaf], path.indexes[path.leaf],
                                              (struct item){key, value});
    for (size_t i = path.leaf; i > 0 && page_is_overfull(path.pages[i]); i--)
        split_child(path.pages[i - 1], path.indexes[i - 1], path.indexes[i]);
    while (page_is_overfull(store->root.page)) {
        struct page *root = page_create(store->root.page->level + 1U);
        root->unwritten = root->unjournaled = true;
        insert_child(root, 0, store->root.page, cursor_over("", 0));
        split_child(root, 0, path.indexes[0]);
        store->root.page = root;
    }
}

/* A first child's key is empty, since its range grows when the pages before it go. */
static void remove_child(struct page *parent, size_t index)
{
    if (index || parent->count == 1) {
        page_remove(parent, index);
        return;
    }
    page_set_child(parent, 0, page_child(parent, 1));
    page_remove(parent, 1);
}

void store_delete(struct store *store, struct cursor key)
{
    struct path path;
    if (!descend_to_change(store, key, &path) || !path.exact)
        return;
    if (store->journaling) {
        put_byte(&store->deleted, CHANGE_DELETE);
        put_blob(&store->deleted, key.at, key.left);
    }
    mark_changed(&path);
    page_remove(path.pages[path.leaf], path.indexes[path.leaf]);
    for (size_t i = path.leaf; i > 0 && !path.pages[i]->count; i--) {
        store->recent = NULL;
        page_free(path.pages[i]);
        remove_child(path.pages[i - 1], path.indexes[i - 1]);
    }
    if (!store->root.page->count)
        store->root.page->level = 0;
}

static void collect_changes(struct page *page, struct buffer *changes)
{
    if (!page || !page->unjournaled)
        return;
    page->unjournaled = false;
    for (size_t i = 0; i < page->count; i++) {
        if (page->level) {
            collect_changes(page_child(page, i).page, changes);
        } else if (changes && page_item_unjournaled(page, i)) {
            struct item item = page_item(page, i);
            put_byte(changes, CHANGE_PUT);
            put_blob(changes, item.key.at, item.key.left);
            put_blob(changes, item.value.at, item.value.left);
        }
        page_mark_journaled(page, i);
    }
}

/* An item that is there now was put after any deletion of its key, so the deletions go first. */
void store_take_changes(struct store *store, struct buffer *changes)
{
    if (changes)
        put_bytes(changes, store->deleted.data, store->deleted.size);
    buffer_free(&store->deleted);
    collect_changes(store->root.page, changes);
}

void store_forget_changes(struct store *store)
{
    store_take_changes(store, NULL);
}

bool store_apply_changes(struct store *store, struct cursor changes)
{
    while (changes.left) {
        uint64_t kind = take_uint(&changes, 1);
        struct cursor key = take_blob(&changes), value = kind == CHANGE_PUT ? take_blob(&changes) : (struct cursor){0};
        if (changes.overrun || kind > CHANGE_PUT || key.left > MAX_KEY_BYTES || value.left > MAX_VALUE_BYTES)
            return false;
        if (kind == CHANGE_PUT)
            store_put(store, key, value);
        else
            store_delete(store, key);
    }
    return true;
}

static int write_pages(const struct page_io *io, struct child *child, struct buffer *payload, struct tape_error *error)
{
    struct page *page = child->page;
    if (!page || !page->unwritten)
        return 0;
    for (size_t i = 0; page->level && i < page->count; i++) {
        struct child below = page_child(page, i);
        TRY(write_pages(io, &below, payload, error));
        page_set_child(page, i, below);
    }
    page_encode(page, payload);
    TRY(io->write(io->context, payload, &child->address, error));
    page->unwritten = false;
    return 0;
}

static void mark_unwritten(struct page *page)
{
    page->unwritten = true;
    for (size_t i = 0; page->level && i < page->count; i++)
        if (page_child(page, i).page)
            mark_unwritten(page_child(page, i).page);
}

/* NOLINTEND(misc-no-recursion) */

void store_unload(struct store *store)
{
    if (store->root.page)
        page_unload_children(store->root.page);
    store->recent = NULL;
    store->loaded_pages = 0;
}

void store_shed(struct store *store)
{
    if (store->page_limit && store->loaded_pages >= store->page_limit)
        store_unload(store);
}

void store_mark_unwritten(struct store *store)
{
    if (store->root.page)
        mark_unwritten(store->root.page);
}

int store_write(struct store *store, uint64_t *root_address, struct tape_error *error)
{
    struct buffer payload = {0};
    int status = write_pages(store->io, &store->root, &payload, error);
    buffer_free(&payload);
    TRY(status);
    store_forget_changes(store);
    *root_address = store->root.address;
    return 0;
}

bool pages_visit(const struct page_io *io, uint64_t root_address,
                 bool (*visit)(void *context, uint64_t address, struct cursor payload), void *context)
{
    uint64_t *queue = NULL;
    size_t count = 0, next = 0;
    struct buffer copy = {0};
    *ARRAY_PUSH(queue, count) = root_address;
    struct cursor payload;
    struct tape_error unread;
    for (; next < count && !io->read(io->context, queue[next], &payload, &unread); next++) {
        buffer_set(&copy, payload.at, payload.left);
        payload = cursor_over(copy.data, copy.size);
        struct page *page = visit(context, queue[next], payload) ? page_decode(payload) : NULL;
        if (!page)
            break;
        for (size_t i = 0; page->level && i < page->count; i++)
            *ARRAY_PUSH(queue, count) = page_child(page, i).address;
        page_free(page);
    }
    buffer_free(&copy);
    free(queue);
    return next == count;
}
