/* Encryption of records by AES-256-GCM, between compression and the codes, which therefore heal without a key.
 *
 * A read without the record's key gives ENOKEY, and one with another key EKEYREJECTED; neither moves the position. A
 * record that was altered, or that is not where it was written, gives EIO. */
#ifndef TAPECORE_ENCRYPTION_H
#define TAPECORE_ENCRYPTION_H

#include "tapecore/inspect.h"
#include "tapecore/memory.h"

#define TAPE_KEY_BYTES 32
#define TAPE_MAX_DESCRIPTORS ((size_t)255)
#define TAPE_MAX_DERIVATION ((size_t)64)

enum tape_key_use {
    TAPE_ENCRYPT = 1,      /* the records that are written */
    TAPE_DECRYPT = 2,      /* a plain record is then EIO, */
    TAPE_ACCEPT_PLAIN = 4, /* unless this is given too, and the cartridge is not bound to a key */
};

/* Gives the drive a copy of a key, which it wipes at the next such call or when it is freed. `uses` of 0 clears it.
 * `descriptors` go in the clear, but authenticated, with each record that it encrypts. On a cartridge that is bound to
 * another key, this gives EKEYREJECTED and leaves the drive without one. */
TAPE_API int tape_set_key(struct tape_drive *drive, const uint8_t *key, unsigned uses, const void *descriptors,
                          size_t descriptors_size, struct tape_error *error);

/* Binds a blank cartridge to a key for good, and gives the drive that key for both uses. Such a cartridge takes and
 * gives only encrypted records, and the host's separators and index cells are encrypted too. `derivation` is kept in
 * the clear for the host, such as how the key comes from a passphrase. tape_partition must follow. */
TAPE_API int tape_bind_key(struct tape_drive *drive, const uint8_t *key, const void *derivation, size_t size,
                           struct tape_error *error);

struct tape_encryption_status {
    bool bound;    /* to a key */
    bool written;  /* with an encrypted record since it was partitioned; true of all that are bound */
    unsigned uses; /* of the drive's key */
    uint8_t derivation[TAPE_MAX_DERIVATION];
    size_t derivation_size;
    uint64_t reserved[8];
};

TAPE_API void tape_encryption_status(const struct tape_drive *drive, struct tape_encryption_status *status);

struct tape_record_key {
    bool encrypted;
    bool matches;               /* the drive's key is the one that it was encrypted with */
    const uint8_t *descriptors; /* valid until the next call on the drive */
    size_t descriptors_size;
    size_t record_size; /* of an encrypted one, as it was written */
    uint64_t reserved[4];
};

/* As tape_read, but needs no key: an encrypted record comes as it is stored, and is not verified. */
TAPE_API int tape_read_keyless(struct tape_drive *drive, struct tape_object *object, struct tape_record_key *key,
                               struct tape_error *error);

/* Makes a cell that tape_read_cell or tape_cell_at gave readable until the next call on the drive. Only the index cells
 * of a bound cartridge need it. */
TAPE_API int tape_decrypt_cell(struct tape_drive *drive, struct tape_cell *cell, struct tape_error *error);

/* The same for a whole separator from tape_next_separator. Only index pages and journal entries need it. */
TAPE_API int tape_decrypt_separator(struct tape_drive *drive, unsigned partition, struct tape_separator *separator,
                                    struct tape_error *error);

#endif
