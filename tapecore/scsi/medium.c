#include "tapecore/scsi/medium.h"

#include "tapecore/base/fail.h"
#include "tapecore/contactless.h"
#include "tapecore/memory.h"
#include "tapecore/scsi/disc.h"
#include "tapecore/scsi/nexus.h"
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

int medium_flush_unasked(struct drive_unit *drive)
{
    struct tape_result result;
    int status = drive->tape ? medium_flush(drive, &result) : 0;
    drive_charge(drive);
    if (status)
        drive_sense(drive, NULL, status, &result);
    return status;
}

void medium_rewind(struct drive_unit *drive)
{
    struct tape_result result;
    struct tape_error no_partition;
    if (!tape_command_locate(drive->tape, 0, 0, &result, &no_partition))
        tape_command_wind(drive->tape, &result, &no_partition);
    drive_note_motion(drive);
}

int medium_find_disc(struct drive_unit *drive)
{
    if (!disc_find(drive))
        return 0;
    struct tape_error cause = drive->unit.error;
    medium_unload(drive);
    return FAIL(&drive->unit.error, EMEDIUMTYPE, "ejected, as no disaster-recovery tape: %s", cause.message);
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

/* Only reelfs reads its journal, and other LTFS software would go by the index before it. */
static void warn_of_journal(const struct drive_unit *drive)
{
    uint8_t bookmark[TAPE_MAX_BOOKMARK];
    if (drive_cartridge(drive).interrupted &&
        !tape_get_bookmark(drive->tape, TAPE_BOOKMARK_IN_MEMORY, bookmark, &(size_t){0}, &(struct tape_error){0}))
        notify(&drive->options.notifier, "the volume was not unmounted, and a host may not see its last changes; "
                                         "'reelfs check --repair' puts them in the index");
}

/* The memory tells the type before the tape is threaded. If it cannot, the load is left to say why. */
static int check_type(struct drive_unit *drive, bool *is_too_old)
{
    struct tape_facts facts;
    struct tape_error *error = &drive->unit.error;
    if (!drive->in_library || tape_read_facts(drive->storage, &facts, error))
        return 0;
    const struct generation *format = generation_of(facts.type);
    *is_too_old = !generation_writes(drive->generation, format);
    if (generation_reads(drive->generation, format))
        return 0;
    drive->refusal = facts.type->cleaning ? SENSE_CLEANING : SENSE_INCOMPATIBLE;
    if (facts.type->cleaning)
        return FAIL(error, EMEDIUMTYPE, "a cleaning cartridge holds no data");
    drive_raise_alert(drive, ALERT_UNSUPPORTED_FORMAT);
    return FAIL(error, EMEDIUMTYPE, "an %s drive cannot read an %s cartridge", drive->generation->type,
                facts.type->name);
}

int medium_load(struct drive_unit *drive)
{
    bool is_too_old = false;
    TRY(check_type(drive, &is_too_old));
    struct tape_load_options options = {.read_only = drive->options.read_only || is_too_old,
                                        .head = &drive->profile.head,
                                        .notifier = drive->options.notifier};
    int status = tape_load(drive->storage, &options, &drive->tape, &drive->unit.error);
    if (!status && generation_check(drive_cartridge(drive).type, &drive->unit.error)) {
        tape_abandon(drive->tape);
        drive->tape = NULL;
        status = -EMEDIUMTYPE;
    }
    drive->refusal = status ? SENSE_LOAD_FAILED : 0;
    if (status) {
        drive_raise_alert(drive, ALERT_LOADING_FAILURE);
        return status;
    }
    tape_set_profile(drive->tape, &drive->profile);
    drive->format = generation_of(drive_cartridge(drive).type);
    begin_load(drive);
    warn_of_journal(drive);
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
    return drive->disc.is_shown ? medium_find_disc(drive) : 0;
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
    int unloaded = tape_unload_profile(drive->tape, &drive->profile, status ? &later : &drive->unit.error);
    drive->tape = NULL;
    drive->format = drive->generation;
    if (drive->key.clears_on_unload)
        security_clear(drive);
    return status ? status : told ? 0 : unloaded;
}

void medium_load_for(struct task *task, bool load, bool hold)
{
    const uint8_t immed = 0x01;
    struct drive_unit *drive = drive_of(task->unit);
    bool was_loaded = drive->tape;
    if (!drive->storage && (load || hold)) {
        task_fail(task, drive_not_ready(drive));
        return;
    }
    if (!load && !hold && nexus_any_prevents_removal(task->unit)) {
        task_fail(task, SENSE_REMOVAL_PREVENTED);
        return;
    }
    if (task->cdb[1] & immed)
        drive_reply_at_once(drive, load ? SENSE_BECOMING_READY : SENSE_IN_PROGRESS);
    if (was_loaded)
        medium_rewind(drive);
    drive->held = hold;
    drive->refusal = 0;
    if (load == was_loaded)
        return;
    if (load ? medium_load(drive) : medium_unload(drive)) {
        task_fail(task, load ? drive_not_ready(drive) : SENSE_LOAD_FAILED);
        task->result->cause = task->unit->error.message;
    } else if (load) {
        nexus_attend_all(task->unit, task->nexus, SENSE_MEDIUM_CHANGED);
    }
}
