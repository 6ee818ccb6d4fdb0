#include "tapecore/codec/cipher.h"

#include "tapecore/base/endian.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/kdf.h>
#include <stdio.h>
#include <sys/random.h>
#include <unistd.h>

#define MESSAGES_FOR_A_SUBKEY ((uint32_t)1 << 24)
#define SUBKEY_INFO "reelfs subkey"
#define PLACE_BYTES 24

_Static_assert(sizeof(struct cipher_trailer) == 53, "it is stored as it is");

/* With these arguments libcrypto fails only for want of memory or of the algorithm, and the kernel not at all. Going on
 * could write plain or weak bytes, whereas the image survives the end of the process as it does a crash. */
static void must(bool succeeded)
{
    if (succeeded)
        return;
    fputs("libtapecore: AES-256-GCM, HKDF or random numbers are not to be had\n", stderr);
    abort();
}

/* From the kernel each time, because it alone learns that a virtual machine was cloned. */
static void choose_at_random(uint8_t *bytes, size_t size)
{
    must(TEMP_FAILURE_RETRY(getrandom(bytes, size, 0)) == (ssize_t)size);
}

struct derived {
    uint8_t subkey[TAPE_KEY_BYTES], value[8];
};

static void derive(const uint8_t *key, const uint8_t *salt, struct derived *derived)
{
    size_t size = sizeof *derived;
    EVP_PKEY_CTX *kdf = EVP_PKEY_CTX_new_id(EVP_PKEY_HKDF, NULL);
    must(kdf && EVP_PKEY_derive_init(kdf) > 0 && EVP_PKEY_CTX_set_hkdf_md(kdf, EVP_sha256()) > 0 &&
         EVP_PKEY_CTX_set1_hkdf_salt(kdf, salt, CIPHER_SALT_BYTES) > 0 &&
         EVP_PKEY_CTX_set1_hkdf_key(kdf, key, TAPE_KEY_BYTES) > 0 &&
         EVP_PKEY_CTX_add1_hkdf_info(kdf, (const uint8_t *)SUBKEY_INFO, sizeof SUBKEY_INFO - 1) > 0 &&
         EVP_PKEY_derive(kdf, (uint8_t *)derived, &size) > 0);
    EVP_PKEY_CTX_free(kdf);
}

/* Sets the check's value from its salt, and `context` unless that is NULL. */
static void use_salt(const uint8_t *key, struct key_check *check, EVP_CIPHER_CTX **context, bool encrypts)
{
    struct derived derived;
    derive(key, check->salt, &derived);
    memcpy(check->value, derived.value, sizeof check->value);
    if (context)
        must((*context || (*context = EVP_CIPHER_CTX_new())) &&
             EVP_CipherInit_ex(*context, EVP_aes_256_gcm(), NULL, derived.subkey, NULL, encrypts));
    OPENSSL_cleanse(&derived, sizeof derived);
}

void cipher_free(struct cipher *cipher)
{
    EVP_CIPHER_CTX_free(cipher->writing.context);
    EVP_CIPHER_CTX_free(cipher->reading.context);
    *cipher = (struct cipher){0};
}

struct key_check key_check_new(const uint8_t *key)
{
    struct key_check check;
    choose_at_random(check.salt, sizeof check.salt);
    use_salt(key, &check, NULL, false);
    return check;
}

bool key_check_passes(const struct key_check *check, const uint8_t *key)
{
    struct key_check own = *check;
    use_salt(key, &own, NULL, false);
    return CRYPTO_memcmp(own.value, check->value, sizeof own.value) == 0;
}

static void run(EVP_CIPHER_CTX *context, const uint8_t *iv, const struct cipher_place *place, struct cursor descriptors,
                struct cursor from, uint8_t *to)
{
    uint8_t where[PLACE_BYTES];
    int length;
    store_le64(where, place->media_id);
    store_le16(where + 8, (uint16_t)place->kind);
    store_le16(where + 10, (uint16_t)place->partition);
    store_le64(where + 12, place->number);
    store_le32(where + 20, place->detail);
    must(EVP_CipherInit_ex(context, NULL, NULL, NULL, iv, -1) &&
         EVP_CipherUpdate(context, NULL, &length, where, sizeof where) &&
         (!descriptors.left || EVP_CipherUpdate(context, NULL, &length, descriptors.at, (int)descriptors.left)) &&
         (!from.left || EVP_CipherUpdate(context, to, &length, from.at, (int)from.left)));
}

void cipher_encrypt(struct cipher *cipher, const uint8_t *key, const struct cipher_place *place,
                    struct cursor descriptors, struct buffer *buffer, size_t start)
{
    struct subkey *subkey = &cipher->writing;
    if (subkey->messages++ % MESSAGES_FOR_A_SUBKEY == 0) {
        choose_at_random(subkey->check.salt, CIPHER_SALT_BYTES);
        use_salt(key, &subkey->check, &subkey->context, true);
    }
    struct cipher_trailer trailer = {(uint8_t)descriptors.left, .check = subkey->check};
    choose_at_random(trailer.iv, sizeof trailer.iv);
    run(subkey->context, trailer.iv, place, descriptors, cursor_over(buffer->data + start, buffer->size - start),
        buffer->data + start);
    must(EVP_CipherFinal_ex(subkey->context, trailer.tag, &(int){0}) &&
         EVP_CIPHER_CTX_ctrl(subkey->context, EVP_CTRL_AEAD_GET_TAG, CIPHER_TAG_BYTES, trailer.tag) > 0);
    put_bytes(buffer, descriptors.at, descriptors.left);
    put_bytes(buffer, &trailer, sizeof trailer);
}

const struct cipher_trailer *cipher_parse(struct cursor message, struct cursor *ciphertext, struct cursor *descriptors)
{
    if (message.left < sizeof(struct cipher_trailer))
        return NULL;
    message.left -= sizeof(struct cipher_trailer);
    const struct cipher_trailer *trailer = (const struct cipher_trailer *)(message.at + message.left);
    if (trailer->descriptors_size > message.left)
        return NULL;
    *ciphertext = take_bytes(&message, message.left - trailer->descriptors_size);
    *descriptors = message;
    return trailer;
}

int cipher_decrypt(struct cipher *cipher, const uint8_t *key, const struct cipher_place *place, struct cursor message,
                   struct buffer *plain)
{
    struct subkey *subkey = &cipher->reading;
    struct cursor ciphertext, descriptors;
    const struct cipher_trailer *stored = cipher_parse(message, &ciphertext, &descriptors);
    plain->size = 0;
    if (!stored)
        return -EBADMSG;
    struct cipher_trailer trailer = *stored;
    if (!subkey->context || memcmp(subkey->check.salt, trailer.check.salt, CIPHER_SALT_BYTES) != 0) {
        subkey->check = trailer.check;
        use_salt(key, &subkey->check, &subkey->context, false);
    }
    if (CRYPTO_memcmp(subkey->check.value, trailer.check.value, sizeof trailer.check.value) != 0)
        return -EKEYREJECTED;
    run(subkey->context, trailer.iv, place, descriptors, ciphertext, buffer_reserve(plain, ciphertext.left));
    must(EVP_CIPHER_CTX_ctrl(subkey->context, EVP_CTRL_AEAD_SET_TAG, CIPHER_TAG_BYTES, trailer.tag) > 0);
    if (EVP_CipherFinal_ex(subkey->context, trailer.tag, &(int){0}) <= 0)
        return -EBADMSG;
    plain->size = ciphertext.left;
    return 0;
}
