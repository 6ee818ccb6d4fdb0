#include "tapecore/channel/channels.h"

#include "tapecore/stream/reader.h"

/* After a calibration that did not help, this many data sets pass before the next. */
#define HOLDOFF_DATA_SETS 1024

static void forget_history(struct tape_drive *drive)
{
    memset(drive->histories, 0, sizeof drive->histories);
}

static void apply(struct tape_drive *drive, enum remedy remedy)
{
    forget_history(drive);
    if (remedy == REMEDY_RECHUCK) {
        transport_rechuck(&drive->transport);
        drive->just_rechucked = true;
        return;
    }
    drive->log.calibrations++;
    drive->head.setting = drive->head.drift;
    drive->just_calibrated = true;
    transport_wait(&drive->transport, CALIBRATION_S);
}

void upkeep_recover(struct tape_drive *drive, const struct write_outcome *outcome)
{
    apply(drive, outcome->failed_tracks ? REMEDY_RECHUCK : REMEDY_CALIBRATE);
}

void upkeep_observe(struct tape_drive *drive, bool backward, const struct write_outcome *outcome)
{
    struct write_history *history = &drive->histories[backward];
    uint32_t *known = &drive->head.known_dead_tracks[backward];
    history_add(history, outcome);
    drive->calibration_holdoff -= drive->calibration_holdoff > 0;
    if (history->count < CALIBRATION_WINDOW)
        return;
    /* A track that a rechuck did not bring back is dead, and one that works is not. */
    *known = drive->just_rechucked ? history_dead_tracks(history) : *known & history_dead_tracks(history);
    enum remedy remedy =
        history_vote(history, *known, drive->code.type->dead_track_rewrites, drive->head.fixed_threshold);
    if (remedy == REMEDY_CALIBRATE && drive->just_calibrated) {
        drive->calibration_holdoff = HOLDOFF_DATA_SETS;
        drive->head.needs_cleaning = true;
        drive_alert(drive, TAPE_ALERT_WRITE_WARNING);
    }
    drive->just_rechucked = drive->just_calibrated = false;
    if (remedy == REMEDY_RECHUCK || (remedy == REMEDY_CALIBRATE && !drive->calibration_holdoff))
        apply(drive, remedy);
}

void tape_get_head(const struct tape_drive *drive, struct tape_head *head)
{
    *head = drive->head;
}

void tape_set_head(struct tape_drive *drive, const struct tape_head *head)
{
    if (head->fail_after != drive->head.fail_after)
        drive->bytes_since_fault_set = 0;
    drive->head = *head;
    reader_forget(drive);
    drive->calibration_holdoff = 0;
    drive->just_rechucked = drive->just_calibrated = false;
    forget_history(drive);
}
