#include "tapecore/scsi/medium.h"

#include "tapecore/base/fail.h"
#include "tapecore/memory.h"
#include "tapecore/scsi/security.h"

#define REFERENCE_CELL_BYTES 5

static struct tape_cell reference_cell(const struct drive_unit *drive, uint8_t bytes[REFERENCE_CELL_BYTES])
{
    bytes[0] = 0; /* its format: binary */
    store_be32(bytes + 1, drive_cartridge(drive).write_pass);
    return (struct tape_cell){TAPE_CELL_ATTRIBUTE, 0, ATTRIBUTE_CHANGE_REFERENCE, bytes, REFERENCE_CELL_BYTES};
}

int medium_keep_change_reference(struct drive_unit *drive)
{
    for (unsigned i = 0; drive->coherency_foreign && i < drive_cartridge(drive).partitions; i++)
        TRY(tape_write_cell(drive->tape, &(struct tape_cell){TAPE_CELL_ATTRIBUTE, i, ATTRIBUTE_COHERENCY, NULL, 0},
                            &drive->unit.error));
    drive->coherency_foreign = false;
    uint8_t bytes[REFERENCE_CELL_BYTES];
    struct tape_cell cell = reference_cell(drive, bytes);
    return tape_write_cell(drive->tape, &cell, &drive->unit.error);
}

int medium_flush(struct drive_unit *drive, struct tape_result *result)
{
    *result = (struct tape_result){0};
    if (!drive->unflushed || drive->write_failed)
        return 0;
    /* If this fails, the next load finds the copy out of date, which is the safe side. */
    if (tape_read_cell(drive->tape, &(struct tape_cell){.kind = TAPE_CELL_ATTRIBUTE, .id = ATTRIBUTE_CHANGE_REFERENCE}))
        medium_keep_change_reference(drive);
    drive->idle_s = 0;
    TRY(tape_command_sync(drive->tape, result, &drive->unit.error));
    drive->unflushed = false;
    for (struct scsi_nexus *nexus = drive->unit.nexuses; nexus; nexus = nexus->next)
        nexus->has_buffered = false;
    return 0;
}

bool medium_flush_for(struct task *task, bool asked)
{
    struct drive_unit *drive = drive_of(task->unit);
    struct tape_result result;
    int status = medium_flush(drive, &result);
    if (!status)
        return true;
    struct sense sense = drive_sense(drive, task->nexus, status, &result);
    sense.deferred = !asked;
    sense_report(task->result, &sense);
    task->result->cause = task->unit->error.message;
    return false;
}

static void begin_load(struct drive_unit *drive)
{
    drive->selected.count = 0;
    drive->unflushed = drive->write_failed = false;
    drive->alerts = 0;
    drive->clock_s = 0;
    drive->compressed_bytes = drive_cartridge(drive).compressed_bytes;
    memset(drive->counts, 0, sizeof drive->counts);
    memset(drive->counts_at_reset, 0, sizeof drive->counts_at_reset);
    drive_note_motion(drive);
    for (struct scsi_nexus *nexus = drive->unit.nexuses; nexus; nexus = nexus->next)
        nexus->alerts_read = 0;
}

int medium_load(struct drive_unit *drive)
{
    struct tape_load_options options = {
        .read_only = drive->options.read_only, .head = &drive->head, .notifier = drive->options.notifier};
    TRY(tape_load(drive->storage, &options, &drive->tape, &drive->unit.error));
    begin_load(drive);
    tape_keep_on_failure(drive->tape);
    tape_set_compression(drive->tape, drive->settings.compression);
    security_apply(drive);

    /* A cartridge from the factory has no partition, and a host expects one. */
    if (!drive_cartridge(drive).partitions)
        drive->unflushed = !tape_partition(drive->tape, &(uint64_t){0}, 1, &drive->unit.error);

    uint8_t bytes[REFERENCE_CELL_BYTES];
    struct tape_cell copy = reference_cell(drive, bytes);
    drive->coherency_foreign =
        !tape_read_cell(drive->tape, &copy) || copy.size != sizeof bytes || memcmp(copy.data, bytes, sizeof bytes) != 0;
    return 0;
}

/* A write failure that the host was told of is not the unload's. */
int medium_unload(struct drive_unit *drive)
{
    struct tape_result result;
    struct tape_error later;
    bool told = drive->write_failed;
    int status = medium_flush(drive, &result);
    drive_count(drive);
    drive_charge(drive);
    drive->backlog_s += drive_cartridge(drive).type->unload_s;
    int unloaded = tape_unload(drive->tape, &drive->head, status ? &later : &drive->unit.error);
    drive->tape = NULL;
    if (drive->key.clears_on_unload)
        security_clear(drive);
    return status ? status : told ? 0 : unloaded;
}
