#include "tools/device/served_drive.h"

#include "tapecore/base/fail.h"
#include "tools/cli/output.h"

#include <unistd.h>

static int load(struct served_drive *drive, const char *image, double pace, struct tape_error *error)
{
    if (!drive->read_only && access(image, R_OK) == 0 && access(image, W_OK) != 0) {
        say("%s: serving it write-protected: the image file may not be written", image);
        drive->read_only = true;
    }
    struct scsi_drive_options options = {
        .read_only = drive->read_only, .pace = pace, .head = &drive->file.agreed, .notifier = notifier_for(image)};
    TRY(cartridge_claim(&drive->cartridge, image, drive->read_only ? TAPE_READ : TAPE_WRITE, error));
    TRY(cartridge_check_idle(&drive->cartridge, error));
    cartridge_mark_served(&drive->cartridge);
    return scsi_drive_open(drive->cartridge.storage, &options, &drive->unit, error);
}

bool served_drive_open(struct served_drive *drive, const char *image, const char *drive_file, bool read_only,
                       double pace)
{
    *drive = (struct served_drive){.read_only = read_only, .file.pin = -1};
    struct tape_error error;
    if (drive_file && shared_drive_open(&drive->file, drive_file, &error)) {
        complain(drive_file, &error);
        return false;
    }
    if (!load(drive, image, pace, &error))
        return true;
    complain(image, &error);
    cartridge_close(&drive->cartridge);
    shared_drive_close(&drive->file);
    return false;
}

bool served_drive_close(struct served_drive *drive)
{
    struct tape_head head;
    struct tape_error error;
    scsi_drive_get_head(drive->unit, &head);
    bool failed = scsi_drive_close(drive->unit, &head, &error) && complain(drive->cartridge.path, &error);
    if (drive->file.path && shared_drive_push(&drive->file, &head, true, &error))
        failed = complain(drive->file.path, &error);
    shared_drive_close(&drive->file);
    cartridge_close(&drive->cartridge);
    return !failed;
}

void served_drive_pull(struct served_drive *drive)
{
    if (!drive->file.path)
        return;
    struct tape_head head;
    struct tape_error error;
    scsi_drive_get_head(drive->unit, &head);
    int changed = shared_drive_pull(&drive->file, &head, &error);
    if (changed < 0)
        say("%s: the drive stays as it was: %s", drive->file.path, error.message);
    if (changed > 0) {
        scsi_drive_set_head(drive->unit, &head);
        drive->cannot_store = false;
    }
}

void served_drive_push(struct served_drive *drive)
{
    if (!drive->file.path || drive->cannot_store)
        return;
    struct tape_head head;
    struct tape_error error;
    scsi_drive_get_head(drive->unit, &head);
    if (shared_drive_push(&drive->file, &head, false, &error))
        drive->cannot_store = complain(drive->file.path, &error);
}
