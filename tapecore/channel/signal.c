#include "tapecore/channel/signal.h"

#include <math.h>

/* The write gate stays shut for this many sets while the servo finds the track again. */
#define STOP_WRITE_SETS 2

/* A channel far from its best setting costs a data set about this many rewrites; half of them at HALF_MISMATCH. */
#define DRIFT_REWRITES 24.0
#define HALF_MISMATCH 0.25

/* How many failed CCQs a gathered set makes good. The rest of its channels carry second copies, and each track that has
 * failed takes one of those places. That gives the costs that Miyamura, Gale and Tanaka measured for a dead track. */
static size_t gathered_ccqs(const struct tape_type *type)
{
    return (size_t)type->channels / 4 * 3;
}

static struct impairment impairment_of(const struct tape_head *head, bool backward, double burst_rate, uint64_t salt)
{
    return (struct impairment){.silent_tracks = head->dead_tracks[backward] | head->debris_tracks,
                               .error_rate = head->error_rate,
                               .burst_rate = burst_rate,
                               .random = {mix64(head->seed) ^ mix64(salt + 1)}};
}

struct impairment impairment_in_writing(const struct tape_head *head, const struct data_set_code *code, bool backward,
                                        uint64_t salt)
{
    double mismatch = fabs(head->drift - head->setting);
    double chances = (double)code->shape.ccqs / (double)(code->type->gathers_rewrites ? gathered_ccqs(code->type) : 1);
    return impairment_of(head, backward, mismatch / (mismatch + HALF_MISMATCH) * DRIFT_REWRITES / chances, salt);
}

struct impairment impairment_in_reading(const struct tape_head *head, bool backward, double mismatch, uint64_t salt)
{
    return impairment_of(head, backward, fmin(mismatch * mismatch / 4, 0.9), ~salt);
}

bool impairment_is_none(const struct impairment *impairment)
{
    return !impairment->silent_tracks && impairment->error_rate <= 0 && impairment->burst_rate <= 0;
}

uint32_t impair_set(struct impairment *impairment, const struct data_set_code *code, uint8_t *set)
{
    size_t size = code->shape.recorded_ccq_bytes;
    uint32_t changed = 0;
    for (unsigned channel = 0; channel < code->type->channels; channel++, set += size) {
        if (impairment->silent_tracks >> channel & 1)
            memset(set, 0, size);
        else if ((double)(random_next(&impairment->random) >> 11) * 0x1p-53 < impairment->burst_rate)
            random_fill(&impairment->random, set, size);
        else if (!random_flip_bits(&impairment->random, set, size, impairment->error_rate))
            continue;
        changed |= 1U << channel;
    }
    return changed;
}

struct pass {
    struct attempt *attempt;
    struct buffer *recorded;
    bool *good; /* for each CCQ */
    size_t missing;
    unsigned failures[TAPE_MAX_CHANNELS];
    uint8_t *written;
    size_t flaws, flaw_step, next_flaw; /* the places in the first copies at which even a good drive fails */
};

/* So many that they take a whole number of rewrites, whose mean is the baseline. */
static void choose_flaws(struct pass *pass)
{
    const struct data_set_code *code = pass->attempt->code;
    struct random *random = &pass->attempt->impairment.random;
    if (pass->attempt->baseline_rewrites <= 0)
        return;
    size_t rewrites = (size_t)(pass->attempt->baseline_rewrites + (double)random_below(random, 1024) / 1024),
           each = code->type->gathers_rewrites ? gathered_ccqs(code->type) : 1;
    pass->flaws = rewrites ? rewrites * each - random_below(random, each) : 0;
    pass->flaw_step = (code->shape.ccqs / MAX(pass->flaws, 1) - 1) | 1; /* odd, to visit every channel */
    pass->next_flaw = random_below(random, pass->flaw_step);
}

/* Returns the channels of the set just recorded that it changed. */
static uint32_t add_flaws(struct pass *pass, uint8_t *set)
{
    const struct shape *shape = &pass->attempt->code->shape;
    size_t end = pass->recorded->size / shape->recorded_ccq_bytes, channels = shape->type->channels;
    uint32_t changed = 0;
    for (; pass->flaws && pass->next_flaw < end; pass->flaws--, pass->next_flaw += pass->flaw_step) {
        size_t channel = pass->next_flaw % channels;
        random_fill(&pass->attempt->impairment.random, set + channel * shape->recorded_ccq_bytes,
                    shape->recorded_ccq_bytes);
        changed |= 1U << channel;
    }
    return changed;
}

/* Writes one set and reads it back. */
static void write_set(struct pass *pass, const uint16_t *ccqs, bool gate_shut)
{
    struct attempt *attempt = pass->attempt;
    const struct data_set_code *code = attempt->code;
    ccq_record(code, attempt->dsit, attempt->grid, ccqs, code->type->channels, pass->written);
    uint8_t *set = buffer_reserve(pass->recorded, code->shape.set_bytes + DATA_SET_SLACK);
    pass->recorded->size += code->shape.set_bytes;
    if (gate_shut) {
        memset(set, 0, code->shape.set_bytes);
        return;
    }
    memcpy(set, pass->written, code->shape.set_bytes);
    uint32_t changed = add_flaws(pass, set);
    changed |= impair_set(&attempt->impairment, code, set);
    for (unsigned channel = 0; channel < code->type->channels; channel++) {
        size_t at = channel * code->shape.recorded_ccq_bytes;
        if (changed >> channel & 1 && !ccq_passes_c1(code, pass->written + at, set + at)) {
            pass->failures[channel]++;
        } else if (!pass->good[ccqs[channel]]) {
            pass->good[ccqs[channel]] = true;
            pass->missing--;
        }
    }
}

static void write_first_copies(struct pass *pass, struct tape_write_outcome *outcome)
{
    struct attempt *attempt = pass->attempt;
    const struct data_set_code *code = attempt->code;
    size_t stops = MIN(attempt->stop_writes, code->shape.sets / STOP_WRITE_SETS);
    size_t period = code->shape.sets / MAX(stops, 1), open_sets = 0;
    size_t phase = random_below(&attempt->impairment.random, period - STOP_WRITE_SETS + 1);
    for (size_t set = 0; set < code->shape.sets; set++) {
        uint16_t ccqs[TAPE_MAX_CHANNELS];
        for (size_t channel = 0; channel < code->type->channels; channel++)
            ccqs[channel] = ccq_on_channel(code, set, channel);
        bool stopped = set / period < stops && set % period >= phase && set % period < phase + STOP_WRITE_SETS;
        outcome->stop_writes += stopped && set % period == phase;
        open_sets += !stopped;
        write_set(pass, ccqs, stopped);
    }
    for (unsigned channel = 0; channel < code->type->channels; channel++)
        if (open_sets && pass->failures[channel] >= open_sets * 9 / 10)
            outcome->failed_tracks |= 1U << channel;
}

/* The next set with a CCQ that has no good copy, moved on by `turn` channels. `*next` walks round the data set. */
static void choose_whole_set(const struct pass *pass, size_t *next, size_t *turn, uint16_t *ccqs)
{
    const struct data_set_code *code = pass->attempt->code;
    size_t channels = code->type->channels;
    for (;; ++*next) {
        *turn = *next / code->shape.ccqs + 1;
        if (!pass->good[*next % code->shape.ccqs])
            break;
    }
    size_t set = *next % code->shape.ccqs / channels;
    for (size_t channel = 0; channel < channels; channel++)
        ccqs[(channel + *turn) % channels] = ccq_on_channel(code, set, channel);
    *next += channels - *next % channels;
}

/* The next CCQs that have no good copy, and then the same again. A set that a stop-write cost is made up in full. */
static void choose_gathered(const struct pass *pass, const struct tape_write_outcome *outcome, size_t *next,
                            size_t *turn, uint16_t *ccqs)
{
    const struct data_set_code *code = pass->attempt->code;
    size_t channels = code->type->channels,
           fresh = outcome->rewrites < outcome->stop_writes * STOP_WRITE_SETS
                       ? channels
                       : MIN(gathered_ccqs(code->type) + (size_t)__builtin_popcount(outcome->failed_tracks), channels);
    ++*turn;
    for (size_t channel = 0; channel < fresh; ++*next)
        if (!pass->good[*next % code->shape.ccqs])
            ccqs[(channel++ + *turn) % channels] = (uint16_t)(*next % code->shape.ccqs);
    for (size_t channel = fresh; channel < channels; channel++)
        ccqs[(channel + *turn) % channels] = ccqs[(channel - fresh + *turn) % channels];
}

bool record_with_rewrites(struct attempt *attempt, struct buffer *recorded, struct tape_write_outcome *outcome)
{
    const struct data_set_code *code = attempt->code;
    struct pass pass = {.attempt = attempt,
                        .recorded = recorded,
                        .good = xcalloc(code->shape.ccqs, sizeof(bool)),
                        .missing = code->shape.ccqs,
                        .written = xmalloc(code->shape.set_bytes + DATA_SET_SLACK)};
    *outcome = (struct tape_write_outcome){0};
    recorded->size = 0;
    choose_flaws(&pass);
    write_first_copies(&pass, outcome);
    for (size_t next = 0, turn = 0; pass.missing && outcome->rewrites < attempt->rewrite_limit; outcome->rewrites++) {
        uint16_t ccqs[TAPE_MAX_CHANNELS] = {0};
        if (code->type->gathers_rewrites)
            choose_gathered(&pass, outcome, &next, &turn, ccqs);
        else
            choose_whole_set(&pass, &next, &turn, ccqs);
        write_set(&pass, ccqs, false);
    }
    free(pass.good);
    free(pass.written);
    return !pass.missing;
}
