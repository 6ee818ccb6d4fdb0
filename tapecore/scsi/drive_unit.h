/* An LTO drive as a logical unit. */
#ifndef TAPECORE_SCSI_DRIVE_UNIT_H
#define TAPECORE_SCSI_DRIVE_UNIT_H

#include "tapecore/head.h"
#include "tapecore/scsi/unit.h"

struct scsi_drive_options {
    bool read_only; /* the host sees a write-protected cartridge */
    double pace;    /* real seconds that the transport waits for each emulated one; for scsi_unit_idle */
    const struct tape_profile *profile; /* NULL for a healthy drive */
    bool obdr;                          /* it starts as a CD-ROM, which only lto1 can */
    struct tape_notifier notifier;
};

/* Makes a drive of the cartridge's own generation, with the cartridge loaded. Fails as tape_load does. `storage` must
 * outlive the unit: a cartridge that the host unloads stays in the drive's mouth, and LOAD takes it in again. */
int scsi_drive_open(struct tape_storage *storage, const struct scsi_drive_options *options, struct scsi_unit **unit,
                    struct tape_error *error);

/* Makes an empty drive for a library; see automation.h. `serial` serves if its head has none. */
struct scsi_unit *scsi_drive_open_empty(const struct tape_type *type, uint64_t serial,
                                        const struct scsi_drive_options *options);

/* Unloads, and frees the unit whatever the result. Its nexuses must be closed. `profile`, unless NULL, receives the
 * drive's non-volatile data. */
int scsi_drive_close(struct scsi_unit *unit, struct tape_profile *profile, struct tape_error *error);

/* As tape_get_profile and tape_set_profile, with or without a cartridge. */
void scsi_drive_get_profile(const struct scsi_unit *unit, struct tape_profile *profile);
void scsi_drive_set_profile(struct scsi_unit *unit, const struct tape_profile *profile);

/* A drive that requires cleaning neither reads nor writes. One whose head only needs it does both. */
bool scsi_drive_requires_cleaning(const struct scsi_unit *unit);
void scsi_drive_require_cleaning(struct scsi_unit *unit, bool required);

#endif
