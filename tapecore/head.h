/* What belongs to one drive and not to a cartridge: its faults, and the data that it keeps without power. */
#ifndef TAPECORE_HEAD_H
#define TAPECORE_HEAD_H

#include "tapecore/drive.h"

#define TAPE_MAX_DRIFT 10.0
#define TAPE_MAX_STOP_WRITES 64
#define TAPE_MAX_BASELINE 20.0
#define TAPE_VOTE_WINDOW 8

enum tape_direction {
    TAPE_FORWARD,
    TAPE_BACKWARD,
};

/* Zeros are a healthy drive. A set of tracks has one bit for each channel. */
struct tape_head {
    uint64_t serial;
    uint32_t dead_tracks[2]; /* by direction */
    uint32_t debris_tracks;  /* dead until the head is brushed */
    uint32_t stop_writes;    /* in each data set */
    double drift;            /* how far the best channel setting has moved; 1 is enough to spoil a first read */
    double error_rate;       /* for each channel bit, in writing and in reading */
    double host_mb_per_s;    /* 0 for a host that always keeps up */
    uint64_t fail_after;     /* bytes of records until a permanent write error; 0 for never */
    uint64_t seed;
    bool fixed_threshold;  /* calibrate on the rewrite count alone */
    bool coarse_directory; /* locate without the high-resolution directory */

    double setting;                /* the drift at the last calibration */
    uint32_t known_dead_tracks[2]; /* by direction */
    double metres_since_brush;
    uint32_t unthreads_since_brush;
    uint64_t cleaned_at; /* seconds since 1970, or 0 */
    bool needs_cleaning;
};

TAPE_API void tape_get_head(const struct tape_drive *drive, struct tape_head *head);

/* Takes effect from the next data set. */
TAPE_API void tape_set_head(struct tape_drive *drive, const struct tape_head *head);

/* What read-after-write saw of one data set. */
struct tape_write_outcome {
    uint32_t rewrites, stop_writes;
    uint32_t failed_tracks; /* on which nearly every CCQ failed C1 */
};

/* The latest data sets of one direction, oldest first, over which the drive votes on a remedy. */
struct tape_write_history {
    struct tape_write_outcome outcomes[TAPE_VOTE_WINDOW];
    uint32_t count;
};

enum tape_remedy {
    TAPE_NO_REMEDY,
    TAPE_RECHUCK,
    TAPE_CALIBRATE,
};

struct tape_vote {
    struct tape_write_history histories[2]; /* by direction */
    enum tape_remedy last_remedy;           /* until the drive has seen whether it helped */
    uint32_t holdoff;                       /* data sets until it may calibrate again */
};

/* All of a drive that outlasts a load. Zeros are a healthy drive. */
struct tape_profile {
    struct tape_head head;
    double baseline_rewrites; /* the mean for a data set, when nothing is wrong */
    struct tape_vote vote;
    uint64_t reserved[16];
};

/* As tape_get_head, tape_set_head and tape_unload, which know nothing of the vote and so start it afresh. */
TAPE_API void tape_get_profile(const struct tape_drive *drive, struct tape_profile *profile);
TAPE_API void tape_set_profile(struct tape_drive *drive, const struct tape_profile *profile);
TAPE_API int tape_unload_profile(struct tape_drive *drive, struct tape_profile *profile, struct tape_error *error);

struct tape_cleaning {
    bool used_tape; /* false if the drive only used its brush, having been cleaned lately */
    unsigned uses_left;
    unsigned alert; /* the TapeAlert flag of a failure */
};

/* Runs the cleaning cartridge in `storage` through a drive, at `now` seconds since 1970. */
TAPE_API int tape_clean(struct tape_head *head, struct tape_storage *storage, uint64_t now,
                        struct tape_cleaning *result, struct tape_error *error);

#endif
