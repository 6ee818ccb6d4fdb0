#include "index/journal.h"

#include "index/deflate.h"
#include "tapecore/base/fail.h"

#define ENTRY_BYTES MIB
#define MAX_ENTRY_BYTES (ENTRY_BYTES + MAX_VALUE_BYTES + 2 * MAX_KEY_BYTES)

/* Whole changes, so that each entry can be applied by itself. */
static struct cursor take_entry(struct cursor *changes)
{
    const uint8_t *start = changes->at;
    while (changes->left && (size_t)(changes->at - start) < ENTRY_BYTES)
        for (uint64_t blobs = 1 + take_uint(changes, 1); blobs; blobs--)
            take_blob(changes);
    return cursor_over(start, (size_t)(changes->at - start));
}

int journal_append(struct store *store, const struct page_io *io, uint64_t generation, uint64_t *tail,
                   struct tape_error *error)
{
    struct buffer changes = {0}, payload = {0};
    store_take_changes(store, &changes);
    int status = 0;
    for (struct cursor rest = cursor_over(changes.data, changes.size); !status && rest.left;) {
        struct cursor part = take_entry(&rest);
        payload.size = 0;
        put_varint(&payload, generation);
        put_varint(&payload, *tail);
        put_byte(&payload, !rest.left);
        put_deflated(&payload, part.at, part.left);
        status = io->write(io->context, &payload, tail, error);
    }
    buffer_free(&changes);
    buffer_free(&payload);
    return status;
}

bool journal_entry_decode(struct cursor from, struct journal_entry *entry)
{
    entry->generation = take_varint(&from);
    entry->previous = take_varint(&from);
    entry->ends_commit = take_uint(&from, 1) != 0;
    entry->deflated = from;
    return !from.overrun;
}

static int malformed(struct tape_error *error)
{
    return FAIL(error, EIO, "the journal is malformed");
}

static int read_entry(const struct page_io *io, uint64_t generation, uint64_t address, struct journal_entry *entry,
                      struct tape_error *error)
{
    struct cursor payload;
    TRY(io->read(io->context, address, &payload, error));
    bool follows = journal_entry_decode(payload, entry) && entry->generation == generation && entry->previous < address;
    return follows ? 0 : malformed(error);
}

static int apply_entry(struct store *store, struct journal_entry *entry, struct tape_error *error)
{
    struct buffer changes = {0};
    bool whole = take_deflated(&entry->deflated, MAX_ENTRY_BYTES, &changes) &&
                 store_apply_changes(store, cursor_over(changes.data, changes.size));
    buffer_free(&changes);
    return whole ? 0 : malformed(error);
}

int journal_replay(struct store *store, const struct page_io *io, uint64_t generation, uint64_t tail,
                   struct tape_error *error)
{
    uint64_t *addresses = NULL;
    size_t count = 0;
    struct journal_entry entry;
    int status = 0;
    for (; tail && !(status = read_entry(io, generation, tail, &entry, error)); tail = entry.previous)
        *ARRAY_PUSH(addresses, count) = tail;
    while (!status && count--) {
        status = read_entry(io, generation, addresses[count], &entry, error);
        if (!status)
            status = apply_entry(store, &entry, error);
    }
    free(addresses);
    return status;
}
