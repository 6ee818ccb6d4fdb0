#include "fs/fuse/pacer.h"

#include "tapecore/base/alloc.h"
#include "tapecore/base/clock.h"
#include "tapecore/command.h"

static double queue(struct pacer *pacer, double emulated_s)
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
    return queue(pacer, pacer->charged_s - before_s);
}

/* The cartridge memory keeps the position at the unload, so that is put back. It moves no tape. */
void pacer_charge_unload(struct pacer *pacer)
{
    struct tape_position position = tape_tell(pacer->drive);
    struct tape_cartridge_status cartridge;
    struct tape_result result;
    struct tape_error ignored;
    tape_cartridge_status(pacer->drive, &cartridge);
    if (!tape_locate(pacer->drive, 0, 0, &ignored))
        tape_command_wind(pacer->drive, &result, &ignored);
    tape_locate(pacer->drive, position.partition, position.object, &ignored);
    pacer_charge(pacer);
    queue(pacer, cartridge.type->unload_s);
}

void pacer_wait(const struct pacer *pacer, const sigset_t *stops)
{
    for (double left_s; (left_s = MIN(pacer->idle_s - monotonic_seconds(), 0.5)) > 0;)
        if (sigtimedwait(stops, NULL, &(struct timespec){.tv_nsec = (long)(left_s * 1e9)}) > 0)
            return;
}
