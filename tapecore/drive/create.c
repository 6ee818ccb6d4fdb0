/* The factory. */
#include "tapecore/base/random.h"
#include "tapecore/drive/state.h"
#include "tapecore/format/servo.h"

#include <stdio.h>
#include <time.h>

static const struct tape_type *type_of(const struct tape_blank *blank)
{
    return blank->type ? blank->type : tape_type_named("lto2");
}

int tape_blank_check(const struct tape_blank *blank, struct tape_error *error)
{
    const struct tape_type *type = type_of(blank);
    if (blank->capacity_bytes &&
        (blank->capacity_bytes < tape_min_capacity(type) / 100 * 95 || blank->capacity_bytes > TAPE_MAX_CAPACITY))
        return FAIL(error, EINVAL, "the capacity of an %s cartridge is %juM to %juT", type->name,
                    (uintmax_t)(tape_min_capacity(type) >> 20), (uintmax_t)(TAPE_MAX_CAPACITY >> 40));
    if (blank->memory_bytes &&
        (blank->memory_bytes < TAPE_MIN_MEMORY || blank->memory_bytes > TAPE_MAX_MEMORY || blank->memory_bytes % 32))
        return FAIL(error, EINVAL, "the size of a cartridge memory is 4K to 64K, in blocks of 32 bytes");
    if (blank->serial && (strlen(blank->serial) != TAPE_SERIAL_LENGTH ||
                          strspn(blank->serial, "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789") != TAPE_SERIAL_LENGTH))
        return FAIL(error, EINVAL, "a serial number is six capital letters or digits, such as ABC123");
    if (blank->modulation > TAPE_UNMODULATED || blank->compression > TAPE_UNCOMPRESSED)
        return FAIL(error, EINVAL, "unknown modulation or compression");
    return 0;
}

/* Only what is surely no cartridge is replaced unasked. */
int tape_check_replaceable(struct tape_storage *storage, struct tape_error *error)
{
    struct tape_drive *drive;
    int status =
        tape_load(storage, &(struct tape_load_options){.read_only = true, .tolerance = TAPE_SALVAGE}, &drive, error);
    if (status == -EMEDIUMTYPE)
        return 0;
    bool write_once = !status && (drive->memory.identity.write_once || drive->invalid),
         protected = !status && drive->image.shell.write_protected;
    if (!status)
        status = image_check_reads(&drive->image, error);
    tape_abandon(drive);
    if (status)
        return FAIL_WITHIN(error, "cannot tell whether it may be formatted");
    if (write_once)
        return FAIL(error, EPERM, "a write-once cartridge cannot be formatted again");
    return protected ? FAIL(error, EROFS,
                            "the cartridge's write-protect tab is set; clear it with 'reelfs cm --write-protect off'")
                     : 0;
}

int tape_parity_check(unsigned percent, uint64_t longest_hole, struct tape_error *error)
{
    if (percent > TAPE_MAX_PARITY)
        return FAIL(error, EINVAL, "the parity is 1 to %d percent, or 0 for none", TAPE_MAX_PARITY);
    if (longest_hole && !percent)
        return FAIL(error, EINVAL, "a cartridge without parity heals no long hole");
    if (longest_hole && (longest_hole < TAPE_MIN_HOLE || longest_hole > TAPE_MAX_HOLE))
        return FAIL(error, EINVAL, "the longest hole to heal is %juK to %juM", (uintmax_t)TAPE_MIN_HOLE >> 10,
                    (uintmax_t)TAPE_MAX_HOLE >> 20);
    return 0;
}

int tape_create(struct tape_storage *storage, const struct tape_blank *blank, struct tape_error *error)
{
    return tape_create_with_parity(storage, blank, 0, 0, error);
}

int tape_create_with_parity(struct tape_storage *storage, const struct tape_blank *blank, unsigned percent,
                            uint64_t longest_hole, struct tape_error *error)
{
    TRY(tape_parity_check(percent, longest_hole, error));
    TRY(tape_blank_check(blank, error));
    TRY(tape_check_replaceable(storage, error));
    errno = -storage->resize(storage, 0);
    if (errno)
        return FAIL_ERRNO(error, "cannot empty the image");

    const struct tape_type *type = type_of(blank);
    struct memory memory = {.size = blank->memory_bytes ? blank->memory_bytes : TAPE_DEFAULT_MEMORY,
                            .identity = {.memory_serial = random_identifier(),
                                         .media_id = servo_new_media_id(blank->write_once),
                                         .length_um = blank->capacity_bytes
                                                          ? length_for_capacity(type, blank->capacity_bytes)
                                                          : type->length_m * (uint64_t)1000000,
                                         .thickness_nm = type->thickness_nm,
                                         .type_code = type->code,
                                         .compression = blank->compression,
                                         .write_once = blank->write_once},
                            .locked = true,
                            .history = {.made_at = (uint64_t)time(NULL)},
                            .has_history = true};
    struct identity *identity = &memory.identity;
    if (blank->serial)
        copy_text(identity->serial, sizeof identity->serial, blank->serial);
    else
        snprintf(identity->serial, sizeof identity->serial, "%s%04u", type->cleaning ? "CL" : "RF",
                 (unsigned)(random_identifier() % 10000));

    struct image *image = xmalloc(sizeof *image);
    image_init(image, storage);
    image->shell = (struct shell){.type = type,
                                  .modulation = blank->modulation,
                                  .media_id = identity->media_id,
                                  .reel_diameter_nm = reel_diameter_nm(identity->length_um, type->thickness_nm),
                                  .memory_bytes = memory.size};
    unsigned hole_log2 = 64 - (unsigned)__builtin_clzll((longest_hole ? longest_hole : TAPE_DEFAULT_HOLE) - 1);
    file_map_set(&image->map, type->cleaning ? 0 : percent, hole_log2);
    image_start_c3(image);
    uint8_t *bytes = memory_encode(&memory);
    int status = image_commit(image, bytes, error);
    free(bytes);
    image_free(image);
    free(image);
    return status;
}
