/* The drive unit as its command sets see it, and what they all do to it. */
#ifndef TAPECORE_SCSI_DRIVE_STATE_H
#define TAPECORE_SCSI_DRIVE_STATE_H

#include "tapecore/command.h"
#include "tapecore/encryption.h"
#include "tapecore/history.h"
#include "tapecore/scsi/drive_unit.h"
#include "tapecore/scsi/generations.h"

#define MEGABYTE ((uint64_t)1000000)
#define MAX_SELECTED_PARTITIONS 4

/* What MODE SELECT sets. */
struct settings {
    uint32_t block_size; /* 0 for variable */
    bool unbuffered, compression, write_protected, append_only;
    unsigned write_delay_ds; /* tenths of a second; 0 for never */
    unsigned warning_mb;     /* how far the programmable early warning lies before the other; 0 for none */
    enum protection protection;
    uint8_t protected_transfers; /* PROTECT_WRITES, PROTECT_READS */
};

#define DEFAULT_SETTINGS ((struct settings){.compression = true, .write_delay_ds = 100})
#define PROTECT_WRITES 0x80
#define PROTECT_READS 0x40

/* What SECURITY PROTOCOL OUT sets. */
struct host_key {
    uint8_t bytes[TAPE_KEY_BYTES];
    unsigned uses; /* 0 if there is no key */
    uint8_t flags; /* as the page had them */
    bool clears_on_unload;
    bool is_refused;                           /* the loaded cartridge is bound to another */
    uint8_t descriptors[TAPE_MAX_DESCRIPTORS]; /* nothing, or the KAD format and then the KADs */
    size_t descriptors_size;
};

/* A division of the tape, in data set positions. */
struct division {
    unsigned count;
    uint64_t positions[TAPE_MAX_PARTITIONS];
};

/* As ALLOW OVERWRITE numbers them. */
enum allowance {
    ALLOW_NOTHING,
    ALLOW_POSITION,
    ALLOW_FORMAT,
};

/* Counted since the load. */
enum counter {
    BYTES_FROM_HOST,
    BYTES_TO_HOST,
    BYTES_TO_TAPE,
    BYTES_FROM_TAPE,
    REWRITES,
    WRITE_RECOVERIES,
    WRITE_FAILURES,
    C1_CORRECTIONS,
    C2_CORRECTIONS,
    C3_CORRECTIONS,
    READ_RETRIES,
    READ_FAILURES,
    COUNTERS
};

/* TapeAlert flags beyond enum tape_alert. */
enum {
    ALERT_UNSUPPORTED_FORMAT = 12,
    ALERT_READ_ONLY_FORMAT = 17,
    ALERT_LOADING_FAILURE = 55,
};

/* See disc.h. */
struct disc {
    bool is_shown;          /* the unit is a CD-ROM, or is about to become one */
    bool outlasts_resets;   /* it stays one after a reset of the bus */
    uint64_t blocks_read;   /* by hosts, since it became one */
    uint64_t start, blocks; /* of the image on the tape */
};

struct drive_unit {
    struct scsi_unit unit;
    const struct generation *generation;
    struct scsi_drive_options options;
    struct record_crc crc;
    struct settings settings;
    struct host_key key;
    uint32_t key_instance; /* counts its changes */

    bool in_library; /* a robot's thread may unload it while a reply is on its way */
    bool requires_cleaning;
    struct disc disc;

    struct tape_storage *storage;    /* NULL without a cartridge */
    struct tape_drive *tape;         /* NULL while the cartridge is not loaded */
    struct tape_profile profile;     /* likewise only then */
    bool held;                       /* unloaded, but not ejected */
    uint32_t refusal;                /* the sense that says why it could not be loaded, or 0 */
    const struct generation *format; /* the loaded cartridge's, or else the drive's */

    /* These last for one load. */
    struct division selected; /* for the next FORMAT MEDIUM; its count is 0 if there is none */
    enum allowance allowance;
    bool warned;            /* of the programmable early warning, since the last positioning */
    bool unflushed;         /* the host has changed something that is not yet durable */
    bool write_failed;      /* so nothing more can be flushed */
    bool loss_is_past;      /* the host has moved on from the place of that failure */
    bool coherency_foreign; /* see medium.h */
    uint64_t alerts;        /* raised here, beside those of tape_log */
    uint64_t counts[COUNTERS], counts_at_reset[COUNTERS];
    uint64_t compressed_bytes; /* the cartridge's own count, when last added to ours */
    struct tape_log log;       /* as of the last drive_count */

    double clock_s;    /* tape_clock, as far as it is in `backlog_s` */
    double backlog_s;  /* emulated motion that no reply has waited for */
    double activity_s; /* the whole of it, for the progress indication */
    uint32_t activity; /* the sense that names it, or 0 if the drive is ready meanwhile */
    bool immediate;    /* the command in hand does not wait for its motion */
    double idle_s;
};

static inline struct drive_unit *drive_of(const struct scsi_unit *unit)
{
    return (struct drive_unit *)unit;
}

static inline uint64_t alert_bit(unsigned flag)
{
    return (uint64_t)1 << (flag - 1);
}

void drive_raise_alert(struct drive_unit *drive, unsigned flag);

/* The sense of a drive that has no tape loaded. */
uint32_t drive_not_ready(const struct drive_unit *drive);

struct tape_history drive_history(const struct drive_unit *drive);
struct tape_profile drive_profile(const struct drive_unit *drive);

/* Zeros without a cartridge. */
struct tape_cartridge_status drive_cartridge(const struct drive_unit *drive);
struct tape_partition_status drive_partition(const struct drive_unit *drive, unsigned partition);
struct tape_encryption_status drive_encryption(const struct drive_unit *drive);
void drive_division(const struct drive_unit *drive, struct division *division);

/* Native bytes up to the early warning: in all, and from the end of the data. */
uint64_t drive_capacity(const struct drive_unit *drive, unsigned partition);
uint64_t drive_remaining(const struct drive_unit *drive, unsigned partition);

bool drive_past_programmable_warning(const struct drive_unit *drive);
bool drive_is_protected(const struct drive_unit *drive);

/* Brings `counts` and `log` up to date. */
void drive_count(struct drive_unit *drive);

/* Adds the tape's motion since the last call to the backlog. */
void drive_charge(struct drive_unit *drive);

/* The command in hand has its Immed bit set: it replies at once, and an error from here on is deferred. */
void drive_reply_at_once(struct drive_unit *drive, uint32_t activity);

/* The sense for the outcome of a tape_command call, whose error is in unit.error. A failure raises its alerts,
 * and a write error is deferred for each nexus but `sender` that had something in the buffer. */
struct sense drive_sense(struct drive_unit *drive, const struct scsi_nexus *sender, int status,
                         const struct tape_result *result);

/* Ends the task with that sense, if there is any, and says whether there was. */
bool drive_report(struct task *task, int status, const struct tape_result *result);

/* Likewise, with the residual in the information field. */
bool drive_report_residual(struct task *task, int status, const struct tape_result *result, int64_t residual);

/* Fails the task if the drive requires cleaning. */
bool drive_may_use_head(struct task *task);

/* Fails the task unless the drive and its mode pages let it change the tape, at the position or by a format. */
bool drive_may_write(struct task *task, enum allowance needed);

void drive_note_change(struct task *task);

/* The host has moved the tape other than by writing. */
void drive_note_motion(struct drive_unit *drive);

#endif
