/* The input is a byte of options and then patches to a valid image, which is loaded, read, verified and written. */
#include "tapecore/base/endian.h"
#include "tapecore/base/random.h"
#include "tapecore/contactless.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/specimen.h"
#include "tests/unit/support/disk.h"

/* A patched count may claim billions; these many show what the rest would. */
#define MAX_PARTITIONS 3
#define MAX_STEPS 8
#define MAX_IMAGE_BYTES (64 * MIB)

enum option {
    MODULATED = 1,
    SALVAGE = 2,
    READ = 4,
    INSPECT = 8,
    VERIFY = 16,
    WRITE = 32,
};

/* libFuzzer hands a target nothing but its input, so the specimens, which never change, are kept here. */
static const struct specimen *specimen_for(unsigned options)
{
    static struct specimen specimens[2];
    struct specimen *specimen = &specimens[options & MODULATED];
    if (!specimen->places)
        specimen_init(specimen,
                      &(struct tape_blank){.type = tape_type_named("lto2"),
                                           .capacity_bytes = 64 * MIB,
                                           .memory_bytes = TAPE_MIN_MEMORY,
                                           .modulation = options & MODULATED ? TAPE_RLL17 : TAPE_UNMODULATED});
    return specimen;
}

/* This and the next two return whether all went well. */
static bool read_partition(struct tape_drive *drive, unsigned partition)
{
    struct tape_error error;
    struct tape_object object = {.kind = TAPE_RECORD};
    uint64_t file;
    bool good = !tape_locate(drive, partition, 0, &error);
    for (size_t i = 0; i < MAX_STEPS && object.kind != TAPE_END_OF_DATA; i++) {
        if (tape_read(drive, &object, &error)) {
            good = false;
            object.kind = TAPE_RECORD;
        } else if (object.kind == TAPE_RECORD) {
            REQUIRE(object.size && object.size <= TAPE_MAX_RECORD);
            free(xmemdup(object.data, object.size));
        }
    }
    good &= !tape_space(drive, TAPE_FILEMARK, -1, &error);
    good &= !tape_space(drive, TAPE_RECORD, -1, &error);
    return !tape_tell_file(drive, &file, &error) && good;
}

static bool inspect_partition(struct tape_drive *drive, unsigned partition)
{
    struct tape_error error;
    struct tape_partition_status status;
    tape_partition_status(drive, partition, &status);
    tape_place_of(drive, status.first_position + status.data_sets);
    struct tape_separator separator = {0};
    for (size_t i = 0; i < MAX_STEPS; i++)
        if (tape_next_separator(drive, partition, separator.address + separator.image_bytes, &separator, &error))
            break;
    struct tape_data_set data_set;
    return !tape_data_set_of(drive, (struct tape_position){partition, 2}, &data_set, &error);
}

static bool overwrite(struct tape_drive *drive)
{
    struct tape_error error;
    return !tape_locate(drive, 1, 2, &error) && !tape_write(drive, "record", 6, &error) && !tape_sync(drive, &error);
}

static bool use_drive(struct tape_drive *drive, const struct specimen *specimen, unsigned options)
{
    struct tape_error error;
    struct tape_cartridge_status status;
    tape_cartridge_status(drive, &status);
    uint8_t bookmark[TAPE_MAX_BOOKMARK];
    const uint8_t *payload;
    size_t size;
    bool good = !tape_get_bookmark(drive, TAPE_BOOKMARK_IN_MEMORY, bookmark, &size, &error);
    good &= !tape_get_bookmark(drive, TAPE_BOOKMARK_IN_EOD, bookmark, &size, &error);
    good &= !tape_read_separator(drive, 1, TAPE_JOURNAL, specimen->journal_address, &payload, &size, &error);
    for (unsigned partition = 0; partition < MIN(status.partitions, MAX_PARTITIONS); partition++) {
        good &= !(options & INSPECT) || inspect_partition(drive, partition);
        good &= !(options & READ) || read_partition(drive, partition);
    }
    /* The disk holds the whole file, and a write may land wherever a patched header says that the file ends. */
    bool may_write = options & WRITE && status.image_bytes + status.missing_bytes < MAX_IMAGE_BYTES;
    struct tape_health health;
    if (options & VERIFY)
        good &= !tape_verify(drive, &(struct tape_verify_options){.repair = may_write}, &health, &error) &&
                !health.lost_data_sets;
    return (!may_write || overwrite(drive)) && good;
}

bool fuzz_input(struct cursor input)
{
    unsigned options = (unsigned)take_uint(&input, 1);
    const struct specimen *specimen = specimen_for(options);
    struct disk *disk = disk_create();
    specimen_patch(specimen, input, &disk->contents);
    struct tape_load_options load = {.read_only = !(options & WRITE),
                                     .tolerance = options & SALVAGE ? TAPE_SALVAGE : TAPE_STRICT};
    struct tape_drive *drive;
    struct tape_error error = {0};
    REQUIRE(!tape_read_facts(&disk->storage, &(struct tape_facts){0}, &error) || error.message[0]);
    error.message[0] = 0;
    bool loaded = !tape_load(&disk->storage, &load, &drive, &error);
    REQUIRE(loaded || error.message[0]);
    bool good = loaded && use_drive(drive, specimen, options);
    tape_abandon(drive);
    REQUIRE(!load.read_only || disk->operations == 0);
    disk_free(disk);
    return good;
}

size_t LLVMFuzzerMutate(uint8_t *input, size_t size, size_t room);

/* An input is slow to run, so half the mutations add a well-formed patch, of the sort that makes a number extreme. */
size_t LLVMFuzzerCustomMutator(uint8_t *input, size_t size, size_t room, unsigned seed)
{
    struct random random = {seed};
    uint8_t patch[4 + 8];
    random_fill(&random, patch, sizeof patch);
    patch[3] = (uint8_t)(1 << random_below(&random, 4));
    size_t patch_size = 4 + (size_t)patch[3];
    if (!size || size + patch_size > room || random_below(&random, 2))
        return LLVMFuzzerMutate(input, size, room);
    if (random_below(&random, 2))
        memset(patch + 4, random_below(&random, 2) ? 0xff : 1 << random_below(&random, 8), patch[3]);
    if (random_below(&random, 2)) /* most places start with their fields */
        store_le16(patch + 1, (uint16_t)random_below(&random, 80));
    memmove(input + 1 + patch_size, input + 1, size - 1);
    memcpy(input + 1, patch, patch_size);
    return size + patch_size;
}

/* Each place gets a patch that adds zeros. */
void fuzz_seeds(struct seeds *seeds)
{
    static const unsigned options[] = {READ | SALVAGE, INSPECT, VERIFY | SALVAGE, WRITE | MODULATED};
    struct buffer input = {0};
    for (unsigned place = 0; place < specimen_for(0)->place_count; place++) {
        put_byte(&input, options[place % COUNT_OF(options)]);
        put_byte(&input, place);
        put_uint(&input, 0, 2);
        put_byte(&input, 4);
        put_zeros(&input, 4);
        seed_add(seeds, &input);
    }
}
