/* Takes records, has workers compress them in batches, and packs the result into data sets. */
#ifndef TAPECORE_STREAM_WRITER_H
#define TAPECORE_STREAM_WRITER_H

#include "tapecore/stream/stream.h"

struct tally {
    uint64_t objects, bytes;
};

static inline void tally_add(struct tally *tally, int sign, uint64_t size)
{
    tally->objects += (uint64_t)sign;
    tally->bytes += (uint64_t)sign * size;
}

void writer_free(struct stream *stream);
void writer_set_compression(struct stream *stream, bool enabled);

/* With those that wait for compression. */
uint64_t writer_objects(const struct stream *stream, unsigned partition);
bool writer_at_end(const struct stream *stream);

/* As tape_room. */
uint64_t writer_room(struct stream *stream, unsigned partition, uint64_t wanted);

/* The same for a write at the position, which frees all from the position's data set on. */
int writer_room_here(struct stream *stream, uint64_t wanted, uint64_t *room, struct tape_error *error);

/* Makes the position the end of its partition, and that partition the writer's. */
int writer_start(struct stream *stream, struct tape_error *error);

/* Follows writer_start. A `size` of 0 is a filemark. */
int writer_write(struct stream *stream, const void *record, size_t size, struct tape_error *error);

/* Packs all that waits, so that the directory knows it. */
int writer_drain(struct stream *stream, struct tape_error *error);

/* Also pads and records the open data set. */
int writer_flush(struct stream *stream, struct tape_error *error);

/* What was written and is not yet wholly in recorded data sets. */
struct tally writer_buffered(const struct stream *stream);

/* Ends the writer's partition in front of all that. Nothing may be waiting. */
int writer_drop_buffered(struct stream *stream, struct tape_error *error);

#endif
