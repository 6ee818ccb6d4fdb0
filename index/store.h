/* The compact index: a sorted map of byte strings, held as a B-tree whose pages are loaded when first needed and never
 * changed once written. It remembers what has changed since the last journal entry. */
#ifndef INDEX_STORE_H
#define INDEX_STORE_H

#include "index/page.h"
#include "tapecore/error.h"

struct store;

/* What fails with TAPE_HOST_FAILURE may work when it is tried again. After any other failure a page is lost. */
struct page_io {
    /* The payload need last only until the next call. */
    int (*read)(void *context, uint64_t address, struct cursor *payload, struct tape_error *error);
    int (*write)(void *context, const struct buffer *payload, uint64_t *address, struct tape_error *error);
    /* Fills an empty store with all that has been journaled, from some other copy. May be NULL. */
    int (*recover)(void *context, struct store *fresh, struct tape_error *error);
    void *context;
};

/* Zeros are an empty store. A call that cannot get a page acts as if the page were empty, and store_check says so. */
struct store {
    const struct page_io *io;
    struct child root;
    struct buffer deleted; /* keys, as blobs, since the last journal entry */
    bool journaling;
    struct tape_error fault; /* has a code until store_check has returned it */
    bool is_damaged;         /* a page is lost for good, or an item makes no sense */
    bool is_torn;            /* the host failed in the middle of a change, so every later call fails */
    size_t page_limit;       /* see store_shed; 0 for none */
    size_t loaded_pages;     /* since the last store_unload */
    const struct page *recent;
};

void store_open(struct store *store, const struct page_io *io, uint64_t root_address);
void store_free(struct store *store);

/* Ends each operation on the store. Returns what went wrong since the last check: the host's failure, or else EIO for
 * damage. A change that is made between the former and its check may rest on a wrong answer, and tears the store. */
int store_check(struct store *store, struct tape_error *error);

/* For an item that makes no sense. */
void store_note_damage(struct store *store);

/* Load the pages of the keys from `low` to `high` and of the item after, or all pages; and then check. What is loaded
 * stays so, which lets a change meet the host's failure before it has begun. */
int store_load(struct store *store, struct cursor low, struct cursor high, struct tape_error *error);
int store_load_all(struct store *store, struct tape_error *error);

/* What long work calls between its steps, when the store may be read. */
struct store_pause {
    void (*call)(void *context);
    void *context;
};

/* As store_load_all, with a pause after each leaf that it had to read. */
int store_load_with_pauses(struct store *store, struct store_pause pause, struct tape_error *error);

/* Frees the pages that can be read again. */
void store_unload(struct store *store);

/* Does that once the store has loaded its `page_limit`, so that a pass over a large index takes little memory. Walks
 * call it at each step. What store_load has loaded may then go, so a store that a mount changes has no limit. */
#define USUAL_PAGE_LIMIT 2048
void store_shed(struct store *store);

/* What these give lasts until the next call on the store. What they take must not lie in the store. */
bool store_get(struct store *store, struct cursor key, struct cursor *value);
bool store_seek(struct store *store, struct cursor key, struct item *item); /* the first at or after `key` */
void store_put(struct store *store, struct cursor key, struct cursor value);
void store_delete(struct store *store, struct cursor key);

/* Writes the pages that have changed, and forgets the changes. The store is not empty. */
int store_write(struct store *store, uint64_t *root_address, struct tape_error *error);

/* Has the next store_write write every page that is loaded. */
void store_mark_unwritten(struct store *store);

/* Appends the changes to `changes`, and forgets them. */
void store_take_changes(struct store *store, struct buffer *changes);
void store_forget_changes(struct store *store);

/* False if they are malformed; some may have been applied. */
bool store_apply_changes(struct store *store, struct cursor changes);

/* Gives the stored pages to `visit`, root first and level by level, until it returns false or one cannot be read.
 * Returns whether it came to the end. */
bool pages_visit(const struct page_io *io, uint64_t root_address,
                 bool (*visit)(void *context, uint64_t address, struct cursor payload), void *context);

#endif
