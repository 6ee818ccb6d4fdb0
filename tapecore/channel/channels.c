#include "tapecore/channel/channels.h"

#include "tapecore/base/fail.h"
#include "tapecore/channel/state.h"

#include <math.h>

/* After a calibration that did not help, this many data sets pass before the next. */
#define HOLDOFF_DATA_SETS 1024

struct channels *channels_create(const struct image *image, const struct data_set_code *code,
                                 struct transport *transport, struct tape_head *head, struct tape_log *log)
{
    return xmemdup(&(struct channels){image, code, transport, head, .log = log}, sizeof(struct channels));
}

void channels_free(struct channels *channels)
{
    for (size_t i = 0; i < COUNT_OF(channels->scratch); i++) {
        if (channels->scratch[i].decoder.code)
            decoder_free(&channels->scratch[i].decoder);
        buffer_free(&channels->scratch[i].bits);
    }
    free(channels);
}

static void forget_history(struct channels *channels)
{
    memset(channels->histories, 0, sizeof channels->histories);
}

void channels_set_head(struct channels *channels, const struct tape_head *head)
{
    if (head->fail_after != channels->head->fail_after)
        channels->bytes_since_fault_set = 0;
    *channels->head = *head;
    channels->calibration_holdoff = 0;
    channels->just_rechucked = channels->just_calibrated = false;
    forget_history(channels);
}

double channels_bias(const struct channels *channels)
{
    return channels->head->drift - channels->head->setting;
}

void channels_describe(const struct channels *channels, struct tape_conditions *conditions)
{
    conditions->drive_serial = channels->head->serial;
    conditions->setting = (int)lround(channels->head->setting * 100);
}

static void apply(struct channels *channels, enum remedy remedy)
{
    forget_history(channels);
    if (remedy == REMEDY_RECHUCK) {
        transport_rechuck(channels->transport);
        channels->just_rechucked = true;
        return;
    }
    channels->log->calibrations++;
    channels->head->setting = channels->head->drift;
    channels->just_calibrated = true;
    transport_wait(channels->transport, CALIBRATION_S);
}

int channels_admit(struct channels *channels, size_t size, struct tape_error *error)
{
    channels->bytes_since_fault_set += size;
    if (!channels->head->fail_after || channels->bytes_since_fault_set <= channels->head->fail_after)
        return 0;
    return FAIL(error, PERMANENT_WRITE_ERROR, "permanent write error: the drive is set to fail after %ju bytes",
                (uintmax_t)channels->head->fail_after);
}

bool channels_are_perfect(const struct channels *channels, bool backward)
{
    struct impairment impairment = impairment_in_writing(channels->head, channels->code, backward, 0);
    return impairment_is_none(&impairment) && !channels->head->stop_writes;
}

int channels_write(struct channels *channels, unsigned worker, const struct tape_dsit *dsit, const struct form *form,
                   uint8_t *grid, const struct buffer *behind, uint64_t offset, struct tape_error *error)
{
    const struct data_set_code *code = channels->code;
    const size_t ccq_bytes = code->shape.recorded_ccq_bytes,
                 step = SETS_PER_TRANSFER(code->shape) * code->type->channels;
    uint8_t *recorded =
        buffer_reserve(&channels->scratch[worker].bits, step * ccq_bytes + behind->size + DATA_SET_SLACK);
    data_set_protect_rows(code, dsit, form->rows, grid);
    for (size_t place = 0; place < form->ccqs; place += step) {
        size_t count = MIN(step, form->ccqs - place), size = count * ccq_bytes;
        ccq_record_places(code, dsit, grid, form, place, count, recorded);
        if (place + count == form->ccqs) {
            memcpy(recorded + size, behind->data, behind->size);
            size += behind->size;
        }
        TRY(image_record(channels->image, offset + place * ccq_bytes, recorded, size, error));
    }
    return 0;
}

int channels_write_checked(struct channels *channels, const struct tape_dsit *dsit, uint8_t *grid, bool backward,
                           bool may_retry, struct buffer *recorded, struct write_outcome *outcome,
                           struct tape_error *error)
{
    const struct data_set_code *code = channels->code;
    struct attempt attempt = {code, dsit, grid, .stop_writes = channels->head->stop_writes,
                              .rewrite_limit = may_retry ? code->type->rewrite_limit : 0};
    data_set_protect(code, dsit, grid);
    for (bool remedied = false;; remedied = true) {
        attempt.impairment = impairment_in_writing(channels->head, code, backward, channels->passes++);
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
        apply(channels, outcome->failed_tracks ? REMEDY_RECHUCK : REMEDY_CALIBRATE);
    }
}

void channels_observe(struct channels *channels, bool backward, const struct write_outcome *outcome)
{
    struct write_history *history = &channels->histories[backward];
    uint32_t *known = &channels->head->known_dead_tracks[backward];
    history_add(history, outcome);
    channels->calibration_holdoff -= channels->calibration_holdoff > 0;
    if (history->count < CALIBRATION_WINDOW)
        return;
    /* A track that a rechuck did not bring back is dead, and one that works is not. */
    *known = channels->just_rechucked ? history_dead_tracks(history) : *known & history_dead_tracks(history);
    enum remedy remedy =
        history_vote(history, *known, channels->code->type->dead_track_rewrites, channels->head->fixed_threshold);
    if (remedy == REMEDY_CALIBRATE && channels->just_calibrated) {
        channels->calibration_holdoff = HOLDOFF_DATA_SETS;
        channels->head->needs_cleaning = true;
        channels->log->alerts |= ALERT(TAPE_ALERT_WRITE_WARNING);
    }
    channels->just_rechucked = channels->just_calibrated = false;
    if (remedy == REMEDY_RECHUCK || (remedy == REMEDY_CALIBRATE && !channels->calibration_holdoff))
        apply(channels, remedy);
}
