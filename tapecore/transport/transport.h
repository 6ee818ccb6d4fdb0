/* The tape transport and its clock. */
#ifndef TAPECORE_TRANSPORT_TRANSPORT_H
#define TAPECORE_TRANSPORT_TRANSPORT_H

#include "tapecore/format/geometry.h"
#include "tapecore/head.h"

#define RECHUCK_S 26.0
#define CALIBRATION_S 125.0

struct mechanism {
    const struct geometry *geometry;
    struct tape_head *head;
    struct tape_log *log; /* holds the clock and the head's position */
    double pace, owed_s;
    double buffered_mb; /* data that waits to be written, or room that waits to be read into */
    double mb_per_s;
    bool streaming;
};

/* Advances the clock, and makes the caller wait if the drive is paced. */
void mechanism_wait(struct mechanism *mechanism, double seconds);

/* Brings the head to a data set position. */
void mechanism_seek(struct mechanism *mechanism, uint64_t position);

/* Passes one data set, which is `stretch` times its nominal length and holds data compressed by `ratio`. */
void mechanism_stream(struct mechanism *mechanism, double stretch, double ratio);

/* Stops, backs up and is ready to go on from the same position. */
void mechanism_reposition(struct mechanism *mechanism);

void mechanism_brush(struct mechanism *mechanism);
void mechanism_rechuck(struct mechanism *mechanism);
void mechanism_unload(struct mechanism *mechanism);

double mechanism_m_per_s(const struct mechanism *mechanism);

#endif
