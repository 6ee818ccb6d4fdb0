#include "fs/volume/dead_space.h"

#include "fs/volume/state.h"
#include "tapecore/base/fail.h"
#include "tapecore/parity.h"

/* What any volume takes for its label and its first index, and what rounding may add. */
#define OVERHEAD_DATA_SETS 3

/* Consecutive blocks of the data partition, and the most tape that they need. */
struct run {
    uint64_t first, end, cost;
};

/* Data that does not compress grows by less than a part in a hundred. */
static uint64_t cost_of(uint64_t bytes, uint64_t records)
{
    bytes = MIN(bytes, TAPE_MAX_CAPACITY);
    return bytes + bytes / 128 + records * tape_record_cost(0);
}

static uint64_t used_positions(const struct volume *volume)
{
    return tape_used_positions(volume->layout.drive, volume->layout.numbers[DATA_PARTITION]);
}

static uint64_t all_but(const struct volume *volume, uint64_t live_bytes)
{
    uint64_t positions = used_positions(volume);
    uint64_t used = (positions - MIN(positions, OVERHEAD_DATA_SETS)) * volume->data_set_bytes;
    return used - MIN(used, live_bytes);
}

uint64_t dead_space_at_least(struct volume *volume)
{
    const struct tree *tree = &volume->tree;
    return all_but(volume, cost_of(tree->totals.bytes, tree->totals.files) + tree_xml_bound(tree));
}

/* How far along the partition a block starts, in data sets. The objects of a data set count as equally long. */
static int place_of(const struct volume *volume, uint64_t block, double *place, struct tape_error *error)
{
    struct tape_drive *drive = volume->layout.drive;
    unsigned number = volume->layout.numbers[DATA_PARTITION];
    struct tape_partition_status partition;
    struct tape_data_set here, next;
    tape_partition_status(drive, number, &partition);
    *place = (double)used_positions(volume);
    if (block >= partition.objects)
        return 0;
    TRY(tape_data_set_of(drive, (struct tape_position){number, block}, &here, error));
    next.position = partition.first_position + used_positions(volume);
    if (here.number + 1 < partition.data_sets)
        TRY(tape_data_set(drive, number, here.number + 1, &next, error));
    double share = (double)(block - here.first_object) / (double)MAX(here.objects, 1);
    *place =
        (double)(here.position - partition.first_position) + share * ((double)next.position - (double)here.position);
    return 0;
}

/* A run takes the tape that it spans, unless that is more than its bytes can need, and so has padding. */
static int add_run(const struct volume *volume, struct run run, double *live_bytes, struct tape_error *error)
{
    double from, to, unit = (double)volume->data_set_bytes, cost = (double)run.cost;
    if (run.first == run.end)
        return 0;
    TRY(place_of(volume, run.first, &from, error));
    TRY(place_of(volume, run.end, &to, error));
    *live_bytes += MIN(MAX(to - from, 0) * unit, cost < unit ? cost : cost + unit);
    return 0;
}

int dead_space_estimate(struct volume *volume, uint64_t *bytes, struct tape_error *error)
{
    const struct layout *layout = &volume->layout;
    struct tree *tree = &volume->tree;
    struct run run = {0};
    double live_bytes = 0;
    for (uint64_t uid = 0; tree_next_file_with_extents(tree, &uid); store_shed(&tree->store)) {
        for (struct extent extent = {0}; tree_next_extent(tree, uid, extent.file_offset + extent.size, &extent);) {
            uint64_t blocks = DIVIDE_UP(extent.byte_offset + extent.size, layout->block_size);
            /* The copy has the files of the index partition in the data partition as well. */
            if (layout_role(layout, extent.start) == INDEX_PARTITION) {
                live_bytes += (double)cost_of(extent.size, blocks);
                continue;
            }
            /* A block that extents share counts once. */
            if (extent.start.block != run.end && extent.start.block + 1 != run.end) {
                TRY(add_run(volume, run, &live_bytes, error));
                run = (struct run){.first = extent.start.block};
            }
            run.end = extent.start.block + blocks;
            run.cost += cost_of(extent.size, blocks);
        }
    }
    TRY(store_check(&tree->store, error));
    TRY(add_run(volume, run, &live_bytes, error));
    /* The copy's index takes what the last one does. Behind a journal, later data stands in for some of its bound. */
    run = (struct run){volume->record.last_full_block, layout_end(layout, DATA_PARTITION), tree_xml_bound(tree)};
    TRY(add_run(volume, run, &live_bytes, error));
    uint64_t estimate = all_but(volume, (uint64_t)MIN(live_bytes, (double)TAPE_MAX_CAPACITY));
    *bytes = MAX(estimate, dead_space_at_least(volume));
    return 0;
}
