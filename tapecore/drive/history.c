#include "tapecore/drive/history.h"

#include "tapecore/cartridge/system_log.h"
#include "tapecore/recording/catalog.h"

static struct tape_past_load this_load(const struct tape_drive *drive)
{
    const struct tape_log *log = &drive->log;
    return (struct tape_past_load){drive->profile.head.serial,
                                   drive->memory.loads,
                                   {log->data_sets_written, log->data_sets_read, log->rewrites, log->c2_corrections,
                                    recording_c3_corrections(drive->recording), log->read_failures,
                                    log->write_failures}};
}

void history_note_load(struct tape_drive *drive)
{
    drive->memory.history.recent[0] = this_load(drive);
}

int history_restore(struct tape_drive *drive, struct tape_error *error)
{
    struct cursor log;
    int status = eod_read_system_log(drive->recording, &log, error);
    if (!status)
        system_log_restore(log, &drive->memory);
    return only_host_failure(status);
}

static void describe(const struct memory *memory, struct tape_history *history)
{
    *history = (struct tape_history){memory->history.made_at, memory->loads, memory->initialisations,
                                     .totals = memory_totals(memory)};
    memcpy(history->recent, memory->history.recent, sizeof history->recent);
}

void tape_history(const struct tape_drive *drive, struct tape_history *history)
{
    describe(&drive->memory, history);
    if (!drive->options.read_only)
        history->recent[0] = this_load(drive);
}

int tape_logged_history(struct tape_drive *drive, struct tape_history *history, struct tape_error *error)
{
    struct cursor log;
    struct memory logged = {.size = drive->memory.size};
    TRY(eod_read_system_log(drive->recording, &log, error));
    if (!system_log_restore(log, &logged))
        return FAIL(error, ENODATA, "the tape's system log is not whole");
    describe(&logged, history);
    return 0;
}
