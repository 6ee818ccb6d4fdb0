#include "tools/device/served_drive.h"

#include "tapecore/base/clock.h"
#include "tapecore/base/fail.h"
#include "tools/cli/output.h"

#include <math.h>
#include <unistd.h>

int served_image_claim(struct served_image *image, const char *path, bool read_only,
                       int (*claim)(struct cartridge *, const char *, enum tape_access, struct tape_error *),
                       struct tape_error *error)
{
    *image = (struct served_image){.path = xstrdup(path), .read_only = read_only};
    if (!read_only && access(path, R_OK) == 0 && access(path, W_OK) != 0) {
        say("%s: serving it write-protected: the image file may not be written", path);
        image->read_only = true;
    }
    int status = claim(&image->cartridge, image->path, image->read_only ? TAPE_READ : TAPE_WRITE, error);
    status = status ? status : cartridge_check_idle(&image->cartridge, error);
    if (status)
        cartridge_close(&image->cartridge);
    else
        image->cartridge.mark = mark_served(path);
    return status;
}

void served_image_release(struct served_image *image)
{
    cartridge_close(&image->cartridge);
    free(image->path);
    *image = (struct served_image){0};
}

static void say_of_image(void *context, const char *message)
{
    say("%s: %s", ((struct served_drive *)context)->image.path, message);
}

static void free_drive(struct served_drive *drive)
{
    served_image_release(&drive->image);
    shared_drive_close(&drive->file);
    free(drive->file_path);
}

static bool start(struct served_drive *drive, const char *drive_file, struct scsi_drive_options *options)
{
    *drive = (struct served_drive){.file_path = drive_file ? xstrdup(drive_file) : NULL,
                                   .lock = PTHREAD_MUTEX_INITIALIZER,
                                   .left_at = monotonic_seconds()};
    options->profile = &drive->file.agreed.profile;
    options->notifier = (struct tape_notifier){say_of_image, drive};
    struct tape_error error;
    if (!drive_file || !shared_drive_open(&drive->file, drive->file_path, &error))
        return true;
    complain(drive_file, &error);
    free_drive(drive);
    return false;
}

bool served_drive_open(struct served_drive *drive, const char *image, const char *drive_file,
                       struct scsi_drive_options options)
{
    if (!start(drive, drive_file, &options))
        return false;
    struct tape_error error;
    int status = served_image_claim(&drive->image, image, options.read_only, cartridge_claim, &error);
    options.read_only = drive->image.read_only;
    if (status || scsi_drive_open(drive->image.cartridge.storage, &options, &drive->unit, &error)) {
        complain(image, &error);
        free_drive(drive);
        return false;
    }
    scsi_drive_require_cleaning(drive->unit, drive->file.agreed.requires_cleaning);
    return true;
}

bool served_drive_open_empty(struct served_drive *drive, const struct tape_type *type, uint64_t serial,
                             const char *drive_file, double pace)
{
    struct scsi_drive_options options = {.pace = pace};
    if (!start(drive, drive_file, &options))
        return false;
    drive->unit = scsi_drive_open_empty(type, serial, &options);
    scsi_drive_require_cleaning(drive->unit, drive->file.agreed.requires_cleaning);
    return true;
}

static struct drive_record record_of(const struct served_drive *drive)
{
    struct drive_record record = {.requires_cleaning = scsi_drive_requires_cleaning(drive->unit)};
    scsi_drive_get_profile(drive->unit, &record.profile);
    return record;
}

bool served_drive_close(struct served_drive *drive)
{
    struct drive_record record = record_of(drive);
    struct tape_error error;
    bool failed = scsi_drive_close(drive->unit, &record.profile, &error) && complain(drive->image.path, &error);
    if (drive->file_path && shared_drive_push(&drive->file, &record, true, &error))
        failed = complain(drive->file_path, &error);
    free_drive(drive);
    return !failed;
}

static void pull(struct served_drive *drive)
{
    struct drive_record record = record_of(drive);
    struct tape_error error;
    int changed = shared_drive_pull(&drive->file, &record, &error);
    if (changed < 0)
        say("%s: the drive stays as it was: %s", drive->file_path, error.message);
    if (changed > 0) {
        scsi_drive_set_profile(drive->unit, &record.profile);
        scsi_drive_require_cleaning(drive->unit, record.requires_cleaning);
        drive->cannot_store = false;
    }
}

double served_drive_enter(struct served_drive *drive, double idle_s)
{
    pthread_mutex_lock(&drive->lock);
    if (drive->file_path)
        pull(drive);
    return fmin(idle_s, monotonic_seconds() - drive->seized_at);
}

void served_drive_leave(struct served_drive *drive)
{
    if (drive->file_path && !drive->cannot_store) {
        struct drive_record record = record_of(drive);
        struct tape_error error;
        if (shared_drive_push(&drive->file, &record, false, &error))
            drive->cannot_store = complain(drive->file_path, &error);
    }
    drive->left_at = monotonic_seconds();
    pthread_mutex_unlock(&drive->lock);
}

void served_drive_seize(struct served_drive *drive)
{
    served_drive_enter(drive, 0);
    drive->seized_at = monotonic_seconds();
    scsi_unit_idle(drive->unit, drive->seized_at - drive->left_at);
}

void served_drive_remove(struct served_drive *drive, struct served_image *image)
{
    scsi_drive_remove(drive->unit);
    if (image->path)
        served_image_release(&drive->image);
    else
        *image = drive->image;
    drive->image = (struct served_image){0};
}

void served_drive_insert(struct served_drive *drive, struct served_image *image, double delay_s, bool was_there)
{
    served_drive_seize(drive);
    drive->image = *image;
    *image = (struct served_image){0};
    scsi_drive_insert(drive->unit, &(struct insertion){.storage = drive->image.cartridge.storage,
                                                       .read_only = drive->image.read_only,
                                                       .was_there = was_there,
                                                       .delay_s = delay_s,
                                                       .now = (uint64_t)time(NULL)});
    served_drive_leave(drive);
}
