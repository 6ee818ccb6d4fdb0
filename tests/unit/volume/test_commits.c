/* Commits that come by the clock, and a mount that loses its index pages or cannot read them for a while. */
#include "fs/volume/data.h"
#include "fs/volume/files.h"
#include "fs/volume/xattrs.h"
#include "tapecore/base/random.h"
#include "tapecore/inspect.h"
#include "tests/unit/volume/rig.h"

#include <stdio.h>

#define MANY 600

static int set_up(void **state)
{
    struct bench *bench = *state = xcalloc(1, sizeof *bench);
    bench->disk = formatted_disk();
    return 0;
}

static int tear_down(void **state)
{
    bench_free(*state);
    free(*state);
    return 0;
}

static void tick_through(struct bench *bench, int first_s, int last_s)
{
    for (int now_s = first_s; now_s <= last_s; now_s++)
        assert_int_equal(volume_tick(bench->volume, now_s, &bench->error), 0);
}

static bool is_durable(struct bench *bench)
{
    struct disk *after_cut = disk_copy(bench->disk);
    bool durable = disk_digest(after_cut, FROM_ANY) == bench_digest(bench);
    disk_free(after_cut);
    return durable;
}

static void unsynced_work_is_committed_within_30_seconds(void **state)
{
    struct bench *bench = *state;
    assert_int_equal(bench_mount(bench, (struct volume_options){0}), 0);
    tick_through(bench, 1, 100);
    assert_int_equal(bench_create(bench, "file", S_IFREG), 0);
    tick_through(bench, 101, 125);
    assert_int_equal(bench_write(bench, "file", 0, 10), 0);
    assert_false(is_durable(bench));
    tick_through(bench, 126, 130);
    assert_true(is_durable(bench));

    uint64_t operations = bench->disk->operations;
    tick_through(bench, 131, 1000);
    assert_int_equal(bench->disk->operations, operations);
    assert_int_equal(volume_tree(bench->volume)->header.generation, 1);
}

static void sync_by_time_writes_a_generation_only_after_a_change(void **state)
{
    struct bench *bench = *state;
    assert_int_equal(bench_mount(bench, (struct volume_options){.sync_type = SYNC_BY_TIME, .sync_interval_s = 60}), 0);
    tick_through(bench, 1, 200);
    assert_int_equal(bench_create(bench, "file", S_IFREG), 0);
    tick_through(bench, 201, 259);
    assert_true(is_durable(bench));
    assert_int_equal(volume_tree(bench->volume)->header.generation, 1);
    tick_through(bench, 260, 260);
    assert_int_equal(volume_tree(bench->volume)->header.generation, 2);
    tick_through(bench, 261, 1000);
    assert_int_equal(volume_tree(bench->volume)->header.generation, 2);
}

struct name {
    char text[40];
};

/* Names that do not compress, and sort as their numbers do. */
static struct name name_of(unsigned number)
{
    struct name name;
    snprintf(name.text, sizeof name.text, "%04u-%016jx", number, (uintmax_t)mix64(number));
    return name;
}

static void store_many_files(struct bench *bench)
{
    assert_int_equal(bench_mount(bench, (struct volume_options){0}), 0);
    for (unsigned i = 0; i < MANY; i++) {
        assert_int_equal(bench_create(bench, name_of(i).text, S_IFREG), 0);
        assert_int_equal(bench_write(bench, name_of(i).text, 0, 1 + i), 0);
    }
    assert_int_equal(bench_unmount(bench), 0);
}

static void spoil_pages(struct bench *bench)
{
    struct tape_separator found = {0};
    struct bench reader = {.disk = disk_copy(bench->disk)};
    assert_int_equal(bench_mount(&reader, (struct volume_options){.read_only = true}), 0);
    while (!tape_next_separator(reader.drive, 1, found.address + found.image_bytes, &found, &reader.error))
        if (found.kind == TAPE_INDEX_PAGE)
            memset(bench->disk->contents.data + found.image_offset, 0, found.image_bytes);
    bench_free(&reader);
}

/* Leaves changes in the journal, changes that are not committed, and data that is not on the tape. Returns the inode
 * of a file that has lost its name and is held. */
static uint64_t change_a_few(struct bench *bench)
{
    assert_int_equal(bench_mount(bench, (struct volume_options){0}), 0);
    uint64_t held = bench_uid(bench, name_of(0).text);
    volume_hold(bench->volume, held);
    assert_int_equal(bench_remove(bench, name_of(0).text), 0);
    assert_int_equal(bench_link(bench, name_of(1).text, "linked"), 0);
    assert_int_equal(bench_write(bench, "linked", 1, 100), 0);
    assert_int_equal(volume_commit(bench->volume, &bench->error), 0);
    assert_int_equal(bench_rename(bench, "linked", name_of(2).text), 0);
    assert_int_equal(bench_create(bench, "new", S_IFREG), 0);
    assert_int_equal(bench_write(bench, "new", 0, 100 * KIB), 0);
    return held;
}

static void lose_pages_before(struct bench *bench, void (*meet_the_loss)(struct bench *))
{
    store_many_files(bench);
    struct bench twin = {.disk = disk_copy(bench->disk)};
    change_a_few(&twin);
    uint32_t expected = bench_digest(&twin);
    bench_free(&twin);

    uint64_t held = change_a_few(bench);
    spoil_pages(bench);
    assert_int_equal(volume_status(bench->volume).source, FROM_MEMORY);
    meet_the_loss(bench);
    assert_non_null(strstr(buffer_text(&bench->said), "reading the XML index"));
    assert_int_equal(bench_digest(bench), expected);
    uint8_t bytes[2];
    size_t size = sizeof bytes;
    assert_int_equal(volume_read(bench->volume, held, 0, bytes, &size, &bench->error), 0);
    assert_int_equal(size, 1);

    assert_int_equal(volume_commit(bench->volume, &bench->error), 0);
    assert_true(is_durable(bench));
    assert_int_equal(bench_unmount(bench), 0);
    for (enum index_source source = FROM_MEMORY; source <= FROM_TAPE; source++)
        assert_int_equal(disk_digest(bench->disk, source), expected);
}

static void look_up_a_distant_file(struct bench *bench)
{
    assert_int_not_equal(bench_uid(bench, name_of(MANY / 2).text), 0);
}

static void write_an_index(struct bench *bench)
{
    assert_int_equal(volume_write_index(bench->volume, &bench->error), 0);
}

static void a_page_lost_under_a_lookup_falls_back_to_the_xml(void **state)
{
    lose_pages_before(*state, look_up_a_distant_file);
}

static void a_page_lost_while_the_xml_is_written_falls_back_to_the_one_before(void **state)
{
    lose_pages_before(*state, write_an_index);
}

/* With one source there is no XML to fall back to. */
static void a_page_lost_for_good_fails_each_call_that_needs_it_and_no_other(void **state)
{
    struct bench *bench = *state;
    struct inode inode;
    store_many_files(bench);
    assert_int_equal(bench_mount(bench, (struct volume_options){.source = FROM_MEMORY}), 0);
    uint64_t uid = bench_uid(bench, name_of(0).text);
    spoil_pages(bench);
    for (unsigned round = 0; round < 2; round++) {
        assert_int_equal(volume_lookup(bench->volume, ROOT_UID, name_of(MANY / 2).text, &inode, &bench->error), -EIO);
        assert_int_equal(volume_lookup(bench->volume, ROOT_UID, "0", &inode, &bench->error), -ENOENT);
        assert_int_equal(volume_read(bench->volume, uid, 0, &(uint8_t){0}, &(size_t){1}, &bench->error), 0);
        assert_int_equal(bench_remove(bench, name_of(0).text), -EIO);
    }
}

static int make_change(struct bench *bench, unsigned number)
{
    struct volume *volume = bench->volume;
    struct tape_error *error = &bench->error;
    struct name name = name_of(number * 37 % MANY), other = name_of((number * 37 + MANY / 2) % MANY);
    uint64_t uid = ROOT_UID + 1 + number * 37 % MANY;
    struct inode inode;
    switch (number % 8) {
    case 0:
        return volume_remove(volume, ROOT_UID, name.text, false, error);
    case 1:
        return volume_rename(volume, ROOT_UID, name.text, ROOT_UID, other.text, 0, error);
    case 2:
        return volume_link(volume, ROOT_UID, name.text + 1, uid, &inode, error);
    case 3:
        return volume_create(volume, ROOT_UID, name.text + 1, &(struct new_file){.mode = S_IFDIR}, &inode, error);
    case 4:
        return volume_write(volume, uid, 1, "bytes", 5, error);
    case 5:
        return volume_change(volume, uid, &(struct file_change){.size = &(uint64_t){1}}, &inode, error);
    case 6:
        return volume_set_xattr(volume, uid, "user.key", cursor_over("value", 5), 0, error);
    default:
        return number % 16 == 15 ? volume_write_index(volume, error) : volume_commit(volume, error);
    }
}

/* Each page in turn cannot be read until some change has met that. */
static void a_change_that_the_host_fails_can_be_made_again(void **state)
{
    struct bench *bench = *state;
    store_many_files(bench);
    struct disk *start = disk_copy(bench->disk);
    struct bench reader = {.disk = disk_copy(start)};
    assert_int_equal(bench_mount(&reader, (struct volume_options){.read_only = true}), 0);
    assert_int_equal(bench_mount(bench, (struct volume_options){0}), 0);
    for (unsigned number = 0; number < 16; number++)
        assert_int_equal(make_change(bench, number), 0);
    uint32_t expected = bench_digest(bench);
    unsigned failures = 0;
    for (struct tape_separator found = {0};
         !tape_next_separator(reader.drive, 1, found.address + found.image_bytes, &found, &reader.error);) {
        if (found.kind != TAPE_INDEX_PAGE)
            continue;
        struct bench trial = {.disk = disk_copy(start)};
        assert_int_equal(bench_mount(&trial, (struct volume_options){0}), 0);
        disk_set_bad_sectors(trial.disk, found.image_offset, found.image_bytes);
        for (unsigned number = 0; number < 16; number++) {
            int status = make_change(&trial, number);
            if (status) {
                assert_int_equal(status, -TAPE_HOST_FAILURE);
                failures++;
                disk_set_bad_sectors(trial.disk, 0, 0);
                assert_int_equal(make_change(&trial, number), 0);
            }
        }
        disk_set_bad_sectors(trial.disk, 0, 0);
        assert_null(strstr(buffer_text(&trial.said), "damaged"));
        assert_int_equal(bench_unmount(&trial), 0);
        assert_int_equal(disk_digest(trial.disk, FROM_ANY), expected);
        bench_free(&trial);
    }
    assert_true(failures > 5);
    bench_free(&reader);
    disk_free(start);
}

int main(void)
{
#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)
    const struct CMUnitTest tests[] = {
        TEST(unsynced_work_is_committed_within_30_seconds),
        TEST(sync_by_time_writes_a_generation_only_after_a_change),
        TEST(a_page_lost_under_a_lookup_falls_back_to_the_xml),
        TEST(a_page_lost_while_the_xml_is_written_falls_back_to_the_one_before),
        TEST(a_page_lost_for_good_fails_each_call_that_needs_it_and_no_other),
        TEST(a_change_that_the_host_fails_can_be_made_again),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
