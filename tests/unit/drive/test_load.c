/* What a load makes of an image and its cartridge memory, write-once cartridges included. */
#include "tests/unit/drive/rig.h"

#include "tapecore/base/endian.h"
#include "tapecore/cartridge/image.h"

#include <unistd.h>

static const struct tape_blank write_once = {.write_once = true};

static void a_load_falls_back_from_the_memory_to_the_system_area(void **state)
{
    struct rig *rig = *state;
    rig_format(rig, (struct tape_blank){.capacity_bytes = 1000 * MIB, .serial = "ABC123"}, 2);
    rig_fill(rig, 2);
    struct tape_cartridge_status made = rig_status(rig);
    assert_int_equal(made.length_source, TAPE_LENGTH_FROM_MEMORY);
    OK(rig_damage(rig, (struct tape_damage){.kind = TAPE_DEAD_MEMORY}));
    assert_int_equal(rig_status(rig).memory_state, TAPE_MEMORY_DEAD);
    assert_int_equal(rig_status(rig).length_source, TAPE_LENGTH_FROM_SYSTEM_AREA);
    assert_int_equal(rig_status(rig).length_um, made.length_um);
    assert_string_equal(rig_status(rig).serial, "ABC123");
    assert_true(rig_alerted(rig, TAPE_ALERT_MEMORY_FAILURE));
    rig_check(rig);
    assert_int_equal(rig_log(rig).directory_scans, 0);
    rig_reload(rig);
    assert_int_equal(rig_status(rig).memory_state, TAPE_MEMORY_GOOD);
}

static void a_blank_without_a_memory_is_measured_by_its_reels(void **state)
{
    struct rig *rig = *state;
    rig_format(rig, (struct tape_blank){.capacity_bytes = 1000 * MIB}, 0);
    REFUSED(rig_write(rig, 1), EINVAL, "blank");
    uint64_t positions = rig_status(rig).positions;
    OK(rig_damage(rig, (struct tape_damage){.kind = TAPE_DEAD_MEMORY}));
    assert_int_equal(rig_status(rig).length_source, TAPE_LENGTH_FROM_REELS);
    assert_int_equal(rig_status(rig).positions, positions);
    OK(tape_partition(rig->drive, NULL, 1, &rig->error));
    rig_fill(rig, 1);
    rig_reload(rig);
    rig_check(rig);
}

static void without_memory_and_system_area_the_tape_is_read_only(void **state)
{
    struct rig *rig = *state;
    rig_format(rig, (struct tape_blank){.compression = TAPE_ZSTD}, 2);
    rig_locate(rig, 1, 0);
    rig_fill(rig, 2);
    rig_ruin_memories(rig);
    rig_ruin_fid(rig);
    OK(rig_load(rig));
    assert_int_equal(rig_status(rig).partitions, 2);
    rig_check(rig);
    REFUSED(rig_write(rig, 1), EROFS, "both lost");
}

static void a_stale_memory_is_not_believed(void **state)
{
    struct rig *rig = *state;
    rig_format_type(rig, "lto2");
    rig_fill(rig, 1);
    tape_set_bookmark(rig->drive, "old", 3);
    OK(tape_write_cell(rig->drive, &(struct tape_cell){TAPE_CELL_INDEX, 0, 0, (const uint8_t *)"x", 1}, &rig->error));
    OK(rig_sync(rig));
    struct disk *earlier = disk_copy(rig->disk);
    rig_fill(rig, 2);
    for (unsigned slot = 0; slot < IMAGE_SLOTS; slot++) {
        size_t offset = slot * SLOT_BYTES + SLOT_MEMORY_OFFSET;
        memcpy(rig->disk->contents.data + offset, earlier->contents.data + offset, SLOT_BYTES - SLOT_MEMORY_OFFSET);
    }
    disk_free(earlier);
    OK(rig_load(rig));
    assert_int_equal(rig_status(rig).memory_state, TAPE_MEMORY_STALE);
    assert_int_equal(rig_status(rig).memory_index_bytes, 0);
    uint8_t bookmark[TAPE_MAX_BOOKMARK];
    REFUSED(tape_get_bookmark(rig->drive, TAPE_BOOKMARK_IN_MEMORY, bookmark, &(size_t){0}, &rig->error), EIO, "older");
    rig_check(rig);
}

static int swap_memory(struct rig *rig, struct tape_blank blank)
{
    void *state;
    rig_setup(&state);
    struct rig *other = state;
    rig_format(other, blank, 3);
    int status = rig_damage(rig, (struct tape_damage){TAPE_SWAPPED_MEMORY, .other = other->drive});
    rig_teardown(&state);
    return status;
}

static void a_foreign_memory_is_not_believed(void **state)
{
    struct rig *rig = *state;
    rig_format_type(rig, "lto2");
    rig_fill(rig, 1);
    OK(swap_memory(rig, (struct tape_blank){0}));
    assert_int_equal(rig_status(rig).memory_state, TAPE_MEMORY_FOREIGN);
    assert_int_equal(rig_status(rig).partitions, 1);
    rig_check(rig);
}

static void expect_refusal(struct rig *rig, int code, const char *words)
{
    uint64_t operations = rig->disk->operations;
    REFUSED(rig_load(rig), code, words);
    assert_null(rig->drive);
    assert_int_equal(rig->disk->operations, operations);
}

static void what_is_no_image_is_refused(void **state)
{
    struct rig *rig = *state;
    for (enum tape_tolerance tolerance = TAPE_STRICT; tolerance <= TAPE_SALVAGE; tolerance++) {
        rig->options.tolerance = tolerance;
        rig->disk->contents.size = 0;
        expect_refusal(rig, EMEDIUMTYPE, "the file is empty");
        random_fill(&rig->random, buffer_extend(&rig->disk->contents, 2 * MIB), 2 * MIB);
        expect_refusal(rig, EMEDIUMTYPE, "not a reelfs cartridge image");
    }
}

static void a_truncated_image_is_refused_unless_that_is_accepted(void **state)
{
    struct rig *rig = *state;
    rig_format_type(rig, "lto2");
    rig_fill(rig, 4);
    struct tape_data_set third = rig_data_set(rig, 0, 2);
    uint64_t size = rig->disk->contents.size;
    rig->disk->contents.size = third.image_offset + 1000;
    expect_refusal(rig, EMEDIUMTYPE, "truncated");
    rig->options.tolerance = TAPE_ACCEPT_TRUNCATED;
    OK(rig_load(rig));
    assert_true(rig_noticed(rig, "truncated"));
    assert_int_equal(rig_status(rig).missing_bytes, size - rig->disk->contents.size);
    uint64_t lost = model_count(&rig->model, 0) - (third.first_object - 1);
    assert_int_equal(rig_unreadable(rig), lost);
    OK(rig_write(rig, MIB));
    assert_int_equal(rig_unreadable(rig), lost);

    rig_abandon(rig);
    disk_restart(rig->disk, DISK_KEEP_UNSYNCED);
    rig->disk->contents.size = 1000;
    expect_refusal(rig, EMEDIUMTYPE, "truncated");
}

/* Changes a guarded block of the second slot as a later version of the format might. */
static void rewrite_block(struct rig *rig, size_t offset, size_t size, size_t at, const char *bytes)
{
    struct guard guard;
    guard_init(&guard);
    uint8_t *block = rig->disk->contents.data + SLOT_BYTES + offset;
    for (size_t i = 0; bytes[i]; i++)
        block[at + i] = (uint8_t)bytes[i];
    guard_protect(&guard, block, size);
}

static void a_newer_format_type_or_feature_is_refused_by_name(void **state)
{
    struct rig *rig = *state;
    rig->options.tolerance = TAPE_SALVAGE;
    rig_format_type(rig, "lto2");
    rig_punch(rig, 0, 4 * KIB, false);
    struct disk *made = disk_copy(rig->disk);
    rewrite_block(rig, 0, 128, 8, "\x07");
    expect_refusal(rig, ENOTSUP, "format version 7");
    rig_restore(rig, made);
    rewrite_block(rig, 0, 128, 56, "\x63");
    expect_refusal(rig, ENOTSUP, "cartridge type");
    rig_restore(rig, made);
    rewrite_block(rig, SLOT_TABLE_OFFSET, load_le32(made->contents.data + SLOT_BYTES + 12), 8, "\x09holograms");
    expect_refusal(rig, ENOTSUP, "(holograms)");
    disk_free(made);
}

static void a_write_once_cartridge_only_appends(void **state)
{
    struct rig *rig = *state;
    rig_format(rig, write_once, 2);
    rig_fill(rig, 1);
    rig_reload(rig);
    rig_locate(rig, 0, 1);
    REFUSED(rig_write(rig, 1), EPERM, "only at the end");
    REFUSED(rig_write(rig, 0), EPERM, "only at the end");
    REFUSED(rig_erase(rig), EPERM, "only at the end");
    REFUSED(tape_partition(rig->drive, NULL, 1, &rig->error), EPERM, "formatted again");
    assert_int_equal(rig_log(rig).sense, TAPE_SENSE_WORM_OVERWRITE);
    assert_true(rig_alerted(rig, TAPE_ALERT_WORM_OVERWRITE));
    rig_locate(rig, 0, TAPE_END);
    OK(rig_write(rig, 1));
    OK(rig_unload(rig));
    REFUSED(tape_create(&rig->disk->storage, &(struct tape_blank){0}, &rig->error), EPERM, "formatted again");
    OK(rig_load(rig));
    rig_check(rig);
}

/* It can still be read when that is asked for, but never written or formatted. */
static void expect_rejection(struct rig *rig, const char *cause)
{
    expect_refusal(rig, EMEDIUMTYPE, cause);
    REFUSED(tape_create(&rig->disk->storage, &(struct tape_blank){0}, &rig->error), EPERM, "formatted again");
    rig->options.tolerance = TAPE_SALVAGE;
    OK(rig_load(rig));
    rig->options.tolerance = TAPE_STRICT;
    assert_true(rig_status(rig).invalid);
    rig_check(rig);
    REFUSED(rig_write(rig, 1), EROFS, "validity test");
}

static void a_tampered_write_once_cartridge_is_rejected_with_the_cause(void **state)
{
    struct rig *rig = *state;
    rig_format(rig, write_once, 1);
    rig_fill(rig, 1);
    struct disk *made = disk_copy(rig->disk);
    assert_int_equal(rig_damage(rig, (struct tape_damage){.kind = TAPE_CLEARED_FLAG}), -EMEDIUMTYPE);
    expect_rejection(rig, "flag was cleared");
    for (int other_is_write_once = 0; other_is_write_once < 2; other_is_write_once++) {
        rig_restore(rig, made);
        OK(rig_load(rig));
        assert_int_equal(swap_memory(rig, (struct tape_blank){.write_once = other_is_write_once}), -EMEDIUMTYPE);
        expect_rejection(rig, "swapped");
    }
    rig_restore(rig, made);
    rig_punch(rig, 0, 4 * KIB, false);
    rewrite_block(rig, 0, 128, 32, "new tape");
    expect_refusal(rig, EMEDIUMTYPE, "a different tape");
    disk_free(made);
}

static void a_write_once_cartridge_with_a_dead_memory_is_read_only(void **state)
{
    struct rig *rig = *state;
    rig_format(rig, write_once, 1);
    rig_fill(rig, 1);
    OK(rig_damage(rig, (struct tape_damage){.kind = TAPE_DEAD_MEMORY}));
    rig_reload(rig);
    rig_check(rig);
    REFUSED(rig_write(rig, 1), EROFS, "memory cannot be read");
    REFUSED(tape_create(&rig->disk->storage, &(struct tape_blank){0}, &rig->error), EPERM, "formatted again");
}

static void a_write_once_cartridge_without_its_fid_is_read_only_and_its_servo_betrays_a_cleared_flag(void **state)
{
    struct rig *rig = *state;
    rig_format(rig, write_once, 1);
    rig_fill(rig, 1);
    rig_ruin_fid(rig);
    OK(rig_load(rig));
    rig_check(rig);
    REFUSED(rig_write(rig, 1), EROFS, "system area cannot be read");
    assert_int_equal(rig_damage(rig, (struct tape_damage){.kind = TAPE_CLEARED_FLAG}), -EMEDIUMTYPE);
    expect_rejection(rig, "flag was cleared");
    rig_ruin_memories(rig);
    rig_ruin_headers(rig);
    REFUSED(tape_create(&rig->disk->storage, &(struct tape_blank){0}, &rig->error), EPERM, "formatted again");
}

static void a_blank_is_write_once_by_its_servo(void **state)
{
    struct rig *rig = *state;
    rig_format(rig, write_once, 0);
    struct disk *made = disk_copy(rig->disk);
    assert_int_equal(rig_damage(rig, (struct tape_damage){.kind = TAPE_CLEARED_FLAG}), -EMEDIUMTYPE);
    rig_restore(rig, made);
    rig_ruin_memories(rig);
    OK(rig_load(rig));
    assert_true(rig_status(rig).write_once);
    REFUSED(tape_partition(rig->drive, NULL, 1, &rig->error), EROFS, "write-once");
    disk_free(made);
}

static void a_rewritable_cartridge_without_its_fid_is_not_taken_for_write_once(void **state)
{
    struct rig *rig = *state;
    for (unsigned partitions = 1; partitions <= TAPE_MAX_PARTITIONS; partitions *= 256) {
        rig_format(rig, (struct tape_blank){0}, partitions);
        for (uint64_t channel = 0; channel < 3; channel++)
            OK(rig_damage(rig, (struct tape_damage){TAPE_DEAD_CHANNEL, .channel = channel}));
        assert_true(rig_verify(rig, false).system_area_damaged);
        OK(rig_write(rig, 1));
    }
}

static void a_file_that_holds_an_image_among_other_things_is_read_but_never_written(void **state)
{
    static const struct {
        size_t before;
        bool headerless, twice;
    } files[] = {{.before = 512},
                 {.before = 10 * KIB, .headerless = true},
                 {.before = SLOT_BYTES},
                 {.before = 3 * MIB},
                 {.twice = true}};
    struct rig *rig = *state;
    rig->options.tolerance = TAPE_SALVAGE;
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        rig->options.read_only = false;
        rig_format_type(rig, "lto2");
        rig_fill(rig, 1);
        OK(rig_unload(rig));
        if (files[i].headerless)
            rig_ruin_headers(rig);
        struct buffer file = {0};
        put_zeros(&file, files[i].before);
        for (int copy = 0; copy <= files[i].twice; copy++)
            put_bytes(&file, rig->disk->contents.data, rig->disk->contents.size);
        buffer_set(&rig->disk->contents, file.data, file.size);
        buffer_free(&file);
        expect_refusal(rig, EMEDIUMTYPE, "does not seem to be an image itself");
        rig->options.read_only = true;
        OK(rig_load(rig));
        assert_true(rig_noticed(rig, "does not seem to be an image itself"));
        if (files[i].before != SLOT_BYTES)
            rig_check(rig);
    }
}

static void the_write_protect_tab_stops_every_change(void **state)
{
    struct rig *rig = *state;
    rig_format_type(rig, "lto2");
    rig_fill(rig, 1);
    OK(tape_set_write_protect(rig->drive, true, &rig->error));
    uint64_t operations = rig->disk->operations;
    rig_reload(rig);
    assert_true(rig_alerted(rig, TAPE_ALERT_WRITE_PROTECT));
    REFUSED(rig_write(rig, 1), EROFS, "write-protect tab");
    REFUSED(rig_erase(rig), EROFS, "write-protect tab");
    REFUSED(tape_partition(rig->drive, NULL, 1, &rig->error), EROFS, "write-protect tab");
    REFUSED(tape_set_partition_flags(rig->drive, 0, 0, &rig->error), EROFS, "write-protect tab");
    REFUSED(tape_create(&rig->disk->storage, &(struct tape_blank){0}, &rig->error), EROFS, "write-protect tab");
    assert_int_equal(rig->disk->operations, operations);
    OK(tape_set_write_protect(rig->drive, false, &rig->error));
    rig_check(rig);
    OK(rig_write(rig, 1));
}

static void an_impossible_blank_is_refused_and_replaces_nothing(void **state)
{
    static const struct {
        struct tape_blank blank;
        const char *words;
    } cases[] = {{{.capacity_bytes = MIB}, "capacity"},
                 {{.capacity_bytes = TAPE_MAX_CAPACITY + 1}, "capacity"},
                 {{.memory_bytes = 2 * KIB}, "4K to 64K"},
                 {{.memory_bytes = TAPE_MIN_MEMORY + 1}, "blocks of 32"},
                 {{.serial = "abc123"}, "six capital"}};
    struct rig *rig = *state;
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        REFUSED(tape_create(&rig->disk->storage, &cases[i].blank, &rig->error), EINVAL, cases[i].words);
    assert_int_equal(rig->disk->operations, 0);
}

static void a_file_has_one_writer_or_many_readers(void **state)
{
    struct rig *rig = *state;
    char path[] = "/tmp/reelfs-test-XXXXXX";
    assert_int_equal(close(mkstemp(path)), 0);
    struct tape_storage *first, *second;
    REFUSED(tape_storage_open(path, TAPE_CREATE, &first, &rig->error), EEXIST, "cannot create");
    REFUSED(tape_storage_open("/tmp", TAPE_READ, &first, &rig->error), EMEDIUMTYPE, "directory");
    for (enum tape_access held = TAPE_PEEK; held <= TAPE_WRITE; held++) {
        OK(tape_storage_open(path, held, &first, &rig->error));
        for (enum tape_access wanted = TAPE_PEEK; wanted <= TAPE_WRITE; wanted++) {
            bool clash = MIN(held, wanted) != TAPE_PEEK && MAX(held, wanted) == TAPE_WRITE;
            REFUSED(tape_storage_open(path, wanted, &second, &rig->error), clash ? EBUSY : 0, "in use");
            if (!clash)
                second->close(second);
        }
        first->close(first);
    }
    unlink(path);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(a_load_falls_back_from_the_memory_to_the_system_area),
        RIG_TEST(a_blank_without_a_memory_is_measured_by_its_reels),
        RIG_TEST(without_memory_and_system_area_the_tape_is_read_only),
        RIG_TEST(a_stale_memory_is_not_believed),
        RIG_TEST(a_foreign_memory_is_not_believed),
        RIG_TEST(what_is_no_image_is_refused),
        RIG_TEST(a_truncated_image_is_refused_unless_that_is_accepted),
        RIG_TEST(a_newer_format_type_or_feature_is_refused_by_name),
        RIG_TEST(a_write_once_cartridge_only_appends),
        RIG_TEST(a_tampered_write_once_cartridge_is_rejected_with_the_cause),
        RIG_TEST(a_write_once_cartridge_with_a_dead_memory_is_read_only),
        RIG_TEST(a_write_once_cartridge_without_its_fid_is_read_only_and_its_servo_betrays_a_cleared_flag),
        RIG_TEST(a_blank_is_write_once_by_its_servo),
        RIG_TEST(a_rewritable_cartridge_without_its_fid_is_not_taken_for_write_once),
        RIG_TEST(a_file_that_holds_an_image_among_other_things_is_read_but_never_written),
        RIG_TEST(the_write_protect_tab_stops_every_change),
        RIG_TEST(an_impossible_blank_is_refused_and_replaces_nothing),
        RIG_TEST(a_file_has_one_writer_or_many_readers),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
