/* What is done to a drive from outside, by a library's robot or at its front panel. */
#ifndef TAPECORE_SCSI_AUTOMATION_H
#define TAPECORE_SCSI_AUTOMATION_H

#include "tapecore/scsi/drive_unit.h"

struct insertion {
    struct tape_storage *storage; /* must last until scsi_drive_remove; NULL if the image cannot be opened */
    bool read_only;
    bool was_there; /* since before the power came on, so a cleaning cartridge has had its turn */
    double delay_s; /* emulated, until the cartridge arrives */
    uint64_t now;   /* seconds since 1970 */
};

/* The empty drive loads the cartridge, or is cleaned by it. If neither can be done it keeps the cartridge, and tells
 * hosts why by its sense, and the notifier in words. */
void scsi_drive_insert(struct scsi_unit *unit, const struct insertion *insertion);

/* Flushes, rewinds and unloads, if the host has not, and adds the emulated time to `wait_s`. EBUSY, with nothing done,
 * if a host prevents removal. After any other failure the cartridge is unloaded, and the next call succeeds. */
int scsi_drive_eject(struct scsi_unit *unit, double *wait_s, struct tape_error *error);

/* Takes away an ejected cartridge, so that no host can load it again. */
void scsi_drive_remove(struct scsi_unit *unit);

/* The eject button, held down: resets the drive as a loss of power does, and ejects whatever hosts have said. */
void scsi_drive_force_eject(struct scsi_unit *unit);

/* As tape_clean, for a drive that may also require cleaning. */
int clean_drive(struct tape_head *head, bool *requires_cleaning, struct tape_storage *storage, uint64_t now,
                struct tape_cleaning *result, struct tape_error *error);

#endif
