#include "index/incremental.h"

#include "index/keys.h"
#include "index/names.h"
#include "index/statement.h"
#include "index/walk.h"
#include "tapecore/base/fail.h"

#include <stdio.h>

static void change_links(struct tree *tree, uint64_t uid, int change)
{
    struct inode inode;
    if (!tree_get_inode(tree, uid, &inode))
        return;
    inode.links += (uint32_t)change;
    if (inode.links)
        tree_put_inode(tree, &inode);
    else
        tree_remove_inode(tree, uid);
}

static void remove_name(struct tree *tree, uint64_t directory, const struct entry *entry)
{
    tree_remove_entry(tree, directory, entry);
    if (S_ISDIR(entry->type))
        tree_remove_inode(tree, entry->inode);
    change_links(tree, S_ISDIR(entry->type) ? directory : entry->inode, -1);
}

static int remove_subtree(struct tree *tree, uint64_t directory, const struct entry *entry, struct tape_error *error)
{
    struct walk walk;
    walk_start(&walk, tree, entry->inode);
    while (walk_next(&walk))
        if (walk.leaving || !S_ISDIR(walk.inode.mode))
            remove_name(tree, walk.directory, &walk.entry);
    remove_name(tree, directory, entry);
    return walk_end(&walk, error);
}

/* Without what the builder added to tell a repeat from the first. */
static struct entry plain_entry(const struct walk *walk)
{
    struct entry entry = walk->entry;
    struct cursor name;
    if (walk->inode.stated & STATED_AGAIN && tree_get_xattr(walk->tree, walk->inode.uid, STATED_NAME, &name)) {
        memcpy(entry.name, name.at, name.left);
        entry.name[name.left] = 0;
    }
    return entry;
}

/* Other software knows an entry whose real name is illegal only by its alias. `tree->aliases` leads from the stem of
 * an alias back to the name. A directory is entered there once, when it is first asked about, and is marked by an item
 * of the kind ITEM_INODE; names that come later are entered as they come. Names that have gone stay, and are not found
 * in the tree. */
static void note_alias(struct tree *tree, uint64_t directory, const struct entry *entry)
{
    if (name_is_legal(entry->name))
        return;
    struct buffer stem = {0};
    struct key key;
    put_alias_stem(&stem, entry->name, entry->uid);
    store_put(&tree->aliases, make_key(&key, directory, ITEM_ENTRY, stem.data, stem.size),
              cursor_over(entry->name, strlen(entry->name) + 1));
    buffer_free(&stem);
}

static void note_aliases_once(struct tree *tree, uint64_t directory)
{
    struct key key;
    struct cursor mark;
    if (store_get(&tree->aliases, make_key(&key, directory, ITEM_INODE, NULL, 0), &mark))
        return;
    store_put(&tree->aliases, cursor_over(key.bytes, key.size), cursor_over("", 0));
    struct entry entry;
    for (entry.name[0] = 0; tree_next_entry(tree, directory, entry.name, &entry);)
        note_alias(tree, directory, &entry);
}

/* An alias is a stem, which ends in a tilde and the file UID, and then any number of tildes. */
static bool find_by_alias(struct tree *tree, uint64_t directory, const char *alias, struct entry *found)
{
    size_t stem_size = strlen(alias);
    while (stem_size && alias[stem_size - 1] == '~')
        stem_size--;
    const char *tilde = memrchr(alias, '~', stem_size);
    uint64_t uid = tilde ? strtoull(tilde + 1, NULL, 10) : 0;
    if (!uid)
        return false;
    note_aliases_once(tree, directory);
    struct key key;
    struct cursor name;
    return store_get(&tree->aliases, make_key(&key, directory, ITEM_ENTRY, alias, stem_size), &name) &&
           tree_find_entry(tree, directory, (const char *)name.at, found) && found->uid == uid;
}

static bool find_stated(struct tree *tree, uint64_t directory, const struct walk *walk, struct entry *found)
{
    struct entry sought = plain_entry(walk);
    return tree_find_entry(tree, directory, sought.name, found) || find_by_alias(tree, directory, sought.name, found);
}

/* The reference implementation states a changed file in full, so what it leaves out is gone. */
static bool is_restated(const struct inode *change)
{
    const uint32_t all = STATED_UID | STATED_LENGTH | STATED_READ_ONLY | STATED_CREATED | STATED_CHANGED |
                         STATED_MODIFIED | STATED_ACCESSED;
    return (change->stated & all) == all;
}

static bool is_replaced(const struct entry *old, const struct entry *new, const struct inode *change)
{
    return change->stated & STATED_DELETED || S_ISDIR(old->type) != S_ISDIR(new->type) || is_restated(change) ||
           change->stated & STATED_TARGET || (change->stated & STATED_UID && old->uid != new->uid);
}

/* All removals come first, since a renamed file is removed in one place and keeps its UID in another. */
static int remove_old(struct tree *tree, struct tree *increment, uint64_t *directories, struct tape_error *error)
{
    struct walk walk;
    struct entry old;
    int status = 0;
    for (walk_start(&walk, increment, ROOT_UID); !status && walk_next(&walk);) {
        if (walk.leaving)
            continue;
        if (!find_stated(tree, directories[walk.depth - 1], &walk, &old)) {
            walk_skip(&walk);
        } else if (is_replaced(&old, &walk.entry, &walk.inode)) {
            status = remove_subtree(tree, directories[walk.depth - 1], &old, error);
            walk_skip(&walk);
        } else {
            directories[walk.depth] = old.inode;
        }
    }
    int damage = walk_end(&walk, error);
    return status ? status : damage;
}

static void replace_xattrs(struct tree *tree, struct inode *inode, struct tree *increment, uint64_t source)
{
    struct xattr xattr = {0};
    while (tree_next_xattr(tree, inode->uid, &xattr))
        tree_remove_xattr(tree, inode, xattr.name);
    for (xattr.name[0] = 0; tree_next_xattr(increment, source, &xattr);)
        tree_set_xattr(tree, inode, xattr.name, xattr.value);
}

static void update_facts(struct inode *inode, const struct inode *change)
{
    struct timespec *times[] = {&inode->created, &inode->changed, &inode->modified, &inode->accessed,
                                &inode->backed_up};
    const struct timespec given[] = {change->created, change->changed, change->modified, change->accessed,
                                     change->backed_up};
    for (unsigned i = 0; i < COUNT_OF(times); i++)
        if (change->stated & (unsigned)STATED_CREATED << i)
            *times[i] = given[i];
    if (change->stated & STATED_LENGTH && S_ISREG(inode->mode))
        inode->size = change->size;
    if (change->posix) {
        inode->mode = (inode->mode & S_IFMT) | (change->mode & 07777);
        inode->owner = change->owner;
        inode->group = change->group;
        inode->posix = true;
    } else if (change->stated & STATED_READ_ONLY && !(change->mode & 0222) != !(inode->mode & 0222)) {
        inode->mode = change->mode & 0222 ? inode->mode | 0200 : inode->mode & ~0222U;
    }
}

/* UID 0 stands for the index itself. */
static void replace_unknown(struct tree *tree, struct inode *inode, uint64_t uid, struct cursor xml, const char *name)
{
    struct cursor old = tree_get_unknown(tree, uid);
    if (xml.left && old.left && key_compare(old, xml) != 0)
        remarks_add(&tree->header.remarks, REMARK_REPEATED, "unknown elements", name);
    tree_set_unknown(tree, inode, uid, xml);
}

static void replace_extents(struct tree *tree, struct inode *inode, struct tree *increment, uint64_t source)
{
    struct extent extent;
    tree_punch(tree, inode, 0, MAX_FILE_SIZE);
    for (uint64_t offset = 0; tree_next_extent(increment, source, offset, &extent);
         offset = extent.file_offset + extent.size)
        tree_put_extent(tree, inode, extent);
}

static void update(struct tree *tree, struct inode *inode, struct tree *increment, const struct inode *change,
                   const char *name)
{
    update_facts(inode, change);
    if (change->stated & STATED_XATTRS)
        replace_xattrs(tree, inode, increment, change->uid);
    if (change->stated & STATED_EXTENTS && S_ISREG(inode->mode))
        replace_extents(tree, inode, increment, change->uid);
    tree_punch(tree, inode, inode->size, MAX_FILE_SIZE);
    if (change->stated & STATED_EXTENTS && inode->stored_bytes != change->stored_bytes)
        remarks_add(&tree->header.remarks, REMARK_EXTENT, "extent", name);
    if (S_ISLNK(change->mode)) {
        char target[MAX_TARGET_BYTES + 1];
        tree_get_target(increment, change->uid, target);
        tree_set_target(tree, inode, target);
    }
    replace_unknown(tree, inode, inode->uid, tree_get_unknown(increment, change->uid), name);
    tree_put_inode(tree, inode);
}

static void add_name(struct tree *tree, uint64_t directory, struct entry *entry, const struct inode *change,
                     struct inode *inode)
{
    bool has_uid = change->stated & STATED_UID, is_taken = has_uid && tree_get_inode(tree, entry->uid, inode);
    if (is_taken)
        remarks_add(&tree->header.remarks, REMARK_RENUMBERED, "fileuid", entry->name);
    if (!has_uid || is_taken)
        entry->uid = tree_new_uid(tree);
    entry->inode = entry->uid;
    bool is_directory = S_ISDIR(change->mode);
    *inode = (struct inode){.uid = entry->uid,
                            .mode = change->mode,
                            .links = is_directory ? 2 : 1,
                            .device = change->device,
                            .parent = is_directory ? directory : 0};
    tree_add_entry(tree, directory, entry);
    note_alias(tree, directory, entry);
    change_links(tree, directory, is_directory);
}

/* remove_old has taken away all that is replaced, so an entry of another type came earlier in this same increment. */
static bool is_other_type(const struct entry *old, const struct entry *new)
{
    return S_ISDIR(old->type) != S_ISDIR(new->type) || (S_ISLNK(new->type) && !S_ISLNK(old->type));
}

/* Gives the inode that the statement is about, which is made if need be. A second statement of another type keeps its
 * numbered name. */
static void find_or_add(struct tree *tree, uint64_t directory, const struct walk *walk, struct inode *inode)
{
    struct entry entry;
    if (!find_stated(tree, directory, walk, &entry)) {
        entry = plain_entry(walk);
    } else if (!is_other_type(&entry, &walk->entry) && tree_get_inode(tree, entry.inode, inode)) {
        return;
    } else {
        remarks_add(&tree->header.remarks, REMARK_RENAMED, "name", entry.name);
        entry = walk->entry;
        size_t stem = MIN(strlen(entry.name), MAX_NAME_BYTES - NUMBER_SUFFIX_BYTES);
        for (struct entry rival; tree_find_entry(tree, directory, entry.name, &rival);)
            snprintf(entry.name + stem, sizeof entry.name - stem, "~%ju", (uintmax_t)tree_new_uid(tree));
    }
    add_name(tree, directory, &entry, &walk->inode, inode);
}

static int add_new(struct tree *tree, struct tree *increment, uint64_t *directories, struct tape_error *error)
{
    struct walk walk;
    struct inode inode;
    for (walk_start(&walk, increment, ROOT_UID); walk_next(&walk);) {
        if (walk.leaving || walk.inode.stated & STATED_DELETED) {
            walk_skip(&walk);
            continue;
        }
        find_or_add(tree, directories[walk.depth - 1], &walk, &inode);
        update(tree, &inode, increment, &walk.inode, walk.entry.name);
        directories[walk.depth] = inode.uid;
    }
    if (tree_get_inode(tree, ROOT_UID, &inode) && tree_get_inode(increment, ROOT_UID, &walk.inode)) {
        replace_unknown(tree, &inode, 0, tree_get_unknown(increment, 0), "");
        update(tree, &inode, increment, &walk.inode, "");
    }
    return walk_end(&walk, error);
}

int index_apply_increment(struct tree *tree, struct tree *increment, struct tape_error *error)
{
    struct index_header *header = &tree->header;
    const struct index_header *next = &increment->header;
    if (!next->incremental || header->incremental)
        return FAIL(error, EBADMSG, "an incremental index is applied to a full one");
    if (strcmp(header->uuid, next->uuid) != 0 || next->generation < header->generation)
        return FAIL(error, EBADMSG, "the incremental index is of another volume, or older than the index before it");
    header->highest_uid = MAX(header->highest_uid, next->highest_uid);
    header->generation = next->generation;
    header->updated = next->updated;
    header->location = next->location;
    header->previous = next->previous;
    header->lock_state = next->lock_state;
    header_set_text(&header->creator, next->creator);
    header_set_text(&header->comment, next->comment);
    header_set_text(&header->name, next->name ? next->name : header->name);
    if (next->placement.size) {
        header->placement.size = next->placement.size;
        buffer_set(&header->placement.patterns, next->placement.patterns.data, next->placement.patterns.size);
    }
    remarks_merge(&header->remarks, &next->remarks);

    uint64_t *directories = xcalloc(MAX_DEPTH + 2, sizeof *directories);
    directories[0] = ROOT_UID;
    int status = remove_old(tree, increment, directories, error);
    if (!status)
        status = add_new(tree, increment, directories, error);
    free(directories);
    if (!status && tree->totals.files + tree->totals.directories > MAX_ENTRIES)
        return FAIL(error, EBADMSG, "it makes more than the limit of %ju files and directories",
                    (uintmax_t)MAX_ENTRIES);
    return status;
}
