/* Turns the drive's emulated seconds into real ones, for a caller that decides for itself how to wait. */
#ifndef FS_FUSE_PACER_H
#define FS_FUSE_PACER_H

#include "tapecore/drive.h"

#include <signal.h>

struct pacer {
    struct tape_drive *drive; /* loaded with no pace of its own */
    double pace;              /* real seconds for each emulated one; 0 if nobody waits */
    double charged_s;         /* on the drive's clock */
    double idle_s;            /* on the monotonic clock: when the drive will have done all that was charged */
};

/* Queues the work that the drive has done since the last call behind what it had, and gives its real seconds. */
double pacer_charge(struct pacer *pacer);

/* Call it just before tape_unload, after which there is no clock to read. It winds the tape back. */
void pacer_charge_unload(struct pacer *pacer);

/* Sleeps until the drive is idle, or takes one of these blocked signals. */
void pacer_wait(const struct pacer *pacer, const sigset_t *stops);

#endif
