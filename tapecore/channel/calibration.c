#include "tapecore/channel/calibration.h"

#include <string.h>

#define BASE_REWRITES 9.0
#define STOP_WRITE_REWRITES 2.0
#define DEAD_AFTER 3

double calibration_threshold(unsigned dead_tracks, double dead_track_rewrites, unsigned stop_writes)
{
    return BASE_REWRITES + dead_tracks * dead_track_rewrites + stop_writes * STOP_WRITE_REWRITES;
}

enum tape_remedy calibration_decide(double rewrites, double r1, double r2)
{
    if (rewrites <= r1)
        return TAPE_NO_REMEDY;
    return rewrites <= r2 ? TAPE_RECHUCK : TAPE_CALIBRATE;
}

void history_add(struct tape_write_history *history, const struct tape_write_outcome *outcome)
{
    if (history->count == TAPE_VOTE_WINDOW)
        memmove(history->outcomes, history->outcomes + 1, --history->count * sizeof *outcome);
    history->outcomes[history->count++] = *outcome;
}

uint32_t history_dead_tracks(const struct tape_write_history *history)
{
    if (history->count < DEAD_AFTER)
        return 0;
    uint32_t dead = UINT32_MAX;
    for (size_t i = history->count - DEAD_AFTER; i < history->count; i++)
        dead &= history->outcomes[i].failed_tracks;
    return dead;
}

enum tape_remedy history_vote(const struct tape_write_history *history, uint32_t known_dead_tracks,
                              double dead_track_rewrites, bool fixed_threshold)
{
    if (history->count < VOTE_MAJORITY)
        return TAPE_NO_REMEDY;
    double sum = 0;
    unsigned known = (unsigned)__builtin_popcount(known_dead_tracks);
    unsigned seen = (unsigned)__builtin_popcount(known_dead_tracks | history_dead_tracks(history));
    unsigned votes[TAPE_CALIBRATE + 1] = {0};
    for (size_t i = 0; i < history->count; i++) {
        const struct tape_write_outcome *outcome = &history->outcomes[i];
        double r1 = calibration_threshold(known, dead_track_rewrites, outcome->stop_writes);
        double r2 = calibration_threshold(seen, dead_track_rewrites, outcome->stop_writes);
        sum += outcome->rewrites;
        votes[calibration_decide(outcome->rewrites, r1, r2)]++;
    }
    if (fixed_threshold)
        return sum > BASE_REWRITES * TAPE_VOTE_WINDOW ? TAPE_CALIBRATE : TAPE_NO_REMEDY;
    if (votes[TAPE_CALIBRATE] >= VOTE_MAJORITY)
        return TAPE_CALIBRATE;
    return history->count - votes[TAPE_NO_REMEDY] >= VOTE_MAJORITY && seen > known ? TAPE_RECHUCK : TAPE_NO_REMEDY;
}
