/* The operations of MTIOCTOP. */
#include "tapecore/base/alloc.h"
#include "tapecore/base/fail.h"
#include "tapecore/status.h"
#include "tools/cli/units.h"
#include "tools/device/tape_device.h"

#define MB ((uint64_t)1000000)
#define SAME_DENSITY 0x7f

/* As st(4) has it: megabytes for partition 1, or if negative for partition 0; zero for a single partition. */
static int make_partitions(struct tape_device *device, int64_t megabytes, struct tape_error *error)
{
    struct tape_cartridge_status status;
    tape_cartridge_status(device->cartridge.drive, &status);
    uint64_t capacity = status.positions * status.data_set_bytes, wanted = (uint64_t)llabs(megabytes);
    if (wanted >= capacity / MB)
        return FAIL(error, EINVAL, "a partition of %ju MB leaves nothing of the tape's %s", (uintmax_t)wanted,
                    show_size(capacity).text);
    uint64_t sizes[2] = {megabytes < 0 ? wanted * MB : capacity - wanted * MB};
    TRY(device_check_overwrite(device, error));
    TRY(tape_partition(device->cartridge.drive, sizes, megabytes ? 2 : 1, error));
    device->position_lost = device->is_unloaded = false;
    device->ending = ENDING_NONE;
    memset(device->left, 0, sizeof device->left);
    return 0;
}

static int locate(struct tape_device *device, unsigned partition, uint64_t object, struct tape_error *error)
{
    int status = tape_locate(device->cartridge.drive, partition, object, error);
    device->position_lost &= status == -EINVAL;
    device->ending = object == TAPE_END ? ENDING_DATA_ENDED : ENDING_NONE;
    return status;
}

static int load(struct tape_device *device, struct tape_error *error)
{
    memset(device->left, 0, sizeof device->left);
    device->is_unloaded = false;
    return locate(device, 0, 0, error);
}

/* Each partition goes on from where it was left, even in the middle of a file that is being written. */
static int change_partition(struct tape_device *device, int64_t partition, struct tape_error *error)
{
    struct tape_position here = tape_tell(device->cartridge.drive);
    if (partition < 0 || partition >= TAPE_MAX_PARTITIONS)
        return FAIL(error, EINVAL, "there is no partition %jd", (intmax_t)partition);
    if (partition == here.partition)
        return 0;
    TRY(tape_locate(device->cartridge.drive, (unsigned)partition, device->left[partition].object, error));
    device->left[here.partition] = (struct left_partition){here.object, device->is_writing};
    device->is_writing = device->left[partition].was_writing;
    device->position_lost = false;
    device->ending = ENDING_NONE;
    return 0;
}

static int space(struct tape_device *device, enum tape_object_kind kind, int64_t count, struct tape_error *error)
{
    device->position_lost = false;
    device->ending = ENDING_NONE;
    return tape_space(device->cartridge.drive, kind, count, error);
}

static int forward_files(struct tape_device *device, int64_t count, struct tape_error *error)
{
    int status = space(device, TAPE_FILEMARK, count, error);
    if (!status)
        device->ending = ENDING_FILEMARK;
    else if (status == -ENODATA && count > 0)
        device->ending = ENDING_DATA_ENDED;
    return status;
}

static int forward_records(struct tape_device *device, int64_t count, struct tape_error *error)
{
    int status = space(device, TAPE_RECORD, count, error);
    struct tape_log log;
    tape_log(device->cartridge.drive, &log);
    if (status == -ENODATA && count > 0)
        device->ending = log.sense == TAPE_SENSE_FILEMARK ? ENDING_FILEMARK : ENDING_DATA_ENDED;
    return status;
}

static int set_compression(struct tape_device *device, bool wanted, struct tape_error *error)
{
    struct tape_cartridge_status status;
    tape_cartridge_status(device->cartridge.drive, &status);
    return wanted == (status.compression != TAPE_UNCOMPRESSED)
               ? 0
               : FAIL(error, EINVAL, "compression belongs to the cartridge; choose it in 'reelfs format'");
}

static int perform(struct tape_device *device, int code, int64_t count, struct tape_error *error)
{
    unsigned partition = tape_tell(device->cartridge.drive).partition;
    switch (code) {
    case MTWEOF:
    case MTWEOFI:
        return device_write_filemarks(device, count, code == MTWEOF, error);
    case MTFSF:
        return forward_files(device, count, error);
    case MTBSF:
        return space(device, TAPE_FILEMARK, -count, error);
    case MTFSFM:
        TRY(forward_files(device, count, error));
        return space(device, TAPE_FILEMARK, -1, error);
    case MTBSFM:
        TRY(space(device, TAPE_FILEMARK, -count, error));
        return forward_files(device, 1, error);
    case MTFSR:
        return forward_records(device, count, error);
    case MTBSR:
        return space(device, TAPE_RECORD, -count, error);
    case MTSEEK:
        return count < 0 ? FAIL(error, EINVAL, "blocks are numbered from 0")
                         : locate(device, partition, (uint64_t)count, error);
    case MTEOM:
        return locate(device, partition, TAPE_END, error);
    case MTREW:
        return locate(device, partition, 0, error);
    case MTLOAD:
    case MTRETEN:
        return load(device, error);
    case MTOFFL:
    case MTUNLOAD:
        TRY(load(device, error));
        device->is_unloaded = true;
        return 0;
    case MTSETPART:
        return change_partition(device, count, error);
    case MTMKPART:
        return make_partitions(device, count, error);
    case MTERASE:
        TRY(device_check_writable(device, error));
        device->ending = ENDING_NONE;
        return tape_erase(device->cartridge.drive, error);
    case MTNOP:
    case MTLOCK:
    case MTUNLOCK:
    case MTSETDRVBUFFER:
        return 0;
    case MTSETBLK:
        return count ? FAIL(error, EINVAL, "the drive has variable blocks only, which is a block size of 0") : 0;
    case MTSETDENSITY:
        return count && count != SAME_DENSITY
                   ? FAIL(error, EINVAL, "density belongs to the cartridge; choose its type in 'reelfs format'")
                   : 0;
    case MTCOMPRESSION:
        return set_compression(device, count & 1, error);
    case MTFSS:
    case MTBSS:
    case MTWSM:
        return FAIL(error, EIO, "LTO tapes have no setmarks");
    default:
        return FAIL(error, ENOSYS, "there is no tape operation %d", code);
    }
}

/* After a write, these first end the file with a filemark. */
static bool ends_file(int code)
{
    return code == MTREW || code == MTOFFL || code == MTSEEK || code == MTBSF || code == MTBSFM;
}

/* After a write, these leave the filemark to whatever comes next. With all the rest, the file never gets one. */
static bool keeps_writing(int code)
{
    return code == MTNOP || code == MTSETBLK || code == MTSETDENSITY || code == MTWSM || code == MTSETDRVBUFFER ||
           code == MTSETPART;
}

static int stop_writing(struct tape_device *device, int code, struct tape_error *error)
{
    device->is_writing = false;
    if (code == MTWEOF || code == MTWEOFI)
        return 0;
    /* A drive empties its buffer before it moves, filemark or not. */
    return ends_file(code) ? device_write_filemarks(device, 1, true, error) : tape_sync(device->cartridge.drive, error);
}

int device_operate(struct tape_device *device, int code, int64_t count, struct tape_error *error)
{
    if (code != MTLOAD && code != MTMKPART)
        TRY(device_check_loaded(device, error));
    if (device->is_writing && !keeps_writing(code)) {
        TRY(stop_writing(device, code, error));
        /* The new filemark is not one of those that the caller counted. */
        count += code == MTBSF || code == MTBSFM;
    }
    return perform(device, code, count, error);
}
