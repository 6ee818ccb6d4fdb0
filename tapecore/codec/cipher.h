/* AES-256-GCM by libcrypto. An encrypted message is its ciphertext, its descriptors, and a trailer.
 *
 * The host's key never meets the cipher. HKDF makes a subkey of it and a random salt, and each message has a random IV
 * as well. No state is kept on the tape, so neither a crash nor a copy of the image can bring an IV round again, and
 * the limit of 2^32 messages for a key (NIST SP 800-38D, 8.3) applies to a subkey, which is replaced long before. */
#ifndef TAPECORE_CODEC_CIPHER_H
#define TAPECORE_CODEC_CIPHER_H

#include "tapecore/base/buffer.h"
#include "tapecore/encryption.h"

#define CIPHER_SALT_BYTES ((size_t)16)
#define CIPHER_IV_BYTES ((size_t)12)
#define CIPHER_TAG_BYTES ((size_t)16)

/* Tells whether a key is the one, and nothing else of it. */
struct key_check {
    uint8_t salt[CIPHER_SALT_BYTES], value[8];
};

struct cipher_trailer {
    uint8_t descriptors_size;
    struct key_check check;
    uint8_t iv[CIPHER_IV_BYTES], tag[CIPHER_TAG_BYTES];
};

/* What a message belongs to. It is authenticated with it, and not stored. */
struct cipher_place {
    uint64_t media_id;
    unsigned kind, partition;
    uint64_t number;
    uint32_t detail;
};

struct subkey {
    struct evp_cipher_ctx_st *context; /* NULL until there is one */
    struct key_check check;
    uint32_t messages;
};

/* One for each thread, starting as zeros. It must be freed when the key changes. */
struct cipher {
    struct subkey writing, reading;
};

void cipher_free(struct cipher *cipher);

struct key_check key_check_new(const uint8_t *key);
bool key_check_passes(const struct key_check *check, const uint8_t *key);

/* Encrypts the buffer from `start` on in place, and appends the rest of the message. */
void cipher_encrypt(struct cipher *cipher, const uint8_t *key, const struct cipher_place *place,
                    struct cursor descriptors, struct buffer *buffer, size_t start);

/* NULL if the message is too short to be one. */
const struct cipher_trailer *cipher_parse(struct cursor message, struct cursor *ciphertext, struct cursor *descriptors);

/* Replaces the contents of `plain`. -EKEYREJECTED for another key, and -EBADMSG for anything else that is wrong. */
int cipher_decrypt(struct cipher *cipher, const uint8_t *key, const struct cipher_place *place, struct cursor message,
                   struct buffer *plain);

#endif
