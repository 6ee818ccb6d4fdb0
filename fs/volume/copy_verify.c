#include "fs/volume/copy_source.h"
#include "fs/volume/state.h"
#include "index/names.h"
#include "index/tape_order.h"
#include "tapecore/base/fail.h"

static bool same_bytes(struct cursor a, struct cursor b)
{
    return key_compare(a, b) == 0;
}

static bool same_facts(const struct inode *a, const struct inode *b)
{
    const struct timespec times[][2] = {{a->created, b->created},
                                        {a->changed, b->changed},
                                        {a->modified, b->modified},
                                        {a->accessed, b->accessed},
                                        {a->backed_up, b->backed_up}};
    for (size_t i = 0; i < COUNT_OF(times); i++)
        if (times[i][0].tv_sec != times[i][1].tv_sec || times[i][0].tv_nsec != times[i][1].tv_nsec)
            return false;
    return a->mode == b->mode && a->owner == b->owner && a->group == b->group && a->size == b->size &&
           a->device == b->device;
}

/* A malformed hash is, by one that is added. */
static bool may_be_replaced(const struct volume_copy *copy, const char *name)
{
    return strcmp(name, LOST_XATTR) == 0 || (copy->hashes && starts_with(name, HASH_PREFIX));
}

static bool is_as_in_source(struct volume_copy *copy, struct tree *tree, const struct inode *inode)
{
    struct tree *source = &copy->source->tree;
    struct inode old;
    store_shed(&source->store);
    if (!tree_get_inode(source, inode->uid, &old) || !same_facts(&old, inode))
        return false;
    struct xattr xattr;
    struct cursor value;
    for (xattr.name[0] = 0; next_kept_xattr(source, old.uid, &xattr);)
        if (!tree_get_xattr(tree, old.uid, xattr.name, &value) ||
            (!same_bytes(value, xattr.value) && !may_be_replaced(copy, xattr.name)))
            return false;
    struct entry entry = {0}, found;
    for (; S_ISDIR(old.mode) && next_chosen_entry(copy, old.uid, &entry); store_shed(&tree->store))
        if (!tree_find_entry(tree, old.uid, entry.name, &found) || found.inode != entry.inode)
            return false;
    if (!S_ISLNK(old.mode))
        return true;
    char targets[2][MAX_TARGET_BYTES + 1];
    tree_get_target(source, old.uid, targets[0]);
    tree_get_target(tree, old.uid, targets[1]);
    return strcmp(targets[0], targets[1]) == 0;
}

static int verify_inode(struct volume_copy *copy, struct volume *volume, const struct inode *inode, uint64_t *sum,
                        struct tape_error *error)
{
    struct data_digest digest = {0};
    struct stretch stretch = {0};
    bool is_same = is_as_in_source(copy, &volume->tree, inode);
    TRY(from_source(copy, store_check(&copy->source->tree.store, error)));
    TRY(store_check(&volume->tree.store, error));
    if (!is_same)
        return FAIL(error, EIO, "its index differs from the source's");
    for (int status; (status = volume_next_stretch(volume, inode, &stretch, error));) {
        TRY(status);
        if (!stretch.bytes.at)
            return FAIL(error, EIO, "block %c:%ju cannot be read", stretch.start.partition,
                        (uintmax_t)stretch.start.block);
        digest_stretch(&digest, &stretch);
        copy->advance(copy->context, stretch.bytes.left);
    }
    *sum += digest_of_file(inode->uid, &digest);
    return 0;
}

/* Each record has a CRC. To parse the XML would take memory for the whole tree. */
static int read_xml(struct volume *volume, enum role role, struct tape_error *error)
{
    struct tape_object object = {.kind = TAPE_RECORD};
    TRY(layout_locate(&volume->layout, volume->record.copies[role], error));
    while (object.kind == TAPE_RECORD)
        TRY(tape_read(volume->layout.drive, &object, error));
    return 0;
}

static int verify(struct volume_copy *copy, struct volume *volume, struct tape_error *error)
{
    struct tape_order order = {.tree = &volume->tree};
    struct inode inode;
    uint64_t sum = 0;
    int status = 0;
    volume->tree.store.page_limit = copy->page_limit;
    while (!status && tape_order_next(&order, &inode))
        status = verify_inode(copy, volume, &inode, &sum, error);
    tape_order_free(&order);
    TRY(status ? status : store_check(&volume->tree.store, error));
    const struct tree_totals *totals = &volume->tree.totals;
    if (sum != copy->digest || totals->files != copy->totals.files || totals->directories != copy->totals.directories)
        return FAIL(error, EIO, "its files are not those that were written");
    TRY(read_xml(volume, DATA_PARTITION, error));
    return read_xml(volume, INDEX_PARTITION, error);
}

int copy_verify(struct volume_copy *copy, struct tape_drive *drive, struct tape_error *error)
{
    struct volume *volume;
    TRY(volume_open(drive, &(struct volume_options){.read_only = true, .source = FROM_SEPARATORS}, &volume, error));
    int status = verify(copy, volume, error);
    volume_free(volume);
    return status;
}
