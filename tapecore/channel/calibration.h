/* When to calibrate, when to rechuck and when to do nothing, after Miyamura, Gale and Tanaka (2022). */
#ifndef TAPECORE_CHANNEL_CALIBRATION_H
#define TAPECORE_CHANNEL_CALIBRATION_H

#include "tapecore/head.h"

/* So many data sets decide a vote, whatever the rest of the window would say. */
#define VOTE_MAJORITY (TAPE_VOTE_WINDOW / 2 + 1)

/* How many rewrites a data set may need before the channel is to blame. */
double calibration_threshold(unsigned dead_tracks, double dead_track_rewrites, unsigned stop_writes);

/* `r1` allows for the tracks known to be dead, and `r2` for all that look dead now. */
enum tape_remedy calibration_decide(double rewrites, double r1, double r2);

void history_add(struct tape_write_history *history, const struct tape_write_outcome *outcome);

/* The tracks that failed in each of the last few data sets. */
uint32_t history_dead_tracks(const struct tape_write_history *history);

/* The remedy that most of the window asks for. A fixed threshold allows for nothing, and takes the mean. */
enum tape_remedy history_vote(const struct tape_write_history *history, uint32_t known_dead_tracks,
                              double dead_track_rewrites, bool fixed_threshold);

#endif
