#include "fs/volume/hashing.h"

#include "fs/volume/files.h"
#include "fs/volume/pending.h"
#include "fs/volume/room.h"
#include "fs/volume/state.h"
#include "fs/volume/stretches.h"
#include "index/names.h"
#include "index/xml_bounds.h"
#include "tapecore/base/fail.h"

/* Every program that uses the mount waits while they are hashed. */
#define MAX_HOLE_BYTES ((uint64_t)16 << 30)

/* A file all of whose data has gone through the hasher. */
struct running_hash {
    uint64_t uid;
    struct hasher hasher;
};

static struct running_hash *find_running(const struct volume *volume, uint64_t uid)
{
    for (size_t i = volume->running_hash_count; i-- > 0;)
        if (volume->running_hashes[i].uid == uid)
            return &volume->running_hashes[i];
    return NULL;
}

/* Zeros if there is none. */
static struct hasher take_running(struct volume *volume, uint64_t uid)
{
    struct running_hash *running = find_running(volume, uid);
    if (!running)
        return (struct hasher){0};
    struct hasher hasher = running->hasher;
    *running = volume->running_hashes[--volume->running_hash_count];
    return hasher;
}

static bool has_data(const struct volume *volume, const struct inode *inode)
{
    return inode->stored_bytes || pending_bytes(volume, inode->uid);
}

bool hashing_has_hashes(struct volume *volume, uint64_t uid)
{
    struct xattr xattr;
    bool found = false;
    for (xattr.name[0] = 0; next_hash_xattr(&volume->tree, uid, &xattr);)
        found = true;
    return found;
}

void hashing_note_failure(struct volume *volume, uint64_t uid)
{
    struct hasher hasher = take_running(volume, uid);
    hasher_free(&hasher);
}

void hashing_note_change(struct volume *volume, struct inode *inode, bool has_hashes, uint64_t offset,
                         struct cursor bytes)
{
    struct xattr xattr;
    if (has_hashes && !uid_map_get(&volume->hashed_ahead, inode->uid))
        for (xattr.name[0] = 0; next_hash_xattr(&volume->tree, inode->uid, &xattr);)
            tree_remove_xattr(&volume->tree, inode, xattr.name);
    if (!volume->options.hashes)
        return;
    uid_map_set(&volume->unhashed, inode->uid, 1);
    struct running_hash *running = find_running(volume, inode->uid);
    if (!running && bytes.left && !has_data(volume, inode)) {
        running = ARRAY_PUSH(volume->running_hashes, volume->running_hash_count);
        *running = (struct running_hash){inode->uid, hasher_start(volume->options.hashes, MAX_HOLE_BYTES)};
    }
    /* A write far ahead is more likely one of many at random than the end of a hole, and must not wait for its zeros.
     */
    if (running && (offset < running->hasher.offset || (bytes.left && offset - running->hasher.offset > 256 * MIB)))
        hashing_note_failure(volume, inode->uid);
    else if (running && bytes.left)
        hasher_add(&running->hasher, offset, bytes);
}

static bool is_hash_of_nothing(const char *name, struct cursor value)
{
    struct file_hashes nothing;
    uint8_t digest[MAX_DIGEST_BYTES];
    size_t size = hash_parse(value, digest);
    struct hasher hasher = hasher_start((1U << HASH_KINDS) - 1, 0);
    hasher_finish(&hasher, 0, &nothing);
    for (enum hash_kind kind = 0; kind < HASH_KINDS; kind++)
        if (nothing.kinds >> kind & 1 && strcmp(name, hash_xattrs[kind]) == 0)
            return 2 * size == strlen(hash_text(&nothing, kind).text) && !memcmp(digest, nothing.digests[kind], size);
    return false;
}

void hashing_note_xattr(struct volume *volume, struct inode *inode, const char *name, struct cursor value)
{
    if (!S_ISREG(inode->mode) || !starts_with(name, HASH_PREFIX) || inode->size ||
        uid_map_get(&volume->hashed_ahead, inode->uid) || is_hash_of_nothing(name, value))
        return;
    /* Those that it has by now are of the empty file. */
    hashing_note_change(volume, inode, true, 0, cursor_over("", 0));
    uid_map_set(&volume->hashed_ahead, inode->uid, 1);
}

bool hashing_keeps(const struct volume *volume, const char *name)
{
    for (enum hash_kind kind = 0; volume->options.hashes >> kind; kind++)
        if (volume->options.hashes >> kind & 1 && strcmp(name, hash_xattrs[kind]) == 0)
            return true;
    return false;
}

int hashing_store(struct volume *volume, struct inode *inode, const struct file_hashes *hashes, unsigned kinds,
                  struct tape_error *error)
{
    for (enum hash_kind kind = 0; kind < HASH_KINDS; kind++) {
        if (!((kinds & hashes->kinds) >> kind & 1))
            continue;
        struct hash_text text = hash_text(hashes, kind);
        struct cursor value = cursor_over(text.text, strlen(text.text));
        TRY(volume_begin_change(volume, xattr_xml_bound(hash_xattrs[kind], value) * inode_copies(inode), error));
        tree_set_xattr(&volume->tree, inode, hash_xattrs[kind], value);
        tree_put_inode(&volume->tree, inode);
    }
    return 0;
}

static int read_back(struct volume *volume, const struct inode *inode, struct hasher *hasher, struct tape_error *error)
{
    struct stretch stretch = {0};
    hasher_free(hasher);
    *hasher = hasher_start(volume->options.hashes, MAX_HOLE_BYTES);
    for (int status; (status = volume_next_stretch(volume, inode, &stretch, error));) {
        TRY(status);
        if (!stretch.bytes.at)
            return FAIL(error, EIO, "part of it cannot be read");
        hasher_add(hasher, stretch.offset, stretch.bytes);
    }
    return store_check(&volume->tree.store, error);
}

/* One that a program has set stays, so that a check compares the data with what the program meant to write. */
static int complete(struct volume *volume, uint64_t uid, struct hasher *hasher, struct tape_error *error)
{
    struct inode inode;
    struct file_hashes present, computed;
    TRY(pending_flush(volume, uid, error));
    TRY(tree_load_inode(&volume->tree, uid, error));
    if (!tree_get_inode(&volume->tree, uid, &inode) || !inode.links)
        return 0;
    hashes_get(&volume->tree, uid, &present);
    unsigned wanted = volume->options.hashes & ~present.kinds;
    if (!wanted)
        return 0;
    if (inode.size - MIN(inode.size, inode.stored_bytes) > MAX_HOLE_BYTES)
        return FAIL(error, EFBIG, "its holes are too long; 'reelfs copy --hash' takes longer ones");
    if (!hasher->kinds)
        TRY(read_back(volume, &inode, hasher, error));
    hasher_finish(hasher, inode.size, &computed);
    if (wanted & ~computed.kinds)
        return FAIL(error, ENOTSUP, "libcrypto does not compute that kind");
    /* This hash is of what has been written so far, so a further write must remove it. */
    uid_map_set(&volume->hashed_ahead, uid, 0);
    return hashing_store(volume, &inode, &computed, wanted, error);
}

void hashing_settle(struct volume *volume, uint64_t uid)
{
    struct tape_error error;
    if (!uid_map_get(&volume->unhashed, uid))
        return;
    uid_map_set(&volume->unhashed, uid, 0);
    struct hasher hasher = take_running(volume, uid);
    if (complete(volume, uid, &hasher, &error))
        notify(&volume->options.notifier, "inode %ju gets no hash: %s", (uintmax_t)uid, error.message);
    hasher_free(&hasher);
}

void hashing_close(struct volume *volume, uint64_t uid)
{
    struct inode inode;
    if (!volume->hashed_ahead.count && !volume->unhashed.count)
        return;
    bool is_empty = tree_get_inode(&volume->tree, uid, &inode) && !inode.size;
    if (!is_empty)
        uid_map_set(&volume->hashed_ahead, uid, 0);
    if (is_empty ? !uid_map_get(&volume->hashed_ahead, uid) : find_running(volume, uid) != NULL)
        hashing_settle(volume, uid);
}

static int by_uid(const void *a, const void *b)
{
    return COMPARE(*(const uint64_t *)a, *(const uint64_t *)b);
}

/* UIDs mostly rise along the tape. */
void hashing_settle_all(struct volume *volume)
{
    uint64_t *uids = NULL;
    size_t count = 0;
    for (size_t i = 0; i < volume->unhashed.capacity; i++)
        if (volume->unhashed.slots[i].value)
            *ARRAY_PUSH(uids, count) = volume->unhashed.slots[i].uid;
    if (count)
        qsort(uids, count, sizeof *uids, by_uid);
    for (size_t i = 0; i < count && volume->state == VOLUME_WRITABLE; i++)
        hashing_settle(volume, uids[i]);
    free(uids);
}

void hashing_free(struct volume *volume)
{
    for (size_t i = 0; i < volume->running_hash_count; i++)
        hasher_free(&volume->running_hashes[i].hasher);
    free(volume->running_hashes);
    uid_map_free(&volume->unhashed);
    uid_map_free(&volume->hashed_ahead);
}
