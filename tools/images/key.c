#include "tools/images/key.h"

#include "tapecore/base/endian.h"
#include "tapecore/base/fail.h"
#include "tools/cli/output.h"

#include <argon2.h>
#include <ctype.h>
#include <fcntl.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <unistd.h>
#include <utf8proc.h>

#define KEY_DIGITS ((size_t)2 * TAPE_KEY_BYTES)
#define MAX_PASSPHRASE 1000

/* A derivation: its kind, three costs, and a salt. The costs are RFC 9106's for little memory. */
#define ARGON2ID 1
#define SALT_AT 13
#define SALT_BYTES 16
#define PASSES 3
#define MEMORY_KIB (64 << 10)
#define LANES 4

/* An image says what its derivation costs, and may come from anyone. */
#define MAX_PASSES 16
#define MAX_MEMORY_KIB (2 << 20)
#define MAX_LANES 16

void key_wipe(struct cartridge_key *key)
{
    OPENSSL_cleanse(key, sizeof *key);
}

struct key_source key_source_of(const struct arguments *arguments)
{
    return (struct key_source){.file = option_value(arguments, "key-file"),
                               .asks = option_given(arguments, "passphrase")};
}

static int parse_digits(const char *text, size_t size, const char *path, struct cartridge_key *key,
                        struct tape_error *error)
{
    size_t digits = 0;
    while (digits < size && isxdigit((unsigned char)text[digits]))
        digits++;
    if (digits != KEY_DIGITS || (digits < size && !isspace((unsigned char)text[digits])))
        return FAIL(error, EINVAL, "the key file %s must start with a line of 64 hexadecimal digits", path);
    for (size_t i = 0; i < TAPE_KEY_BYTES; i++)
        key->bytes[i] =
            (uint8_t)(OPENSSL_hexchar2int((uint8_t)text[2 * i]) << 4 | OPENSSL_hexchar2int((uint8_t)text[2 * i + 1]));
    return 0;
}

/* Not through stdio, whose buffer nobody wipes. What follows the first line is stenc's description of the key. */
static int read_key_file(const char *path, struct cartridge_key *key, struct tape_error *error)
{
    char text[KEY_DIGITS + 1];
    size_t size = 0;
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t part = fd < 0 ? -1 : 1;
    while (part > 0 && size < sizeof text && (part = TEMP_FAILURE_RETRY(read(fd, text + size, sizeof text - size))) > 0)
        size += (size_t)part;
    int status = part < 0 ? FAIL(error, EINVAL, "cannot read the key file %s: %s", path, strerror(errno))
                          : parse_digits(text, size, path, key, error);
    if (fd >= 0)
        close(fd);
    OPENSSL_cleanse(text, sizeof text);
    return status;
}

/* Without a terminal libcrypto would read standard input, which may be the data. */
static int ask(const char *what, const char *image, char *passphrase, struct tape_error *error)
{
    int terminal = open("/dev/tty", O_RDWR | O_CLOEXEC);
    if (terminal < 0)
        return FAIL(error, ENOKEY, "there is no terminal to ask for the passphrase on");
    close(terminal);
    struct buffer prompt = {0};
    put_format(&prompt, "%s for ", what);
    put_escaped(&prompt, image, strlen(image));
    put_text(&prompt, ": ");
    int failed = EVP_read_pw_string(passphrase, MAX_PASSPHRASE, buffer_text(&prompt), 0);
    buffer_free(&prompt);
    return failed || !*passphrase ? FAIL(error, ENOKEY, "no passphrase of 1 to %d bytes was given", MAX_PASSPHRASE) : 0;
}

/* In NFC, so that it does not matter how a keyboard spells an accent. */
static int derive(const char *passphrase, struct cartridge_key *key, struct tape_error *error)
{
    uint32_t passes = load_le32(key->derivation + 1), memory = load_le32(key->derivation + 5),
             lanes = load_le32(key->derivation + 9);
    if (key->derivation_size != SALT_AT + SALT_BYTES || key->derivation[0] != ARGON2ID)
        return FAIL(error, ENOKEY, "its key comes from a passphrase in a way that this release does not know");
    if (passes > MAX_PASSES || memory > MAX_MEMORY_KIB || lanes > MAX_LANES)
        return FAIL(error, ENOKEY, "deriving its key would cost more than the limit of %d passes over 2 GiB",
                    MAX_PASSES);
    char *composed = (char *)utf8proc_NFC((const uint8_t *)passphrase);
    const char *text = composed ? composed : passphrase;
    int code = argon2id_hash_raw(passes, memory, lanes, text, strlen(text), key->derivation + SALT_AT, SALT_BYTES,
                                 key->bytes, sizeof key->bytes);
    if (composed)
        OPENSSL_cleanse(composed, strlen(composed));
    free(composed);
    return code ? FAIL(error, ENOKEY, "cannot derive the key: %s", argon2_error_message(code)) : 0;
}

static int read_passphrase(const char *image, bool is_new, struct cartridge_key *key, struct tape_error *error)
{
    char typed[2][MAX_PASSPHRASE + 1] = {{0}};
    int status = ask(is_new ? "New passphrase" : "Passphrase", image, typed[0], error);
    if (!status && is_new)
        status = ask("The same again", image, typed[1], error);
    if (!status && is_new && strcmp(typed[0], typed[1]) != 0)
        status = FAIL(error, ENOKEY, "the two passphrases differ");
    if (!status)
        status = derive(typed[0], key, error);
    OPENSSL_cleanse(typed, sizeof typed);
    return status;
}

static int obtain(const struct key_source *source, const char *image, bool is_new, struct cartridge_key *key,
                  struct tape_error *error)
{
    if (source->file && source->asks)
        return FAIL(error, EINVAL, "give a key file or a passphrase, not both");
    /* A core file would keep the key. */
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    int status = source->file ? read_key_file(source->file, key, error) : read_passphrase(image, is_new, key, error);
    key->is_set = !status;
    return status;
}

int key_choose(const struct key_source *source, const char *image, struct cartridge_key *key, struct tape_error *error)
{
    *key = (struct cartridge_key){0};
    if (!key_is_given(source))
        return 0;
    if (source->asks) {
        key->derivation[0] = ARGON2ID;
        store_le32(key->derivation + 1, PASSES);
        store_le32(key->derivation + 5, MEMORY_KIB);
        store_le32(key->derivation + 9, LANES);
        key->derivation_size = SALT_AT + SALT_BYTES;
        if (getentropy(key->derivation + SALT_AT, SALT_BYTES))
            return FAIL_ERRNO(error, "cannot get random numbers");
    }
    return obtain(source, image, true, key, error);
}

int key_give(const struct cartridge_key *key, struct tape_drive *drive, struct tape_error *error)
{
    return key->is_set ? tape_set_key(drive, key->bytes, TAPE_ENCRYPT | TAPE_DECRYPT, NULL, 0, error) : 0;
}

int key_unlock(const struct key_source *source, const char *image, struct tape_drive *drive, struct cartridge_key *key,
               struct tape_error *error)
{
    struct tape_encryption_status cartridge;
    tape_encryption_status(drive, &cartridge);
    if (!key_is_given(source) || (!cartridge.written && source->is_optional))
        return 0;
    if (!cartridge.written)
        return FAIL(error, EKEYREJECTED, "a key was given, but the cartridge is not encrypted");
    if (source->known && source->known->is_set) {
        *key = *source->known;
        int status = key_give(key, drive, error);
        if (!status || source->file)
            return status;
    }
    if (source->asks && !source->file && !cartridge.derivation_size)
        return FAIL(error, ENOKEY, "the cartridge has no passphrase; give its key with --key-file");
    memcpy(key->derivation, cartridge.derivation, sizeof key->derivation);
    key->derivation_size = cartridge.derivation_size;
    TRY(obtain(source, image, false, key, error));
    int status = key_give(key, drive, error);
    return status == -EKEYREJECTED && source->asks ? FAIL(error, EKEYREJECTED, "that is not its passphrase") : status;
}
