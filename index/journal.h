/* The changes to a store since its pages were written, as a chain of entries. A commit takes one entry or several. */
#ifndef INDEX_JOURNAL_H
#define INDEX_JOURNAL_H

#include "index/store.h"

struct journal_entry {
    uint64_t generation; /* of the full index that it follows */
    uint64_t previous;   /* the address of the entry before, or 0 */
    bool ends_commit;
    struct cursor deflated;
};

/* Writes the store's changes behind the entry at `*tail`, and moves that on. */
int journal_append(struct store *store, const struct page_io *io, uint64_t generation, uint64_t *tail,
                   struct tape_error *error);

bool journal_entry_decode(struct cursor from, struct journal_entry *entry);

/* Applies the chain that ends at `tail`. After a failure the store may be half changed. */
int journal_replay(struct store *store, const struct page_io *io, uint64_t generation, uint64_t tail,
                   struct tape_error *error);

#endif
