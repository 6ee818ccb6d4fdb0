#include "fs/volume/copy_source.h"

#include "fs/volume/state.h"
#include "fs/volume/unnamed.h"
#include "tapecore/base/checksum.h"
#include "tapecore/base/random.h"

static void add_to_set(struct uid_map *set, uint64_t uid)
{
    uid_map_set(set, uid / 64 + 1, uid_map_get(set, uid / 64 + 1) | (uint64_t)1 << uid % 64);
}

static bool is_in_set(const struct uid_map *set, uint64_t uid)
{
    return uid_map_get(set, uid / 64 + 1) >> uid % 64 & 1;
}

int from_source(struct volume_copy *copy, int status)
{
    copy->source_failed |= status < 0;
    return status;
}

static void choose(struct volume_copy *copy, const struct entry *entry, const struct inode *inode)
{
    ++*(S_ISDIR(inode->mode) ? &copy->totals.directories : &copy->totals.files);
    copy->totals.bytes += S_ISREG(inode->mode) ? inode->size : 0;
    copy->stored_bytes += is_in_set(&copy->inodes, inode->uid) ? 0 : inode->stored_bytes;
    add_to_set(&copy->inodes, inode->uid);
    add_to_set(&copy->names, entry->uid);
    if (!S_ISDIR(inode->mode) && inode->links > 1)
        uid_map_set(&copy->links, inode->uid, uid_map_get(&copy->links, inode->uid) + 1);
}

int copy_choose(struct volume_copy *copy, struct tape_error *error)
{
    struct walk walk;
    copy->source->tree.store.page_limit = copy->page_limit;
    add_to_set(&copy->inodes, ROOT_UID);
    for (walk_start(&walk, &copy->source->tree, ROOT_UID); walk_next(&walk);) {
        if (walk.leaving)
            continue;
        if (copy->keep && !copy->keep(copy->keep_context, &walk))
            walk_skip(&walk);
        else
            choose(copy, &walk.entry, &walk.inode);
    }
    return from_source(copy, walk_end(&walk, error));
}

bool copy_has_inode(const struct volume_copy *copy, uint64_t uid)
{
    return is_in_set(&copy->inodes, uid);
}

bool copy_has_name(const struct volume_copy *copy, const struct entry *entry)
{
    return is_in_set(&copy->names, entry->uid) && is_in_set(&copy->inodes, entry->inode);
}

void copy_free(struct volume_copy *copy)
{
    uid_map_free(&copy->inodes);
    uid_map_free(&copy->names);
    uid_map_free(&copy->links);
}

bool next_chosen_entry(struct volume_copy *copy, uint64_t directory, struct entry *entry)
{
    while (tree_next_entry(&copy->source->tree, directory, entry->name, entry)) {
        store_shed(&copy->source->tree.store);
        if (copy_has_name(copy, entry))
            return true;
    }
    return false;
}

/* Where unnamed data lies is true of the old tape alone. */
bool next_kept_xattr(struct tree *tree, uint64_t uid, struct xattr *xattr)
{
    while (tree_next_xattr(tree, uid, xattr))
        if (strcmp(xattr->name, UNNAMED_XATTR) != 0)
            return true;
    return false;
}

void digest_stretch(struct data_digest *digest, const struct stretch *stretch)
{
    if (stretch->offset != digest->end)
        digest->holes = mix64(mix64(digest->holes + digest->end) + stretch->offset);
    digest->crc = crc32_gzip_refl(digest->crc, stretch->bytes.at, stretch->bytes.left);
    digest->end = stretch->offset + stretch->bytes.left;
}

uint64_t digest_of_file(uint64_t uid, const struct data_digest *digest)
{
    return digest->end ? mix64(mix64(mix64(uid + digest->holes) + digest->end) + digest->crc) : 0;
}
