/* Reading and writing. */
#include "tapecore/scsi/medium.h"
#include "tapecore/scsi/ssc.h"

#define WRITE 0x0a
#define FIXED 0x01
#define SILI 0x02

/* What LTO drives report. Like them, this one takes any length that the CDB can hold. */
#define BLOCK_LIMIT (8 * MIB)

/* The blocks that a CDB names. Their size counts the CRC, where there is one. */
struct transfer {
    bool fixed;
    size_t blocks, block_size;
};

static struct transfer transfer_of(const struct drive_unit *drive, const uint8_t *cdb)
{
    size_t length = load_be24(cdb + 2);
    return cdb[1] & FIXED ? (struct transfer){true, length, drive->settings.block_size}
                          : (struct transfer){false, length > 0, length};
}

/* In the command's own unit, when `done` blocks are through. */
static int64_t residual_after(const struct transfer *transfer, size_t done)
{
    return (int64_t)((transfer->blocks - done) * (transfer->fixed ? 1 : transfer->block_size));
}

static size_t crc_bytes(const struct drive_unit *drive, unsigned direction)
{
    return drive->settings.protected_transfers & direction ? PROTECTION_BYTES : 0;
}

size_t ssc_data_out_size(const struct scsi_unit *unit, const uint8_t *cdb)
{
    struct transfer transfer = transfer_of(drive_of(unit), cdb);
    return cdb[0] == WRITE ? MIN((uint64_t)transfer.blocks * transfer.block_size, SCSI_MAX_TRANSFER + 1) : 0;
}

/* A variable block goes to the host from where the drive has it, if nothing is to be added or can take it away. */
static void deliver(struct task *task, const struct transfer *transfer, const struct tape_object *record)
{
    struct drive_unit *drive = drive_of(task->unit);
    size_t crc = crc_bytes(drive, PROTECT_READS), size = MIN(record->size, transfer->block_size);
    drive->counts[BYTES_TO_HOST] += size;
    if (!transfer->fixed && !crc && !drive->in_library) {
        task->result->data = record->data;
        task->result->size = size;
        return;
    }
    put_bytes(task->reply, record->data, size);
    if (crc) {
        uint8_t sum[PROTECTION_BYTES];
        protection_compute(drive->settings.protection, &drive->crc, record->data, record->size, sum);
        put_bytes(task->reply, sum, MIN(crc, transfer->block_size - size));
    }
}

static void read_blocks(struct task *task, const struct transfer *transfer, bool delivers, bool sili)
{
    struct drive_unit *drive = drive_of(task->unit);
    for (size_t done = 0; done < transfer->blocks; done++) {
        struct tape_object object;
        struct tape_result result;
        int status = tape_command_read(drive->tape, transfer->block_size, &object, &result, &task->unit->error);
        result.incorrect_length = false;
        if (status || object.kind != TAPE_RECORD) {
            drive_report_residual(task, status, &result, residual_after(transfer, done));
            return;
        }
        if (delivers)
            deliver(task, transfer, &object);
        int64_t spare = (int64_t)transfer->block_size - (int64_t)(object.size + crc_bytes(drive, PROTECT_READS));
        /* SILI hides a long block too, but only from a host that has set no block size. */
        if (spare && !(sili && (spare > 0 || !drive->settings.block_size))) {
            drive_report_residual(task, 0, &(struct tape_result){.incorrect_length = true},
                                  transfer->fixed ? residual_after(transfer, done) : spare);
            return;
        }
    }
}

static void read6(struct task *task)
{
    struct drive_unit *drive = drive_of(task->unit);
    struct transfer transfer = transfer_of(drive, task->cdb);
    if (transfer.fixed && (task->cdb[1] & SILI || !transfer.block_size)) {
        task_refuse_cdb(task, 1);
    } else if ((uint64_t)transfer.blocks * transfer.block_size > SCSI_MAX_TRANSFER) {
        task_refuse_cdb(task, 2);
    } else if (drive_may_use_head(task)) {
        drive_note_motion(drive);
        read_blocks(task, &transfer, true, task->cdb[1] & SILI);
    }
}

/* Over `files` filemarks, or with `to_end` to the end of data. */
static void verify_files(struct task *task, uint32_t files, bool to_end)
{
    struct drive_unit *drive = drive_of(task->unit);
    while (to_end || files) {
        struct tape_object object;
        struct tape_result result;
        int status = tape_command_read(drive->tape, 0, &object, &result, &task->unit->error);
        if (status && !(to_end && status == -ENODATA))
            drive_report_residual(task, status, &result, to_end ? 0 : files);
        if (status)
            return;
        files -= object.kind == TAPE_FILEMARK;
    }
}

static void verify(struct task *task)
{
    enum {
        IMMED = 0x04,
        BY_FILEMARKS = 0x08,
        TO_END = 0x20
    };
    struct drive_unit *drive = drive_of(task->unit);
    struct transfer transfer = transfer_of(drive, task->cdb);
    unsigned flags = task->cdb[1];
    if ((flags & BY_FILEMARKS && flags & TO_END) || (transfer.fixed && !transfer.block_size)) {
        task_refuse_cdb(task, 1);
        return;
    }
    if (!drive_may_use_head(task))
        return;
    if (flags & IMMED)
        drive_reply_at_once(drive, SENSE_VERIFYING);
    drive_note_motion(drive);
    if (flags & (BY_FILEMARKS | TO_END))
        verify_files(task, load_be24(task->cdb + 2), flags & TO_END);
    else
        read_blocks(task, &transfer, false, false);
}

static bool crcs_match(const struct drive_unit *drive, const struct transfer *transfer, const uint8_t *block)
{
    size_t size = transfer->block_size - PROTECTION_BYTES;
    for (size_t i = 0; i < transfer->blocks; i++, block += transfer->block_size) {
        uint8_t sum[PROTECTION_BYTES];
        protection_compute(drive->settings.protection, &drive->crc, block, size, sum);
        if (memcmp(sum, block + size, sizeof sum) != 0)
            return false;
    }
    return true;
}

/* All that the command named is accepted. The programmable warning is given once, and before the other. */
static void finish_writing(struct task *task, struct tape_result *last, bool flushes)
{
    struct drive_unit *drive = drive_of(task->unit);
    if (flushes && !medium_flush_for(task, true))
        return;
    if (!drive->warned && drive_past_programmable_warning(drive)) {
        drive->warned = true;
        if (!last->end_of_medium)
            *last = (struct tape_result){.sense = SENSE_PROGRAMMABLE_WARNING, .end_of_medium = true};
    }
    drive_report_residual(task, 0, last, 0);
}

static void write6(struct task *task)
{
    struct drive_unit *drive = drive_of(task->unit);
    struct transfer transfer = transfer_of(drive, task->cdb);
    size_t crc = crc_bytes(drive, PROTECT_WRITES);
    if (transfer.fixed && !transfer.block_size)
        task_refuse_cdb(task, 1);
    else if (transfer.blocks && transfer.block_size <= crc)
        task_refuse_cdb(task, 2);
    else if (crc && !crcs_match(drive, &transfer, task->data))
        task_fail(task, SENSE_GUARD_FAILED);
    if (task_failed(task) || !transfer.blocks || !drive_may_write(task, ALLOW_POSITION))
        return;
    struct tape_result result;
    for (size_t done = 0; done < transfer.blocks; done++) {
        int status = tape_command_write(drive->tape, task->data + done * transfer.block_size, transfer.block_size - crc,
                                        &result, &task->unit->error);
        if (status) {
            drive_report_residual(task, status, &result, residual_after(&transfer, done));
            return;
        }
        drive_note_change(task);
        drive->counts[BYTES_FROM_HOST] += transfer.block_size - crc;
    }
    finish_writing(task, &result, drive->settings.unbuffered);
}

static void write_filemarks(struct task *task)
{
    struct drive_unit *drive = drive_of(task->unit);
    bool immediate = task->cdb[1];
    uint32_t count = load_be24(task->cdb + 2);
    struct tape_result result = {0};
    if (immediate && drive->settings.unbuffered) {
        task_refuse_cdb(task, 1);
    } else if (!count && !immediate && drive->write_failed && !drive->loss_is_past) {
        /* GOOD would say that all that was written is on the tape. */
        drive_report(task, tape_command_sync(drive->tape, &result, &task->unit->error), &result);
    } else if (!count) {
        if (!immediate)
            medium_flush_for(task, true);
    } else if (drive_may_write(task, ALLOW_POSITION)) {
        int status = tape_command_write_filemarks(drive->tape, count, &result, &task->unit->error);
        if (!status || result.residual < count)
            drive_note_change(task);
        /* At the end of the partition too, what went before is flushed. */
        if (status && (status != -ENOSPC || immediate || medium_flush_for(task, true)))
            drive_report_residual(task, status, &result, result.residual);
        else if (!status)
            finish_writing(task, &result, !immediate);
    }
}

static void erase(struct task *task)
{
    enum {
        LONG = 1,
        IMMED = 2
    };
    struct drive_unit *drive = drive_of(task->unit);
    struct tape_result result;
    if (!drive_may_write(task, ALLOW_POSITION))
        return;
    int status = tape_command_erase(drive->tape, &result, &task->unit->error);
    if (status) {
        drive_report(task, status, &result);
        return;
    }
    if (task->cdb[1] & IMMED)
        drive_reply_at_once(drive, SENSE_ERASING);
    drive_note_motion(drive);
    drive_note_change(task);
    if (medium_flush_for(task, true) && task->cdb[1] & LONG)
        drive->backlog_s += (double)tape_room(drive->tape, tape_tell(drive->tape).partition, 0) / MEGABYTE /
                            drive_cartridge(drive).type->max_mb_per_s;
}

static void read_block_limits(struct task *task)
{
    put_be(task->reply, BLOCK_LIMIT, 4);
    put_be(task->reply, 1, 2);
}

static void allow_overwrite(struct task *task)
{
    struct drive_unit *drive = drive_of(task->unit);
    struct tape_position position = tape_tell(drive->tape);
    drive->allowance = ALLOW_NOTHING;
    if (task->cdb[2] > ALLOW_FORMAT)
        task_refuse_cdb(task, 2);
    else if (task->cdb[2] == ALLOW_POSITION &&
             (task->cdb[3] != position.partition || load_be64(task->cdb + 4) != position.object))
        task_fail(task, SENSE_WRONG_POSITION);
    else
        drive->allowance = task->cdb[2];
}

/* clang-format off */
const struct operation ssc_transfer_operations[] = {
    {0x05, "READ BLOCK LIMITS", read_block_limits, UNRESERVED, 60, {{0}}},
    {0x08, "READ(6)", read6, NEEDS_MEDIUM | FLUSHES | WAITS, 2400,
        {FLAG("sili", 1, 1), FLAG("fixed", 1, 0), NUMBER("length", 2, 3)}},
    {WRITE, "WRITE(6)", write6, NEEDS_MEDIUM | WAITS, 1560, {FLAG("fixed", 1, 0), NUMBER("length", 2, 3)}},
    {0x10, "WRITE FILEMARKS(6)", write_filemarks, NEEDS_MEDIUM | WAITS, 1680,
        {FLAG("immed", 1, 0), NUMBER("count", 2, 3)}},
    {0x13, "VERIFY(6)", verify, NEEDS_MEDIUM | FLUSHES | WAITS, 75000,
        {FLAG("vte", 1, 5), FLAG("vlbpm", 1, 4), FLAG("vbf", 1, 3), FLAG("immed", 1, 2), FLAG("fixed", 1, 0),
         NUMBER("length", 2, 3)}},
    {0x19, "ERASE(6)", erase, NEEDS_MEDIUM | FLUSHES | WAITS, 75000, {FLAG("immed", 1, 1), FLAG("long", 1, 0)}},
    {0x82, "ALLOW OVERWRITE", allow_overwrite, NEEDS_MEDIUM, 60,
        {CODE("allow", 2, 0, 4), NUMBER("partition", 3, 1), NUMBER("object", 4, 8)}},
    {0},
};
/* clang-format on */
