/* When to calibrate, when to rechuck and when to do nothing, after Miyamura, Gale and Tanaka (2022). */
#ifndef TAPECORE_CHANNEL_CALIBRATION_H
#define TAPECORE_CHANNEL_CALIBRATION_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define CALIBRATION_WINDOW 8

enum remedy {
    REMEDY_NONE,
    REMEDY_RECHUCK,
    REMEDY_CALIBRATE,
};

/* What read-after-write saw of one data set. */
struct write_outcome {
    unsigned rewrites, stop_writes;
    uint32_t failed_tracks; /* on which nearly every CCQ failed C1 */
};

/* The latest data sets of one direction. */
struct write_history {
    struct write_outcome outcomes[CALIBRATION_WINDOW];
    size_t count;
};

/* How many rewrites a data set may need before the channel is to blame. */
double calibration_threshold(unsigned dead_tracks, double dead_track_rewrites, unsigned stop_writes);

/* `r1` allows for the tracks known to be dead, and `r2` for all that look dead now. */
enum remedy calibration_decide(double rewrites, double r1, double r2);

void history_add(struct write_history *history, const struct write_outcome *outcome);

/* The tracks that failed in each of the last few data sets. */
uint32_t history_dead_tracks(const struct write_history *history);

/* The remedy that most of a full window asks for. A fixed threshold allows for nothing. */
enum remedy history_vote(const struct write_history *history, uint32_t known_dead_tracks, double dead_track_rewrites,
                         bool fixed_threshold);

#endif
