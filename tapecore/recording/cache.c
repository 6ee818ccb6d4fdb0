#include "tapecore/recording/cache.h"

#include "tapecore/recording/catalog.h"
#include "tapecore/recording/recorder.h"
#include "tapecore/recording/separators.h"
#include "tapecore/recording/state.h"

#include <math.h>

#define CACHE_BYTES (48 * MIB)
#define MIN_SLOTS ((size_t)7)

/* General recovery tries the channel's setting this far apart, alternately above and below. */
#define SWEEP_STEP 0.75
#define SWEEP_STEPS 28

struct slot {
    struct job job;
    struct recording *recording;
    struct directory_entry entry;
    struct playback playback;
    struct tape_decoding decoding;
    struct data_set data_set;
    size_t starts_capacity;
    uint64_t used_at;   /* 0 for an empty slot */
    double read_offset; /* that it was decoded with */
    bool started;       /* its decoding; without that, the slot only stands for the drive's buffer */
    bool passed;        /* the tape has moved over it */
    bool demanded, spent;
};

struct cache {
    struct slot *slots;
    size_t count;
    uint64_t clock;
};

static bool find_starts(struct slot *slot)
{
    struct data_set *data_set = &slot->data_set;
    data_set->dsit = slot->decoding.dsit;
    if (data_set->dsit.objects > slot->starts_capacity) {
        slot->starts_capacity = data_set->dsit.objects;
        data_set->starts = xrealloc(data_set->starts, slot->starts_capacity * sizeof *data_set->starts);
    }
    size_t at = data_set->dsit.access_point;
    for (size_t i = 0; i < data_set->dsit.objects; i++) {
        struct object_header header;
        if (at + OBJECT_HEADER_BYTES > data_set->dsit.valid_bytes ||
            !object_header_decode(data_set->grid + at, &header))
            return false;
        data_set->starts[i] = (uint32_t)at;
        at += OBJECT_HEADER_BYTES + header.encoded_size;
    }
    return true;
}

static void check_slot(struct slot *slot)
{
    slot->decoding.readable =
        slot->decoding.readable && slot->decoding.dsit.first_object == slot->entry.first_object && find_starts(slot);
}

static void decode_slot(struct job *job, unsigned worker)
{
    struct slot *slot = (struct slot *)job;
    play_back(slot->recording->channels, worker, &slot->playback, slot->data_set.grid, &slot->decoding, NULL);
    check_slot(slot);
}

static struct cache *cache_of(struct recording *recording)
{
    if (!recording->cache) {
        recording->cache = xcalloc(1, sizeof *recording->cache);
        recording->cache->count = MAX(CACHE_BYTES / recording->code->shape.grid_bytes, MIN_SLOTS);
        recording->cache->slots = xcalloc(recording->cache->count, sizeof(struct slot));
    }
    return recording->cache;
}

void cache_forget(struct recording *recording)
{
    for (size_t i = 0; recording->cache && i < recording->cache->count; i++) {
        pool_wait(recording->pool, &recording->cache->slots[i].job);
        recording->cache->slots[i].used_at = 0;
    }
}

void cache_free(struct recording *recording)
{
    if (!recording->cache)
        return;
    cache_forget(recording);
    for (size_t i = 0; i < recording->cache->count; i++) {
        free(recording->cache->slots[i].data_set.grid);
        free(recording->cache->slots[i].data_set.starts);
    }
    free(recording->cache->slots);
    free(recording->cache);
    recording->cache = NULL;
}

static struct slot *find_slot(struct cache *cache, unsigned partition, uint64_t number)
{
    for (struct slot *slot = cache->slots; slot < cache->slots + cache->count; slot++)
        if (slot->used_at && slot->playback.number == number && slot->playback.area == partition)
            return slot;
    return NULL;
}

static uint64_t position_of(const struct slot *slot)
{
    return recording_position(slot->recording, slot->playback.area, slot->playback.number, slot->entry.saved_ccqs);
}

/* The entry's bias stands for what is on the tape. The drive never sees it, and goes by the separator's. */
static double mismatch_of(const struct slot *slot)
{
    return channels_bias(slot->recording->channels) + slot->read_offset - slot->entry.bias / 100.0;
}

static void tune(struct slot *slot, unsigned attempt)
{
    struct recording *recording = slot->recording;
    slot->read_offset = channels_read_offset(recording->channels);
    bool backward = geometry_place(recording->geometry, position_of(slot)).backward;
    playback_tune(recording->channels, &slot->playback, backward, mismatch_of(slot), position_of(slot) << 8 | attempt);
}

/* Reading in order takes the slots that it has left behind, which keeps it from flushing all the rest. */
static struct slot *choose_victim(struct cache *cache)
{
    struct slot *oldest = cache->slots, *oldest_spent = NULL;
    size_t spent = 0;
    for (struct slot *slot = cache->slots; slot < cache->slots + cache->count; slot++) {
        if (slot->used_at < oldest->used_at)
            oldest = slot;
        if (slot->used_at && slot->spent && (!spent++ || slot->used_at < oldest_spent->used_at))
            oldest_spent = slot;
    }
    return spent > 4 ? oldest_spent : oldest;
}

static void assign(struct slot *slot, struct recording *recording, unsigned partition, uint64_t number,
                   const struct directory_entry *entry)
{
    slot->recording = recording;
    slot->entry = *entry;
    slot->playback = playback_of(recording->channels, partition, number, entry);
    slot->started = slot->passed = slot->demanded = slot->spent = false;
}

static struct slot *take_slot(struct recording *recording, unsigned partition, uint64_t number,
                              const struct directory_entry *entry)
{
    struct cache *cache = cache_of(recording);
    struct slot *slot = choose_victim(cache);
    pool_wait(recording->pool, &slot->job);
    assign(slot, recording, partition, number, entry);
    slot->used_at = ++cache->clock;
    return slot;
}

/* The data set's slot, with its decoding under way. NULL if the directory fails. */
static struct slot *start_slot(struct recording *recording, unsigned partition, uint64_t number,
                               struct tape_error *error)
{
    struct slot *slot = find_slot(cache_of(recording), partition, number);
    struct directory_entry entry;
    if (slot && slot->started)
        return slot;
    if (!slot && catalog_find(recording, partition, BY_NUMBER, number, &entry, &number, error))
        return NULL;
    recorder_wait(recording);
    slot = slot ? slot : take_slot(recording, partition, number, &entry);
    if (!slot->data_set.grid)
        slot->data_set.grid = xcalloc(recording->code->shape.grid_bytes + DATA_SET_SLACK, 1);
    slot->job.run = decode_slot;
    slot->started = true;
    tune(slot, 0);
    pool_submit(recording->pool, &slot->job);
    return slot;
}

static void pass(struct slot *slot)
{
    if (slot->passed)
        return;
    struct recording *recording = slot->recording;
    transport_seek(recording->transport, position_of(slot));
    recording_pass(recording, slot->playback.area, slot->playback.number, &slot->entry);
}

static void count_read(struct slot *slot)
{
    slot->recording->log->data_sets_read += !slot->passed;
    slot->recording->memory->partitions[slot->playback.area].usage.data_sets_read += !slot->passed;
    slot->passed = true;
}

void cache_pass(struct recording *recording, unsigned partition, uint64_t number, const struct directory_entry *entry)
{
    struct slot *slot = find_slot(cache_of(recording), partition, number);
    slot = slot ? slot : take_slot(recording, partition, number, entry);
    slot->used_at = ++recording->cache->clock;
    pass(slot);
    count_read(slot);
}

static bool read_again(struct slot *slot, double offset, unsigned attempt)
{
    transport_reposition(slot->recording->transport);
    channels_set_read_offset(slot->recording->channels, offset);
    tune(slot, attempt);
    decode_slot(&slot->job, 0);
    return slot->decoding.readable;
}

/* US 9,720,615: first with the channel set as the separator says the writer's was, and only then by trial. The
 * setting that works is kept for the data sets that follow. */
static void recover(struct slot *slot)
{
    struct recording *recording = slot->recording;
    struct preamble preamble;
    struct tape_conditions conditions;
    recording->log->alerts |= ALERT(TAPE_ALERT_READ_WARNING);
    double before = channels_read_offset(recording->channels), centre = 0;
    uint64_t behind = slot->entry.address + slot->playback.form.bytes;
    if (conditions_at(recording, slot->playback.area, behind, &preamble, &conditions, &slot->playback.failure)) {
        recording->log->read_retries++;
        centre = conditions.bias / 100.0;
        if (read_again(slot, centre, 1))
            return;
    }
    recording->log->general_recoveries++;
    transport_brush(recording->transport);
    for (unsigned step = 1; step <= SWEEP_STEPS; step++) {
        unsigned away = step / 2;
        /* With data that it can decode, the equalizer goes the rest of the way. */
        if (read_again(slot, centre + SWEEP_STEP * away * (step % 2 ? 1 : -1), 1 + step)) {
            channels_set_read_offset(recording->channels, slot->read_offset - mismatch_of(slot));
            return;
        }
        /* Once the sweep has passed the best setting, the fault is not in the channel. */
        if (fabs(mismatch_of(slot)) <= SWEEP_STEP / 2)
            break;
    }
    channels_set_read_offset(recording->channels, before);
}

static bool has_servo(const struct slot *slot)
{
    return transport_follow_servo(slot->recording->transport, position_of(slot), &(uint32_t){0}) > 0;
}

bool cache_reads_cleanly(struct recording *recording, unsigned partition, uint64_t number,
                         const struct directory_entry *entry)
{
    struct slot trial = {0};
    assign(&trial, recording, partition, number, entry);
    tune(&trial, 0);
    return !(recording->memory->partitions[partition].flags & TAPE_PREVENT_READ) && has_servo(&trial) &&
           impairment_is_none(&trial.playback.impairment);
}

static void heal(struct slot *slot)
{
    play_back_healed(slot->recording->channels, &slot->playback, slot->data_set.grid, &slot->decoding);
    check_slot(slot);
    if (slot->decoding.readable)
        transport_reposition(slot->recording->transport);
}

/* What the host could not read is not kept, and counts against neither the tape nor the drive. */
static int demand(struct slot *slot, struct tape_error *error)
{
    struct recording *recording = slot->recording;
    struct partition_cell *cell = &recording->memory->partitions[slot->playback.area];
    /* It may have been read ahead long ago. */
    if ((!slot->decoding.readable && slot->playback.failure.code) ||
        slot->read_offset != channels_read_offset(recording->channels)) {
        slot->playback.failure.code = 0;
        tune(slot, 0);
        decode_slot(&slot->job, 0);
    }
    pass(slot);
    if (!has_servo(slot)) {
        slot->decoding.readable = false;
        recording->log->alerts |= ALERT(TAPE_ALERT_MEDIA);
    } else if (!slot->decoding.readable) {
        heal(slot);
        if (!slot->decoding.readable && !slot->playback.failure.code && !(cell->flags & TAPE_PREVENT_READ_RETRY))
            recover(slot);
    }
    if (image_excuse(recording->image, slot->decoding.readable, &slot->playback.failure, error)) {
        slot->used_at = 0;
        return -TAPE_HOST_FAILURE;
    }
    slot->demanded = true;
    count_read(slot);
    if (slot->decoding.readable) {
        recording->log->c1_corrections += slot->decoding.c1_rows;
        recording->log->c2_corrections += slot->decoding.c2_rows;
        cell->usage.c2_corrections += slot->decoding.c2_rows;
        recording->c3_corrections += tape_needed_c3(&slot->decoding);
        cell->c3_corrections += tape_needed_c3(&slot->decoding);
        return 0;
    }
    recording->log->read_failures++;
    cell->usage.read_failures++;
    recording->log->alerts |= ALERT(TAPE_ALERT_HARD_ERROR) | ALERT(TAPE_ALERT_READ_FAILURE);
    return 0;
}

static const struct data_set *if_open(const struct recording *recording, unsigned partition, uint64_t number)
{
    const struct data_set *open = recording_open_data_set(recording, partition);
    return open && open->dsit.number == number ? open : NULL;
}

int cache_get(struct recording *recording, unsigned partition, uint64_t number, const struct data_set **data_set,
              struct tape_error *error)
{
    if (recording->memory->partitions[partition].flags & TAPE_PREVENT_READ)
        return FAIL(error, EACCES, "partition %u has its prevent-read flag set; clear it with 'reelfs cm'", partition);
    *data_set = if_open(recording, partition, number);
    if (*data_set)
        return 0;
    struct cache *cache = cache_of(recording);
    struct slot *slot = start_slot(recording, partition, number, error);
    if (!slot && error->code == TAPE_HOST_FAILURE)
        return -TAPE_HOST_FAILURE;
    if (slot) {
        pool_wait(recording->pool, &slot->job);
        slot->used_at = ++cache->clock;
        if (!slot->demanded)
            TRY(demand(slot, error));
        /* The records of a data set that holds few are kept by the reader, and it is seldom wanted again. */
        slot->spent = slot->decoding.readable && slot->data_set.dsit.objects <= 2;
    }
    if (slot && !slot->decoding.readable && !has_servo(slot))
        return FAIL(error, EIO, "data set %u:%ju cannot be found: the servo is lost on both sides of its band",
                    partition, (uintmax_t)number);
    if (!slot || !slot->decoding.readable)
        return FAIL(error, EIO, "data set %u:%ju is damaged beyond correction", partition, (uintmax_t)number);
    *data_set = &slot->data_set;
    return 0;
}

const struct data_set *cache_peek(struct recording *recording, unsigned partition, uint64_t number)
{
    const struct slot *slot = find_slot(cache_of(recording), partition, number);
    return slot && slot->started && job_done(&slot->job) && slot->decoding.readable ? &slot->data_set : NULL;
}

void cache_read_ahead(struct recording *recording, unsigned partition, uint64_t number, size_t count)
{
    struct cache *cache = cache_of(recording);
    uint64_t end = MIN(number + 1 + MIN(count, cache->count / 2), recording->partitions[partition].directory.data_sets);
    for (number++; number < end && !if_open(recording, partition, number); number++)
        start_slot(recording, partition, number, &(struct tape_error){0});
}
