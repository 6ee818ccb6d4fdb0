#include "tapecore/drive/state.h"

#include "tapecore/stream/keys.h"

#include <time.h>

int drive_check_partition(const struct tape_drive *drive, unsigned partition, struct tape_error *error)
{
    if (partition < drive->memory.partition_count)
        return 0;
    if (!drive->memory.partition_count)
        return FAIL(error, EINVAL, "the cartridge is blank; format it first");
    return FAIL(error, EINVAL, "there is no partition %u; the last is %u", partition,
                drive->memory.partition_count - 1);
}

static int check_cartridge(const struct tape_drive *drive, struct tape_error *error)
{
    TRY(recording_check(drive->recording, error));
    if (drive->image.shell.write_protected)
        return FAIL(error, EROFS,
                    "the cartridge's write-protect tab is set; clear it with 'reelfs cm --write-protect off'");
    return drive->read_only_because ? FAIL(error, EROFS, "%s", drive->read_only_because) : 0;
}

int drive_check_changeable(const struct tape_drive *drive, struct tape_error *error)
{
    TRY(check_cartridge(drive, error));
    return drive->options.read_only ? FAIL(error, EROFS, "the cartridge is loaded read-only") : 0;
}

static int check_protection(const struct tape_drive *drive, unsigned partition, struct tape_error *error)
{
    TRY(drive_check_partition(drive, partition, error));
    if (!recording_check(drive->recording, error) && !drive->image.shell.write_protected) {
        for (unsigned i = 0; i < drive->memory.partition_count; i++)
            if (drive->memory.partitions[i].flags & TAPE_WRITE_FAILED)
                return FAIL(
                    error, EROFS,
                    "the cartridge had a permanent write error; 'reelfs check --repair' makes it writable again");
        if (drive->memory.partitions[partition].flags & TAPE_PREVENT_WRITE)
            return FAIL(error, EROFS, "partition %u has its prevent-write flag set; clear it with 'reelfs cm'",
                        partition);
    }
    return check_cartridge(drive, error);
}

int drive_check_writable(const struct tape_drive *drive, unsigned partition, struct tape_error *error)
{
    TRY(check_protection(drive, partition, error));
    return drive_check_changeable(drive, error);
}

/* Only the stream knows which end of the data ENODATA stands for; elsewhere it is an answer, and no failure. */
static enum tape_sense sense_of(int code)
{
    static const struct {
        int code;
        enum tape_sense sense;
    } causes[] = {
        {PERMANENT_WRITE_ERROR, TAPE_SENSE_WRITE_ERROR},
        {WRITE_FAILURE, TAPE_SENSE_WRITE_ERROR},
        {EIO, TAPE_SENSE_READ_ERROR},
        {TAPE_HOST_FAILURE, TAPE_SENSE_HARDWARE_FAILURE},
        {EINVAL, TAPE_SENSE_INVALID_FIELD},
        {EROFS, TAPE_SENSE_WRITE_PROTECTED},
        {EACCES, TAPE_SENSE_WRITE_PROTECTED},
        {EPERM, TAPE_SENSE_WORM_OVERWRITE},
        {ENOSPC, TAPE_SENSE_OVERFLOW},
        {ENOKEY, TAPE_SENSE_NO_KEY},
        {EKEYREJECTED, TAPE_SENSE_WRONG_KEY},
        {NOT_ENCRYPTED, TAPE_SENSE_NOT_ENCRYPTED},
        {NOT_AUTHENTIC, TAPE_SENSE_NOT_AUTHENTIC},
    };
    for (size_t i = 0; i < COUNT_OF(causes); i++)
        if (causes[i].code == code)
            return causes[i].sense;
    return TAPE_SENSE_NONE;
}

static int public_status(int status, struct tape_error *error)
{
    bool is_internal =
        sense_of(-status) == TAPE_SENSE_WRITE_ERROR || status == -NOT_ENCRYPTED || status == -NOT_AUTHENTIC;
    return is_internal ? -(error->code = EIO) : status;
}

int drive_conclude(struct tape_drive *drive, int status, struct tape_result *result, struct tape_error *error)
{
    if (status && !result->sense)
        result->sense = sense_of(-status);
    if (status && result->sense)
        drive->log.sense = result->sense;
    if (result->sense == TAPE_SENSE_WORM_OVERWRITE)
        drive->log.alerts |= ALERT(TAPE_ALERT_WORM_OVERWRITE);
    result->finish_s = drive->log.seconds;
    return public_status(status, error);
}

int drive_pace(struct tape_drive *drive, int status)
{
    double owed_s = (drive->log.seconds - drive->paced_s) * drive->options.pace;
    if (owed_s < 0.005)
        return status;
    struct timespec left = {(time_t)owed_s, (long)((owed_s - (double)(time_t)owed_s) * 1e9)};
    while (nanosleep(&left, &left) && errno == EINTR)
        continue;
    drive->paced_s = drive->log.seconds;
    return status;
}

int drive_return(struct tape_drive *drive, int status, struct tape_error *error)
{
    return drive_pace(drive, drive_conclude(drive, status, &(struct tape_result){0}, error));
}

int tape_writable(struct tape_drive *drive, unsigned partition, struct tape_error *error)
{
    return drive_return(drive, drive_check_writable(drive, partition, error), error);
}

int tape_protection(struct tape_drive *drive, unsigned partition, struct tape_error *error)
{
    return public_status(check_protection(drive, partition, error), error);
}
