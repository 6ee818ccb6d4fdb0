/* A library's medium changer as a logical unit. It speaks SMC, and leaves the carrying to a robot. */
#ifndef TAPECORE_SCSI_CHANGER_UNIT_H
#define TAPECORE_SCSI_CHANGER_UNIT_H

#include "tapecore/scsi/inventory.h"
#include "tapecore/scsi/unit.h"

/* Emulated seconds to take a cartridge from one place and put it in another. */
#define ROBOT_MOVE_S 8.0

struct robot {
    /* Moves a cartridge from a full element to an empty one, in the inventory too, and adds to `wait_s` the time that
     * it waited for a drive. A failure leaves the cartridge where it was: EBUSY says that someone holds on to it. */
    int (*move)(void *context, size_t from, size_t to, double *wait_s, struct tape_error *error);

    /* Whether a cartridge that the inventory has is not there. */
    bool (*is_missing)(void *context, const char *barcode);
    void *context;
};

struct scsi_changer_options {
    const struct inventory *inventory; /* its numbers of elements never change */
    struct scsi_unit *const *drives;   /* only what they call themselves is looked at */
    uint64_t serial;
    struct robot robot;
};

/* What the options point to must outlive the unit. */
struct scsi_unit *scsi_changer_open(const struct scsi_changer_options *options);

/* Its nexuses must be closed. */
void scsi_changer_close(struct scsi_unit *unit);

/* Tells the hosts that a person has changed what is in an element. */
void scsi_changer_attend(struct scsi_unit *unit, size_t element);

/* Whether a host forbids that. */
bool scsi_changer_is_locked(const struct scsi_unit *unit);

#endif
