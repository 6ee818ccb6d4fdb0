#include "fs/volume/lost_found.h"

#include "fs/volume/indexes.h"
#include "fs/volume/state.h"
#include "fs/volume/unnamed.h"
#include "index/timestamp.h"
#include "tapecore/base/fail.h"
#include "tapecore/status.h"

#include <stdio.h>

static void add_to(struct tree *tree, uint64_t directory, struct entry *entry, struct inode *inode)
{
    struct entry rival;
    for (size_t length = strlen(entry->name);
         length < MAX_NAME_BYTES && tree_find_entry(tree, directory, entry->name, &rival); length++)
        memcpy(entry->name + length, "~", 2);
    entry->inode = entry->uid = inode->uid;
    entry->type = inode->mode & S_IFMT;
    inode->created = inode->changed = inode->modified = inode->accessed = inode->backed_up = timestamp_now();
    tree_put_inode(tree, inode);
    tree_add_entry(tree, directory, entry);
}

static uint64_t make_directory(struct tree *tree)
{
    struct entry entry;
    struct inode inode;
    if (tree_resolve(tree, "lost+found", &entry, &inode) && S_ISDIR(inode.mode))
        return inode.uid;
    if (tree_get_inode(tree, ROOT_UID, &inode)) {
        inode.links++;
        tree_put_inode(tree, &inode);
    }
    inode = (struct inode){.uid = tree_new_uid(tree), .mode = S_IFDIR | 0755, .links = 2, .parent = ROOT_UID};
    add_to(tree, ROOT_UID, &(struct entry){.name = "lost+found"}, &inode);
    return inode.uid;
}

static void add_file(struct tree *tree, uint64_t directory, enum role role, struct extent extent)
{
    struct entry entry;
    struct inode inode = {.uid = tree_new_uid(tree), .mode = S_IFREG | 0644, .links = 1, .size = extent.size};
    snprintf(entry.name, sizeof entry.name, "%s%08ju", role == INDEX_PARTITION ? "index-" : "",
             (uintmax_t)extent.start.block);
    tree_put_extent(tree, &inode, extent);
    add_to(tree, directory, &entry, &inode);
}

int lost_found_gather(struct volume *volume, uint64_t *count, struct tape_error *error)
{
    uint64_t directory = 0;
    *count = 0;
    for (size_t i = 0; i < volume->unnamed_count; i++) {
        for (struct block_range rest = volume->unnamed[i]; rest.first < rest.end;) {
            struct extent file;
            TRY(unnamed_take_file(&volume->layout, &rest, false, &file, error));
            if (!file.size)
                continue;
            if (!(*count)++)
                directory = make_directory(&volume->tree);
            add_file(&volume->tree, directory, rest.role, file);
        }
    }
    volume->unindexed |= volume->unnamed_count > 0;
    volume->unnamed_count = 0;
    return unnamed_save(volume, error);
}

/* Makes the partition's newest index that loads the volume's tree, if it is later than `*generation`. */
static int take_newest_left(struct volume *volume, enum role role, uint64_t *generation, struct tape_error *error)
{
    struct index_scan scan = {.layout = &volume->layout, .role = role};
    int status;
    while ((status = index_scan_next(&scan, error)) > 0 && scan.header.generation > *generation) {
        struct dangling dangling = {0};
        struct tree tree;
        status = dangling_load_index(&volume->layout, scan.header.location, &tree, &dangling, error);
        tree_free(status ? &tree : &volume->tree);
        TRY(only_host_failure(status));
        if (status)
            continue;
        volume->tree = tree;
        volume->tree.store.io = &volume->pages;
        volume->dangling = dangling;
        *generation = tree.header.generation;
        memcpy(volume->layout.uuid, tree.header.uuid, sizeof volume->layout.uuid);
        if (role == DATA_PARTITION)
            volume->record.last_full_block =
                (scan.header.incremental ? tree.header.previous : scan.header.location).block;
        break;
    }
    return MIN(status, 0);
}

int lost_found_replace_index(struct volume *volume, struct tape_error *error)
{
    uint64_t base = 0, count;
    volume->record = (struct commit_record){.index_slot = TAPE_END, .index_is_behind = true, .data_is_behind = true};
    volume->unnamed_count = 0;
    TRY(take_newest_left(volume, DATA_PARTITION, &base, error));
    TRY(take_newest_left(volume, INDEX_PARTITION, &base, error));
    if (!base)
        volume_plant_tree(volume);
    TRY(unnamed_load(volume, error));
    TRY(unnamed_find(volume, DATA_PARTITION, volume->record.last_full_block, error));
    TRY(unnamed_find(volume, INDEX_PARTITION, 0, error));
    TRY(lost_found_gather(volume, &count, error));
    if (base)
        notify(&volume->options.notifier,
               "the newest index is lost; taking generation %ju, and the data behind it as %ju numbered files in "
               "lost+found",
               (uintmax_t)base, (uintmax_t)count);
    else
        notify(&volume->options.notifier, "every index is lost; taking the data as %ju numbered files in lost+found",
               (uintmax_t)count);

    /* No lost generation's number comes again: each took two filemarks. */
    struct tape_partition_status data;
    tape_partition_status(volume->layout.drive, volume->layout.numbers[DATA_PARTITION], &data);
    volume->record.generation = volume->tree.header.generation = MAX(base + 1, data.filemarks / 2);
    volume->source = FROM_TAPE;
    volume->is_salvaged = volume->compact_is_stale = true;
    return 0;
}
