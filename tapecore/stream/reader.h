/* Gathers records from data sets and expands them, on workers and ahead of the host when it reads in order. */
#ifndef TAPECORE_STREAM_READER_H
#define TAPECORE_STREAM_READER_H

#include "tapecore/stream/stream.h"

void reader_free(struct stream *stream);

/* The object must be in a data set, which may be the open one. */
int reader_get(struct stream *stream, struct tape_position position, const struct reading *how,
               struct tape_object *object, struct tape_error *error);

/* Drops all cached records and data sets, those that failed too. */
void reader_forget(struct stream *stream);

/* Only the records. */
void reader_forget_records(struct stream *stream);

/* As tape_set_excerpts. */
void reader_take_excerpts(struct stream *stream, bool takes);

#endif
