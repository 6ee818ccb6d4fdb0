#include "fs/fuse/pacer.h"

#include "tapecore/base/alloc.h"
#include "tapecore/base/clock.h"
#include "tapecore/command.h"

double pacer_add(struct pacer *pacer, double emulated_s)
{
    double now_s = monotonic_seconds(), cost_s = emulated_s * pacer->pace;
    pacer->idle_s = MAX(pacer->idle_s, now_s) + cost_s;
    return cost_s;
}

double pacer_charge(struct pacer *pacer)
{
    if (pacer->pace <= 0)
        return 0;
    double before_s = pacer->charged_s;
    pacer->charged_s = tape_clock(pacer->drive);
    return pacer_add(pacer, pacer->charged_s - before_s);
}

void pacer_wait(const struct pacer *pacer, const sigset_t *stops)
{
    for (double left_s; (left_s = MIN(pacer->idle_s - monotonic_seconds(), 0.5)) > 0;)
        if (sigtimedwait(stops, NULL, &(struct timespec){.tv_nsec = (long)(left_s * 1e9)}) > 0)
            return;
}
