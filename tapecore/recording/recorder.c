#include "tapecore/recording/recorder.h"

#include "tapecore/channel/channels.h"
#include "tapecore/channel/playback.h"
#include "tapecore/recording/separators.h"

#include <math.h>

#define MAX_FRAMES ((size_t)10)

struct frame {
    struct job job;
    struct tape_drive *drive;
    uint8_t *grid;
    struct tape_dsit dsit;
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
    const struct data_set_code *code = &frame->drive->code;
    const size_t set_bytes = code->shape.set_bytes, step = sets_per_transfer(&code->shape);
    uint8_t *recorded = buffer_reserve(&drive_scratch(frame->drive, worker)->channel_bits,
                                       step * set_bytes + frame->conditions.size + DATA_SET_SLACK);
    data_set_protect(code, &frame->dsit, frame->grid);
    for (size_t set = 0; set < code->shape.sets; set += step) {
        size_t count = MIN(step, code->shape.sets - set), size = count * set_bytes;
        ccq_record_sets(code, &frame->dsit, frame->grid, set, count, recorded);
        if (set + count == code->shape.sets) {
            memcpy(recorded + size, frame->conditions.data, frame->conditions.size);
            size += frame->conditions.size;
        }
        if (image_write_at(&frame->drive->image, frame->offset + set * set_bytes, recorded, size, &frame->error))
            return;
    }
}

static void finish_frame(struct tape_drive *drive, struct frame *frame)
{
    pool_wait(drive->pool, &frame->job);
    if (frame->error.code)
        drive_fail(drive, &frame->error);
}

void recorder_wait(struct tape_drive *drive)
{
    for (size_t i = 0; drive->recorder && i < drive->recorder->count; i++)
        finish_frame(drive, &drive->recorder->frames[(drive->recorder->next + i) % drive->recorder->count]);
}

void recorder_free(struct tape_drive *drive)
{
    recorder_wait(drive);
    for (size_t i = 0; drive->recorder && i < drive->recorder->count; i++) {
        free(drive->recorder->frames[i].grid);
        buffer_free(&drive->recorder->frames[i].conditions);
    }
    free(drive->recorder);
    drive->recorder = NULL;
}

uint8_t *recorder_grid(struct tape_drive *drive)
{
    size_t size = drive->code.shape.grid_bytes;
    if (!drive->recorder) {
        drive->recorder = xcalloc(1, sizeof *drive->recorder);
        drive->recorder->count = MAX(MIN(32 * MIB / size, MAX_FRAMES), 4);
    }
    struct frame *frame = &drive->recorder->frames[drive->recorder->next];
    finish_frame(drive, frame);
    if (!frame->grid)
        frame->grid = xmalloc_aligned(size + DATA_SET_SLACK);
    return frame->grid;
}

static uint64_t position_of(const struct tape_drive *drive, const struct tape_dsit *dsit)
{
    return dsit->track == SYSTEM_AREA ? 0 : drive->partitions[dsit->track].first_position + dsit->number;
}

void recorder_encode_conditions(struct tape_drive *drive, const struct tape_dsit *dsit,
                                const struct directory_entry *placed, unsigned stop_writes, struct buffer *to)
{
    struct tape_place place = geometry_place(&drive->geometry, position_of(drive, dsit));
    struct tape_conditions conditions = {.first_object = dsit->first_object,
                                         .first_filemark = dsit->first_filemark,
                                         .drive_serial = drive->head.serial,
                                         .number = dsit->number,
                                         .objects = dsit->objects,
                                         .filemarks = dsit->filemarks,
                                         .speed_mm_per_s =
                                             (uint32_t)lround(transport_m_per_s(&drive->transport) * 1000),
                                         .lpos = place.lpos,
                                         .ccq_sets = placed->ccq_sets,
                                         .wrap = place.wrap,
                                         .stop_writes = stop_writes,
                                         .setting = (int)lround(drive->head.setting * 100),
                                         .bias = placed->bias};
    struct buffer payload = {0};
    conditions_encode(&conditions, &payload);
    struct preamble preamble =
        preamble_for(drive, dsit->track, TAPE_CONDITIONS,
                     placed->address + placed->ccq_sets * drive->code.shape.set_bytes, payload.size);
    preamble.write_pass = dsit->write_pass;
    preamble.data_sets_before = dsit->number + 1;
    separator_encode(&drive->image.guard, &preamble, payload.data, to);
    buffer_free(&payload);
}

/* Gives the frame its place in the image. */
static int place_frame(struct tape_drive *drive, struct frame *frame, const struct write_outcome *outcome,
                       struct directory_entry *placed, struct tape_error *error)
{
    const struct shape *shape = &drive->code.shape;
    const struct tape_dsit *dsit = &frame->dsit;
    size_t sets = shape->sets + outcome->rewrites;
    struct run run;
    TRY(area_extend(drive, dsit->track, sets * shape->set_bytes + separator_size(CONDITIONS_BYTES), &run, error));
    *placed = (struct directory_entry){.address = run.address,
                                       .first_object = dsit->first_object,
                                       .first_filemark = dsit->first_filemark,
                                       .write_pass = dsit->write_pass,
                                       .ccq_sets = (uint16_t)sets,
                                       .bias = (int16_t)lround((drive->head.drift - drive->head.setting) * 100)};
    frame->offset = run.offset;
    frame->conditions.size = 0;
    if (dsit->track != SYSTEM_AREA) {
        transport_transfer(&drive->transport, (double)sets / (double)shape->sets, drive_compression_ratio(drive));
        drive->log.data_sets_written++;
        drive->memory.partitions[dsit->track].usage.data_sets_written++;
        drive->memory.partitions[dsit->track].usage.rewrites += outcome->rewrites;
    }
    recorder_encode_conditions(drive, dsit, placed, outcome->stop_writes, &frame->conditions);
    return 0;
}

static bool attempt_write(struct tape_drive *drive, const struct frame *frame, bool backward, bool may_retry,
                          struct buffer *recorded, struct write_outcome *outcome)
{
    struct attempt attempt = {.code = &drive->code,
                              .dsit = &frame->dsit,
                              .grid = frame->grid,
                              .impairment =
                                  impairment_in_writing(&drive->head, &drive->code, backward, drive->passes++),
                              .stop_writes = drive->head.stop_writes,
                              .rewrite_limit = may_retry ? drive->code.type->rewrite_limit : 0};
    bool whole = record_with_rewrites(&attempt, recorded, outcome);
    drive->log.rewrites += outcome->rewrites;
    drive->log.stop_writes += outcome->stop_writes;
    return whole;
}

/* The frame's size depends on what read-after-write finds, so this cannot be left to a worker. */
static int record_imperfectly(struct tape_drive *drive, struct frame *frame, bool backward,
                              struct write_outcome *outcome, struct directory_entry *placed, struct tape_error *error)
{
    unsigned area = frame->dsit.track;
    bool may_retry = area == SYSTEM_AREA || !(drive->memory.partitions[area].flags & TAPE_PREVENT_WRITE_RETRY);
    struct buffer recorded = {0};
    data_set_protect(&drive->code, &frame->dsit, frame->grid);
    bool whole = attempt_write(drive, frame, backward, may_retry, &recorded, outcome);
    if (!whole && may_retry) {
        upkeep_recover(drive, outcome);
        whole = attempt_write(drive, frame, backward, true, &recorded, outcome);
    }
    int status = 0;
    if (whole)
        status = place_frame(drive, frame, outcome, placed, error);
    else if (may_retry)
        status = FAIL(error, EIO,
                      "permanent write error: a data set still had bad CCQs after %u rewrites; the drive needs repair",
                      outcome->rewrites);
    else
        status =
            FAIL(error, EIO,
                 "permanent write error: a CCQ failed, and the partition's prevent-write-retry flag forbids a rewrite");
    drive->failed_permanently |= !whole;
    put_bytes(&recorded, frame->conditions.data, frame->conditions.size);
    if (!status)
        status = image_write_at(&drive->image, frame->offset, recorded.data, recorded.size, error);
    buffer_free(&recorded);
    return status ? drive_fail(drive, error) : 0;
}

int recorder_record(struct tape_drive *drive, const struct tape_dsit *dsit, struct directory_entry *placed,
                    struct tape_error *error)
{
    if (drive->failure.code)
        return drive_fail(drive, error);
    struct recorder *recorder = drive->recorder;
    struct frame *frame = &recorder->frames[recorder->next];
    frame->job.run = record_frame;
    frame->drive = drive;
    frame->dsit = *dsit;
    uint64_t position = position_of(drive, dsit);
    bool backward = geometry_place(&drive->geometry, position).backward;
    transport_seek(&drive->transport, position);

    struct write_outcome outcome = {0};
    struct impairment impairment = impairment_in_writing(&drive->head, &drive->code, backward, 0);
    if (impairment_is_none(&impairment) && !drive->head.stop_writes) {
        TRY(place_frame(drive, frame, &outcome, placed, error));
        pool_submit(drive->pool, &frame->job);
    } else {
        TRY(record_imperfectly(drive, frame, backward, &outcome, placed, error));
    }
    recorder->next = (recorder->next + 1) % recorder->count;
    upkeep_observe(drive, backward, &outcome);
    return 0;
}
