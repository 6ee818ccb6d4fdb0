/* Names. Each operation checks everything, and loads the pages that it needs, before it changes anything. */
#include "fs/volume/acl.h"
#include "fs/volume/files.h"
#include "fs/volume/hashing.h"
#include "fs/volume/pending.h"
#include "fs/volume/room.h"
#include "fs/volume/state.h"
#include "index/names.h"
#include "index/timestamp.h"
#include "index/walk.h"
#include "index/xml_bounds.h"
#include "tapecore/base/fail.h"

#include <limits.h>
#include <stdio.h>

#define MAX_LINKS 65000

static int refuse(int code, struct tape_error *error)
{
    return FAIL(error, code, "%s", strerror(code));
}

static int find(struct volume *volume, uint64_t directory, const char *name, struct entry *entry, struct inode *inode,
                struct tape_error *error)
{
    *inode = (struct inode){0};
    if (!tree_find_entry(&volume->tree, directory, name, entry))
        return volume_missing(volume, strlen(name) > NAME_MAX ? ENAMETOOLONG : ENOENT, error);
    if (tree_get_inode(&volume->tree, entry->inode, inode) && (!S_ISDIR(inode->mode) || inode->parent == directory))
        return 0;
    TRY(store_check(&volume->tree.store, error));
    return FAIL(error, EIO, "the index has a name without its file; try 'reelfs check'");
}

int volume_lookup(struct volume *volume, uint64_t directory, const char *name, struct inode *inode,
                  struct tape_error *error)
{
    struct entry entry;
    return find(volume, directory, name, &entry, inode, error);
}

int volume_next_entry(struct volume *volume, uint64_t directory, struct entry *entry, struct tape_error *error)
{
    return tree_next_entry(&volume->tree, directory, entry->name, entry) ? 0 : volume_missing(volume, ENOENT, error);
}

static int check_name(struct volume *volume, uint64_t directory, const char *name, struct inode *parent,
                      struct tape_error *error)
{
    TRY(volume_get_inode(volume, directory, parent, error));
    if (!S_ISDIR(parent->mode) || !parent->links)
        return refuse(parent->links ? ENOTDIR : ENOENT, error);
    if (strlen(name) > NAME_MAX)
        return refuse(ENAMETOOLONG, error);
    return name_is_usable(cursor_over(name, strlen(name))) ? 0 : refuse(EINVAL, error);
}

static int check_free_name(struct volume *volume, uint64_t directory, const char *name, struct inode *parent,
                           struct entry *entry, struct tape_error *error)
{
    TRY(check_name(volume, directory, name, parent, error));
    if (tree_find_entry(&volume->tree, directory, name, entry))
        return refuse(EEXIST, error);
    if (volume->tree.totals.files + volume->tree.totals.directories >= MAX_ENTRIES)
        return FAIL(error, ENOSPC, "the volume has its limit of %ju files and directories", (uintmax_t)MAX_ENTRIES);
    if (volume->tree.header.highest_uid >= MAX_XML_UID)
        return FAIL(error, ENOSPC, "the volume has used its last file UID");
    copy_text(entry->name, sizeof entry->name, name);
    return 0;
}

/* How many directories lie above this one's entries; or EINVAL if `forbidden` is one of them. */
static int depth_of(struct volume *volume, uint64_t directory, uint64_t forbidden, size_t *depth,
                    struct tape_error *error)
{
    struct inode inode;
    for (*depth = 1; directory != ROOT_UID && *depth <= MAX_DEPTH; ++*depth, directory = inode.parent) {
        if (directory == forbidden)
            return refuse(EINVAL, error);
        TRY(volume_get_inode(volume, directory, &inode, error));
    }
    return 0;
}

static int check_depth(size_t depth, struct tape_error *error)
{
    return depth <= MAX_DEPTH ? 0 : FAIL(error, ENAMETOOLONG, "directories nest at most %zu deep", MAX_DEPTH);
}

static void touch_directory(struct volume *volume, uint64_t directory, int more_links, struct timespec now)
{
    struct inode inode;
    if (!tree_get_inode(&volume->tree, directory, &inode))
        return;
    inode.links += (uint32_t)more_links;
    inode.modified = inode.changed = now;
    tree_put_inode(&volume->tree, &inode);
}

static void add_name(struct volume *volume, uint64_t directory, const struct entry *entry, struct inode *inode,
                     struct timespec now)
{
    inode->changed = now;
    inode->parent = S_ISDIR(inode->mode) ? directory : 0;
    tree_put_inode(&volume->tree, inode);
    tree_add_entry(&volume->tree, directory, entry);
    touch_directory(volume, directory, S_ISDIR(inode->mode), now);
}

static void remove_name(struct volume *volume, uint64_t directory, const struct entry *entry, struct timespec now)
{
    tree_remove_entry(&volume->tree, directory, entry);
    touch_directory(volume, directory, -S_ISDIR(entry->type), now);
}

static void drop_link(struct volume *volume, struct inode *inode, struct timespec now)
{
    inode->links = S_ISDIR(inode->mode) ? 0 : inode->links - 1;
    inode->changed = now;
    tree_put_inode(&volume->tree, inode);
    if (!inode->links && uid_map_get(&volume->holds, inode->uid))
        tree_add_orphan(&volume->tree, inode->uid);
    else if (!inode->links)
        volume_release(volume, inode->uid, 0);
}

int volume_create(struct volume *volume, uint64_t directory, const char *name, const struct new_file *file,
                  struct inode *inode, struct tape_error *error)
{
    struct inode parent;
    struct entry entry = {0};
    size_t depth = 0;
    TRY(check_free_name(volume, directory, name, &parent, &entry, error));
    if (file->target && strlen(file->target) > MAX_TARGET_BYTES)
        return refuse(ENAMETOOLONG, error);
    if (S_ISDIR(file->mode))
        TRY(depth_of(volume, directory, 0, &depth, error));
    TRY(check_depth(depth, error));
    if (parent.xml_bound)
        TRY(tree_load_inode(&volume->tree, directory, error));
    TRY(tree_load_inode(&volume->tree, volume->tree.header.highest_uid + 1, error));
    TRY(volume_begin_change(
        volume, entry_xml_bound(&entry) + (file->target ? target_xml_bound(file->target) : 2 * parent.xml_bound),
        error));

    struct timespec now = timestamp_now();
    bool inherits_group = parent.mode & S_ISGID;
    *inode = (struct inode){.uid = tree_new_uid(&volume->tree),
                            .mode = file->mode | (inherits_group && S_ISDIR(file->mode) ? S_ISGID : 0),
                            .owner = file->owner,
                            .group = inherits_group ? parent.group : file->group,
                            .links = S_ISDIR(file->mode) ? 2 : 1,
                            .device = S_ISCHR(file->mode) || S_ISBLK(file->mode) ? file->device : 0,
                            .created = now,
                            .modified = now,
                            .accessed = now,
                            .backed_up = now,
                            .posix = true};
    if (file->target)
        tree_set_target(&volume->tree, inode, file->target);
    else if (!parent.xml_bound || !acl_inherit(&volume->tree, directory, inode))
        inode->mode &= ~file->umask;
    if (S_ISREG(inode->mode))
        hashing_note_change(volume, inode, false, 0, cursor_over("", 0));
    entry.inode = entry.uid = inode->uid;
    entry.type = inode->mode & S_IFMT;
    add_name(volume, directory, &entry, inode, now);
    return store_check(&volume->tree.store, error);
}

int volume_link(struct volume *volume, uint64_t directory, const char *name, uint64_t uid, struct inode *inode,
                struct tape_error *error)
{
    struct inode parent;
    struct entry entry = {0};
    TRY(check_free_name(volume, directory, name, &parent, &entry, error));
    /* Room for pending data was kept under the names that the file had then. */
    TRY(pending_flush(volume, uid, error));
    TRY(volume_get_inode(volume, uid, inode, error));
    if (S_ISDIR(inode->mode) || !inode->links || inode->links >= MAX_LINKS)
        return refuse(S_ISDIR(inode->mode) ? EPERM : inode->links ? EMLINK : ENOENT, error);
    entry.inode = uid;
    entry.type = inode->mode & S_IFMT;
    TRY(volume_begin_change(volume, entry_xml_bound(&entry) + inode->xml_bound, error));
    entry.uid = tree_new_uid(&volume->tree);
    inode->links++;
    add_name(volume, directory, &entry, inode, timestamp_now());
    return store_check(&volume->tree.store, error);
}

static int check_removable(struct volume *volume, const struct entry *entry, bool as_directory,
                           struct tape_error *error)
{
    struct entry inside;
    if (as_directory != S_ISDIR(entry->type))
        return refuse(as_directory ? ENOTDIR : EISDIR, error);
    if (as_directory && tree_next_entry(&volume->tree, entry->inode, "", &inside))
        return refuse(ENOTEMPTY, error);
    TRY(volume_check_new(volume, entry->uid, error));
    return tree_load_for_removal(&volume->tree, entry->inode, error);
}

int volume_remove(struct volume *volume, uint64_t directory, const char *name, bool is_directory,
                  struct tape_error *error)
{
    struct entry entry;
    struct inode inode;
    TRY(volume_get_inode(volume, directory, &inode, error));
    TRY(find(volume, directory, name, &entry, &inode, error));
    TRY(check_removable(volume, &entry, is_directory, error));
    TRY(volume_begin_removal(volume, error));
    struct timespec now = timestamp_now();
    remove_name(volume, directory, &entry, now);
    drop_link(volume, &inode, now);
    return store_check(&volume->tree.store, error);
}

/* One end of a rename. */
struct end {
    uint64_t directory;
    struct entry entry;
    struct inode inode;
};

static int check_move(struct volume *volume, const struct end *from, uint64_t to, struct tape_error *error)
{
    size_t old_depth, new_depth, height = 0;
    TRY(volume_check_new(volume, from->entry.uid, error));
    if (!S_ISDIR(from->inode.mode) || from->directory == to)
        return 0;
    TRY(depth_of(volume, to, from->inode.uid, &new_depth, error));
    TRY(depth_of(volume, from->directory, 0, &old_depth, error));
    if (new_depth <= old_depth || from->inode.links <= 2 || new_depth + volume->tree.totals.directories <= MAX_DEPTH)
        return check_depth(new_depth, error);
    struct walk walk;
    for (walk_start(&walk, &volume->tree, from->inode.uid); walk_next(&walk);) {
        height = S_ISDIR(walk.inode.mode) ? MAX(height, walk.depth) : height;
        if (walk.inode.links <= 2)
            walk_skip(&walk);
    }
    TRY(walk_end(&walk, error));
    return check_depth(new_depth + height, error);
}

static void arrive(struct volume *volume, struct end moved, uint64_t directory, const char *name, struct timespec now)
{
    copy_text(moved.entry.name, sizeof moved.entry.name, name);
    if (tree_get_inode(&volume->tree, moved.entry.inode, &moved.inode))
        add_name(volume, directory, &moved.entry, &moved.inode, now);
}

static uint64_t renaming_xml_bound(const struct entry *entry, const char *new_name)
{
    struct entry renamed = *entry;
    copy_text(renamed.name, sizeof renamed.name, new_name);
    uint64_t before = entry_xml_bound(entry), after = entry_xml_bound(&renamed);
    return after - MIN(after, before);
}

int volume_rename(struct volume *volume, uint64_t directory, const char *name, uint64_t new_directory,
                  const char *new_name, unsigned flags, struct tape_error *error)
{
    struct end from = {.directory = directory}, to = {.directory = new_directory};
    bool exchange = flags == RENAME_EXCHANGE;
    if (flags && !exchange && flags != RENAME_NOREPLACE)
        return refuse(EINVAL, error);
    TRY(volume_get_inode(volume, directory, &from.inode, error));
    TRY(find(volume, directory, name, &from.entry, &from.inode, error));
    TRY(check_name(volume, new_directory, new_name, &to.inode, error));
    int absent = find(volume, new_directory, new_name, &to.entry, &to.inode, error);
    if (absent && (absent != -ENOENT || exchange))
        return absent;
    if (!absent && flags == RENAME_NOREPLACE)
        return refuse(EEXIST, error);
    if (!absent && to.inode.uid == from.inode.uid)
        return 0;
    TRY(check_move(volume, &from, new_directory, error));
    if (!absent)
        TRY(exchange ? check_move(volume, &to, directory, error)
                     : check_removable(volume, &to.entry, S_ISDIR(from.inode.mode), error));
    TRY(volume_begin_change(volume, exchange ? 0 : renaming_xml_bound(&from.entry, new_name), error));

    struct timespec now = timestamp_now();
    remove_name(volume, directory, &from.entry, now);
    if (!absent)
        remove_name(volume, new_directory, &to.entry, now);
    if (exchange)
        arrive(volume, to, directory, name, now);
    else if (!absent)
        drop_link(volume, &to.inode, now);
    arrive(volume, from, new_directory, new_name, now);
    return store_check(&volume->tree.store, error);
}
