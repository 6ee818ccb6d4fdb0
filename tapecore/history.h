/* What a cartridge remembers of its life. It outlasts repartitioning, and with each commit that writes to the tape a
 * copy goes to the system log there, from which a load restores it if the memory is dead. So do notes and the barcode.
 */
#ifndef TAPECORE_HISTORY_H
#define TAPECORE_HISTORY_H

#include "tapecore/drive.h"

#define TAPE_RECENT_LOADS 4

struct tape_counts {
    uint64_t data_sets_written, data_sets_read, rewrites, c2_corrections, c3_corrections, read_failures, write_failures;
};

/* A read-only load leaves none. */
struct tape_past_load {
    uint64_t drive_serial;
    uint32_t number; /* counting from 1; 0 for no load */
    struct tape_counts counts;
};

struct tape_history {
    uint64_t made_at; /* seconds since 1970; 0 if that is not known */
    uint32_t loads, initialisations;
    struct tape_counts totals;
    struct tape_past_load recent[TAPE_RECENT_LOADS]; /* the latest first, which may be this one */
    uint64_t reserved[8];
};

TAPE_API void tape_history(const struct tape_drive *drive, struct tape_history *history);

/* The system log's copy. ENODATA if there is none. */
TAPE_API int tape_logged_history(struct tape_drive *drive, struct tape_history *history, struct tape_error *error);

#endif
