/* The drive unit's life, and its time. The emulation does a command's work at once; what is left is a backlog of
 * motion, which either the reply or the next command that needs the tape waits for. */
#include "tapecore/base/fail.h"
#include "tapecore/contactless.h"
#include "tapecore/scsi/medium.h"
#include "tapecore/scsi/mmc.h"
#include "tapecore/scsi/nexus.h"
#include "tapecore/scsi/reservations.h"
#include "tapecore/scsi/security.h"
#include "tapecore/scsi/spc.h"
#include "tapecore/scsi/ssc.h"

#include <math.h>

#define SEQUENTIAL_ACCESS 0x01
#define CD_ROM 0x05

/* Once hosts have read so many blocks of the CD, a reset of the bus is taken for the recovery system's start. */
#define BOOT_BLOCKS 100

static const struct model drive_model, cdrom_model;

static struct sense state(const struct scsi_unit *unit, bool polled)
{
    const struct drive_unit *drive = drive_of(unit);
    if (drive->activity && drive->backlog_s > 0) {
        bool named = polled || drive->activity == SENSE_BECOMING_READY || drive->activity == SENSE_CLEANING;
        return (struct sense){.code = named ? drive->activity : SENSE_BUSY,
                              .specific = PROGRESS((1 - drive->backlog_s / drive->activity_s) * UINT16_MAX)};
    }
    return (struct sense){.code = drive->tape ? 0 : drive_not_ready(drive)};
}

static void wait_for_backlog(struct drive_unit *drive, struct scsi_result *result)
{
    drive_charge(drive);
    result->wait_s += drive->backlog_s;
    drive->backlog_s = 0;
}

static void leave_running(struct task *task)
{
    struct drive_unit *drive = drive_of(task->unit);
    drive_charge(drive);
    drive->activity_s = drive->backlog_s;
    if (!task_failed(task))
        return;
    task->nexus->deferred = sense_decode(task->result->sense);
    task->nexus->deferred.deferred = true;
    task->result->status = SCSI_GOOD;
    task->result->sense_size = 0;
}

static void flush_unasked(struct drive_unit *drive)
{
    if (medium_flush_unasked(drive))
        notify(&drive->options.notifier, "%s", drive->unit.error.message);
}

/* Becomes the kind of device that `disc.is_shown` says. A tape drive starts at the beginning of the tape. */
static void take_role(struct drive_unit *drive, const struct scsi_nexus *sender)
{
    const struct model *model = drive->disc.is_shown ? &cdrom_model : &drive_model;
    if (drive->unit.model == model)
        return;
    flush_unasked(drive);
    drive->unit.model = model;
    drive->disc.blocks_read = 0;
    if (drive->tape)
        medium_rewind(drive);
    if (drive->tape && drive->disc.is_shown && medium_find_disc(drive))
        notify(&drive->options.notifier, "%s", drive->unit.error.message);
    nexus_attend_all(&drive->unit, sender, SENSE_INQUIRY_CHANGED);
}

static void run(struct task *task)
{
    struct drive_unit *drive = drive_of(task->unit);
    unsigned flags = task->operation->flags;
    if (drive->options.pace <= 0)
        drive->backlog_s = 0;
    if (flags & NEEDS_MEDIUM && !drive->tape) {
        task_fail(task,
                  drive->activity == SENSE_CLEANING && drive->backlog_s > 0 ? SENSE_CLEANING : drive_not_ready(drive));
        return;
    }
    drive->immediate = false;
    if (flags & FLUSHES && drive->tape)
        medium_flush_for(task, false);
    if (flags & WAITS) {
        wait_for_backlog(drive, task->result);
        drive->activity = 0;
    }
    if (!task_failed(task))
        task->operation->run(task);
    take_role(drive, task->nexus);
    if (drive->immediate)
        leave_running(task);
    else if (flags & WAITS)
        wait_for_backlog(drive, task->result);
}

static double idle(struct scsi_unit *unit, double seconds)
{
    struct drive_unit *drive = drive_of(unit);
    double delay_s = drive->settings.write_delay_ds / 10.0;
    drive->backlog_s = drive->options.pace > 0 ? MAX(drive->backlog_s - seconds / drive->options.pace, 0) : 0;
    drive->idle_s += seconds;
    if (!drive->tape || !drive->unflushed || drive->write_failed || !drive->settings.write_delay_ds)
        return INFINITY;
    if (drive->idle_s < delay_s)
        return delay_s - drive->idle_s;
    flush_unasked(drive);
    return INFINITY;
}

/* The position stays, as on a drive with a serial interface. So do append-only mode and the key, which are guards. */
static void reset(struct scsi_unit *unit, enum scsi_reset kind)
{
    struct drive_unit *drive = drive_of(unit);
    bool append_only = drive->settings.append_only;
    flush_unasked(drive);
    drive->settings = DEFAULT_SETTINGS;
    drive->settings.append_only = append_only;
    drive->selected.count = 0;
    drive->allowance = ALLOW_NOTHING;
    if (drive->tape)
        tape_set_compression(drive->tape, drive->settings.compression);
    if (kind == SCSI_RESET_POWER)
        security_clear(drive);
    if (kind == SCSI_RESET_POWER ||
        (kind == SCSI_RESET_TARGET && drive->disc.blocks_read >= BOOT_BLOCKS && !drive->disc.outlasts_resets))
        drive->disc.is_shown = drive->disc.outlasts_resets = false;
    take_role(drive, NULL);
}

static void put_capabilities(const struct scsi_unit *unit, struct buffer *to)
{
    const uint8_t write_once = 1;
    (void)unit;
    put_bytes(to, (uint8_t[2]){write_once}, 2);
}

static void put_makers_serial(const struct scsi_unit *unit, struct buffer *to)
{
    put_text(to, unit->serial);
}

static void put_protection_methods(const struct scsi_unit *unit, struct buffer *to)
{
    put_zeros(to, 4);
    for (unsigned method = UNPROTECTED; method <= drive_of(unit)->generation->best_protection; method++)
        put_bytes(to,
                  (uint8_t[8]){7, (uint8_t)method, method ? PROTECTION_BYTES : 0,
                               method ? PROTECT_WRITES | PROTECT_READS : 0},
                  8);
}

static const struct model drive_model = {
    .device_type = SEQUENTIAL_ACCESS,
    .sets = (const struct operation *const[]){ssc_transfer_operations, ssc_position_operations, ssc_medium_operations,
                                              spc_operations, mode_operations, log_operations, attribute_operations,
                                              reservation_operations, security_operations, NULL},
    .vpd_pages =
        (const struct vpd_page[]){
            {0xb0, put_capabilities}, {0xb1, put_makers_serial}, {0xb5, put_protection_methods}, {0}},
    .modes = &drive_modes,
    .logs = &drive_logs,
    .data_out_size = ssc_data_out_size,
    .run = run,
    .state = state,
    .reset = reset,
    .idle = idle,
};

static const struct model cdrom_model = {
    .device_type = CD_ROM,
    .sets = (const struct operation *const[]){mmc_operations, spc_operations, mode_operations, log_operations,
                                              reservation_operations, NULL},
    .vpd_pages = (const struct vpd_page[]){{0}},
    .modes = &cdrom_modes,
    .logs = &drive_logs,
    .run = run,
    .state = state,
    .reset = reset,
    .idle = idle,
};

static struct drive_unit *make_drive(const struct scsi_drive_options *options)
{
    struct drive_unit *drive = xcalloc(1, sizeof *drive);
    drive->unit.model = &drive_model;
    drive->options = *options;
    drive->options.profile = NULL;
    drive->settings = DEFAULT_SETTINGS;
    if (options->profile)
        drive->profile = *options->profile;
    record_crc_init(&drive->crc);
    return drive;
}

static void take_identity(struct drive_unit *drive, const struct tape_type *type, uint64_t serial)
{
    const struct generation *generation = drive->format = drive->generation = generation_of(type);
    drive->unit.identity = (struct identity_strings){.vendor = generation->vendor,
                                                     .product = generation->product,
                                                     .revision = generation->revision,
                                                     .version = generation->version,
                                                     .protects = generation->best_protection != UNPROTECTED,
                                                     .has_obdr = generation->has_obdr};
    unit_set_serial(&drive->unit, drive->profile.head.serial ? drive->profile.head.serial : serial);
}

static int check_obdr(struct tape_storage *storage, struct tape_error *error)
{
    struct tape_facts facts;
    TRY(tape_read_facts(storage, &facts, error));
    const struct generation *generation = generation_of(facts.type);
    return generation && generation->has_obdr
               ? 0
               : FAIL(error, EMEDIUMTYPE, "only an lto1 drive can turn into a CD-ROM, and this cartridge's type is %s",
                      facts.type->name);
}

int scsi_drive_open(struct tape_storage *storage, const struct scsi_drive_options *options, struct scsi_unit **unit,
                    struct tape_error *error)
{
    if (options->obdr)
        TRY(check_obdr(storage, error));
    struct drive_unit *drive = make_drive(options);
    drive->storage = storage;
    int status = medium_load(drive);
    *unit = status ? NULL : &drive->unit;
    if (status) {
        *error = drive->unit.error;
        free(drive);
        return status;
    }
    /* Two drives with one serial number are one drive to a host, so a head without any borrows the cartridge's. */
    take_identity(drive, drive_cartridge(drive).type, drive_cartridge(drive).media_id);
    drive->disc.is_shown = options->obdr;
    take_role(drive, NULL);
    drive_charge(drive);
    drive->backlog_s = 0;
    return 0;
}

struct scsi_unit *scsi_drive_open_empty(const struct tape_type *type, uint64_t serial,
                                        const struct scsi_drive_options *options)
{
    struct drive_unit *drive = make_drive(options);
    drive->in_library = true;
    take_identity(drive, type, serial);
    return &drive->unit;
}

int scsi_drive_close(struct scsi_unit *unit, struct tape_profile *profile, struct tape_error *error)
{
    struct drive_unit *drive = drive_of(unit);
    int status = drive->tape ? medium_unload(drive) : 0;
    if (status)
        *error = unit->error;
    if (profile)
        *profile = drive->profile;
    security_clear(drive);
    unit_free(unit);
    free(drive);
    return status;
}

void scsi_drive_get_profile(const struct scsi_unit *unit, struct tape_profile *profile)
{
    *profile = drive_profile(drive_of(unit));
}

void scsi_drive_set_profile(struct scsi_unit *unit, const struct tape_profile *profile)
{
    struct drive_unit *drive = drive_of(unit);
    drive->profile = *profile;
    if (drive->tape)
        tape_set_profile(drive->tape, profile);
}

bool scsi_drive_requires_cleaning(const struct scsi_unit *unit)
{
    return drive_of(unit)->requires_cleaning;
}

void scsi_drive_require_cleaning(struct scsi_unit *unit, bool required)
{
    drive_of(unit)->requires_cleaning = required;
}
