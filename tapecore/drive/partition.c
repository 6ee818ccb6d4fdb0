/* Dividing the tape. */
#include "tapecore/drive/commit.h"
#include "tapecore/stream/keys.h"

/* `last_bytes` of 0 is all that is left. */
static int divide(struct tape_drive *drive, const uint64_t *sizes, unsigned count, uint64_t last_bytes,
                  struct memory *divided, struct tape_error *error)
{
    if (!count || count > TAPE_MAX_PARTITIONS)
        return FAIL(error, EINVAL, "a cartridge has 1 to %d partitions, not %u", TAPE_MAX_PARTITIONS, count);
    if (!memory_set_partitions(divided, count))
        return FAIL(error, EINVAL, "the cells of %u partitions do not fit in %zu bytes of cartridge memory", count,
                    divided->size);
    uint64_t left = drive->geometry.positions;
    for (unsigned i = 0; i < count; i++) {
        uint64_t bytes = i + 1 < count ? MAX(sizes[i], 1) : last_bytes;
        uint64_t positions = bytes ? MAX(bytes / drive->code.shape.stream_bytes, 1) : left;
        if (!positions || positions > left) {
            memory_free(divided);
            return FAIL(error, EINVAL, "%u partitions of these sizes do not fit on the tape", count);
        }
        divided->partitions[i].positions = positions;
        left -= positions;
    }
    return 0;
}

static int check_divisible(const struct tape_drive *drive, struct tape_error *error)
{
    TRY(drive_check_changeable(drive, error));
    TRY(keys_check(drive->stream, TAPE_ENCRYPT, error));
    return drive->memory.identity.write_once && drive->image.space.runs
               ? FAIL(error, EPERM, "a write-once cartridge cannot be formatted again")
               : 0;
}

static void carry_history_over(const struct memory *old, struct memory *divided)
{
    divided->history = old->history;
    divided->history.retired = memory_totals(old);
    memory_keep_history(divided);
    for (size_t i = 0; i < old->cell_count; i++)
        if (cell_outlives_partitions(&old->cells[i]) && old->cells[i].partition < divided->partition_count)
            memory_put(divided, &old->cells[i]);
}

static int partition(struct tape_drive *drive, const uint64_t *sizes, unsigned count, uint64_t last_bytes,
                     struct tape_error *error)
{
    TRY(check_divisible(drive, error));
    struct memory divided = {.size = drive->memory.size,
                             .identity = drive->memory.identity,
                             .locked = drive->memory.locked,
                             .initialisations = drive->memory.initialisations + 1,
                             .loads = drive->memory.loads};
    TRY(divide(drive, sizes, count, last_bytes, &divided, error));
    carry_history_over(&drive->memory, &divided);
    drive->system_log_is_due = drive->memory.partition_count > 0;
    stream_reset(drive->stream);
    drive->uncommitted = (struct tally){0};
    memory_free(&drive->memory);
    drive->memory = divided;
    drive->image.has_encrypted = drive->image.binding.bound;
    drive->memory.partitions[0].flags = TAPE_OPENED;
    for (unsigned i = 0; i < TAPE_MAX_PARTITIONS; i++)
        space_cut(&drive->image.space, i, 0);
    TRY(recording_load(drive->recording, true, error));
    return commit_system_area(drive, true, error);
}

int tape_command_partition(struct tape_drive *drive, const uint64_t *sizes, unsigned count, struct tape_result *result,
                           struct tape_error *error)
{
    *result = (struct tape_result){0};
    return drive_conclude(drive, partition(drive, sizes, count, count ? sizes[count - 1] : 0, error), result, error);
}

int tape_partition(struct tape_drive *drive, const uint64_t *sizes, unsigned count, struct tape_error *error)
{
    return drive_return(drive, partition(drive, sizes, count, 0, error), error);
}

/* What the host had summed up no longer describes the tape. The EOD that carries the system log also voids whatever an
 * earlier partition of the last one's number held. */
static int commit_division(struct tape_drive *drive, struct tape_error *error)
{
    memory_drop(&drive->memory, TAPE_CELL_BOOKMARK);
    memory_drop(&drive->memory, TAPE_CELL_INDEX);
    stream_reset(drive->stream);
    drive->system_log_is_due = true;
    if (recording_load(drive->recording, true, error) || commit_system_area(drive, false, error))
        return recording_fail(drive->recording, error);
    return commit_all(drive, error);
}

static int begin_division(struct tape_drive *drive, struct tape_error *error)
{
    TRY(check_divisible(drive, error));
    TRY(drive_check_writable(drive, drive->memory.partition_count - 1, error));
    drive->memory_changed = true;
    return commit_all(drive, error);
}

static int add_partition(struct tape_drive *drive, uint64_t bytes, struct tape_error *error)
{
    TRY(begin_division(drive, error));
    unsigned last = drive->memory.partition_count - 1;
    uint64_t length = drive->memory.partitions[last].positions,
             end = recording_partition(drive->recording, last)->first_position + length,
             left = drive->geometry.positions - MIN(end, drive->geometry.positions),
             positions = bytes ? MAX(bytes / drive->code.shape.stream_bytes, 1) : left,
             taken = positions - MIN(positions, left), used = recording_used(drive->recording, last);
    if (!positions)
        return FAIL(error, EINVAL, "the partitions take all of the tape; give a size, which the last one will give up");
    if (taken && taken + used >= length)
        return FAIL(error, EINVAL, "a partition of that size does not fit behind the data of partition %u", last);
    if (last + 1 == TAPE_MAX_PARTITIONS || !memory_add_partition(&drive->memory))
        return FAIL(error, EINVAL, "the cartridge memory has no room for another partition");
    drive->memory.partitions[last].positions -= taken;
    drive->memory.partitions[last + 1].positions = positions;
    space_cut(&drive->image.space, last + 1, 0);
    return commit_division(drive, error);
}

int tape_add_partition(struct tape_drive *drive, uint64_t bytes, struct tape_error *error)
{
    return drive_return(drive, add_partition(drive, bytes, error), error);
}

static int delete_partition(struct tape_drive *drive, struct tape_error *error)
{
    if (drive->memory.partition_count == 1)
        return FAIL(error, EINVAL, "the only partition cannot be deleted");
    TRY(begin_division(drive, error));
    TRY(drive_check_writable(drive, drive->memory.partition_count - 2, error));
    memory_remove_partition(&drive->memory);
    space_cut(&drive->image.space, drive->memory.partition_count, 0);
    return commit_division(drive, error);
}

int tape_delete_last_partition(struct tape_drive *drive, struct tape_error *error)
{
    return drive_return(drive, delete_partition(drive, error), error);
}
