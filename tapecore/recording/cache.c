#include "tapecore/recording/cache.h"

#include "tapecore/channel/playback.h"
#include "tapecore/recording/catalog.h"
#include "tapecore/recording/recorder.h"
#include "tapecore/recording/separators.h"
#include "tapecore/stream/writer.h"

#define CACHE_BYTES (48 * MIB)
#define MIN_SLOTS ((size_t)7)

/* General recovery tries the channel's setting this far apart, alternately above and below. */
#define SWEEP_STEP 0.75
#define SWEEP_STEPS 28

struct slot {
    struct job job;
    struct tape_drive *drive;
    struct directory_entry entry;
    struct playback playback;
    struct tape_decoding decoding;
    struct data_set stream;
    size_t starts_capacity;
    uint64_t used_at; /* 0 for an empty slot */
    bool demanded, spent;
};

struct cache {
    struct slot *slots;
    size_t count;
    uint64_t clock;
};

static bool find_starts(struct slot *slot)
{
    struct data_set *stream = &slot->stream;
    stream->dsit = slot->decoding.dsit;
    if (stream->dsit.objects > slot->starts_capacity) {
        slot->starts_capacity = stream->dsit.objects;
        stream->starts = xrealloc(stream->starts, slot->starts_capacity * sizeof *stream->starts);
    }
    size_t at = stream->dsit.access_point;
    for (size_t i = 0; i < stream->dsit.objects; i++) {
        struct object_header header;
        if (at + OBJECT_HEADER_BYTES > stream->dsit.valid_bytes || !object_header_decode(stream->grid + at, &header))
            return false;
        stream->starts[i] = (uint32_t)at;
        at += OBJECT_HEADER_BYTES + header.encoded_size;
    }
    return true;
}

static void decode_slot(struct job *job, unsigned worker)
{
    struct slot *slot = (struct slot *)job;
    play_back(slot->drive, worker, &slot->playback, slot->stream.grid, &slot->decoding, NULL);
    slot->decoding.readable =
        slot->decoding.readable && slot->decoding.dsit.first_object == slot->entry.first_object && find_starts(slot);
}

static struct cache *cache_of(struct tape_drive *drive)
{
    if (!drive->cache) {
        drive->cache = xcalloc(1, sizeof *drive->cache);
        drive->cache->count = MAX(CACHE_BYTES / drive->code.shape.grid_bytes, MIN_SLOTS);
        drive->cache->slots = xcalloc(drive->cache->count, sizeof(struct slot));
    }
    return drive->cache;
}

void cache_forget(struct tape_drive *drive)
{
    for (size_t i = 0; drive->cache && i < drive->cache->count; i++) {
        pool_wait(drive->pool, &drive->cache->slots[i].job);
        drive->cache->slots[i].used_at = 0;
    }
}

void cache_free(struct tape_drive *drive)
{
    if (!drive->cache)
        return;
    cache_forget(drive);
    for (size_t i = 0; i < drive->cache->count; i++) {
        free(drive->cache->slots[i].stream.grid);
        free(drive->cache->slots[i].stream.starts);
    }
    free(drive->cache->slots);
    free(drive->cache);
    drive->cache = NULL;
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
    return slot->drive->partitions[slot->playback.area].first_position + slot->playback.number;
}

static double mismatch_of(const struct slot *slot)
{
    return slot->drive->head.drift - slot->drive->head.setting - slot->entry.bias / 100.0;
}

static void tune(struct slot *slot, double mismatch, unsigned attempt)
{
    struct tape_drive *drive = slot->drive;
    bool backward = geometry_place(&drive->geometry, position_of(slot)).backward;
    slot->playback.impairment =
        impairment_in_reading(&drive->head, backward, mismatch, position_of(slot) << 8 | attempt);
}

/* A stream takes the slots that it has left behind, which keeps it from flushing all the rest. */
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

static struct slot *start_slot(struct tape_drive *drive, unsigned partition, uint64_t number, struct tape_error *error)
{
    struct directory_entry entry;
    if (catalog_find(drive, partition, BY_NUMBER, number, &entry, &number, error))
        return NULL;
    recorder_wait(drive);
    struct cache *cache = cache_of(drive);
    struct slot *slot = choose_victim(cache);
    pool_wait(drive->pool, &slot->job);
    if (!slot->stream.grid)
        slot->stream.grid = xcalloc(drive->code.shape.grid_bytes + DATA_SET_SLACK, 1);
    slot->job.run = decode_slot;
    slot->drive = drive;
    slot->entry = entry;
    slot->playback = playback_of(drive, partition, number, &entry);
    slot->used_at = ++cache->clock;
    slot->demanded = slot->spent = false;
    tune(slot, mismatch_of(slot), 0);
    pool_submit(drive->pool, &slot->job);
    return slot;
}

static bool read_again(struct slot *slot, double mismatch, unsigned attempt)
{
    transport_reposition(&slot->drive->transport);
    tune(slot, mismatch, attempt);
    decode_slot(&slot->job, 0);
    return slot->decoding.readable;
}

/* US 9,720,615: first with the channel set as the separator says the writer's was, and only then by trial. */
static void recover(struct slot *slot)
{
    struct tape_drive *drive = slot->drive;
    struct preamble preamble;
    struct tape_conditions conditions;
    drive_alert(drive, TAPE_ALERT_READ_WARNING);
    uint64_t behind = slot->entry.address + slot->entry.ccq_sets * drive->code.shape.set_bytes;
    if (conditions_at(drive, slot->playback.area, behind, &preamble, &conditions, &slot->playback.failure)) {
        drive->log.read_retries++;
        if (read_again(slot, (conditions.bias - slot->entry.bias) / 100.0, 1))
            return;
    }
    drive->log.general_recoveries++;
    transport_brush(&drive->transport);
    for (unsigned step = 1; step <= SWEEP_STEPS; step++) {
        unsigned away = step / 2;
        double mismatch = mismatch_of(slot) + SWEEP_STEP * away * (step % 2 ? 1 : -1);
        /* Once the sweep has passed the best setting, the fault is not in the channel. */
        if (read_again(slot, mismatch, 1 + step) || (mismatch <= SWEEP_STEP / 2 && mismatch >= -SWEEP_STEP / 2))
            return;
    }
}

/* What the host could not read is not kept, and counts against neither the tape nor the drive. */
static int demand(struct slot *slot, struct tape_error *error)
{
    struct tape_drive *drive = slot->drive;
    struct partition_cell *cell = &drive->memory.partitions[slot->playback.area];
    if (!slot->decoding.readable && slot->playback.failure.code) {
        slot->playback.failure.code = 0; /* it may have been read ahead long ago */
        decode_slot(&slot->job, 0);
    }
    transport_seek(&drive->transport, position_of(slot));
    transport_transfer(&drive->transport, MAX((double)slot->playback.sets / (double)drive->code.shape.sets, 1),
                       drive_compression_ratio(drive));
    if (!slot->decoding.readable && !slot->playback.failure.code && !(cell->flags & TAPE_PREVENT_READ_RETRY))
        recover(slot);
    if (image_excuse(&drive->image, slot->decoding.readable, &slot->playback.failure, error)) {
        slot->used_at = 0;
        return -TAPE_HOST_FAILURE;
    }
    slot->demanded = true;
    drive->log.data_sets_read++;
    cell->usage.data_sets_read++;
    if (slot->decoding.readable) {
        drive->log.c1_corrections += slot->decoding.c1_rows;
        drive->log.c2_corrections += slot->decoding.c2_rows;
        cell->usage.c2_corrections += slot->decoding.c2_rows;
        return 0;
    }
    drive->log.read_failures++;
    cell->usage.read_failures++;
    drive_alert(drive, TAPE_ALERT_HARD_ERROR);
    drive_alert(drive, TAPE_ALERT_READ_FAILURE);
    return 0;
}

static const struct data_set *open_stream(const struct tape_drive *drive, unsigned partition, uint64_t number)
{
    const struct data_set *open = writer_open_stream(drive, partition);
    return open && open->dsit.number == number ? open : NULL;
}

int cache_get(struct tape_drive *drive, unsigned partition, uint64_t number, const struct data_set **stream,
              struct tape_error *error)
{
    if (drive->memory.partitions[partition].flags & TAPE_PREVENT_READ)
        return REFUSE(drive, TAPE_SENSE_WRITE_PROTECTED, error, EACCES,
                      "partition %u has its prevent-read flag set; clear it with 'reelfs cm'", partition);
    *stream = open_stream(drive, partition, number);
    if (*stream)
        return 0;
    struct cache *cache = cache_of(drive);
    struct slot *slot = find_slot(cache, partition, number);
    if (!slot)
        slot = start_slot(drive, partition, number, error);
    if (!slot && error->code == TAPE_HOST_FAILURE)
        return -TAPE_HOST_FAILURE;
    if (slot) {
        pool_wait(drive->pool, &slot->job);
        slot->used_at = ++cache->clock;
        if (!slot->demanded)
            TRY(demand(slot, error));
        /* The records of a data set that holds few are kept by the reader, and it is seldom wanted again. */
        slot->spent = slot->decoding.readable && slot->stream.dsit.objects <= 2;
    }
    if (!slot || !slot->decoding.readable)
        return REFUSE(drive, TAPE_SENSE_READ_ERROR, error, EIO, "data set %u:%ju is damaged beyond correction",
                      partition, (uintmax_t)number);
    *stream = &slot->stream;
    return 0;
}

const struct data_set *cache_peek(struct tape_drive *drive, unsigned partition, uint64_t number)
{
    const struct slot *slot = find_slot(cache_of(drive), partition, number);
    return slot && job_done(&slot->job) && slot->decoding.readable ? &slot->stream : NULL;
}

void cache_read_ahead(struct tape_drive *drive, unsigned partition, uint64_t number, size_t count)
{
    struct cache *cache = cache_of(drive);
    uint64_t end = MIN(number + 1 + MIN(count, cache->count / 2), drive->partitions[partition].directory.data_sets);
    for (number++; number < end && !open_stream(drive, partition, number); number++)
        if (!find_slot(cache, partition, number))
            start_slot(drive, partition, number, &(struct tape_error){0});
}
