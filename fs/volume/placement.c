#include "fs/volume/placement.h"

#include "fs/volume/indexes.h"
#include "fs/volume/room.h"
#include "fs/volume/state.h"
#include "index/timestamp.h"
#include "index/walk.h"
#include "tapecore/base/fail.h"

/* More than any index partition has had in files. */
#define MAX_PADDING ((uint64_t)1 << 22)

/* The copy has the same extents as the original, so a journal applies to the XML of either partition. One that cannot
 * be read stays where it is. */
static int copy_extent(struct volume *volume, struct inode *inode, struct extent extent, uint8_t *block,
                       struct tape_error *error)
{
    const struct layout *layout = &volume->layout;
    unsigned partition = layout->numbers[INDEX_PARTITION];
    TRY(tape_locate(layout->drive, partition, TAPE_END, error));
    struct location start = {layout->letters[INDEX_PARTITION], tape_tell(layout->drive).object};
    for (uint64_t done = 0; done < extent.size; done += layout->block_size) {
        size_t size = MIN(extent.size - done, layout->block_size);
        if (layout_read_extent(&volume->layout, extent_from(extent, extent.file_offset + done, layout->block_size),
                               block, size, NULL, error)) {
            notify(&volume->options.notifier, "a file is not copied to the index partition: %s", error->message);
            return 0;
        }
        TRY(tape_locate(layout->drive, partition, TAPE_END, error));
        TRY(tape_write(layout->drive, block, size, error));
    }
    tree_put_extent(&volume->tree, inode, (struct extent){extent.file_offset, extent.size, start, 0});
    return 0;
}

static int copy_file(struct volume *volume, struct inode *inode, uint8_t *block, struct tape_error *error)
{
    struct extent extent;
    for (uint64_t offset = 0; tree_next_extent(&volume->tree, inode->uid, offset, &extent);
         offset = extent.file_offset + extent.size)
        if (extent.start.partition == volume->layout.letters[DATA_PARTITION])
            TRY(copy_extent(volume, inode, extent, block, error));
    tree_put_inode(&volume->tree, inode);
    return 0;
}

int placement_copy_files(struct volume *volume, uint64_t room, struct tape_error *error)
{
    if (!volume->placeable.count)
        return 0;
    uint8_t *block = xmalloc(volume->layout.block_size);
    struct walk walk;
    int status = 0;
    /* Half the room stays free, for the index to grow in. */
    room -= MIN(room, volume_capacity(volume, INDEX_PARTITION) / 2);
    for (walk_start(&walk, &volume->tree, ROOT_UID); !status && walk_next(&walk);) {
        uint64_t cost = tape_record_cost(walk.inode.stored_bytes) + walk.inode.xml_bound;
        if (cost > room || !uid_map_get(&volume->placeable, walk.inode.uid) ||
            !placement_takes(&volume->tree.header.placement, walk.entry.name, walk.inode.size))
            continue;
        room -= cost;
        status = copy_file(volume, &walk.inode, block, error);
    }
    int damage = walk_end(&walk, error);
    free(block);
    uid_map_free(&volume->placeable);
    TRY(status ? status : damage);
    return tape_locate(volume->layout.drive, volume->layout.numbers[INDEX_PARTITION], TAPE_END, error);
}

static int raise_to_reach(const struct layout *layout, struct tree *tree, uint64_t *end, struct tape_error *error)
{
    uint64_t reach[ROLES];
    TRY(extents_reach(layout, tree, reach, error));
    *end = MAX(*end, reach[INDEX_PARTITION]);
    return 0;
}

/* The block after the last that is, or was, a file's. Without the partition's own index only the generations tell. */
static int find_kept_end(struct volume *volume, uint64_t *end, struct tape_error *error)
{
    const struct layout *layout = &volume->layout;
    uint64_t slot = volume->record.index_slot;
    *end = MAX(volume->dangling.index_reach, slot == TAPE_END ? 0 : slot);
    if (slot != TAPE_END)
        return 0;
    for (size_t i = 0; i < volume->unnamed_count; i++)
        if (volume->unnamed[i].role == INDEX_PARTITION)
            *end = MAX(*end, volume->unnamed[i].end);
    struct index_scan scan = {.layout = layout, .role = DATA_PARTITION};
    for (int status; (status = index_scan_next(&scan, error));) {
        struct tree tree;
        TRY(status);
        status = index_load(layout, scan.header.location, &tree, error);
        status = status ? status : raise_to_reach(layout, &tree, end, error);
        tree_free(&tree);
        TRY(only_host_failure(status));
    }
    return raise_to_reach(layout, &volume->tree, end, error);
}

static int erase_index(struct volume *volume, struct tape_error *error)
{
    const struct layout *layout = &volume->layout;
    uint64_t slot = volume->record.index_slot;
    struct label label;
    if (slot < LABEL_BLOCKS || slot == TAPE_END)
        return FAIL(error, ENODATA, "the index partition does not end with an index");
    TRY(label_read(layout->drive, layout->numbers[INDEX_PARTITION], &label, error));
    TRY(tape_locate(layout->drive, layout->numbers[INDEX_PARTITION], slot, error));
    return tape_erase(layout->drive, error);
}

static int start_anew(struct volume *volume, struct tape_error *error)
{
    const struct layout *layout = &volume->layout;
    struct label label;
    int status = label_read(layout->drive, layout->numbers[DATA_PARTITION], &label, error);
    TRY(only_host_failure(status));
    if (status)
        label = (struct label){.creator = LTFS_CREATOR, .formatted = timestamp_now(), .compression = true};
    volume->behind_opening[INDEX_PARTITION] = 0;
    return label_write(layout, INDEX_PARTITION, label, error);
}

/* Filemarks take the numbers of blocks that are gone, so that an earlier generation finds no data there. */
static int pad_to(const struct layout *layout, uint64_t end, struct tape_error *error)
{
    struct tape_position position = tape_tell(layout->drive);
    uint64_t count = end - MIN(end, position.object);
    if (count > MAX_PADDING || 2 * count * tape_record_cost(0) > tape_room(layout->drive, position.partition, 0))
        return 0;
    while (count--)
        TRY(tape_write_filemark(layout->drive, error));
    return 0;
}

/* A damaged partition starts anew if it has only a label in front of its index. One that may have files keeps them and
 * is appended to. */
int placement_make_way(struct volume *volume, struct tape_error *error)
{
    const struct layout *layout = &volume->layout;
    uint64_t kept_end;
    TRY(find_kept_end(volume, &kept_end, error));
    int status = volume->first_new_uid ? 0 : erase_index(volume, error);
    TRY(only_host_failure(status));
    bool may_have_files =
        kept_end > LABEL_BLOCKS || (volume->record.index_slot == TAPE_END && volume->tree.header.placement.size);
    if (status && (!may_have_files || layout_end(layout, INDEX_PARTITION) < LABEL_BLOCKS))
        TRY(start_anew(volume, error));
    TRY(tape_locate(layout->drive, layout->numbers[INDEX_PARTITION], TAPE_END, error));
    return pad_to(layout, kept_end, error);
}
