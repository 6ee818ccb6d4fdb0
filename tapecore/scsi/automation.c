#include "tapecore/scsi/automation.h"

#include "tapecore/base/fail.h"
#include "tapecore/contactless.h"
#include "tapecore/scsi/medium.h"
#include "tapecore/scsi/nexus.h"

/* 18.4 m of cleaning tape each way, at 4 m/s; and the brush. */
#define CLEANING_TAPE_S (2 * 18.4 / 4)
#define BRUSH_S 3

int clean_drive(struct tape_head *head, bool *requires_cleaning, struct tape_storage *storage, uint64_t now,
                struct tape_cleaning *result, struct tape_error *error)
{
    struct tape_head cleaned = *head;
    cleaned.needs_cleaning |= *requires_cleaning;
    TRY(tape_clean(&cleaned, storage, now, result, error));
    *head = cleaned;
    *requires_cleaning = false;
    return 0;
}

static int clean(struct drive_unit *drive, uint64_t now)
{
    const struct tape_type *type = tape_type_named(drive->generation->type);
    struct tape_cleaning result = {0};
    int status = drive->options.read_only ? FAIL(&drive->unit.error, EROFS,
                                                 "cleaning failure: its image may not be changed, to count the use")
                                          : clean_drive(&drive->profile.head, &drive->requires_cleaning, drive->storage,
                                                        now, &result, &drive->unit.error);
    if (status) {
        drive->refusal = SENSE_CLEANING_FAILURE;
        drive_raise_alert(drive, result.alert ? result.alert : TAPE_ALERT_INVALID_CLEANING_MEDIA);
        return status;
    }
    drive->alerts &= ~(alert_bit(TAPE_ALERT_EXPIRED_CLEANING_MEDIA) | alert_bit(TAPE_ALERT_INVALID_CLEANING_MEDIA));
    drive->activity = SENSE_CLEANING;
    drive->backlog_s += BRUSH_S + (result.used_tape ? type->load_s + CLEANING_TAPE_S + type->unload_s : 0);
    return 0;
}

void scsi_drive_insert(struct scsi_unit *unit, const struct insertion *insertion)
{
    struct drive_unit *drive = drive_of(unit);
    drive->storage = insertion->storage;
    drive->options.read_only = insertion->read_only;
    drive->activity = SENSE_BECOMING_READY;
    drive->backlog_s = insertion->delay_s;
    int status = 0;
    if (!drive->storage)
        drive->refusal = SENSE_LOAD_FAILED;
    else if (medium_load(drive))
        status = error_status(&unit->error);
    if (drive->refusal == SENSE_CLEANING) {
        drive->refusal = 0;
        status = insertion->was_there ? 0 : clean(drive, insertion->now);
    }
    if (status)
        notify(&drive->options.notifier, "%s", unit->error.message);
    if (drive->tape)
        nexus_attend_all(unit, NULL, SENSE_MEDIUM_CHANGED);
    drive_charge(drive);
    drive->activity_s = drive->backlog_s = insertion->was_there ? 0 : drive->backlog_s;
}

int scsi_drive_eject(struct scsi_unit *unit, double *wait_s, struct tape_error *error)
{
    struct drive_unit *drive = drive_of(unit);
    if ((drive->tape || drive->held) && nexus_any_prevents_removal(unit))
        return FAIL(error, EBUSY, "a host has locked it in the drive");
    int status = 0;
    if (drive->tape) {
        status = medium_flush_unasked(drive);
        *error = unit->error;
        medium_rewind(drive);
        if (medium_unload(drive) && !status) {
            *error = unit->error;
            status = error_status(error);
        }
    }
    *wait_s += drive->backlog_s;
    drive->backlog_s = 0;
    drive->held = false;
    drive->refusal = 0;
    return status;
}

void scsi_drive_remove(struct scsi_unit *unit)
{
    drive_of(unit)->storage = NULL;
}

void scsi_drive_force_eject(struct scsi_unit *unit)
{
    struct tape_error error;
    unit_reset(unit, SCSI_RESET_POWER);
    if (scsi_drive_eject(unit, &(double){0}, &error))
        notify(&drive_of(unit)->options.notifier, "%s", error.message);
}
