/* An image file in a SCSI drive, and the drive file that goes with it. */
#ifndef TOOLS_DEVICE_SERVED_DRIVE_H
#define TOOLS_DEVICE_SERVED_DRIVE_H

#include "tapecore/scsi/drive_unit.h"
#include "tools/device/shared_drive.h"
#include "tools/images/cartridge.h"

struct served_drive {
    struct cartridge cartridge; /* claimed; the unit does the loading */
    struct scsi_unit *unit;
    struct shared_drive file; /* its path is NULL if there is none */
    bool read_only;
    bool cannot_store; /* has been said, and is not tried again until the file changes */
};

/* These say what goes wrong. The paths must outlive the drive; `drive_file` may be NULL. */
bool served_drive_open(struct served_drive *drive, const char *image, const char *drive_file, bool read_only,
                       double pace);
bool served_drive_close(struct served_drive *drive);

/* Before a command, to take what `reelfs drive` has changed; and after it, to store what the drive has. */
void served_drive_pull(struct served_drive *drive);
void served_drive_push(struct served_drive *drive);

#endif
