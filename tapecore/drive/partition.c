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

static int partition(struct tape_drive *drive, const uint64_t *sizes, unsigned count, uint64_t last_bytes,
                     struct tape_error *error)
{
    TRY(drive_check_changeable(drive, error));
    TRY(keys_check(drive->stream, TAPE_ENCRYPT, error));
    if (drive->memory.identity.write_once && drive->image.space.runs)
        return FAIL(error, EPERM, "a write-once cartridge cannot be formatted again");
    struct memory divided = {.size = drive->memory.size,
                             .identity = drive->memory.identity,
                             .locked = drive->memory.locked,
                             .initialisations = drive->memory.initialisations + 1,
                             .loads = drive->memory.loads};
    TRY(divide(drive, sizes, count, last_bytes, &divided, error));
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
