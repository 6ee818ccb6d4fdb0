#include "tools/device/tape_device.h"

#include "fs/volume/layout.h"
#include "tapecore/base/fail.h"
#include "tapecore/parity.h"
#include "tapecore/status.h"
#include "tools/cli/output.h"
#include "tools/cli/units.h"
#include "tools/device/drive_file.h"
#include "tools/device/kept_position.h"
#include "tools/device/shared_drive.h"

#include <unistd.h>

#define MAX_PACE 1000
#define MAX_FILEMARKS 0xffffff

bool device_options_parse(const struct arguments *arguments, struct device_options *options)
{
    const char *timing = option_value(arguments, "timing");
    *options = (struct device_options){.drive_file = option_value(arguments, "drive"),
                                       .key = key_source_of(arguments),
                                       .pace = timing && strcmp(timing, "real") == 0,
                                       .log = option_given(arguments, "log"),
                                       .force = option_given(arguments, "force")};
    if (!timing || options->pace > 0 || strcmp(timing, "off") == 0 ||
        (parse_real(timing, &options->pace) && options->pace <= MAX_PACE))
        return true;
    usage_error(arguments, "--timing takes off, real or a factor up to %d such as 0.01, not '%s'", MAX_PACE, timing);
    return false;
}

/* A tape that is only to be read may be a read-only file, or a truncated one. */
static int load(struct tape_device *device, const char *path, const struct tape_profile *profile,
                struct tape_error *error)
{
    struct tape_load_options options = {.head = &profile->head,
                                        .pace = device->use == DEVICE_LOOK ? 0 : device->options.pace};
    if (device->use == DEVICE_WRITE || (device->use == DEVICE_MOVE && access(path, W_OK) == 0)) {
        int status = cartridge_load_with_key(&device->cartridge, path, options, &device->options.key, error);
        if (status != -EMEDIUMTYPE || device->use == DEVICE_WRITE)
            return status;
    }
    options.read_only = true;
    options.tolerance = TAPE_ACCEPT_TRUNCATED;
    return cartridge_load_with_key(&device->cartridge, path, options, &device->options.key, error);
}

int device_open(struct tape_device *device, const char *path, enum device_use use, const struct device_options *options,
                struct tape_error *error)
{
    *device = (struct tape_device){.options = *options, .use = use, .may_overwrite = options->force};
    if (options->drive_file && drive_file_read(options->drive_file, &device->first_profile, error))
        return FAIL_WITHIN(error, "%s", options->drive_file);
    TRY(load(device, path, &device->first_profile, error));
    tape_set_profile(device->cartridge.drive, &device->first_profile);
    struct tape_position position;
    struct tape_error clamped;
    device->position_lost = !kept_position_read(&device->cartridge, &position);
    tape_locate(device->cartridge.drive, position.partition, position.object, &clamped);
    if (device->position_lost && use != DEVICE_WRITE)
        say("%s: the position was lost with the cartridge memory, so the tape is at its beginning", path);

    struct tape_cartridge_status status;
    tape_cartridge_status(device->cartridge.drive, &status);
    if (use != DEVICE_WRITE || !status.write_protected)
        return 0;
    int refusal = tape_writable(device->cartridge.drive, position.partition, error);
    if (refusal)
        cartridge_close(&device->cartridge);
    return refusal;
}

int device_check_loaded(const struct tape_device *device, struct tape_error *error)
{
    return device->is_unloaded ? FAIL(error, ENOMEDIUM, "the tape was unloaded; load it, or open it again") : 0;
}

int device_check_overwrite(struct tape_device *device, struct tape_error *error)
{
    if (device->use != DEVICE_WRITE)
        return FAIL(error, EACCES, "the tape was opened for reading only");
    bool holds_volume = false;
    if (!device->may_overwrite)
        TRY(holds_ltfs_volume(device->cartridge.drive, &holds_volume, error));
    if (holds_volume)
        return FAIL(error, EPERM,
                    "it holds an LTFS volume, which this would destroy; give --force, or use a tape made with "
                    "'reelfs format --raw'");
    device->may_overwrite = true;
    return 0;
}

int device_check_writable(struct tape_device *device, struct tape_error *error)
{
    TRY(device_check_overwrite(device, error));
    if (device->position_lost)
        return FAIL(error, EIO,
                    "the position was lost with the cartridge memory; set it with 'reelfs mt' rewind, eod or seek");
    return 0;
}

int device_write_filemarks(struct tape_device *device, int64_t count, bool durably, struct tape_error *error)
{
    if (count < 0 || count > MAX_FILEMARKS)
        return FAIL(error, EINVAL, "a drive writes 0 to %d filemarks at a time", MAX_FILEMARKS);
    TRY(device_check_writable(device, error));
    device->ending = ENDING_NONE;
    for (int64_t i = 0; i < count; i++)
        TRY(tape_write_filemark(device->cartridge.drive, error));
    return durably ? tape_sync(device->cartridge.drive, error) : 0;
}

static void say_log(const struct tape_device *device)
{
    struct tape_log log;
    struct tape_parity_status parity;
    tape_log(device->cartridge.drive, &log);
    tape_parity_status(device->cartridge.drive, &parity);
    say("%s: %.1f s emulated; data sets read %ju, written %ju; rewrites %ju, rechucks %ju, calibrations %ju, "
        "repositions %ju, locates %ju, read retries %ju, healed by C3 %ju",
        device->cartridge.path, log.seconds, (uintmax_t)log.data_sets_read, (uintmax_t)log.data_sets_written,
        (uintmax_t)log.rewrites, (uintmax_t)log.rechucks, (uintmax_t)log.calibrations, (uintmax_t)log.repositions,
        (uintmax_t)log.locates, (uintmax_t)log.read_retries, (uintmax_t)parity.corrections);
    for (unsigned flag = 1; flag <= 64; flag++)
        if (log.alerts >> (flag - 1) & 1)
            say("%s: TapeAlert %u: %s", device->cartridge.path, flag, tape_alert_name(flag));
}

int device_close(struct tape_device *device, struct tape_error *error)
{
    int status = device->is_writing ? device_write_filemarks(device, 1, true, error) : 0;
    if (device->options.log)
        say_log(device);
    /* An unload would store the beginning of the tape as if it were the position that was lost. */
    if (device->use == DEVICE_LOOK || device->position_lost) {
        cartridge_close(&device->cartridge);
        return status;
    }
    struct tape_profile profile;
    struct tape_error later;
    int step = kept_position_write(&device->cartridge, status ? &later : error);
    status = status ? status : step;
    step = cartridge_unload(&device->cartridge, &profile, status ? &later : error);
    status = status ? status : step;
    const char *drive_file = device->options.drive_file;
    if (drive_file &&
        drive_file_update(drive_file, &device->first_profile, &profile, HEAD_BY_DRIVE, status ? &later : error) &&
        !status)
        return FAIL_WITHIN(error, "%s", drive_file);
    return status;
}

/* The driver remembers from one open to the next, and we do not. A writer that closes leaves a filemark, though. */
static bool follows_filemark(const struct tape_device *device)
{
    return device->ending == ENDING_FILEMARK ||
           (device->ending == ENDING_UNKNOWN && tape_tell(device->cartridge.drive).object > 0);
}

int device_read(struct tape_device *device, struct tape_object *object, struct tape_error *error)
{
    TRY(device_check_loaded(device, error));
    device->is_writing = device->position_lost = false;
    TRY(tape_read(device->cartridge.drive, object, error));
    if (object->kind != TAPE_END_OF_DATA)
        device->ending = object->kind == TAPE_FILEMARK ? ENDING_FILEMARK : ENDING_NONE;
    else if (follows_filemark(device))
        device->ending = ENDING_DATA_ENDED;
    else
        return FAIL(error, ENODATA, "there is nothing to read at the end of data");
    return 0;
}

int device_write(struct tape_device *device, const void *record, size_t size, struct tape_error *error)
{
    if (device->use != DEVICE_WRITE)
        return FAIL(error, EBADF, "the tape was opened for reading only");
    TRY(device_check_loaded(device, error));
    TRY(device_check_writable(device, error));
    if (!size)
        return 0;
    if (device->ending == ENDING_WARNED) {
        device->ending = ENDING_REFUSED;
        return FAIL(error, ENOSPC, "reached the early warning at the end of partition %u",
                    tape_tell(device->cartridge.drive).partition);
    }
    TRY(tape_write(device->cartridge.drive, record, size, error));
    device->is_writing = true;
    device->ending = tape_early_warning(device->cartridge.drive) ? ENDING_WARNED : ENDING_NONE;
    return 0;
}

static void count_files(struct tape_drive *drive, struct device_status *status)
{
    struct tape_error hidden;
    uint64_t file;
    if (tape_tell_file(drive, &file, &hidden))
        return;
    status->file = (int64_t)file;
    if (!file || !tape_space(drive, TAPE_FILEMARK, -1, &hidden))
        status->block_in_file = (int64_t)(status->position.object - (file ? tape_tell(drive).object + 1 : 0));
    status->at_filemark = file && !status->block_in_file;
    tape_locate(drive, status->position.partition, status->position.object, &hidden);
}

void device_status(struct tape_device *device, struct device_status *status)
{
    struct tape_drive *drive = device->cartridge.drive;
    struct tape_position position = tape_tell(drive);
    struct tape_cartridge_status cartridge;
    struct tape_partition_status partition;
    struct tape_log log;
    tape_log(drive, &log);
    tape_cartridge_status(drive, &cartridge);
    tape_partition_status(drive, position.partition, &partition);
    *status = (struct device_status){.position = position,
                                     .file = -1,
                                     .block_in_file = -1,
                                     .at_beginning = !position.object,
                                     .at_end_of_data = position.object >= partition.objects,
                                     .early_warning = tape_early_warning(drive),
                                     .write_protected = cartridge.write_protected,
                                     .needs_cleaning = log.alerts >> (TAPE_ALERT_CLEAN_NOW - 1) & 1};
    count_files(drive, status);
}
