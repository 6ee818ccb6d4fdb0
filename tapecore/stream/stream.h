/* Records and filemarks, and the position among them. The tape itself moves only when a data set is needed.
 * The calls are those of drive.h, for a partition that exists. */
#ifndef TAPECORE_STREAM_STREAM_H
#define TAPECORE_STREAM_STREAM_H

#include "tapecore/command.h"
#include "tapecore/recording/recording.h"

/* Zeros are tape_read. */
struct reading {
    bool encoded;                /* as tape_read_encoded */
    struct tape_record_key *key; /* as tape_read_keyless */
};

struct stream *stream_create(struct recording *recording, const struct image *image, struct memory *memory,
                             const struct data_set_code *code, struct pool *pool);
void stream_free(struct stream *stream);

/* Drops all that it holds of the tape, and goes to the start of partition 0. */
void stream_reset(struct stream *stream);

struct tape_position stream_tell(const struct stream *stream);
int stream_tell_file(struct stream *stream, uint64_t *file, struct tape_error *error);

/* Brings the head to the data set of the position. */
int stream_wind(struct stream *stream, struct tape_error *error);

/* These three put into `result` what stopped them, and how far short. */
int stream_locate(struct stream *stream, unsigned partition, uint64_t object, struct tape_result *result,
                  struct tape_error *error);
int stream_space(struct stream *stream, enum tape_object_kind kind, int64_t count, struct tape_result *result,
                 struct tape_error *error);
int stream_read(struct stream *stream, const struct reading *how, struct tape_object *object,
                struct tape_result *result, struct tape_error *error);

#endif
