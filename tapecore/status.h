/* What a drive reports about itself and its cartridge: log pages and sense data. */
#ifndef TAPECORE_STATUS_H
#define TAPECORE_STATUS_H

#include "tapecore/drive.h"

enum tape_memory_state {
    TAPE_MEMORY_GOOD,
    TAPE_MEMORY_STALE,   /* this cartridge's, from an earlier time */
    TAPE_MEMORY_FOREIGN, /* another cartridge's */
    TAPE_MEMORY_DEAD,
};

enum tape_length_source {
    TAPE_LENGTH_FROM_MEMORY,
    TAPE_LENGTH_FROM_SYSTEM_AREA,
    TAPE_LENGTH_FROM_REELS,
};

struct tape_cartridge_status {
    const struct tape_type *type;
    char serial[TAPE_SERIAL_LENGTH + 1];
    unsigned format_version;
    enum tape_modulation modulation;
    enum tape_compression compression;
    uint64_t media_id, memory_serial;
    uint64_t length_um, positions, data_set_bytes; /* the last counts stream bytes, without the DSIT */
    unsigned thickness_nm;
    enum tape_length_source length_source;
    enum tape_memory_state memory_state; /* as found by the load */
    size_t memory_bytes, memory_free_bytes, memory_index_bytes;
    unsigned partitions;
    uint32_t write_pass, loads, initialisations;
    struct tape_position eject_position;
    uint64_t record_bytes, compressed_bytes; /* all that was written since partitioning */
    uint64_t image_bytes;
    uint64_t missing_bytes; /* cut off the end of the image */
    uint64_t dropped_bytes; /* written after the last sync of a drive that never unloaded */
    bool write_once, write_protected;
    bool interrupted; /* the last drive to write never unloaded */
    bool invalid;     /* a write-once cartridge that failed its validity test */
};

/* Kept in the cartridge memory over the cartridge's life. */
struct tape_usage {
    uint64_t loads, data_sets_written, data_sets_read, rewrites, c2_corrections, read_failures, write_failures;
};

struct tape_partition_status {
    uint64_t first_position, positions; /* along the serpentine path, in data sets */
    uint64_t data_sets, objects, filemarks;
    unsigned flags; /* enum tape_partition_flag */
    struct tape_usage usage;
};

enum tape_alert {
    TAPE_ALERT_READ_WARNING = 1,
    TAPE_ALERT_WRITE_WARNING = 2,
    TAPE_ALERT_HARD_ERROR = 3,
    TAPE_ALERT_MEDIA = 4,
    TAPE_ALERT_READ_FAILURE = 5,
    TAPE_ALERT_WRITE_FAILURE = 6,
    TAPE_ALERT_WRITE_PROTECT = 9,
    TAPE_ALERT_MEMORY_FAILURE = 15,
    TAPE_ALERT_DIRECTORY_CORRUPTED = 18,
    TAPE_ALERT_CLEAN_NOW = 20,
    TAPE_ALERT_EXPIRED_CLEANING_MEDIA = 22,
    TAPE_ALERT_INVALID_CLEANING_MEDIA = 23,
    TAPE_ALERT_WORM_OVERWRITE = 60,
};

/* Sense key, additional sense code and qualifier, as 0xKKAAQQ. */
enum tape_sense {
    TAPE_SENSE_NONE = 0,
    TAPE_SENSE_FILEMARK = 0x000001,
    TAPE_SENSE_BEGINNING = 0x000004,
    TAPE_SENSE_WRITE_ERROR = 0x030c00,
    TAPE_SENSE_READ_ERROR = 0x031100,
    TAPE_SENSE_INVALID_FIELD = 0x052400,
    TAPE_SENSE_WRITE_PROTECTED = 0x072700,
    TAPE_SENSE_WORM_OVERWRITE = 0x07300c,
    TAPE_SENSE_END_OF_DATA = 0x080005,
    TAPE_SENSE_OVERFLOW = 0x0d0002,
    TAPE_SENSE_EARLY_WARNING = 0x000002,
    TAPE_SENSE_HARDWARE_FAILURE = 0x044400, /* of the host's disk */
    TAPE_SENSE_MEMORY_FULL = 0x055506,
    TAPE_SENSE_NO_KEY = 0x077401,
    TAPE_SENSE_NOT_ENCRYPTED = 0x077402,
    TAPE_SENSE_WRONG_KEY = 0x077403,
    TAPE_SENSE_NOT_AUTHENTIC = 0x077404,
};

/* Counted since the load. */
struct tape_log {
    uint64_t data_sets_read, data_sets_written, separators_read;
    uint64_t rewrites, stop_writes, calibrations, rechucks, brushings;
    uint64_t c1_corrections, c2_corrections; /* rows */
    uint64_t read_retries, general_recoveries, read_failures, write_failures;
    uint64_t locates, repositions, wrap_turns, directory_scans;
    double seconds, metres;
    uint64_t alerts;       /* bit n - 1 is TapeAlert flag n */
    enum tape_sense sense; /* of the last command that failed */
    uint64_t position;     /* of the head along the serpentine path, in data sets */
};

TAPE_API void tape_cartridge_status(const struct tape_drive *drive, struct tape_cartridge_status *status);
TAPE_API void tape_partition_status(const struct tape_drive *drive, unsigned partition,
                                    struct tape_partition_status *status);
TAPE_API void tape_log(const struct tape_drive *drive, struct tape_log *log);

/* NULL for a flag that this drive never sets. */
TAPE_API const char *tape_alert_name(unsigned flag);

/* Where a data set position lies on the tape. */
struct tape_place {
    unsigned wrap, band;
    bool backward;
    double metres; /* from the beginning of the tape */
    uint32_t lpos;
};

TAPE_API struct tape_place tape_place_of(const struct tape_drive *drive, uint64_t position);

#endif
