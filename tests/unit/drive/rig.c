#include "tests/unit/drive/rig.h"

#include "tapecore/cartridge/image.h"

void model_copy(struct model *to, const struct model *from)
{
    for (size_t i = 0; i < TAPE_MAX_PARTITIONS; i++)
        buffer_set(&to->partitions[i], from->partitions[i].data, from->partitions[i].size);
}

void model_free(struct model *model)
{
    for (size_t i = 0; i < TAPE_MAX_PARTITIONS; i++)
        buffer_free(&model->partitions[i]);
}

uint64_t model_count(const struct model *model, unsigned partition)
{
    return model->partitions[partition].size / sizeof(struct modelled);
}

struct modelled model_at(const struct model *model, unsigned partition, uint64_t object)
{
    struct modelled found;
    memcpy(&found, model->partitions[partition].data + object * sizeof found, sizeof found);
    return found;
}

static void take_notice(void *context, const char *message)
{
    put_format(context, "%s\n", message);
}

int rig_setup(void **state)
{
    struct rig *rig = xcalloc(1, sizeof *rig);
    const char *seed = getenv("REELFS_SEED");
    rig->random.state = seed ? mix64(strtoull(seed, NULL, 0)) : 0;
    rig->disk = disk_create();
    rig->options = (struct tape_load_options){.head = &rig->head, .notifier = {take_notice, &rig->notices}};
    *state = rig;
    return 0;
}

int rig_teardown(void **state)
{
    struct rig *rig = *state;
    rig_abandon(rig);
    disk_free(rig->disk);
    model_free(&rig->model);
    buffer_free(&rig->notices);
    buffer_free(&rig->record);
    free(rig);
    return 0;
}

void rig_expect(const struct rig *rig, int status, int code, const char *words, const char *file, int line)
{
    if (status == -code && (!code || (rig->error.code == code && strstr(rig->error.message, words))))
        return;
    print_error("expected %d \"%s\", got %d \"%s\"\n", -code, words, status, status ? rig->error.message : "");
    _fail(file, line);
}

void rig_abandon(struct rig *rig)
{
    tape_abandon(rig->drive);
    rig->drive = NULL;
}

int rig_load(struct rig *rig)
{
    rig_abandon(rig);
    rig->notices.size = 0;
    int status = tape_load(&rig->disk->storage, &rig->options, &rig->drive, &rig->error);
    if (!status)
        tape_set_padding(rig->drive, !rig->unpadded);
    return status;
}

int rig_unload(struct rig *rig)
{
    struct tape_drive *drive = rig->drive;
    rig->drive = NULL;
    return tape_unload(drive, &rig->head, &rig->error);
}

void rig_reload(struct rig *rig)
{
    OK(rig_unload(rig));
    OK(rig_load(rig));
}

void rig_restore(struct rig *rig, const struct disk *disk)
{
    rig_abandon(rig);
    disk_restart(rig->disk, DISK_KEEP_UNSYNCED);
    buffer_set(&rig->disk->contents, disk->contents.data, disk->contents.size);
}

void rig_format(struct rig *rig, struct tape_blank blank, unsigned partitions)
{
    rig_abandon(rig);
    model_free(&rig->model);
    disk_restart(rig->disk, DISK_KEEP_UNSYNCED);
    rig->disk->contents.size = 0;
    OK(tape_create_with_parity(&rig->disk->storage, &blank, rig->parity, rig->longest_hole, &rig->error));
    OK(rig_load(rig));
    if (!partitions)
        return;
    struct tape_cartridge_status status = rig_status(rig);
    uint64_t sizes[TAPE_MAX_PARTITIONS];
    for (unsigned i = 0; i < partitions; i++)
        sizes[i] = status.positions / partitions * status.data_set_bytes;
    OK(tape_partition(rig->drive, sizes, partitions, &rig->error));
    OK(rig_sync(rig));
}

void rig_format_type(struct rig *rig, const char *type)
{
    rig_format(rig, (struct tape_blank){.type = tape_type_named(type)}, 1);
}

/* An odd seed gives stretches of noise and of repeats, so that SLDC changes scheme. */
static const uint8_t *bytes_of(struct rig *rig, struct modelled record)
{
    struct random random = {record.seed};
    uint8_t *bytes = buffer_reserve(&rig->record, record.size);
    random_fill(&random, bytes, record.size);
    for (size_t at = 0, length; record.seed % 2 && at < record.size; at += length + random_below(&random, 700)) {
        length = 1 + random_below(&random, MIN(record.size - at, 3000));
        size_t period = 1 + random_below(&random, 40);
        for (size_t i = period; i < length; i++)
            bytes[at + i] = bytes[at + i - period];
    }
    return bytes;
}

static struct buffer *cut_model(struct rig *rig, struct tape_position position)
{
    struct buffer *objects = &rig->model.partitions[position.partition];
    objects->size = position.object * sizeof(struct modelled);
    return objects;
}

int rig_write(struct rig *rig, size_t size)
{
    struct tape_position position = tape_tell(rig->drive);
    struct modelled record = {random_next(&rig->random) & (rig->compressible ? UINT64_MAX : ~(uint64_t)1), size};
    int status = size ? tape_write(rig->drive, bytes_of(rig, record), size, &rig->error)
                      : tape_write_filemark(rig->drive, &rig->error);
    if (!status)
        put_bytes(cut_model(rig, position), &record, sizeof record);
    return status;
}

int rig_erase(struct rig *rig)
{
    int status = tape_erase(rig->drive, &rig->error);
    if (!status)
        cut_model(rig, tape_tell(rig->drive));
    return status;
}

int rig_sync(struct rig *rig)
{
    return tape_sync(rig->drive, &rig->error);
}

void rig_locate(struct rig *rig, unsigned partition, uint64_t object)
{
    OK(tape_locate(rig->drive, partition, object, &rig->error));
}

void rig_fill(struct rig *rig, unsigned data_sets)
{
    size_t third = rig_status(rig).data_set_bytes / 3;
    for (unsigned i = 1; i < 3 * data_sets; i++)
        OK(rig_write(rig, third));
    OK(rig_sync(rig));
}

int rig_read(struct rig *rig)
{
    struct tape_position position = tape_tell(rig->drive);
    struct tape_object object;
    int status = tape_read(rig->drive, &object, &rig->error);
    if (status)
        return status;
    if (position.object == model_count(&rig->model, position.partition)) {
        assert_int_equal(object.kind, TAPE_END_OF_DATA);
        return 0;
    }
    struct modelled record = model_at(&rig->model, position.partition, position.object);
    assert_int_equal(object.kind, record.size ? TAPE_RECORD : TAPE_FILEMARK);
    assert_int_equal(object.size, record.size);
    assert_true(!record.size || memcmp(object.data, bytes_of(rig, record), record.size) == 0);
    return 0;
}

uint64_t rig_unreadable(struct rig *rig)
{
    uint64_t unreadable = 0;
    for (unsigned partition = 0; partition < rig_status(rig).partitions; partition++) {
        rig_locate(rig, partition, 0);
        for (uint64_t i = 0; i < model_count(&rig->model, partition); i++) {
            int status = i < rig_partition(rig, partition).objects ? rig_read(rig) : -EIO;
            assert_true(status == 0 || status == -EIO);
            unreadable += status != 0;
        }
    }
    return unreadable;
}

void rig_check(struct rig *rig)
{
    for (unsigned partition = 0; partition < rig_status(rig).partitions; partition++) {
        rig_locate(rig, partition, 0);
        for (uint64_t i = 0; i <= model_count(&rig->model, partition); i++)
            OK(rig_read(rig));
    }
}

struct tape_parity_status rig_parity(const struct rig *rig)
{
    struct tape_parity_status status;
    tape_parity_status(rig->drive, &status);
    return status;
}

void rig_check_parity(struct rig *rig)
{
    rig_reload(rig);
    rig_verify(rig, false);
    struct tape_parity_status status = rig_parity(rig);
    assert_int_equal(status.percent, rig->parity);
    assert_int_equal(status.groups_behind + status.damaged_groups + status.unprotected_bytes, 0);
    assert_int_equal(status.margin_bytes, status.longest_hole);
}

int rig_damage(struct rig *rig, struct tape_damage damage)
{
    rig_reload(rig);
    OK(tape_damage(rig->drive, &damage, &rig->error));
    return rig_load(rig);
}

void rig_punch(struct rig *rig, uint64_t offset, uint64_t size, bool garbage)
{
    struct buffer *image = &rig->disk->contents;
    size = MIN(size, image->size - offset);
    if (garbage)
        random_fill(&rig->random, image->data + offset, size);
    else
        memset(image->data + offset, 0, size);
}

void rig_ruin_data_set(struct rig *rig, unsigned partition, uint64_t number)
{
    struct tape_data_set data_set = rig_data_set(rig, partition, number);
    rig_punch(rig, data_set.image_offset + data_set.image_bytes / 4, data_set.image_bytes / 2, true);
}

void rig_ruin_headers(struct rig *rig)
{
    struct file_map map = {0};
    file_map_set(&map, rig->parity,
                 (unsigned)__builtin_ctzll(rig->longest_hole ? rig->longest_hole : TAPE_DEFAULT_HOLE));
    for (unsigned slot = 0; slot < IMAGE_SLOTS; slot++)
        rig_punch(rig, file_offset(&map, slot * SLOT_BYTES) + 8, 8 * KIB, true);
}

void rig_ruin_memories(struct rig *rig)
{
    for (unsigned slot = 0; slot < IMAGE_SLOTS; slot++)
        rig_punch(rig, slot * SLOT_BYTES + SLOT_MEMORY_OFFSET, 64 * KIB, true);
}

void rig_ruin_fid(struct rig *rig)
{
    rig_punch(rig, SPACE_START, 300 * KIB, true);
}

struct tape_log rig_log(const struct rig *rig)
{
    struct tape_log log;
    tape_log(rig->drive, &log);
    return log;
}

struct tape_cartridge_status rig_status(const struct rig *rig)
{
    struct tape_cartridge_status status;
    tape_cartridge_status(rig->drive, &status);
    return status;
}

struct tape_partition_status rig_partition(const struct rig *rig, unsigned partition)
{
    struct tape_partition_status status;
    tape_partition_status(rig->drive, partition, &status);
    return status;
}

struct tape_data_set rig_data_set(struct rig *rig, unsigned partition, uint64_t number)
{
    struct tape_data_set data_set;
    OK(tape_data_set(rig->drive, partition, number, &data_set, &rig->error));
    return data_set;
}

struct tape_health rig_verify(struct rig *rig, bool repair)
{
    struct tape_health health;
    OK(tape_verify(rig->drive, &(struct tape_verify_options){.repair = repair}, &health, &rig->error));
    return health;
}

bool rig_alerted(const struct rig *rig, enum tape_alert alert)
{
    return rig_log(rig).alerts >> (alert - 1) & 1;
}

bool rig_noticed(struct rig *rig, const char *words)
{
    return strstr(buffer_text(&rig->notices), words) != NULL;
}

bool rig_image_is(const struct rig *rig, const struct disk *disk)
{
    const struct buffer *image = &rig->disk->contents;
    return image->size == disk->contents.size && memcmp(image->data, disk->contents.data, image->size) == 0;
}
