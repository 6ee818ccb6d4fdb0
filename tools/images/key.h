/* The key of an encrypted cartridge, from a file or from a passphrase. It is never an argument, and never printed. */
#ifndef TOOLS_IMAGES_KEY_H
#define TOOLS_IMAGES_KEY_H

#include "tapecore/encryption.h"
#include "tools/cli/command.h"

/* clang-format off */
#define KEY_OPTIONS \
    {"key-file", 0, "FILE", "the key of an encrypted cartridge, as 64 hexadecimal digits"}, \
    {"passphrase", 0, NULL, "ask on the terminal for its passphrase"}

#define NEW_KEY_OPTIONS \
    {"key-file", 0, "FILE", "encrypt with this key, of 64 hexadecimal digits"}, \
    {"passphrase", 0, NULL, "encrypt with a passphrase, asked for on the terminal"}
/* clang-format on */

struct cartridge_key {
    bool is_set;
    uint8_t bytes[TAPE_KEY_BYTES];
    uint8_t derivation[TAPE_MAX_DERIVATION]; /* how it came from a passphrase, if it did */
    size_t derivation_size;
};

void key_wipe(struct cartridge_key *key);

/* Where a key comes from. It holds no secret, and all zeros is nowhere. */
struct key_source {
    const char *file;
    bool asks;
    bool is_optional;                  /* a cartridge that is not encrypted is no fault */
    const struct cartridge_key *known; /* or NULL; tried first, so that nothing is read or asked twice */
};

struct key_source key_source_of(const struct arguments *arguments);

static inline bool key_is_given(const struct key_source *source)
{
    return source && (source->file || source->asks);
}

/* A key for a new cartridge. Leaves `key` unset if the source is nowhere. */
int key_choose(const struct key_source *source, const char *image, struct cartridge_key *key, struct tape_error *error);

/* Gives the drive the key of its cartridge, if the source is anywhere. EKEYREJECTED for another key, and also for a
 * cartridge that is not encrypted, which could have been put in the place of one that is. */
int key_unlock(const struct key_source *source, const char *image, struct tape_drive *drive, struct cartridge_key *key,
               struct tape_error *error);

/* Gives a drive a key that is set, for both uses. */
int key_give(const struct cartridge_key *key, struct tape_drive *drive, struct tape_error *error);

#endif
