#include "fs/volume/copy.h"
#include "fs/volume/files.h"
#include "tests/unit/volume/rig.h"

#include <stdio.h>

#define FILES 1500

static void ignore_progress(void *context, uint64_t bytes)
{
    (void)context, (void)bytes;
}

/* Names, UIDs and places on the tape are in three different orders. */
static struct bench source_of(unsigned files)
{
    struct bench bench = {.disk = formatted_disk()};
    char name[32];
    assert_int_equal(bench_mount(&bench, (struct volume_options){0}), 0);
    assert_int_equal(bench_create(&bench, "d", S_IFDIR), 0);
    for (unsigned i = 0; i < files; i++) {
        snprintf(name, sizeof name, "d/%u", i * 7 % files);
        assert_int_equal(bench_create(&bench, name, S_IFREG), 0);
    }
    for (unsigned i = 0; i < files; i++) {
        snprintf(name, sizeof name, "d/%u", i * 11 % files);
        assert_int_equal(bench_write(&bench, name, i % 3, 20), 0);
    }
    assert_int_equal(bench_link(&bench, "d/1", "twin"), 0);
    assert_int_equal(bench_unmount(&bench), 0);
    assert_int_equal(bench_mount(&bench, (struct volume_options){0}), 0);
    return bench;
}

/* Leaves the new cartridge in its drive. */
static struct bench write_copy(struct volume_copy *copy)
{
    struct bench made = {.disk = formatted_disk()};
    assert_int_equal(tape_load(&made.disk->storage, &(struct tape_load_options){0}, &made.drive, &made.error), 0);
    assert_int_equal(copy_choose(copy, &made.error), 0);
    assert_int_equal(copy_write(copy, made.drive, &made.error), 0);
    return made;
}

static void an_index_far_larger_than_its_limit_of_pages_is_copied_whole(void **state)
{
    (void)state;
    struct bench source = source_of(FILES);
    struct volume_copy copy = {.source = source.volume, .page_limit = 6, .advance = ignore_progress};
    struct bench made = write_copy(&copy);
    assert_int_equal(copy_verify(&copy, made.drive, &made.error), 0);
    assert_in_range(volume_tree(source.volume)->store.loaded_pages, 0, 12);
    uint32_t expected = disk_digest(source.disk, FROM_SEPARATORS);
    assert_int_equal(disk_digest(made.disk, FROM_SEPARATORS), expected);
    assert_int_equal(disk_digest(made.disk, FROM_TAPE), expected);
    copy_free(&copy);
    bench_free(&made);
    bench_free(&source);
}

static void change_data(struct bench *bench)
{
    struct inode old;
    assert_int_equal(volume_get_inode(bench->volume, bench_uid(bench, "d/2"), &old, &bench->error), 0);
    assert_int_equal(bench_write(bench, "d/2", 5, 4), 0);
    tree_put_inode(volume_tree(bench->volume), &old);
}

static void change_facts(struct bench *bench)
{
    struct file_change change = {.mode = &(uint32_t){0600}};
    assert_int_equal(volume_change(bench->volume, bench_uid(bench, "d/2"), &change, &(struct inode){0}, &bench->error),
                     0);
}

static void verification_finds_other_data_and_other_facts(void **state)
{
    (void)state;
    void (*const changes[])(struct bench *) = {change_data, change_facts};
    const char *const messages[] = {"not those that were written", "differs from the source's"};
    for (size_t i = 0; i < COUNT_OF(changes); i++) {
        struct bench source = source_of(4);
        struct volume_copy copy = {.source = source.volume, .page_limit = 100, .advance = ignore_progress};
        struct bench made = write_copy(&copy);
        assert_int_equal(volume_open(made.drive, &(struct volume_options){0}, &made.volume, &made.error), 0);
        changes[i](&made);
        assert_int_equal(volume_finish(made.volume, &made.error), 0);
        assert_int_equal(copy_verify(&copy, made.drive, &made.error), -EIO);
        assert_non_null(strstr(made.error.message, messages[i]));
        copy_free(&copy);
        bench_free(&made);
        bench_free(&source);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_index_far_larger_than_its_limit_of_pages_is_copied_whole),
        cmocka_unit_test(verification_finds_other_data_and_other_facts),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
