/* LOG SENSE and LOG SELECT, over a device's table of pages. There are no thresholds, and nothing can be saved. */
#ifndef TAPECORE_SCSI_LOG_H
#define TAPECORE_SCSI_LOG_H

#include "tapecore/scsi/device.h"

/* A page that is being read. */
struct log_reading {
    struct scsi_nexus *nexus;
    struct buffer *to;
    unsigned first;    /* lower parameter codes are left out */
    bool defaults;     /* every counter reads 0 */
    size_t allocation; /* so that what is cleared by reading is cleared only if it reached the host */
};

struct log_page {
    uint8_t code;
    void (*put)(struct log_reading *reading); /* its parameters, in ascending order; NULL ends a table */
};

struct log_set {
    const struct log_page *pages; /* in ascending order */
    void (*reset)(struct scsi_unit *unit);
};

void log_counter(struct log_reading *reading, unsigned code, uint64_t value, size_t width);
void log_bytes(struct log_reading *reading, unsigned code, const void *bytes, size_t size);
void log_text(struct log_reading *reading, unsigned code, const char *text, size_t width);

extern const struct operation log_operations[];

#endif
