/* MODE SENSE and MODE SELECT, over a device's table of pages. Nothing can be saved. */
#ifndef TAPECORE_SCSI_MODE_H
#define TAPECORE_SCSI_MODE_H

#include "tapecore/scsi/device.h"

#define MAX_MODE_PAGE 32
#define BLOCK_DESCRIPTOR_BYTES 8

/* Offsets count from the start of the page, as the standards' tables do. */
struct mode_page {
    uint8_t code, subpage;
    uint8_t size;     /* 0 ends a table */
    uint8_t shortest; /* a host may send it cut to this; 0 if not at all */
    uint8_t fixed[MAX_MODE_PAGE];
    uint8_t changeable[MAX_MODE_PAGE];
    uint8_t ignored[MAX_MODE_PAGE]; /* what the device changes, so that a host's copy may be out of date */

    /* Each may be NULL. `fill` adds to the fixed bits. `check` gives the offset of a bad value, or 0. `apply` is called
     * only once the whole list has passed. */
    void (*fill)(const struct scsi_unit *unit, bool defaults, uint8_t *page);
    size_t (*check)(const struct scsi_unit *unit, const uint8_t *page);
    void (*apply)(struct scsi_unit *unit, const uint8_t *page, const uint8_t *before);
    bool (*exists)(const struct scsi_unit *unit); /* NULL if it always does */
};

/* The header's fields and the block descriptor, laid out as one more page. Without a descriptor it ends there. */
enum {
    MODE_MEDIUM_TYPE = 2,
    MODE_DEVICE_SPECIFIC,
    MODE_DESCRIPTOR,
};

struct mode_set {
    const struct mode_page *header;
    const struct mode_page *pages; /* in ascending order */
};

extern const struct operation mode_operations[];

#endif
