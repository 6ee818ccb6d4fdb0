#include "tapecore/format/object.h"

#include "tapecore/base/checksum.h"
#include "tapecore/base/endian.h"
#include "tapecore/codec/cipher.h"

#include <zstd.h>

#define ZSTD_LEVEL 1
#define ENCRYPTED 0x80U

void object_codec_init(struct object_codec *codec, const struct kernels *kernels)
{
    *codec = (struct object_codec){.kernels = kernels};
    record_crc_init(&codec->crc);
}

void object_codec_free(struct object_codec *codec)
{
    ZSTD_freeCCtx(codec->compressor);
    ZSTD_freeDCtx(codec->expander);
}

uint64_t object_bound(uint64_t size)
{
    return OBJECT_HEADER_BYTES + sldc_bound(size + RECORD_CRC_BYTES);
}

/* Falls back to storing if zstd fails or gains nothing. */
static void compress(struct object_codec *codec, const uint8_t *bytes, size_t size, struct object_header *header,
                     uint8_t *to)
{
    if (header->compression == TAPE_SLDC) {
        header->encoded_size = (uint32_t)sldc_encode(codec->kernels, bytes, size, to);
        return;
    }
    if (header->compression == TAPE_ZSTD && (codec->compressor || (codec->compressor = ZSTD_createCCtx()))) {
        size_t result = ZSTD_compressCCtx(codec->compressor, to, size, bytes, size, ZSTD_LEVEL);
        if (!ZSTD_isError(result)) {
            header->encoded_size = (uint32_t)result;
            return;
        }
    }
    header->compression = TAPE_UNCOMPRESSED;
    header->encoded_size = (uint32_t)size;
    memcpy(to, bytes, size);
}

uint32_t object_header_word(const struct object_header *header)
{
    return header->size | (header->compression | (header->encrypted ? ENCRYPTED : 0)) << 24;
}

void object_encode(struct object_codec *codec, enum tape_compression compression, uint8_t *record, size_t size,
                   struct buffer *stream)
{
    uint8_t *to = buffer_reserve(stream, object_bound(size) + SLDC_SLACK);
    struct object_header header = {.compression = size ? compression : TAPE_SLDC, .size = (uint32_t)size};
    if (size) {
        uint32_t borrowed = load_be32(record + size);
        store_be32(record + size, record_crc(&codec->crc, record, size));
        compress(codec, record, size + RECORD_CRC_BYTES, &header, to + OBJECT_HEADER_BYTES);
        store_be32(record + size, borrowed);
    } else {
        header.encoded_size = 4;
        store_be32(to + OBJECT_HEADER_BYTES, (SLDC_CONTROL_PREFIX << 4 | SLDC_FILEMARK) << (32 - SLDC_CONTROL_BITS));
    }
    store_le32(to, object_header_word(&header));
    store_le32(to + 4, header.encoded_size);
    stream->size += OBJECT_HEADER_BYTES + header.encoded_size;
}

bool object_header_decode(const uint8_t *bytes, struct object_header *header)
{
    *header = (struct object_header){.compression = (enum tape_compression)(bytes[3] & ~ENCRYPTED),
                                     .encrypted = bytes[3] & ENCRYPTED,
                                     .size = load_le32(bytes) & TAPE_MAX_RECORD,
                                     .encoded_size = load_le32(bytes + 4)};
    size_t added = header->encrypted ? sizeof(struct cipher_trailer) + TAPE_MAX_DESCRIPTORS : 0;
    return header->compression <= TAPE_UNCOMPRESSED && header->encoded_size <= object_bound(header->size) + added;
}

static bool expand(struct object_codec *codec, const struct object_header *header, const uint8_t *encoded, uint8_t *to)
{
    size_t size = header->size + RECORD_CRC_BYTES;
    if (header->compression == TAPE_SLDC)
        return sldc_decode(codec->kernels, encoded, header->encoded_size, to, size) == (ssize_t)size;
    if (header->compression == TAPE_ZSTD)
        return (codec->expander || (codec->expander = ZSTD_createDCtx())) &&
               ZSTD_decompressDCtx(codec->expander, to, size, encoded, header->encoded_size) == size;
    if (header->encoded_size != size)
        return false;
    memcpy(to, encoded, size);
    return true;
}

bool object_decode(struct object_codec *codec, const struct object_header *header, const uint8_t *encoded,
                   uint8_t *record)
{
    return expand(codec, header, encoded, record) &&
           checksum_matches(load_be32(record + header->size), record_crc(&codec->crc, record, header->size));
}
