#include "fs/volume/dangling.h"

#include "fs/volume/indexes.h"
#include "tapecore/base/fail.h"
#include "tapecore/inspect.h"

static uint64_t end_block(const struct extent *extent, uint32_t block_size)
{
    uint64_t blocks = DIVIDE_UP(extent->byte_offset + extent->size, block_size);
    return extent->start.block + MIN(blocks, UINT64_MAX - extent->start.block);
}

/* Moves on from `extent`, which starts as zeros, to the file's next that names blocks of the volume. The parts of a
 * lost extent that is split count on from LOST_BLOCK. */
static bool next_extent(const struct layout *layout, struct tree *tree, uint64_t uid, struct extent *extent,
                        enum role *role)
{
    while (tree_next_extent(tree, uid, extent->file_offset + extent->size, extent)) {
        *role = layout_role(layout, extent->start);
        if (extent->start.partition == layout->letters[*role] && extent->start.block / LOST_BLOCK != 1)
            return true;
    }
    return false;
}

int extents_reach(const struct layout *layout, struct tree *tree, uint64_t reach[ROLES], struct tape_error *error)
{
    enum role role;
    reach[INDEX_PARTITION] = reach[DATA_PARTITION] = 0;
    for (uint64_t uid = 0; tree_next_file_with_extents(tree, &uid);)
        for (struct extent extent = {0}; next_extent(layout, tree, uid, &extent, &role);)
            reach[role] = MAX(reach[role], end_block(&extent, layout->block_size));
    return store_check(&tree->store, error);
}

static void cut_extent(struct tree *tree, uint64_t uid, const struct extent *extent, uint64_t end)
{
    struct inode inode;
    if (!tree_get_inode(tree, uid, &inode))
        return;
    uint64_t present = (end - MIN(end, extent->start.block)) * tree->block_size;
    uint64_t kept = present - MIN(present, extent->byte_offset);
    struct extent lost = {extent->file_offset + kept, extent->size - kept, {extent->start.partition, LOST_BLOCK}, 0};
    tree_put_extent(tree, &inode, lost);
    tree_put_inode(tree, &inode);
}

static void cut_off(const struct layout *layout, struct tree *tree, const uint64_t reach[ROLES],
                    const uint64_t ends[ROLES], struct dangling *dangling)
{
    if (reach[INDEX_PARTITION] > ends[INDEX_PARTITION])
        dangling->index_reach = MAX(dangling->index_reach, reach[INDEX_PARTITION]);
    else if (reach[DATA_PARTITION] <= ends[DATA_PARTITION])
        return;
    dangling->found = true;
    enum role role;
    for (uint64_t uid = 0; tree_next_file_with_extents(tree, &uid);)
        for (struct extent extent = {0}; next_extent(layout, tree, uid, &extent, &role);)
            if (end_block(&extent, layout->block_size) > ends[role])
                cut_extent(tree, uid, &extent, ends[role]);
}

int dangling_cut_off(const struct layout *layout, struct tree *tree, struct dangling *dangling,
                     struct tape_error *error)
{
    const uint64_t ends[ROLES] = {layout_end(layout, INDEX_PARTITION), layout_end(layout, DATA_PARTITION)};
    uint64_t reach[ROLES];
    TRY(store_load_all(&tree->store, error));
    TRY(extents_reach(layout, tree, reach, error));
    cut_off(layout, tree, reach, ends, dangling);
    return 0;
}

/* Lowers `*end` to the partition's first block that was recorded after the index, as by a raw write. An import records
 * one partition after the other, in one write pass each, so the pass of the partition's start counts as before. */
static int exclude_later_passes(const struct layout *layout, struct location index, enum role role, uint64_t *end,
                                struct tape_error *error)
{
    unsigned partition = layout->numbers[role];
    struct tape_partition_status status;
    struct tape_data_set of_index, probe;
    tape_partition_status(layout->drive, partition, &status);
    TRY(tape_data_set_of(layout->drive, (struct tape_position){layout->numbers[!role], index.block}, &of_index, error));
    TRY(tape_data_set(layout->drive, partition, 0, &probe, error));
    uint32_t last_pass = MAX(of_index.write_pass, probe.write_pass);
    for (uint64_t low = 1, high = status.data_sets; low < high;) {
        TRY(tape_data_set(layout->drive, partition, low + (high - low) / 2, &probe, error));
        if (probe.write_pass > last_pass) {
            high = low + (high - low) / 2;
            *end = MIN(*end, probe.first_object);
        } else {
            low += (high - low) / 2 + 1;
        }
    }
    return 0;
}

/* Data is written before the index that names it. So for a copy in the index partition it ends at its twin in the data
 * partition, and if that is gone, at the next index or at whatever was recorded later. */
static int find_data_end(const struct layout *layout, const struct index_header *header, uint64_t *block,
                         struct tape_error *error)
{
    struct index_scan scan = {.layout = layout, .role = DATA_PARTITION};
    int found;
    *block = layout_end(layout, DATA_PARTITION);
    while ((found = index_scan_next(&scan, error)) > 0 && scan.header.generation >= header->generation) {
        *block = scan.header.location.block - 1;
        if (scan.header.generation == header->generation && !scan.header.incremental)
            return 0;
    }
    TRY(found);
    return only_host_failure(exclude_later_passes(layout, header->location, DATA_PARTITION, block, error));
}

/* Files in the index partition lie in front of its index, whose blocks are used again. Overwriting that index records
 * the last of the files anew, so write passes tell something only where the partition has lost its end. */
static int find_placed_end(const struct layout *layout, struct location index, uint64_t *block,
                           struct tape_error *error)
{
    struct last_index last;
    TRY(index_find_last(layout, INDEX_PARTITION, &last, error));
    *block = last.at_end ? last.header.location.block - 1 : layout_end(layout, INDEX_PARTITION);
    return last.fault.code == ENODATA
               ? only_host_failure(exclude_later_passes(layout, index, INDEX_PARTITION, block, error))
               : 0;
}

int dangling_load_index(const struct layout *layout, struct location location, struct tree *tree,
                        struct dangling *dangling, struct tape_error *error)
{
    uint64_t reach[ROLES], ends[ROLES] = {location.block - 1, location.block - 1};
    bool is_in_data = location.partition == layout->letters[DATA_PARTITION];
    TRY(index_load(layout, location, tree, error));
    TRY(extents_reach(layout, tree, reach, error));
    if (is_in_data && reach[INDEX_PARTITION])
        TRY(find_placed_end(layout, location, &ends[INDEX_PARTITION], error));
    if (!is_in_data && reach[DATA_PARTITION])
        TRY(find_data_end(layout, &tree->header, &ends[DATA_PARTITION], error));
    cut_off(layout, tree, reach, ends, dangling);
    return 0;
}
