#include "tapecore/scsi/drive_state.h"

#include "tapecore/base/fail.h"
#include "tapecore/memory.h"
#include "tapecore/parity.h"

struct tape_cartridge_status drive_cartridge(const struct drive_unit *drive)
{
    struct tape_cartridge_status status = {0};
    if (drive->tape)
        tape_cartridge_status(drive->tape, &status);
    return status;
}

struct tape_partition_status drive_partition(const struct drive_unit *drive, unsigned partition)
{
    struct tape_partition_status status = {0};
    if (drive->tape)
        tape_partition_status(drive->tape, partition, &status);
    return status;
}

struct tape_encryption_status drive_encryption(const struct drive_unit *drive)
{
    struct tape_encryption_status status = {0};
    if (drive->tape)
        tape_encryption_status(drive->tape, &status);
    return status;
}

struct tape_history drive_history(const struct drive_unit *drive)
{
    struct tape_history history = {0};
    if (drive->tape)
        tape_history(drive->tape, &history);
    return history;
}

uint32_t drive_not_ready(const struct drive_unit *drive)
{
    return drive->refusal ? drive->refusal : drive->held ? SENSE_NEEDS_LOAD : SENSE_NO_MEDIUM;
}

struct tape_profile drive_profile(const struct drive_unit *drive)
{
    struct tape_profile profile = drive->profile;
    if (drive->tape)
        tape_get_profile(drive->tape, &profile);
    return profile;
}

void drive_division(const struct drive_unit *drive, struct division *division)
{
    *division = (struct division){.count = drive_cartridge(drive).partitions};
    for (unsigned i = 0; i < division->count; i++)
        division->positions[i] = drive_partition(drive, i).positions;
}

static uint64_t warning_zone(const struct drive_unit *drive, unsigned partition)
{
    uint64_t positions = drive_partition(drive, partition).positions;
    return MIN(MAX(positions / 512, 4), DIVIDE_UP(positions, 4)) * drive_cartridge(drive).data_set_bytes;
}

uint64_t drive_capacity(const struct drive_unit *drive, unsigned partition)
{
    return drive_partition(drive, partition).positions * drive_cartridge(drive).data_set_bytes -
           warning_zone(drive, partition);
}

uint64_t drive_remaining(const struct drive_unit *drive, unsigned partition)
{
    uint64_t room = drive->tape ? tape_room(drive->tape, partition, UINT64_MAX) : 0;
    return room - MIN(room, warning_zone(drive, partition));
}

bool drive_past_programmable_warning(const struct drive_unit *drive)
{
    struct tape_position position = tape_tell(drive->tape);
    if (!drive->settings.warning_mb)
        return false;
    struct tape_partition_status partition = drive_partition(drive, position.partition);
    uint64_t zone = warning_zone(drive, position.partition) + drive->settings.warning_mb * MEGABYTE;
    if (position.object >= partition.objects)
        return tape_room(drive->tape, position.partition, zone) < zone;
    struct tape_log log;
    tape_log(drive->tape, &log);
    uint64_t end = partition.first_position + partition.positions;
    return (end - MIN(end, log.position)) * drive_cartridge(drive).data_set_bytes < zone;
}

bool drive_is_protected(const struct drive_unit *drive)
{
    struct tape_error reason;
    return drive->settings.write_protected ||
           (drive->tape && (drive->options.read_only || !generation_writes(drive->generation, drive->format) ||
                            tape_protection(drive->tape, tape_tell(drive->tape).partition, &reason) == -EROFS));
}

void drive_count(struct drive_unit *drive)
{
    if (!drive->tape)
        return;
    struct tape_cartridge_status cartridge = drive_cartridge(drive);
    const struct tape_log *log = &drive->log;
    uint64_t *counts = drive->counts;
    tape_log(drive->tape, &drive->log);
    counts[BYTES_TO_TAPE] += cartridge.compressed_bytes - MIN(drive->compressed_bytes, cartridge.compressed_bytes);
    drive->compressed_bytes = cartridge.compressed_bytes;
    counts[BYTES_FROM_TAPE] = log->data_sets_read * cartridge.data_set_bytes;
    counts[REWRITES] = log->rewrites;
    counts[WRITE_RECOVERIES] = log->calibrations + log->rechucks;
    counts[WRITE_FAILURES] = log->write_failures;
    counts[C1_CORRECTIONS] = log->c1_corrections;
    counts[C2_CORRECTIONS] = log->c2_corrections;
    struct tape_parity_status parity;
    tape_parity_status(drive->tape, &parity);
    counts[C3_CORRECTIONS] = parity.corrections;
    counts[READ_RETRIES] = log->read_retries;
    counts[READ_FAILURES] = log->read_failures;
}

void drive_charge(struct drive_unit *drive)
{
    if (!drive->tape)
        return;
    drive->backlog_s += tape_clock(drive->tape) - drive->clock_s;
    drive->clock_s = tape_clock(drive->tape);
}

void drive_reply_at_once(struct drive_unit *drive, uint32_t activity)
{
    drive->immediate = true;
    drive->activity = activity;
}

/* tape_log never lowers a flag, but a host that has read one must see it again when the fault comes again. */
void drive_raise_alert(struct drive_unit *drive, unsigned flag)
{
    drive->alerts |= alert_bit(flag);
    for (struct scsi_nexus *nexus = drive->unit.nexuses; nexus; nexus = nexus->next)
        nexus->alerts_read &= ~alert_bit(flag);
}

static void raise_alerts(struct drive_unit *drive, uint32_t code)
{
    if (code == TAPE_SENSE_READ_ERROR || code == TAPE_SENSE_WRITE_ERROR) {
        drive_raise_alert(drive, TAPE_ALERT_HARD_ERROR);
        drive_raise_alert(drive, code == TAPE_SENSE_READ_ERROR ? TAPE_ALERT_READ_FAILURE : TAPE_ALERT_WRITE_FAILURE);
    } else if (code == TAPE_SENSE_WRITE_PROTECTED) {
        drive_raise_alert(drive, TAPE_ALERT_WRITE_PROTECT);
    } else if (code == TAPE_SENSE_WORM_OVERWRITE) {
        drive_raise_alert(drive, TAPE_ALERT_WORM_OVERWRITE);
    }
}

struct sense drive_sense(struct drive_unit *drive, const struct scsi_nexus *sender, int status,
                         const struct tape_result *result)
{
    struct sense sense = {.code = status && !result->sense ? TAPE_SENSE_HARDWARE_FAILURE : result->sense,
                          .flags = (result->filemark ? SENSE_FILEMARK : 0) | (result->end_of_medium ? SENSE_EOM : 0) |
                                   (result->incorrect_length ? SENSE_ILI : 0)};
    /* The tape did not take the host's key, and so knows of none. */
    if (sense.code == TAPE_SENSE_NO_KEY && drive->key.is_refused && drive->key.uses & TAPE_DECRYPT) {
        sense.code = TAPE_SENSE_WRONG_KEY;
        status = FAIL(&drive->unit.error, EKEYREJECTED, "the cartridge is encrypted with another key");
    }
    if (status)
        raise_alerts(drive, sense.code);
    if (sense.code != TAPE_SENSE_WRITE_ERROR)
        return sense;
    drive->write_failed = true;
    for (struct scsi_nexus *nexus = drive->unit.nexuses; nexus; nexus = nexus->next) {
        if (nexus->has_buffered && nexus != sender)
            nexus->deferred = (struct sense){.code = sense.code, .deferred = true};
        nexus->has_buffered = false;
    }
    return sense;
}

static bool report(struct task *task, int status, const struct sense *sense)
{
    if (!sense->code && !sense->flags)
        return false;
    sense_report(task->result, sense);
    task->result->cause = status && status != -ENODATA ? task->unit->error.message : NULL;
    return true;
}

bool drive_report(struct task *task, int status, const struct tape_result *result)
{
    struct sense sense = drive_sense(drive_of(task->unit), task->nexus, status, result);
    return report(task, status, &sense);
}

bool drive_report_residual(struct task *task, int status, const struct tape_result *result, int64_t residual)
{
    struct sense sense = drive_sense(drive_of(task->unit), task->nexus, status, result);
    sense.has_information = true;
    sense.information = residual;
    return report(task, status, &sense);
}

static bool lacks_bound_key(const struct drive_unit *drive)
{
    struct tape_encryption_status status = drive_encryption(drive);
    return status.bound && !(status.uses & TAPE_ENCRYPT);
}

bool drive_may_use_head(struct task *task)
{
    if (drive_of(task->unit)->requires_cleaning)
        task_fail(task, SENSE_CLEANING_REQUIRED);
    return !task_failed(task);
}

bool drive_may_write(struct task *task, enum allowance needed)
{
    struct drive_unit *drive = drive_of(task->unit);
    struct tape_position position = tape_tell(drive->tape);
    bool overwrites = needed == ALLOW_FORMAT || (needed == ALLOW_POSITION && drive->settings.append_only &&
                                                 position.object < drive_partition(drive, position.partition).objects);
    bool is_too_old = !generation_writes(drive->generation, drive->format);
    if (needed != ALLOW_NOTHING && !drive_may_use_head(task))
        return false;
    if (is_too_old)
        drive_raise_alert(drive, ALERT_READ_ONLY_FORMAT);
    if (is_too_old || drive->settings.write_protected)
        task_fail(task, is_too_old ? SENSE_READ_ONLY_FORMAT : SENSE_SOFTWARE_PROTECTED);
    else if (drive->settings.append_only && overwrites && drive->allowance != needed)
        task_fail(task, SENSE_APPEND_ONLY);
    else if (needed != ALLOW_NOTHING && lacks_bound_key(drive))
        task_fail(task, SENSE_KEY_NOT_USABLE);
    else if (needed != ALLOW_NOTHING)
        drive->allowance = ALLOW_NOTHING;
    return !task_failed(task);
}

void drive_note_change(struct task *task)
{
    struct drive_unit *drive = drive_of(task->unit);
    drive->unflushed = true;
    task->nexus->has_buffered = true;
    drive->idle_s = 0;
}

void drive_note_motion(struct drive_unit *drive)
{
    drive->allowance = ALLOW_NOTHING;
    drive->warned = false;
    drive->loss_is_past = drive->write_failed;
}
