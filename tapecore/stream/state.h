/* Private to this layer. */
#ifndef TAPECORE_STREAM_STATE_H
#define TAPECORE_STREAM_STATE_H

#include "tapecore/stream/stream.h"

struct stream {
    struct recording *recording;
    const struct image *image;
    struct memory *memory;
    const struct data_set_code *code;
    struct pool *pool;

    struct tape_position position;
    bool uncompressed;
    struct writer *writer;
    struct reader *reader;
    bool takes_excerpts;
    struct keys *keys; /* NULL without a key */
    struct object_codec *codecs[POOL_MAX_WORKERS + 1];
};

static inline const struct directory *stream_directory(const struct stream *stream, unsigned partition)
{
    return &recording_partition(stream->recording, partition)->directory;
}

static inline struct object_codec *stream_codec(struct stream *stream, unsigned worker)
{
    if (!stream->codecs[worker])
        object_codec_init(stream->codecs[worker] = xcalloc(1, sizeof(struct object_codec)), stream->code->kernels);
    return stream->codecs[worker];
}

#endif
