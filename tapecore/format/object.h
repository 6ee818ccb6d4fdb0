/* Records and filemarks as they lie in the stream that data sets carry: a header, then the compressed record with its
 * CRC inside. The header gives the length, so a reader finds any record without expanding those before it. */
#ifndef TAPECORE_FORMAT_OBJECT_H
#define TAPECORE_FORMAT_OBJECT_H

#include "tapecore/base/buffer.h"
#include "tapecore/cartridge.h"
#include "tapecore/codec/record_crc.h"
#include "tapecore/codec/sldc.h"

#define OBJECT_HEADER_BYTES ((size_t)8)

/* Usable bytes that must follow a record or its encoded form. */
#define OBJECT_SLACK (RECORD_CRC_BYTES + SLDC_SLACK)

struct object_header {
    enum tape_compression compression;
    uint32_t size; /* 0 for a filemark */
    uint32_t encoded_size;
    bool encrypted; /* the body is then a message of cipher.h, and what follows applies to its plain text */
};

/* The header's first four bytes. */
uint32_t object_header_word(const struct object_header *header);

/* One for each thread. */
struct object_codec {
    const struct kernels *kernels;
    struct record_crc crc;
    struct ZSTD_CCtx_s *compressor;
    struct ZSTD_DCtx_s *expander;
};

void object_codec_init(struct object_codec *codec, const struct kernels *kernels);
void object_codec_free(struct object_codec *codec);

/* With the header. */
uint64_t object_bound(uint64_t size);

/* Appends a record to `stream`, or a filemark if `size` is 0. The bytes behind `record` are borrowed for its CRC. */
void object_encode(struct object_codec *codec, enum tape_compression compression, uint8_t *record, size_t size,
                   struct buffer *stream);

bool object_header_decode(const uint8_t *bytes, struct object_header *header);

/* False unless it expands to the right size and passes its CRC. */
bool object_decode(struct object_codec *codec, const struct object_header *header, const uint8_t *encoded,
                   uint8_t *record);

#endif
