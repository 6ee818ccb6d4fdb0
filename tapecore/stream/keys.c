#include "tapecore/stream/keys.h"

#include "tapecore/base/endian.h"
#include "tapecore/stream/state.h"

struct keys {
    uint8_t key[TAPE_KEY_BYTES];
    unsigned uses;
    struct buffer descriptors, payload;
    struct {
        struct cipher cipher;
        struct buffer plain;
    } scratch[POOL_MAX_WORKERS + 1];
};

void keys_free(struct stream *stream)
{
    struct keys *keys = stream->keys;
    if (!keys)
        return;
    for (size_t i = 0; i < COUNT_OF(keys->scratch); i++) {
        cipher_free(&keys->scratch[i].cipher);
        buffer_free(&keys->scratch[i].plain);
    }
    buffer_free(&keys->descriptors);
    buffer_free(&keys->payload);
    explicit_bzero(keys->key, sizeof keys->key);
    free(keys);
    stream->keys = NULL;
}

void keys_set(struct stream *stream, const uint8_t *key, unsigned uses, struct cursor descriptors)
{
    keys_free(stream);
    if (!(uses & (TAPE_ENCRYPT | TAPE_DECRYPT)))
        return;
    stream->keys = xcalloc(1, sizeof *stream->keys);
    memcpy(stream->keys->key, key, TAPE_KEY_BYTES);
    stream->keys->uses = uses;
    put_bytes(&stream->keys->descriptors, descriptors.at, descriptors.left);
}

unsigned keys_uses(const struct stream *stream)
{
    return stream->keys ? stream->keys->uses : 0;
}

int keys_check(const struct stream *stream, enum tape_key_use use, struct tape_error *error)
{
    return stream->image->binding.bound && !(keys_uses(stream) & use)
               ? FAIL(error, ENOKEY, "the cartridge is encrypted, and no key was given")
               : 0;
}

uint64_t keys_object_bound(const struct stream *stream, uint64_t size)
{
    bool encrypted = size && keys_uses(stream) & TAPE_ENCRYPT;
    return object_bound(size) + (encrypted ? sizeof(struct cipher_trailer) + stream->keys->descriptors.size : 0);
}

/* The detail is the record's size and compression, which a reader must know before it has decrypted anything. */
static struct cipher_place place_of(const struct stream *stream, struct tape_position position,
                                    const struct object_header *header)
{
    return (struct cipher_place){stream->image->shell.media_id, 0, position.partition, position.object,
                                 object_header_word(header)};
}

void keys_encode(struct stream *stream, unsigned worker, struct tape_position position,
                 enum tape_compression compression, uint8_t *record, size_t size, struct buffer *to)
{
    struct keys *keys = stream->keys;
    size_t start = to->size;
    object_encode(stream_codec(stream, worker), compression, record, size, to);
    if (!size || !(keys_uses(stream) & TAPE_ENCRYPT))
        return;
    struct object_header header;
    object_header_decode(to->data + start, &header);
    header.encrypted = true;
    struct cipher_place place = place_of(stream, position, &header);
    cipher_encrypt(&keys->scratch[worker].cipher, keys->key, &place,
                   cursor_over(keys->descriptors.data, keys->descriptors.size), to, start + OBJECT_HEADER_BYTES);
    store_le32(to->data + start, place.detail);
    store_le32(to->data + start + 4, (uint32_t)(to->size - start - OBJECT_HEADER_BYTES));
}

int keys_decode(struct stream *stream, unsigned worker, struct tape_position position,
                const struct object_header *header, const uint8_t *encoded, uint8_t *record)
{
    struct keys *keys = stream->keys;
    struct object_header inner = *header;
    bool bound = stream->image->binding.bound, decrypts = keys_uses(stream) & TAPE_DECRYPT;
    if (!decrypts && (header->encrypted || bound))
        return -ENOKEY;
    if (decrypts && !header->encrypted && (bound || !(keys->uses & TAPE_ACCEPT_PLAIN)))
        return -NOT_ENCRYPTED;
    if (header->encrypted) {
        struct buffer *plain = &keys->scratch[worker].plain;
        struct cipher_place place = place_of(stream, position, header);
        int status = cipher_decrypt(&keys->scratch[worker].cipher, keys->key, &place,
                                    cursor_over(encoded, header->encoded_size), plain);
        /* The key of a bound cartridge is known to be right, so it is the record that is wrong. */
        if (status)
            return bound ? -NOT_AUTHENTIC : status;
        buffer_reserve(plain, OBJECT_SLACK);
        encoded = plain->data;
        inner.encoded_size = (uint32_t)plain->size;
    }
    return object_decode(stream_codec(stream, worker), &inner, encoded, record) ? 0 : -EIO;
}

void keys_describe(const struct stream *stream, struct cursor message, struct tape_record_key *key)
{
    struct cursor ciphertext, descriptors = {0};
    const struct cipher_trailer *trailer = cipher_parse(message, &ciphertext, &descriptors);
    *key = (struct tape_record_key){.encrypted = true,
                                    .matches =
                                        trailer && stream->keys && key_check_passes(&trailer->check, stream->keys->key),
                                    .descriptors = descriptors.at,
                                    .descriptors_size = descriptors.left};
}

int keys_encrypt_payload(struct stream *stream, unsigned kind, unsigned partition, uint64_t number,
                         struct cursor *payload, struct tape_error *error)
{
    TRY(keys_check(stream, TAPE_ENCRYPT, error));
    if (!stream->image->binding.bound)
        return 0;
    struct keys *keys = stream->keys;
    struct buffer message = {0};
    buffer_set(&message, payload->at, payload->left);
    cipher_encrypt(&keys->scratch[0].cipher, keys->key,
                   &(struct cipher_place){stream->image->shell.media_id, kind, partition, number, 0},
                   (struct cursor){0}, &message, 0);
    buffer_free(&keys->payload); /* only now: it may be what was given */
    keys->payload = message;
    *payload = cursor_over(message.data, message.size);
    return 0;
}

int keys_decrypt_payload(struct stream *stream, unsigned kind, unsigned partition, uint64_t number,
                         struct cursor *payload, struct tape_error *error)
{
    TRY(keys_check(stream, TAPE_DECRYPT, error));
    if (!stream->image->binding.bound)
        return 0;
    struct keys *keys = stream->keys;
    if (cipher_decrypt(&keys->scratch[0].cipher, keys->key,
                       &(struct cipher_place){stream->image->shell.media_id, kind, partition, number, 0}, *payload,
                       &keys->payload))
        return FAIL(error, NOT_AUTHENTIC, "the %s at %u:%ju was altered, or is not where it was written",
                    kind == CELL_PLACE ? "cell" : "separator", partition, (uintmax_t)number);
    *payload = cursor_over(keys->payload.data, keys->payload.size);
    return 0;
}
