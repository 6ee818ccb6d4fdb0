/* What is recorded along the partitions: data sets and separators, and the directory that finds them. */
#ifndef TAPECORE_RECORDING_RECORDING_H
#define TAPECORE_RECORDING_RECORDING_H

#include "tapecore/base/fail.h"
#include "tapecore/base/pool.h"
#include "tapecore/cartridge/memory.h"
#include "tapecore/channel/playback.h"
#include "tapecore/format/object.h"

/* The code of a write that failed for any other cause than the head. A caller of the drive sees EIO. */
#define WRITE_FAILURE ECANCELED

struct partition {
    struct directory directory; /* counts the open data set too */
    uint64_t first_position;
    bool whole;      /* the directory's unsealed pages are loaded too */
    bool scanned;    /* the directory was lost, and no EOD holds the one that replaces it */
    bool changed;    /* since its EOD */
    bool end_unsure; /* the memory does not tell how many data sets there are */
};

struct data_set {
    uint8_t *grid;
    struct tape_dsit dsit;
    uint32_t *starts; /* of each of the DSIT's objects */
};

struct recording *recording_create(struct image *image, struct memory *memory, const struct data_set_code *code,
                                   const struct geometry *geometry, struct channels *channels,
                                   struct transport *transport, struct pool *pool, struct tape_log *log,
                                   const struct tape_load_options *options);
void recording_free(struct recording *recording);

/* Drops all that it held, and takes its partitions from the memory. */
int recording_load(struct recording *recording, bool memory_current, struct tape_error *error);

const struct partition *recording_partition(const struct recording *recording, unsigned partition);

/* Where along the tape data set `number` of an area starts, if those before it saved so much. */
uint64_t recording_position(const struct recording *recording, unsigned area, uint64_t number, int64_t saved_ccqs);

/* As tape_used_positions, tape_set_padding and the count of tape_parity_status. */
uint64_t recording_used(const struct recording *recording, unsigned partition);
void recording_set_padding(struct recording *recording, bool pads);
uint64_t recording_c3_corrections(const struct recording *recording);

/* How many positions so many data sets have used, if they saved so much. */
uint64_t recording_positions_of(const struct recording *recording, uint64_t data_sets, int64_t saved_ccqs);

/* The bytes of the object stream that lie past a partition's early warning. */
uint64_t recording_warning_zone(const struct recording *recording, unsigned partition);

/* As tape_keep_room. */
void recording_keep_room(struct recording *recording, unsigned partition, uint64_t bytes);

/* How many bytes of the object stream have been accepted, at most, and are yet to be appended. */
void recording_expect(struct recording *recording, uint64_t bytes);

/* Stops all writing for the reason in `error`, unless an earlier one has. Gives the reason that stands. */
int recording_fail(struct recording *recording, struct tape_error *error);

/* 0, or that reason. */
int recording_check(const struct recording *recording, struct tape_error *error);

/* Puts another reason in its place, or with a code of 0, none. */
void recording_set_failure(struct recording *recording, const struct tape_error *failure);

/* The partition's last data set if it is still being filled, else NULL. There is at most one such on the tape. */
const struct data_set *recording_open_data_set(const struct recording *recording, unsigned partition);

/* Adds bytes of the object stream to the end of a partition, as many as the open data set takes, and returns how many.
 * `header` is given if they start an object. Whatever was open elsewhere must have been flushed. */
int recording_append(struct recording *recording, unsigned partition, const uint8_t *bytes, size_t size,
                     const struct object_header *header, struct tape_error *error);

/* Pads and records the open data set. */
int recording_flush(struct recording *recording, struct tape_error *error);

/* Discards data set `number`, which `entry` describes, and all behind it. */
int recording_cut(struct recording *recording, unsigned partition, uint64_t number, const struct directory_entry *entry,
                  struct tape_error *error);

/* What is recorded from now on can be told from all that was before. */
void recording_next_pass(struct recording *recording);

/* How many more bytes of the object stream the partition takes. */
uint64_t recording_room(const struct recording *recording, unsigned partition);

/* Brings the head to a data set, or to the end of the partition's data. If any before it are not padded, to about
 * there. */
void recording_seek(struct recording *recording, unsigned partition, uint64_t number);

/* As tape_decode. */
int recording_decode(struct recording *recording, unsigned partition, uint64_t number, struct tape_decoding *decoding,
                     struct tape_ccq *ccqs, struct tape_error *error);

#endif
