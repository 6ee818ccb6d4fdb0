#include "tools/images/seal.h"

#include "fs/volume/layout.h"
#include "tapecore/base/endian.h"
#include "tapecore/base/fail.h"
#include "tapecore/inspect.h"
#include "tools/cli/progress.h"
#include "tools/images/cartridge.h"

#include <openssl/evp.h>
#include <openssl/sha.h>

struct sealer {
    struct tape_drive *drive;
    EVP_MD_CTX *running, *finished;
    const char *wanted; /* NULL to go to the end */
    char digest[SEAL_TEXT_BYTES];
    bool matched;
    unsigned first_partition, partitions;
    uint64_t data_set_bytes;
    struct tape_data_set next[TAPE_MAX_PARTITIONS];
    uint64_t data_sets[TAPE_MAX_PARTITIONS];
    struct progress progress;
    struct tape_error *error;
};

static int hash_failure(const struct sealer *sealer)
{
    return FAIL(sealer->error, ENOSYS, "libcrypto cannot compute SHA-256; check its configuration");
}

/* The seal of what has been hashed so far. */
static int take_digest(struct sealer *sealer)
{
    static const char digits[] = "0123456789abcdef";
    uint8_t bytes[SHA256_DIGEST_LENGTH];
    if (!EVP_MD_CTX_copy_ex(sealer->finished, sealer->running) || !EVP_DigestFinal_ex(sealer->finished, bytes, NULL))
        return hash_failure(sealer);
    for (size_t i = 0; i < sizeof bytes; i++) {
        sealer->digest[2 * i] = digits[bytes[i] >> 4];
        sealer->digest[2 * i + 1] = digits[bytes[i] & 15];
    }
    sealer->matched = sealer->wanted && strcasecmp(sealer->digest, sealer->wanted) == 0;
    return 0;
}

static int hash_object(struct sealer *sealer, unsigned partition, uint64_t number)
{
    struct tape_object object;
    struct tape_record_key key;
    if (tape_locate(sealer->drive, partition, number, sealer->error) ||
        tape_read_keyless(sealer->drive, &object, &key, sealer->error))
        return FAIL_WITHIN(sealer->error, "a seal needs every record, and %u:%ju cannot be read", partition,
                           (uintmax_t)number);
    uint8_t header[6] = {(uint8_t)partition, (uint8_t)(object.kind | (key.encrypted ? 128 : 0))};
    store_le32(header + 2, (uint32_t)object.size);
    if (!EVP_DigestUpdate(sealer->running, header, sizeof header) ||
        !EVP_DigestUpdate(sealer->running, object.data, object.size))
        return hash_failure(sealer);
    return sealer->wanted ? take_digest(sealer) : 0;
}

static int look_ahead(struct sealer *sealer, unsigned partition, uint64_t number)
{
    sealer->next[partition].number = number;
    return number < sealer->data_sets[partition]
               ? tape_data_set(sealer->drive, partition, number, &sealer->next[partition], sealer->error)
               : 0;
}

/* The drive starts a new write pass whenever it changes partition. Returns -1 when all is hashed. */
static int earliest_partition(const struct sealer *sealer)
{
    int earliest = -1;
    for (unsigned i = sealer->first_partition; i < sealer->partitions; i++)
        if (sealer->next[i].number < sealer->data_sets[i] &&
            (earliest < 0 || sealer->next[i].write_pass < sealer->next[earliest].write_pass))
            earliest = (int)i;
    return earliest;
}

static int survey(struct sealer *sealer)
{
    struct tape_cartridge_status status;
    tape_cartridge_status(sealer->drive, &status);
    sealer->partitions = status.partitions;
    bool holds_volume = false;
    if (!status.write_once)
        TRY(holds_ltfs_volume(sealer->drive, &holds_volume, sealer->error));
    sealer->first_partition = holds_volume;
    sealer->data_set_bytes = mean_data_set_bytes(sealer->drive);
    for (unsigned i = sealer->first_partition; i < sealer->partitions; i++) {
        struct tape_partition_status partition;
        tape_partition_status(sealer->drive, i, &partition);
        sealer->data_sets[i] = partition.data_sets;
        sealer->progress.total_bytes += partition.data_sets * sealer->data_set_bytes;
        TRY(look_ahead(sealer, i, 0));
    }
    return 0;
}

static int hash_tape(struct sealer *sealer)
{
    if (!sealer->running || !sealer->finished || !EVP_DigestInit_ex(sealer->running, EVP_sha256(), NULL))
        return hash_failure(sealer);
    TRY(survey(sealer));
    TRY(take_digest(sealer));
    for (int partition; !sealer->matched && (partition = earliest_partition(sealer)) >= 0;) {
        const struct tape_data_set *data_set = &sealer->next[partition];
        for (uint64_t i = 0; i < data_set->objects && !sealer->matched; i++)
            TRY(hash_object(sealer, (unsigned)partition, data_set->first_object + i));
        progress_add(&sealer->progress, sealer->data_set_bytes);
        TRY(look_ahead(sealer, (unsigned)partition, data_set->number + 1));
    }
    return take_digest(sealer);
}

static int run_sealer(struct sealer *sealer)
{
    sealer->running = EVP_MD_CTX_new();
    sealer->finished = EVP_MD_CTX_new();
    sealer->progress = progress_start(sealer->wanted ? "verifying the seal" : "sealing", 0);
    int status = hash_tape(sealer);
    progress_end(&sealer->progress);
    EVP_MD_CTX_free(sealer->running);
    EVP_MD_CTX_free(sealer->finished);
    return status;
}

int seal_compute(struct tape_drive *drive, char digest[SEAL_TEXT_BYTES], struct tape_error *error)
{
    struct sealer sealer = {.drive = drive, .error = error};
    TRY(run_sealer(&sealer));
    memcpy(digest, sealer.digest, SEAL_TEXT_BYTES);
    return 0;
}

int seal_verify(struct tape_drive *drive, const char *digest, struct tape_error *error)
{
    if (strlen(digest) != SEAL_TEXT_BYTES - 1 || digest[strspn(digest, "0123456789abcdefABCDEF")])
        return FAIL(error, EINVAL, "a seal is the 64 hexadecimal digits that 'reelfs seal' prints");
    struct sealer sealer = {.drive = drive, .wanted = digest, .error = error};
    TRY(run_sealer(&sealer));
    return sealer.matched ? 0
                          : FAIL(error, EBADMSG,
                                 "the seal does not match: what it covered was changed, or it is another cartridge's");
}
