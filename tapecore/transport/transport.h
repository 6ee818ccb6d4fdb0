/* The tape transport and its clock. */
#ifndef TAPECORE_TRANSPORT_TRANSPORT_H
#define TAPECORE_TRANSPORT_TRANSPORT_H

#include "tapecore/format/geometry.h"
#include "tapecore/head.h"

/* At the beginning of the tape. Getting there and back comes on top. */
#define RECHUCK_S 26.0
#define CALIBRATION_S 125.0

/* A TapeAlert flag, as its bit in the log. */
#define ALERT(flag) ((uint64_t)1 << ((flag)-1))

/* Its owner sets the three pointers and the servo, and leaves the rest to the calls below. */
struct transport {
    const struct geometry *geometry;
    struct tape_head *head;
    struct tape_log *log; /* holds the clock and the head's position */
    uint64_t media_id;
    unsigned spoiled_servo_bands;
    double buffered_mb; /* data that waits to be written, or room that waits to be read into */
    double mb_per_s;
    bool streaming;
};

/* Advances the clock. Nothing below the public calls sleeps. */
void transport_wait(struct transport *transport, double seconds);

/* Brings the head to a data set position. */
void transport_seek(struct transport *transport, uint64_t position);

/* Passes one data set, which is `stretch` times its nominal length and holds data compressed by `ratio`. It
 * ends `steps` positions on. */
void transport_transfer(struct transport *transport, double stretch, uint64_t steps, double ratio);

/* Passes a `part` of one, which ends `steps` positions on: 0 or 1. It is too little to stream. */
void transport_creep(struct transport *transport, double part, uint64_t steps);

/* Stops, backs up and is ready to go on from the same position. */
void transport_reposition(struct transport *transport);

void transport_brush(struct transport *transport);
void transport_rechuck(struct transport *transport);
void transport_calibrate(struct transport *transport);

/* Winds to a position, and unthreads the tape there. */
void transport_unload(struct transport *transport, uint64_t position);

/* What a load does beyond threading. US 9,720,615: the high-resolution directory of each wrap lies near the beginning
 * of the tape. JP 2000-113653: without the memory the drive seeks the system area, and without that it measures. */
void transport_read_directory(struct transport *transport, unsigned wraps);
void transport_seek_system_area(struct transport *transport);
void transport_measure_reels(struct transport *transport);

/* Reads its way over `count` positions. */
void transport_scan(struct transport *transport, uint64_t position, uint64_t count);

/* How many servo bands the head can follow at a position: 0, 1 or 2. Unless 0, they give the LPOS. */
unsigned transport_follow_servo(const struct transport *transport, uint64_t position, uint32_t *lpos);

double transport_m_per_s(const struct transport *transport);

/* Of a cleaning cartridge of this length, that has been used so often. */
unsigned cleanings_left(uint64_t length_um, unsigned used);

#endif
