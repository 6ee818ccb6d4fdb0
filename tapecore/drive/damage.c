#include "tapecore/damage.h"

#include "tapecore/drive/state.h"
#include "tapecore/format/servo.h"
#include "tapecore/recording/catalog.h"
#include "tapecore/recording/repair.h"
#include "tapecore/recording/system_area.h"
#include "tapecore/stream/reader.h"

struct wear {
    struct tape_drive *drive;
    struct tape_damage *damage;
    struct random random;
    struct buffer bytes;
    struct tape_error *error;
};

/* A truncated image does not grow by being damaged. */
static int store(struct wear *wear, unsigned area, uint64_t address, size_t size)
{
    const struct image *image = &wear->drive->image;
    uint64_t offset = space_find(&image->space, area, address).offset;
    size = MIN(size, image->file_size - MIN(offset, image->file_size));
    return area_overwrite(wear->drive->recording, area, address, wear->bytes.data, size, wear->error);
}

static int spoil(struct wear *wear, unsigned area, uint64_t address, size_t size, bool silence)
{
    uint8_t *bytes = buffer_reserve(&wear->bytes, size);
    if (silence)
        memset(bytes, 0, size);
    else
        random_fill(&wear->random, bytes, size);
    return store(wear, area, address, size);
}

/* Returns 1, or 0 past the last data set. */
static int entry_of(struct wear *wear, unsigned area, uint64_t number, struct directory_entry *entry)
{
    struct tape_drive *drive = wear->drive;
    *entry = system_area_entry(drive->recording);
    if (area >= drive->memory.partition_count)
        return area == SYSTEM_AREA && number == 0;
    int status = catalog_find(drive->recording, area, BY_NUMBER, number, entry, &(uint64_t){0}, wear->error);
    return status == -TAPE_HOST_FAILURE ? status : !status;
}

static int choose_channel(struct wear *wear)
{
    unsigned channels = wear->drive->code.type->channels;
    if (wear->damage->channel == TAPE_ANY)
        wear->damage->channel = random_below(&wear->random, channels);
    return wear->damage->channel < channels
               ? 0
               : FAIL(wear->error, EINVAL, "the channels of this cartridge are 0 to %u", channels - 1);
}

static int choose_data_set(struct wear *wear)
{
    struct tape_drive *drive = wear->drive;
    struct tape_damage *damage = wear->damage;
    if (damage->partition == TAPE_ANY) {
        damage->partition = 0;
        for (unsigned i = 0; i < drive->memory.partition_count; i++)
            if (recording_partition(drive->recording, i)->directory.data_sets >=
                recording_partition(drive->recording, (unsigned)damage->partition)->directory.data_sets)
                damage->partition = i;
    }
    TRY(drive_check_partition(drive, (unsigned)MIN(damage->partition, TAPE_MAX_PARTITIONS), wear->error));
    if (damage->data_set == TAPE_ANY)
        damage->data_set = random_below(
            &wear->random, recording_partition(drive->recording, (unsigned)damage->partition)->directory.data_sets);
    return tape_data_set(drive, (unsigned)damage->partition, damage->data_set, &(struct tape_data_set){0}, wear->error);
}

/* Adds the data sets that it hit to `*done`. */
static int wear_channel(struct wear *wear, unsigned area, uint64_t first, uint64_t count, uint64_t *done)
{
    const struct shape *shape = &wear->drive->code.shape;
    struct directory_entry entry;
    int found = 0;
    for (uint64_t i = 0; i < count && (found = entry_of(wear, area, first + i, &entry)) > 0; i++, ++*done)
        for (size_t place = wear->damage->channel; place < form_of(shape, entry.form).ccqs;
             place += shape->type->channels)
            TRY(spoil(wear, area, entry.address + place * shape->recorded_ccq_bytes, shape->recorded_ccq_bytes,
                      wear->damage->kind == TAPE_DEAD_CHANNEL));
    return MIN(found, 0);
}

static int kill_channel(struct wear *wear)
{
    TRY(choose_channel(wear));
    wear->damage->count = 0;
    for (unsigned area = 0; area < AREAS; area++)
        TRY(wear_channel(wear, area, 0, UINT64_MAX, &wear->damage->count));
    return 0;
}

static int scratch_along(struct wear *wear)
{
    struct tape_damage *damage = wear->damage;
    TRY(choose_channel(wear));
    TRY(choose_data_set(wear));
    uint64_t count = damage->count;
    damage->count = 0;
    return wear_channel(wear, (unsigned)damage->partition, damage->data_set, count, &damage->count);
}

/* A drop-in is a set of a well-formed data set that has this number, the pass before and other contents. */
static int wear_sets(struct wear *wear, const uint8_t *older_grid)
{
    const struct data_set_code *code = &wear->drive->code;
    struct tape_damage *damage = wear->damage;
    TRY(choose_data_set(wear));
    unsigned area = (unsigned)damage->partition;
    uint64_t count = damage->count;
    size_t set = random_below(&wear->random, code->shape.sets - MIN(count, code->shape.sets) + 1);
    struct directory_entry entry;
    damage->count = 0;
    int found = 0;
    for (uint64_t number = damage->data_set;
         damage->count < count && (found = entry_of(wear, area, number, &entry)) > 0; number++, set = 0) {
        struct form form = form_of(&code->shape, entry.form);
        if (form.is_short && set)
            set %= form.sets - MIN(count, form.sets) + 1;
        for (; set < form.sets && damage->count < count; set++, damage->count++) {
            uint8_t *bytes = buffer_reserve(&wear->bytes, code->shape.set_bytes + DATA_SET_SLACK);
            struct tape_dsit older = {.number = (uint32_t)number, .write_pass = entry.write_pass - 1};
            if (older_grid)
                ccq_record_sets(code, &older, older_grid, set % code->shape.sets, 1, bytes);
            else
                random_fill(&wear->random, bytes, code->shape.set_bytes);
            TRY(store(wear, area, entry.address + set * code->shape.set_bytes,
                      MIN(code->shape.set_bytes, form.bytes - set * code->shape.set_bytes)));
        }
    }
    return MIN(found, 0);
}

static int drop_in(struct wear *wear)
{
    size_t size = wear->drive->code.shape.grid_bytes + DATA_SET_SLACK;
    uint8_t *grid = xmalloc(size);
    random_fill(&wear->random, grid, size);
    int status = wear_sets(wear, grid);
    free(grid);
    return status;
}

static int flip_bits(struct wear *wear)
{
    struct image *image = &wear->drive->image;
    struct tape_error failure = {0};
    if (!(wear->damage->rate > 0 && wear->damage->rate <= 0.5))
        return FAIL(wear->error, EINVAL, "a bit error rate is above 0 and at most 0.5");
    wear->damage->count = 0;
    for (unsigned area = 0; area < AREAS; area++) {
        uint64_t length = area_length(&image->space.areas[area]);
        for (uint64_t address = 0, size; address < length; address += size) {
            size = MIN(space_find(&image->space, area, address).size, MIB);
            image_read(image, area, address, buffer_reserve(&wear->bytes, size), size, &failure);
            TRY(image_excuse(image, false, &failure, wear->error));
            wear->damage->count += random_flip_bits(&wear->random, wear->bytes.data, size, wear->damage->rate);
            TRY(store(wear, area, address, size));
        }
    }
    return 0;
}

struct target {
    unsigned area;
    uint64_t address, size;
};

static int lose_separators(struct wear *wear)
{
    struct tape_damage *damage = wear->damage;
    struct target *targets = NULL;
    size_t count = 0;
    int status = 0;
    for (unsigned area = 0; status != -TAPE_HOST_FAILURE && area < wear->drive->memory.partition_count; area++) {
        struct tape_separator found = {0};
        while (
            (damage->partition == TAPE_ANY || damage->partition == area) &&
            !(status = tape_next_separator(wear->drive, area, found.address + found.image_bytes, &found, wear->error)))
            if ((!damage->separator || found.kind == damage->separator) &&
                (damage->data_set == TAPE_ANY || found.data_sets_before == damage->data_set + 1))
                *ARRAY_PUSH(targets, count) = (struct target){area, found.address, found.image_bytes};
    }
    if (status != -TAPE_HOST_FAILURE)
        status = count ? 0 : FAIL(wear->error, ENODATA, "the tape has no such separator");
    damage->count = MIN(damage->count, count);
    for (size_t i = 0; !status && i < damage->count; i++) {
        struct target *chosen = &targets[i + random_below(&wear->random, count - i)];
        status = spoil(wear, chosen->area, chosen->address, chosen->size, false);
        *chosen = targets[i];
    }
    free(targets);
    return status;
}

static int replace_memory(struct wear *wear, const uint8_t *memory, struct stamp stamp)
{
    wear->damage->count = 1;
    for (unsigned slot = 0; slot < IMAGE_SLOTS; slot++)
        TRY(image_write_memory(&wear->drive->image, slot, memory, stamp, wear->error));
    return 0;
}

static int kill_memory(struct wear *wear)
{
    const struct image *image = &wear->drive->image;
    random_fill(&wear->random, buffer_reserve(&wear->bytes, image->shell.memory_bytes), image->shell.memory_bytes);
    return replace_memory(wear, wear->bytes.data, image->stamp);
}

static int swap_memory(struct wear *wear)
{
    const struct image *other = &wear->damage->other->image;
    if (!other->memory || other->shell.memory_bytes != wear->drive->image.shell.memory_bytes)
        return FAIL(wear->error, EINVAL, "the other cartridge's memory is dead or of another size");
    return replace_memory(wear, other->memory, other->memory_stamp);
}

static int clear_flag(struct wear *wear)
{
    struct tape_drive *drive = wear->drive;
    if (!drive->memory.identity.write_once)
        return FAIL(wear->error, EINVAL, "this is not a write-once cartridge");
    struct memory forged = drive->memory;
    forged.identity.write_once = false;
    uint8_t *bytes = memory_encode(&forged);
    int status = replace_memory(wear, bytes, drive->image.stamp);
    free(bytes);
    return status;
}

/* The memory is left as it is, whatever state it is in. */
static int lose_servo(struct wear *wear, unsigned bands)
{
    struct image *image = &wear->drive->image;
    wear->damage->count = (unsigned)__builtin_popcount(bands);
    image->shell.spoiled_servo_bands |= bands;
    return image_commit(image, wear->drive->memory_current ? image->memory : NULL, wear->error);
}

static int spoil_servo(struct wear *wear)
{
    if (wear->damage->channel == TAPE_ANY)
        wear->damage->channel = random_below(&wear->random, TAPE_SERVO_BANDS);
    if (wear->damage->channel >= TAPE_SERVO_BANDS || tape_is_helical(wear->drive->code.type))
        return FAIL(wear->error, EINVAL, "the cartridge has no such servo band");
    return lose_servo(wear, 1U << wear->damage->channel);
}

static int erase_file(struct wear *wear, uint64_t offset, uint64_t end)
{
    struct tape_storage *storage = wear->drive->image.map.storage;
    memset(buffer_reserve(&wear->bytes, MIB), 0, MIB);
    for (errno = 0; !errno && offset < end; offset += MIB)
        errno = -storage->write(storage, wear->bytes.data, MIN(end - offset, MIB), offset);
    return errno ? FAIL_ERRNO(wear->error, "cannot write the image") : 0;
}

/* Everything goes but the two slots. A helical tape records its own tracking, so it can be formatted again. */
static int degauss(struct wear *wear)
{
    const struct image *image = &wear->drive->image;
    TRY(lose_servo(wear, tape_is_helical(image->shell.type) ? 0 : ALL_SERVO_BANDS));
    wear->damage->count = 1;
    uint64_t second_slot = file_offset(&image->map, SLOT_BYTES);
    TRY(erase_file(wear, SLOT_BYTES, second_slot));
    return erase_file(wear, second_slot + SLOT_BYTES, file_length(&image->map, image->file_size));
}

unsigned tape_spoiled_servo_bands(const struct tape_drive *drive)
{
    return drive->image.shell.spoiled_servo_bands;
}

static int scratch_across(struct wear *wear)
{
    return wear_sets(wear, NULL);
}

int tape_damage(struct tape_drive *drive, struct tape_damage *damage, struct tape_error *error)
{
    static int (*const kinds[])(struct wear *) = {
        [TAPE_DEAD_CHANNEL] = kill_channel,
        [TAPE_SCRATCH_ALONG] = scratch_along,
        [TAPE_SCRATCH_ACROSS] = scratch_across,
        [TAPE_BIT_ERRORS] = flip_bits,
        [TAPE_DROP_IN] = drop_in,
        [TAPE_LOST_SEPARATORS] = lose_separators,
        [TAPE_DEAD_MEMORY] = kill_memory,
        [TAPE_SWAPPED_MEMORY] = swap_memory,
        [TAPE_CLEARED_FLAG] = clear_flag,
        [TAPE_SPOILED_SERVO] = spoil_servo,
        [TAPE_DEGAUSSED] = degauss,
    };
    if (drive->options.read_only)
        return FAIL(error, EROFS, "the cartridge is loaded read-only");
    if ((size_t)damage->kind >= COUNT_OF(kinds))
        return FAIL(error, EINVAL, "unknown kind of damage");
    TRY(tape_sync(drive, error));
    reader_forget(drive->stream);
    struct wear wear = {.drive = drive, .damage = damage, .random = {mix64(damage->seed)}, .error = error};
    int status = kinds[damage->kind](&wear);
    buffer_free(&wear.bytes);
    return status;
}
