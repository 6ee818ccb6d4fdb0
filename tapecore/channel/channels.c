#include "tapecore/channel/channels.h"

#include "tapecore/base/fail.h"
#include "tapecore/channel/outbox.h"
#include "tapecore/channel/state.h"

#include <math.h>

/* After a calibration that did not help, this many data sets pass before the next. */
#define HOLDOFF_DATA_SETS 1024

/* In each data set, when the head follows one servo band and has none to fall back on. */
#define LONE_BAND_STOP_WRITES 2

/* The equalizer takes this long to move the read channel by one. */
#define SETTLING_S 1.0

struct channels *channels_create(const struct image *image, const struct data_set_code *code,
                                 struct transport *transport, struct tape_profile *profile, struct tape_log *log)
{
    return xmemdup(&(struct channels){image, code, transport, profile, .log = log, .outbox = outbox_create(image)},
                   sizeof(struct channels));
}

void channels_free(struct channels *channels)
{
    for (size_t i = 0; i < COUNT_OF(channels->scratch); i++) {
        if (channels->scratch[i].decoder.code)
            decoder_free(&channels->scratch[i].decoder);
        buffer_free(&channels->scratch[i].bits);
    }
    outbox_free(channels->outbox);
    free(channels);
}

void channels_set_profile(struct channels *channels, const struct tape_profile *profile)
{
    if (profile->head.fail_after != channels->profile->head.fail_after)
        channels->bytes_since_fault_set = 0;
    *channels->profile = *profile;
    for (unsigned backward = 0; backward < 2; backward++) {
        struct tape_write_history *history = &channels->profile->vote.histories[backward];
        history->count = MIN(history->count, TAPE_VOTE_WINDOW);
    }
}

double channels_read_offset(const struct channels *channels)
{
    return channels->read_offset;
}

void channels_set_read_offset(struct channels *channels, double offset)
{
    transport_wait(channels->transport, fabs(offset - channels->read_offset) * SETTLING_S);
    channels->read_offset = offset;
}

double channels_bias(const struct channels *channels)
{
    return channels->profile->head.drift - channels->profile->head.setting;
}

void channels_describe(const struct channels *channels, struct tape_conditions *conditions)
{
    conditions->drive_serial = channels->profile->head.serial;
    conditions->setting = (int)lround(channels->profile->head.setting * 100);
}

/* A calibration writes a test pattern on every track, both ways, and so learns which are dead. */
static void apply(struct channels *channels, enum tape_remedy remedy)
{
    struct tape_head *head = &channels->profile->head;
    channels->profile->vote = (struct tape_vote){.last_remedy = remedy, .holdoff = channels->profile->vote.holdoff};
    if (remedy == TAPE_RECHUCK) {
        transport_rechuck(channels->transport);
        return;
    }
    transport_calibrate(channels->transport);
    head->setting = head->drift;
    channels->read_offset = 0;
    uint32_t tracks = (uint32_t)(((uint64_t)1 << channels->code->type->channels) - 1);
    for (unsigned backward = 0; backward < 2; backward++)
        head->known_dead_tracks[backward] = impairment_in_reading(head, backward, 0, 0).silent_tracks & tracks;
}

static unsigned stop_writes_here(const struct channels *channels)
{
    bool is_lone = transport_follow_servo(channels->transport, channels->log->position, &(uint32_t){0}) == 1;
    return channels->profile->head.stop_writes + (is_lone ? LONE_BAND_STOP_WRITES : 0);
}

int channels_admit(struct channels *channels, size_t size, struct tape_error *error)
{
    channels->bytes_since_fault_set += size;
    if (!channels->profile->head.fail_after || channels->bytes_since_fault_set <= channels->profile->head.fail_after)
        return 0;
    return FAIL(error, PERMANENT_WRITE_ERROR, "permanent write error: the drive is set to fail after %ju bytes",
                (uintmax_t)channels->profile->head.fail_after);
}

bool channels_are_perfect(const struct channels *channels, bool backward)
{
    struct impairment impairment = impairment_in_writing(&channels->profile->head, channels->code, backward, 0);
    return impairment_is_none(&impairment) && !stop_writes_here(channels) && channels->profile->baseline_rewrites <= 0;
}

int channels_write(struct channels *channels, unsigned worker, const struct tape_dsit *dsit, const struct form *form,
                   uint8_t *grid, const struct buffer *behind, uint64_t offset, struct tape_error *error)
{
    const struct data_set_code *code = channels->code;
    const size_t ccq_bytes = code->shape.recorded_ccq_bytes,
                 step = SETS_PER_TRANSFER(code->shape) * code->type->channels;
    data_set_protect_rows(code, dsit, form->rows, grid);
    for (size_t place = 0; place < form->ccqs; place += step) {
        size_t count = MIN(step, form->ccqs - place), size = count * ccq_bytes;
        uint8_t *recorded;
        TRY(outbox_reserve(channels->outbox, worker, step * ccq_bytes + behind->size + DATA_SET_SLACK, &recorded,
                           error));
        ccq_record_places(code, dsit, grid, form, place, count, recorded);
        if (place + count == form->ccqs) {
            memcpy(recorded + size, behind->data, behind->size);
            size += behind->size;
        }
        TRY(outbox_post(channels->outbox, worker, offset + place * ccq_bytes, size, error));
    }
    return 0;
}

int channels_write_checked(struct channels *channels, const struct tape_dsit *dsit, uint8_t *grid, bool backward,
                           bool may_retry, struct buffer *recorded, struct tape_write_outcome *outcome,
                           struct tape_error *error)
{
    const struct data_set_code *code = channels->code;
    struct attempt attempt = {code,
                              dsit,
                              grid,
                              .stop_writes = stop_writes_here(channels),
                              .baseline_rewrites = fmin(channels->profile->baseline_rewrites, TAPE_MAX_BASELINE),
                              .rewrite_limit = may_retry ? code->type->rewrite_limit : 0};
    if (attempt.stop_writes > channels->profile->head.stop_writes)
        channels->log->alerts |= ALERT(TAPE_ALERT_WRITE_WARNING);
    data_set_protect(code, dsit, grid);
    for (bool remedied = false;; remedied = true) {
        attempt.impairment = impairment_in_writing(&channels->profile->head, code, backward, channels->passes++);
        bool whole = record_with_rewrites(&attempt, recorded, outcome);
        channels->log->rewrites += outcome->rewrites;
        channels->log->stop_writes += outcome->stop_writes;
        if (whole)
            return 0;
        if (!may_retry)
            return FAIL(
                error, PERMANENT_WRITE_ERROR,
                "permanent write error: a CCQ failed, and the partition's prevent-write-retry flag forbids a rewrite");
        if (remedied)
            return FAIL(
                error, PERMANENT_WRITE_ERROR,
                "permanent write error: a data set still had bad CCQs after %u rewrites; the drive needs repair",
                outcome->rewrites);
        apply(channels, outcome->failed_tracks ? TAPE_RECHUCK : TAPE_CALIBRATE);
    }
}

void channels_observe(struct channels *channels, bool backward, const struct tape_write_outcome *outcome)
{
    struct tape_head *head = &channels->profile->head;
    struct tape_vote *vote = &channels->profile->vote;
    struct tape_write_history *history = &vote->histories[backward];
    uint32_t *known = &head->known_dead_tracks[backward];
    history_add(history, outcome);
    vote->holdoff -= vote->holdoff > 0;
    if (history->count < VOTE_MAJORITY)
        return;
    /* A track that a rechuck did not bring back is dead, and one that works is not. */
    *known = vote->last_remedy == TAPE_RECHUCK ? history_dead_tracks(history) : *known & history_dead_tracks(history);
    enum tape_remedy remedy =
        history_vote(history, *known, channels->code->type->dead_track_rewrites, head->fixed_threshold);
    if (remedy == TAPE_CALIBRATE && vote->last_remedy == TAPE_CALIBRATE) {
        vote->holdoff = HOLDOFF_DATA_SETS;
        head->needs_cleaning = true;
        channels->log->alerts |= ALERT(TAPE_ALERT_WRITE_WARNING);
    }
    if (remedy || history->count == TAPE_VOTE_WINDOW)
        vote->last_remedy = TAPE_NO_REMEDY;
    if (remedy == TAPE_RECHUCK || (remedy == TAPE_CALIBRATE && !vote->holdoff))
        apply(channels, remedy);
}
