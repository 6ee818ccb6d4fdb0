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
            TRY(unnamed_take_file(&volume->layout, &rest, &file, error));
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

/* For the newest index that loads, which then is the volume's tree. */
struct search {
    struct volume *volume;
    uint64_t generation; /* 0 until one is found */
    int status;
    struct tape_error *error;
};

static bool try_index(void *context, const struct index_header *header)
{
    struct search *search = context;
    struct volume *volume = search->volume;
    struct dangling dangling = {0};
    struct tree tree;
    if (header->generation <= search->generation)
        return false;
    int status = dangling_load_index(&volume->layout, header->location, &tree, &dangling, search->error);
    if (status) {
        tree_free(&tree);
        search->status = only_host_failure(status);
        return !search->status;
    }
    tree_free(&volume->tree);
    volume->tree = tree;
    volume->dangling = dangling;
    search->generation = tree.header.generation;
    if (header->location.partition == volume->layout.letters[DATA_PARTITION])
        volume->record.last_full_block = header->incremental ? tree.header.previous.block : header->location.block;
    return false;
}

static int take_newest_left(struct volume *volume, uint64_t *generation, struct tape_error *error)
{
    struct search search = {.volume = volume, .error = error};
    TRY(indexes_visit(&volume->layout, DATA_PARTITION, try_index, &search, error));
    TRY(search.status);
    TRY(indexes_visit(&volume->layout, INDEX_PARTITION, try_index, &search, error));
    TRY(search.status);
    *generation = search.generation;
    if (search.generation)
        memcpy(volume->layout.uuid, volume->tree.header.uuid, sizeof volume->layout.uuid);
    else
        volume_plant_tree(volume);
    volume->tree.store.io = &volume->pages;
    return 0;
}

int lost_found_replace_index(struct volume *volume, struct tape_error *error)
{
    uint64_t base, count;
    volume->record = (struct commit_record){.index_slot = TAPE_END, .index_is_behind = true, .data_is_behind = true};
    volume->unnamed_count = 0;
    TRY(take_newest_left(volume, &base, error));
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
