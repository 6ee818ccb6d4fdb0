#include "tapecore/channel/calibration.h"

#define BASE_REWRITES 9.0
#define STOP_WRITE_REWRITES 2.0
#define DEAD_AFTER 3

double calibration_threshold(unsigned dead_tracks, double dead_track_rewrites, unsigned stop_writes)
{
    return BASE_REWRITES + dead_tracks * dead_track_rewrites + stop_writes * STOP_WRITE_REWRITES;
}

enum remedy calibration_decide(double rewrites, double r1, double r2)
{
    if (rewrites <= r1)
        return REMEDY_NONE;
    return rewrites <= r2 ? REMEDY_RECHUCK : REMEDY_CALIBRATE;
}

void history_add(struct write_history *history, const struct write_outcome *outcome)
{
    history->outcomes[history->count++ % CALIBRATION_WINDOW] = *outcome;
}

uint32_t history_dead_tracks(const struct write_history *history)
{
    if (history->count < DEAD_AFTER)
        return 0;
    uint32_t dead = UINT32_MAX;
    for (size_t i = history->count - DEAD_AFTER; i < history->count; i++)
        dead &= history->outcomes[i % CALIBRATION_WINDOW].failed_tracks;
    return dead;
}

enum remedy history_vote(const struct write_history *history, uint32_t known_dead_tracks, double dead_track_rewrites,
                         bool fixed_threshold)
{
    if (history->count < CALIBRATION_WINDOW)
        return REMEDY_NONE;
    unsigned known = (unsigned)__builtin_popcount(known_dead_tracks);
    unsigned seen = (unsigned)__builtin_popcount(known_dead_tracks | history_dead_tracks(history));
    unsigned votes[REMEDY_CALIBRATE + 1] = {0};
    for (size_t i = 0; i < CALIBRATION_WINDOW; i++) {
        const struct write_outcome *outcome = &history->outcomes[i];
        double r1 = calibration_threshold(known, dead_track_rewrites, outcome->stop_writes);
        double r2 = calibration_threshold(seen, dead_track_rewrites, outcome->stop_writes);
        if (fixed_threshold)
            r1 = r2 = BASE_REWRITES;
        votes[calibration_decide(outcome->rewrites, r1, r2)]++;
    }
    if (votes[REMEDY_CALIBRATE] > CALIBRATION_WINDOW / 2)
        return REMEDY_CALIBRATE;
    return votes[REMEDY_NONE] < CALIBRATION_WINDOW / 2 && seen > known ? REMEDY_RECHUCK : REMEDY_NONE;
}
