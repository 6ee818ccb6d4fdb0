/* A SCSI drive, the image file in it, and the drive file that goes with it. */
#ifndef TOOLS_DEVICE_SERVED_DRIVE_H
#define TOOLS_DEVICE_SERVED_DRIVE_H

#include "tapecore/scsi/automation.h"
#include "tools/device/shared_drive.h"
#include "tools/images/cartridge.h"

#include <pthread.h>

/* Claimed and marked; the unit does the loading. Zeros are none. */
struct served_image {
    char *path;
    struct cartridge cartridge;
    bool read_only; /* as asked for, or because the file may not be written */
};

/* `claim` is cartridge_claim or its like. Release the image whatever the result. */
int served_image_claim(struct served_image *image, const char *path, bool read_only,
                       int (*claim)(struct cartridge *, const char *, enum tape_access, struct tape_error *),
                       struct tape_error *error);
void served_image_release(struct served_image *image);

struct served_drive {
    struct scsi_unit *unit;
    struct served_image image;
    char *file_path; /* NULL if there is no drive file */
    struct shared_drive file;
    bool cannot_store; /* has been said, and is not tried again until the file changes */

    pthread_mutex_t lock;
    double left_at, seized_at;
};

/* These say what goes wrong. `drive_file` may be NULL. Of the options, the head and the notifier are not used. */
bool served_drive_open(struct served_drive *drive, const char *image, const char *drive_file,
                       struct scsi_drive_options options);
bool served_drive_open_empty(struct served_drive *drive, const struct tape_type *type, uint64_t serial,
                             const char *drive_file, double pace);
bool served_drive_close(struct served_drive *drive);

/* The unit may be used between these. The first takes what `reelfs drive` has changed, and gives the part of `idle_s`
 * that the unit has yet to hear of. The second stores what the drive has changed. */
double served_drive_enter(struct served_drive *drive, double idle_s);
void served_drive_leave(struct served_drive *drive);

/* As served_drive_enter, for a robot: it also tells the unit the time. */
void served_drive_seize(struct served_drive *drive);

/* From a seized drive that has ejected it. If `image` is none, the drive's is put there; else that is released. */
void served_drive_remove(struct served_drive *drive, struct served_image *image);

/* Seizes the empty drive, hands it the image, and leaves it. See struct insertion. */
void served_drive_insert(struct served_drive *drive, struct served_image *image, double delay_s, bool was_there);

#endif
