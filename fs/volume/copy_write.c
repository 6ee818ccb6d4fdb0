#include "fs/volume/copy_source.h"
#include "fs/volume/data.h"
#include "fs/volume/files.h"
#include "fs/volume/hashing.h"
#include "fs/volume/medium.h"
#include "fs/volume/pending.h"
#include "fs/volume/room.h"
#include "fs/volume/state.h"
#include "index/tape_order.h"
#include "index/xml_bounds.h"
#include "tapecore/base/fail.h"
#include "tapecore/memory.h"

#define ENTRIES_PER_PAGE 32 /* even with long names */
#define MAX_LOST_TEXT_BYTES (4 * KIB)

struct lost_ranges {
    struct buffer text;
    size_t last_at; /* in the text */
    uint64_t last_offset, last_end;
};

/* Once the text is full its last range grows, and takes in what is whole between the losses. */
static void note_lost(struct lost_ranges *lost, const struct stretch *stretch)
{
    if (!lost->text.size || (stretch->offset != lost->last_end && lost->text.size + 100 < MAX_LOST_TEXT_BYTES)) {
        lost->last_at = lost->text.size;
        lost->last_offset = stretch->offset;
    }
    lost->last_end = stretch->offset + stretch->bytes.left;
    lost->text.size = lost->last_at;
    put_format(&lost->text, "%s%ju-%ju", lost->last_at ? " " : "", (uintmax_t)lost->last_offset,
               (uintmax_t)(lost->last_end - 1));
}

static int copy_data(struct volume_copy *copy, struct volume *volume, const struct inode *old, struct hasher *hasher,
                     struct lost_ranges *lost, struct tape_error *error)
{
    struct data_digest digest = {0};
    struct stretch stretch = {0};
    for (int status; (status = from_source(copy, volume_next_stretch(copy->source, old, &stretch, error)));) {
        TRY(status);
        hasher_add(hasher, stretch.offset, stretch.bytes);
        if (stretch.bytes.at) {
            digest_stretch(&digest, &stretch);
            TRY(volume_write(volume, old->uid, stretch.offset, stretch.bytes.at, stretch.bytes.left, error));
        } else {
            TRY(from_source(copy, copy->lost(copy->context, old->uid, stretch.offset, stretch.bytes.left, error)));
            note_lost(lost, &stretch);
        }
        copy->advance(copy->context, stretch.bytes.left);
    }
    copy->digest += digest_of_file(old->uid, &digest);
    return pending_flush(volume, old->uid, error);
}

static int set_xattr(struct volume *volume, struct inode *inode, const char *name, struct cursor value,
                     struct tape_error *error)
{
    TRY(volume_begin_change(volume, xattr_xml_bound(name, value) * inode_copies(inode), error));
    tree_set_xattr(&volume->tree, inode, name, value);
    tree_put_inode(&volume->tree, inode);
    return 0;
}

static int copy_contents(struct tree *source, struct volume *volume, struct inode *inode, struct tape_error *error)
{
    struct xattr xattr;
    for (xattr.name[0] = 0; next_kept_xattr(source, inode->uid, &xattr);)
        TRY(set_xattr(volume, inode, xattr.name, xattr.value, error));
    if (S_ISLNK(inode->mode)) {
        char target[MAX_TARGET_BYTES + 1];
        tree_get_target(source, inode->uid, target);
        tree_set_target(&volume->tree, inode, target);
    }
    tree_set_unknown(&volume->tree, inode, inode->uid, tree_get_unknown(source, inode->uid));
    if (inode->uid == ROOT_UID)
        tree_set_unknown(&volume->tree, inode, 0, tree_get_unknown(source, 0));
    return 0;
}

/* Pages that are on the tape need not stay in memory. */
static int flush_pages(struct volume *volume, struct tape_error *error)
{
    TRY(store_check(&volume->tree.store, error));
    TRY(store_write(&volume->tree.store, &volume->record.root_page, error));
    store_unload(&volume->tree.store);
    return 0;
}

static int copy_entries(struct volume_copy *copy, struct volume *volume, struct inode *directory,
                        struct tape_error *error)
{
    struct entry entry = {0};
    for (uint64_t count = 1; next_chosen_entry(copy, directory->uid, &entry); count++) {
        TRY(volume_begin_change(volume, entry_xml_bound(&entry), error));
        tree_add_entry(&volume->tree, directory->uid, &entry);
        directory->links += S_ISDIR(entry.type);
        if (count % (ENTRIES_PER_PAGE * copy->page_limit) == 0)
            TRY(flush_pages(volume, error));
    }
    return 0;
}

/* A file that an earlier copy salvaged is not what it was, so no new hash may vouch for it. */
static int conclude_hashes(struct volume_copy *copy, struct volume *volume, struct inode *inode,
                           const struct file_hashes *stored, const struct file_hashes *computed,
                           struct tape_error *error)
{
    enum hash_kind wrong = hashes_mismatch(stored, computed);
    unsigned wanted = copy->hashes & ~stored->kinds;
    TRY(from_source(copy, store_check(&copy->source->tree.store, error)));
    if (wrong < HASH_KINDS)
        return from_source(copy, copy->wrong_hash(copy->context, inode->uid, wrong, error));
    copy->hashes_verified += (stored->kinds & computed->kinds) != 0;
    if (!wanted)
        return 0;
    bool can_add =
        !(wanted & ~computed->kinds) && !tree_get_xattr(&volume->tree, inode->uid, LOST_XATTR, &(struct cursor){0});
    ++*(can_add ? &copy->hashes_added : &copy->hashes_left_out);
    return can_add ? hashing_store(volume, inode, computed, wanted, error) : 0;
}

static int copy_file(struct volume_copy *copy, struct volume *volume, const struct inode *old, struct inode *inode,
                     struct tape_error *error)
{
    struct lost_ranges lost = {0};
    struct file_hashes stored, computed;
    hashes_get(&copy->source->tree, old->uid, &stored);
    struct hasher hasher = hasher_start(stored.kinds | copy->hashes, MAX_HASHED_HOLE_BYTES);
    int status = copy_data(copy, volume, old, &hasher, &lost, error);
    if (status)
        hasher_free(&hasher);
    hasher_finish(&hasher, old->size, &computed);
    status = status ? status : volume_get_inode(volume, old->uid, inode, error);
    status = status ? status : copy_contents(&copy->source->tree, volume, inode, error);
    if (!status && lost.text.size)
        status = set_xattr(volume, inode, LOST_XATTR, cursor_over(lost.text.data, lost.text.size), error);
    buffer_free(&lost.text);
    return status ? status : conclude_hashes(copy, volume, inode, &stored, &computed, error);
}

static int copy_inode(struct volume_copy *copy, struct volume *volume, const struct inode *old,
                      struct tape_error *error)
{
    struct inode inode = *old;
    inode.size = inode.stored_bytes = inode.xml_bound = 0;
    inode.links = S_ISDIR(old->mode) ? 2 : MAX((uint32_t)uid_map_get(&copy->links, old->uid), 1);
    tree_put_inode(&volume->tree, &inode);
    TRY(S_ISREG(old->mode) ? copy_file(copy, volume, old, &inode, error)
                           : copy_contents(&copy->source->tree, volume, &inode, error));
    if (S_ISDIR(old->mode))
        TRY(copy_entries(copy, volume, &inode, error));
    inode.size = old->size;
    inode.modified = old->modified;
    inode.changed = old->changed;
    tree_put_inode(&volume->tree, &inode);
    TRY(from_source(copy, store_check(&copy->source->tree.store, error)));
    return volume_begin_change(volume, 0, error);
}

static int copy_inodes(struct volume_copy *copy, struct volume *volume, struct tape_error *error)
{
    struct tape_order order = {.tree = &copy->source->tree};
    struct inode old;
    int status = 0;
    for (bool batch_ended = false; !status && tape_order_next(&order, &old);
         batch_ended = tape_order_ends_batch(&order)) {
        if (batch_ended)
            status = flush_pages(volume, error);
        if (!status && copy_has_inode(copy, old.uid))
            status = copy_inode(copy, volume, &old, error);
    }
    tape_order_free(&order);
    return status ? status : from_source(copy, store_check(&copy->source->tree.store, error));
}

int copy_host_cells(const struct tape_drive *source, struct tape_drive *drive, bool swapped, struct tape_error *error)
{
    struct tape_cell cell;
    for (size_t i = 0; tape_cell_at(source, i, &cell); i++) {
        bool is_attribute = cell.kind == TAPE_CELL_ATTRIBUTE && cell.id != MAM_CHANGE_REFERENCE &&
                            cell.id != MAM_COHERENCY && cell.id != MAM_BARCODE;
        /* Note 0 is the volume's, and attributes stay where other software looks for them. */
        cell.partition ^= swapped && cell.kind == TAPE_CELL_NOTE && cell.id;
        int status = is_attribute || cell.kind == TAPE_CELL_NOTE ? tape_write_cell(drive, &cell, error) : 0;
        if (status == -ENOSPC)
            return FAIL(error, EMSGSIZE, "the cartridge memory is too small for the notes; give a larger --cm-size");
        TRY(status);
    }
    return 0;
}

static int fill(struct volume_copy *copy, struct volume *volume, struct tape_error *error)
{
    const struct layout *layout = &copy->source->layout;
    const struct index_header *old = &copy->source->tree.header;
    struct index_header *header = &volume->tree.header;
    volume->tree.store.page_limit = copy->page_limit;
    volume->pages.recover = NULL; /* the XML that is there lists nothing */
    header->highest_uid = old->highest_uid;
    header_set_text(&header->name, old->name);
    header_set_text(&header->comment, old->comment);
    volume->has_message = true;
    TRY(copy_host_cells(layout->drive, volume->layout.drive, layout->numbers[INDEX_PARTITION], error));
    TRY(copy_inodes(copy, volume, error));
    store_unload(&copy->source->tree.store);
    header->lock_state = old->lock_state;
    return volume_finish(volume, error);
}

int copy_write(struct volume_copy *copy, struct tape_drive *drive, struct tape_error *error)
{
    const struct index_header *old = &copy->source->tree.header;
    struct volume_plan plan = {.block_size = MIN(copy->source->layout.block_size, (uint32_t)(8 * MIB)),
                               .placement = &old->placement,
                               .policy_is_fixed = old->policy_is_fixed};
    struct volume *volume;
    TRY(volume_format(drive, &plan, error));
    TRY(volume_open(drive, &(struct volume_options){0}, &volume, error));
    int status = fill(copy, volume, error);
    volume_free(volume);
    return status;
}
