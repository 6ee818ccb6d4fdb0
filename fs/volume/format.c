#include "fs/volume/state.h"
#include "index/names.h"
#include "index/timestamp.h"
#include "tapecore/base/fail.h"
#include "tapecore/status.h"

int volume_partition(struct tape_drive *drive, unsigned index_number, uint64_t least_index_bytes,
                     struct tape_error *error)
{
    struct tape_cartridge_status cartridge;
    tape_cartridge_status(drive, &cartridge);
    /* A real volume gives its index a thirtieth or so. A short tape gives more, so that it still takes many files. */
    uint64_t capacity = cartridge.positions * cartridge.data_set_bytes;
    uint64_t size =
        MAX(MAX(MIN(capacity / 3, 24 * MIB), MIN(capacity / 8, 1024 * MIB)), MAX(capacity / 32, least_index_bytes));
    size = index_number ? capacity - MIN(capacity, size) : size;
    return tape_partition(drive, &size, ROLES, error);
}

static int format(struct volume *volume, const struct volume_plan *plan, struct tape_error *error)
{
    struct tape_cartridge_status cartridge;
    tape_cartridge_status(volume->layout.drive, &cartridge);
    TRY(volume_partition(volume->layout.drive, 0, 0, error));
    volume_plant_tree(volume);
    struct index_header *header = &volume->tree.header;
    header_set_text(&header->name, plan->name);
    header->policy_is_fixed = plan->policy_is_fixed;
    if (plan->placement) {
        header->placement.size = plan->placement->size;
        buffer_set(&header->placement.patterns, plan->placement->patterns.data, plan->placement->patterns.size);
    }
    struct label label = {.creator = LTFS_CREATOR,
                          .formatted = timestamp_now(),
                          .compression = cartridge.compression != TAPE_UNCOMPRESSED};
    TRY(label_write(&volume->layout, DATA_PARTITION, label, error));
    volume->unindexed = true;
    return volume_finish(volume, error);
}

int volume_check_plan(const struct volume_plan *plan, struct tape_error *error)
{
    if (plan->name && (!name_is_legal(plan->name) || strchr(plan->name, '/')))
        return FAIL(error, EINVAL, "a volume's name is up to 255 characters of composed UTF-8, without a slash");
    if (plan->block_size && (plan->block_size < MIN_BLOCK_SIZE || plan->block_size > 8 * MIB))
        return FAIL(error, EINVAL, "the block size is 4K to 8M");
    return 0;
}

int volume_format(struct tape_drive *drive, const struct volume_plan *plan, struct tape_error *error)
{
    TRY(volume_check_plan(plan, error));
    struct volume *volume = volume_create_empty(drive, &(struct volume_options){0});
    volume->layout =
        (struct layout){drive, "", plan->block_size ? plan->block_size : DEFAULT_BLOCK_SIZE, {'a', 'b'}, {0, 1}};
    int status = format(volume, plan, error);
    volume_free(volume);
    return status;
}
