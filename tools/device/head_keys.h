/* The fields of a drive's head by name: one table serves the drive file and `reelfs drive set`. */
#ifndef TOOLS_DEVICE_HEAD_KEYS_H
#define TOOLS_DEVICE_HEAD_KEYS_H

#include "tapecore/head.h"
#include "tools/cli/json.h"

/* All that a drive file holds. */
struct drive_record {
    struct tape_profile profile;
    bool requires_cleaning; /* it neither reads nor writes until it is cleaned */
};

enum head_key_kind {
    HEAD_TRACKS, /* uint32_t, a bit for each channel */
    HEAD_COUNT,  /* uint32_t */
    HEAD_NUMBER, /* uint64_t */
    HEAD_SIZE,   /* uint64_t */
    HEAD_REAL,
    HEAD_RATE, /* double, in MB/s */
    HEAD_SWITCH,
    HEAD_HISTORY, /* struct tape_write_history */
};

struct head_key {
    const char *name; /* as in JSON; people type dashes for the underscores */
    size_t offset;
    double max; /* of a count, a real or a rate */
    enum head_key_kind kind;
    bool settable; /* else the drive keeps it for itself */
};

/* NULL past the last. */
const struct head_key *head_key_at(size_t index);
const struct head_key *head_key_named(const char *name);

/* Of the field. */
size_t head_key_size(const struct head_key *key);

json_t *head_key_get(const struct head_key *key, const struct drive_record *record);

/* A failure's message says what the key takes, and leaves naming it to the caller. */
int head_key_set(const struct head_key *key, struct drive_record *record, const json_t *value,
                 struct tape_error *error);
int head_key_parse(const struct head_key *key, struct drive_record *record, const char *text, struct tape_error *error);

#endif
