/* Private to this layer: a loaded drive, which owns the cartridge and the layers that work on it. */
#ifndef TAPECORE_DRIVE_STATE_H
#define TAPECORE_DRIVE_STATE_H

#include "tapecore/stream/writer.h"

struct tape_drive {
    struct tape_load_options options;
    struct tape_profile profile;
    struct tape_log log;
    double paced_s; /* the emulated time that the caller has been made to wait for */

    struct image image;
    struct data_set_code code;
    struct geometry geometry;
    struct memory memory; /* the cartridge's own, or one made from the tape to stand in for it */
    enum tape_memory_state memory_state;
    enum tape_length_source length_source;
    bool memory_current; /* the image's copy of the memory describes this tape */
    bool memory_changed;
    bool system_log_is_due; /* even if nothing else is written */
    bool system_area_lost, invalid;
    bool interrupted, opened;
    uint64_t dropped_bytes;
    const char *read_only_because;

    struct tally uncommitted; /* what a write error would lose, or did */
    bool keeps_on_failure, failure_committed;

    struct pool *pool;
    struct transport transport;
    struct channels *channels;
    struct recording *recording;
    struct stream *stream;
};

/* EINVAL unless the cartridge has that partition. */
int drive_check_partition(const struct tape_drive *drive, unsigned partition, struct tape_error *error);

/* 0 if the image may change at all. */
int drive_check_changeable(const struct tape_drive *drive, struct tape_error *error);

/* As tape_writable. */
int drive_check_writable(const struct tape_drive *drive, unsigned partition, struct tape_error *error);

/* The way out for a command, whose `status` has a code for each cause. This gives the cause its sense data, in the
 * result and in the log, and returns the code that the public headers name. */
int drive_conclude(struct tape_drive *drive, int status, struct tape_result *result, struct tape_error *error);

/* Sleeps for as long as the `pace` option asks, and returns `status`. */
int drive_pace(struct tape_drive *drive, int status);

/* Both, as the way out for a call that has no result. */
int drive_return(struct tape_drive *drive, int status, struct tape_error *error);

#endif
