#include "tapecore/scsi/mmc.h"

#include "tapecore/scsi/disc.h"
#include "tapecore/scsi/medium.h"

#define CD_MODE 0x01
#define NON_AUTO 0x02

bool emulation_exists(const struct scsi_unit *unit)
{
    return drive_of(unit)->generation->has_obdr;
}

void emulation_fill(const struct scsi_unit *unit, bool defaults, uint8_t *page)
{
    const struct disc *disc = &drive_of(unit)->disc;
    page[2] = defaults ? 0 : (disc->is_shown ? CD_MODE : 0) | (disc->outlasts_resets ? NON_AUTO : 0);
}

void emulation_apply(struct scsi_unit *unit, const uint8_t *page, const uint8_t *before)
{
    (void)before;
    drive_of(unit)->disc.is_shown = page[2] & CD_MODE;
    drive_of(unit)->disc.outlasts_resets = page[2] & NON_AUTO;
}

static uint64_t field_of(const struct task *task, size_t number)
{
    return field_value(&task->operation->fields[number], task->cdb);
}

static bool is_within(struct task *task, uint64_t first, uint64_t count)
{
    uint64_t blocks = drive_of(task->unit)->disc.blocks;
    if (first + MAX(count, 1) > blocks)
        sense_report(task->result, &(struct sense){.code = SENSE_OUT_OF_RANGE,
                                                   .has_information = true,
                                                   .information = (int64_t)MAX(first, blocks)});
    return !task_failed(task);
}

static void read_disc(struct task *task)
{
    struct drive_unit *drive = drive_of(task->unit);
    uint64_t first = field_of(task, 0), count = field_of(task, 1);
    if (!count && cdb_size(task->cdb[0]) == 6)
        count = 256;
    if (count > SCSI_MAX_TRANSFER / DISC_BLOCK_BYTES)
        task_refuse_cdb(task, task->operation->fields[1].byte);
    if (task_failed(task) || !is_within(task, first, count) || !drive_may_use_head(task))
        return;
    for (uint64_t block = first; block < first + count; block++) {
        uint32_t sense = disc_read(drive, block, task->reply);
        if (sense) {
            sense_report(task->result,
                         &(struct sense){.code = sense, .has_information = true, .information = (int64_t)block});
            task->result->cause = task->unit->error.message;
            return;
        }
        drive->disc.blocks_read++;
    }
}

/* The tape moves when a block is read. */
static void seek(struct task *task)
{
    is_within(task, field_of(task, 0), 0);
}

static void read_capacity(struct task *task)
{
    put_be(task->reply, drive_of(task->unit)->disc.blocks - 1, 4);
    put_be(task->reply, DISC_BLOCK_BYTES, 4);
}

static void put_track(struct buffer *to, uint8_t track, uint64_t block, bool as_time)
{
    const uint8_t data_track = 0x14;
    const uint64_t second = 75, frames = MIN(block + 2 * second, second * 60 * 256 - 1);
    put_bytes(to, (uint8_t[4]){0, data_track, track}, 4);
    put_be(to, as_time ? frames / second / 60 << 16 | frames / second % 60 << 8 | frames % second : block, 4);
}

/* One session, with one track. Older hosts give the format in the control byte. */
static void read_toc(struct task *task)
{
    enum {
        TRACKS,
        SESSIONS,
        LEAD_OUT = 0xaa
    };
    unsigned format = task->cdb[2] ? task->cdb[2] : task->cdb[9] >> 6, track = task->cdb[6];
    bool as_time = task->cdb[1];
    if (format > SESSIONS)
        task_refuse_cdb(task, 2);
    else if (format == TRACKS && track > 1 && track != LEAD_OUT)
        task_refuse_cdb(task, 6);
    put_be(task->reply, 0x0101, 4);
    if (format == SESSIONS || track != LEAD_OUT)
        put_track(task->reply, 1, 0, as_time);
    if (format == TRACKS)
        put_track(task->reply, LEAD_OUT, drive_of(task->unit)->disc.blocks, as_time);
    close_length(task->reply, 0, 2);
}

static void start_stop_unit(struct task *task)
{
    enum {
        START = 0x01,
        LOAD_EJECT = 0x02
    };
    if (task->cdb[4] & LOAD_EJECT)
        medium_load_for(task, task->cdb[4] & START, false);
}

/* clang-format off */
static const struct mode_page header = {
    .size = MODE_DESCRIPTOR + BLOCK_DESCRIPTOR_BYTES,
    .fixed = {[MODE_DESCRIPTOR + 6] = DISC_BLOCK_BYTES >> 8},
    .ignored = {[MODE_MEDIUM_TYPE] = 0xff, 0xff, 0xff}};

static const struct mode_page pages[] = {
    {0x01, 0, 8, .fixed = {0}},
    /* Capabilities: it writes nothing and plays nothing, can lock and eject, and reads 15,000 kB/s. */
    {0x2a, 0, 22, .fixed = {[6] = 0x09, [8] = 0x3a, 0x98, [14] = 0x3a, 0x98}},
    EMULATION_PAGE,
    {0},
};

const struct mode_set cdrom_modes = {&header, pages};

#define CACHE_BITS FLAG("dpo", 1, 4), FLAG("fua", 1, 3)

/* The first two fields of a read are its block and its count. */
const struct operation mmc_operations[] = {
    {0x08, "READ(6)", read_disc, NEEDS_MEDIUM | WAITS, 2400, {{"block", 1, 0, 21, FIELD_NUMBER}, NUMBER("count", 4, 1)}},
    {0x1b, "START STOP UNIT", start_stop_unit, WAITS, 960, {FLAG("immed", 1, 0), FLAG("loej", 4, 1), FLAG("start", 4, 0)}},
    {0x25, "READ CAPACITY", read_capacity, NEEDS_MEDIUM | PAST_PERSISTENT, 60, {{0}}},
    {0x28, "READ(10)", read_disc, NEEDS_MEDIUM | WAITS, 2400, {NUMBER("block", 2, 4), NUMBER("count", 7, 2), CACHE_BITS}},
    {0x2b, "SEEK(10)", seek, NEEDS_MEDIUM, 60, {NUMBER("block", 2, 4)}},
    {0x43, "READ TOC", read_toc, NEEDS_MEDIUM, 60,
        {FLAG("msf", 1, 1), CODE("format", 2, 0, 4), NUMBER("track", 6, 1), ALLOCATION(7, 2)}},
    {0xa8, "READ(12)", read_disc, NEEDS_MEDIUM | WAITS, 2400, {NUMBER("block", 2, 4), NUMBER("count", 6, 4), CACHE_BITS}},
    {0},
};
/* clang-format on */
