/* A loaded drive, as its parts see it. Workers touch only their job, their scratch space and what is constant. */
#ifndef TAPECORE_DRIVE_STATE_H
#define TAPECORE_DRIVE_STATE_H

#include "tapecore/base/fail.h"
#include "tapecore/base/pool.h"
#include "tapecore/cartridge/image.h"
#include "tapecore/cartridge/memory.h"
#include "tapecore/channel/calibration.h"
#include "tapecore/format/decoder.h"
#include "tapecore/format/directory.h"
#include "tapecore/format/object.h"
#include "tapecore/transport/transport.h"

struct partition {
    struct directory directory;
    uint64_t first_position;
    bool whole;   /* the directory's unsealed pages are loaded too */
    bool scanned; /* the directory was lost, and no EOD holds the one that replaces it */
    bool changed; /* since its EOD */
};

struct scratch {
    struct object_codec codec;
    struct decoder decoder;
    struct buffer channel_bits;
};

struct tape_drive {
    struct tape_load_options options;
    struct image image;
    struct data_set_code code;
    struct geometry geometry;

    struct memory memory; /* the cartridge's own, or one made from the tape to stand in for it */
    enum tape_memory_state memory_state;
    enum tape_length_source length_source;
    bool memory_current; /* the image's copy of the memory describes this tape */
    bool memory_changed;
    bool system_area_lost, invalid;
    bool interrupted, opened;
    uint64_t missing_bytes, dropped_bytes;
    const char *read_only_because;

    struct partition *partitions; /* as many as the memory has partition cells */
    struct tape_position position;

    struct tape_head head;
    struct transport transport;
    struct write_history histories[2]; /* by direction */
    bool just_rechucked, just_calibrated;
    unsigned calibration_holdoff; /* data sets */
    uint64_t bytes_since_fault_set;
    uint64_t passes; /* of an imperfect head over a data set; each gets its own noise */

    struct tape_log log;
    struct tape_error failure; /* once it has a code, nothing more is written */
    bool failed_permanently;

    struct pool *pool;
    struct scratch *scratch[POOL_MAX_WORKERS + 1];
    struct writer *writer;
    struct recorder *recorder;
    struct cache *cache;
    struct reader *reader;
    struct buffer separator; /* the payload last read */
};

/* A data set's stream. */
struct data_set {
    uint8_t *grid;
    struct tape_dsit dsit;
    uint32_t *starts; /* of each of the DSIT's objects */
};

struct scratch *drive_scratch(struct tape_drive *drive, unsigned worker);

/* Stops all writing for the reason in `error`, which becomes EIO. */
int drive_fail(struct tape_drive *drive, struct tape_error *error);

void drive_alert(struct tape_drive *drive, enum tape_alert alert);

/* EINVAL unless the cartridge has that partition. */
int drive_check_partition(struct tape_drive *drive, unsigned partition, struct tape_error *error);

/* 0 if the image may change at all. */
int drive_check_changeable(struct tape_drive *drive, struct tape_error *error);

/* Of all that the cartridge holds; at least 1. */
double drive_compression_ratio(const struct tape_drive *drive);

/* FAIL, with sense data. */
#define REFUSE(drive, sense_data, error, code, ...) ((drive)->log.sense = (sense_data), FAIL(error, code, __VA_ARGS__))

#endif
