#include "tapecore/recording/recorder.h"

#include "tapecore/recording/separators.h"
#include "tapecore/recording/state.h"

#include <math.h>

#define MAX_FRAMES ((size_t)10)

struct frame {
    struct job job;
    struct recording *recording;
    uint8_t *grid;
    struct tape_dsit dsit;
    struct form form;
    uint64_t offset;
    struct buffer conditions;
    struct tape_error error;
};

struct recorder {
    struct frame frames[MAX_FRAMES];
    size_t count, next;
};

static void record_frame(struct job *job, unsigned worker)
{
    struct frame *frame = (struct frame *)job;
    channels_write(frame->recording->channels, worker, &frame->dsit, &frame->form, frame->grid, &frame->conditions,
                   frame->offset, &frame->error);
}

static void finish_frame(struct recording *recording, struct frame *frame)
{
    pool_wait(recording->pool, &frame->job);
    if (frame->error.code)
        recording_fail(recording, &frame->error);
}

void recorder_wait(struct recording *recording)
{
    for (size_t i = 0; recording->recorder && i < recording->recorder->count; i++)
        finish_frame(recording,
                     &recording->recorder->frames[(recording->recorder->next + i) % recording->recorder->count]);
}

void recorder_free(struct recording *recording)
{
    recorder_wait(recording);
    for (size_t i = 0; recording->recorder && i < recording->recorder->count; i++) {
        free(recording->recorder->frames[i].grid);
        buffer_free(&recording->recorder->frames[i].conditions);
    }
    free(recording->recorder);
    recording->recorder = NULL;
}

uint8_t *recorder_grid(struct recording *recording)
{
    size_t size = recording->code->shape.grid_bytes;
    if (!recording->recorder) {
        recording->recorder = xcalloc(1, sizeof *recording->recorder);
        recording->recorder->count = MAX(MIN(32 * MIB / size, MAX_FRAMES), 4);
    }
    struct frame *frame = &recording->recorder->frames[recording->recorder->next];
    finish_frame(recording, frame);
    if (!frame->grid)
        frame->grid = xmalloc_aligned(size + DATA_SET_SLACK);
    return frame->grid;
}

void recorder_encode_conditions(struct recording *recording, const struct tape_dsit *dsit,
                                const struct directory_entry *placed, unsigned stop_writes, struct buffer *to)
{
    uint64_t position = recording_position(recording, dsit->track, dsit->number, placed->saved_ccqs);
    struct tape_conditions conditions = {.first_object = dsit->first_object,
                                         .first_filemark = dsit->first_filemark,
                                         .number = dsit->number,
                                         .objects = dsit->objects,
                                         .filemarks = dsit->filemarks,
                                         .speed_mm_per_s =
                                             (uint32_t)lround(transport_m_per_s(recording->transport) * 1000),
                                         .ccq_sets = placed->form,
                                         .wrap = geometry_place(recording->geometry, position).wrap,
                                         .stop_writes = stop_writes,
                                         .bias = placed->bias};
    transport_follow_servo(recording->transport, position, &conditions.lpos);
    channels_describe(recording->channels, &conditions);
    struct buffer payload = {0};
    conditions_encode(&conditions, &payload);
    struct preamble preamble =
        preamble_for(recording, dsit->track, TAPE_CONDITIONS,
                     placed->address + form_of(&recording->code->shape, placed->form).bytes, payload.size);
    preamble.write_pass = dsit->write_pass;
    preamble.data_sets_before = dsit->number + 1;
    separator_encode(&recording->image->guard, &preamble, payload.data, to);
    buffer_free(&payload);
}

static int64_t saved_so_far(const struct recording *recording, unsigned area)
{
    return area == SYSTEM_AREA ? 0 : recording->partitions[area].directory.saved_ccqs;
}

/* Read-after-write deals in whole sets, so only a perfect head writes a short data set. */
static unsigned shortest_form(const struct recording *recording, const struct tape_dsit *dsit)
{
    const struct shape *shape = &recording->code->shape;
    unsigned form = recording->image->c3 ? form_for(shape, dsit->valid_bytes) : (unsigned)shape->sets;
    return form & FORM_SHORT && recording->unpadded ? form | FORM_OWN_LENGTH : form;
}

/* Rewrites take tape, but never the room that has been promised: to what was accepted, to what may follow the early
 * warning, and to what the host keeps. The directory of an image without C3 cannot count them. */
static unsigned rewritten_form(const struct recording *recording, unsigned area, unsigned rewrites)
{
    const struct shape *shape = &recording->code->shape;
    unsigned form = (unsigned)shape->sets + rewrites;
    if (!rewrites || !recording->image->c3 || area == SYSTEM_AREA)
        return form;
    uint64_t positions = recording->memory->partitions[area].positions,
             used = recording_used(recording, area) + DIVIDE_UP(rewrites, shape->sets),
             left = (positions - MIN(positions, used)) * (shape->stream_bytes - OBJECT_HEADER_BYTES);
    left -= MIN(left, recording->expected_bytes);
    return left >= MAX(recording->kept_room[area], recording_warning_zone(recording, area)) ? form | FORM_OWN_LENGTH
                                                                                            : form;
}

/* Gives the frame its place in the image. */
static int place_frame(struct recording *recording, struct frame *frame, unsigned form,
                       const struct tape_write_outcome *outcome, struct directory_entry *placed,
                       struct tape_error *error)
{
    const struct tape_dsit *dsit = &frame->dsit;
    frame->form = form_of(&recording->code->shape, form);
    struct run run;
    TRY(area_extend(recording, dsit->track, frame->form.bytes + separator_size(CONDITIONS_BYTES), &run, error));
    *placed = (struct directory_entry){.address = run.address,
                                       .first_object = dsit->first_object,
                                       .first_filemark = dsit->first_filemark,
                                       .write_pass = dsit->write_pass,
                                       .saved_ccqs = saved_so_far(recording, dsit->track),
                                       .form = (uint16_t)form,
                                       .bias = (int16_t)lround(channels_bias(recording->channels) * 100)};
    frame->offset = run.offset;
    frame->conditions.size = 0;
    if (dsit->track != SYSTEM_AREA) {
        recording_pass(recording, dsit->track, dsit->number, placed);
        recording->log->data_sets_written++;
        recording->memory->partitions[dsit->track].usage.data_sets_written++;
        recording->memory->partitions[dsit->track].usage.rewrites += outcome->rewrites;
    }
    recorder_encode_conditions(recording, dsit, placed, outcome->stop_writes, &frame->conditions);
    return 0;
}

/* The frame's size depends on what read-after-write finds, so this cannot be left to a worker. */
static int record_imperfectly(struct recording *recording, struct frame *frame, bool backward,
                              struct tape_write_outcome *outcome, struct directory_entry *placed,
                              struct tape_error *error)
{
    unsigned area = frame->dsit.track;
    bool may_retry = area == SYSTEM_AREA || !(recording->memory->partitions[area].flags & TAPE_PREVENT_WRITE_RETRY);
    struct buffer recorded = {0};
    int status = channels_write_checked(recording->channels, &frame->dsit, frame->grid, backward, may_retry, &recorded,
                                        outcome, error);
    if (!status)
        status =
            place_frame(recording, frame, rewritten_form(recording, area, outcome->rewrites), outcome, placed, error);
    put_bytes(&recorded, frame->conditions.data, frame->conditions.size);
    if (!status)
        status = image_record(recording->image, frame->offset, recorded.data, recorded.size, error);
    buffer_free(&recorded);
    return status ? recording_fail(recording, error) : 0;
}

int recorder_record(struct recording *recording, const struct tape_dsit *dsit, struct directory_entry *placed,
                    struct tape_error *error)
{
    TRY(recording_check(recording, error));
    struct recorder *recorder = recording->recorder;
    struct frame *frame = &recorder->frames[recorder->next];
    frame->job.run = record_frame;
    frame->recording = recording;
    frame->dsit = *dsit;
    uint64_t position = recording_position(recording, dsit->track, dsit->number, saved_so_far(recording, dsit->track));
    bool backward = geometry_place(recording->geometry, position).backward;
    transport_seek(recording->transport, position);
    if (!transport_follow_servo(recording->transport, position, &(uint32_t){0})) {
        recording->log->alerts |= ALERT(TAPE_ALERT_MEDIA);
        error_format(error, PERMANENT_WRITE_ERROR,
                     "permanent write error: the servo is lost on both sides of data band %u",
                     geometry_place(recording->geometry, position).band);
        return recording_fail(recording, error);
    }

    struct tape_write_outcome outcome = {0};
    if (channels_are_perfect(recording->channels, backward)) {
        TRY(place_frame(recording, frame, shortest_form(recording, dsit), &outcome, placed, error));
        pool_submit(recording->pool, &frame->job);
    } else {
        TRY(record_imperfectly(recording, frame, backward, &outcome, placed, error));
    }
    recorder->next = (recorder->next + 1) % recorder->count;
    channels_observe(recording->channels, backward, &outcome);
    return 0;
}
