/* What a volume reckons that its index takes, against what it does take; and what a full one still allows. */
#include "fs/volume/data.h"
#include "fs/volume/files.h"
#include "fs/volume/room.h"
#include "fs/volume/xattrs.h"
#include "index/xml_writer.h"
#include "tapecore/base/random.h"
#include "tests/unit/volume/rig.h"

#include <stdio.h>

#define FILES 6

static int count_bytes(void *total, const uint8_t *bytes, size_t size, struct tape_error *error)
{
    (void)bytes, (void)error;
    *(uint64_t *)total += size;
    return 0;
}

static uint64_t xml_size(struct bench *bench)
{
    uint64_t size = 0;
    assert_int_equal(volume_commit(bench->volume, &bench->error), 0);
    assert_int_equal(
        index_write_xml(volume_tree(bench->volume), &(struct xml_sink){count_bytes, &size, MIB}, &bench->error), 0);
    return size;
}

/* Text of one kind of character, so that each meets its worst case in the XML. */
static const char *odd_text(struct random *random, struct buffer *text, size_t longest)
{
    static const char *const characters[] = {"a", "&",    "<", ":",         "\r",          "\x01",
                                             " ", "\xff", "%", "e\xcc\x81", "\xe0\xa5\x98"};
    const char *character = characters[random_below(random, COUNT_OF(characters))];
    text->size = 0;
    put_format(text, "user.%ju", (uintmax_t)random_below(random, 1000));
    for (size_t size = random_below(random, longest); text->size + 3 < size;)
        put_text(text, character);
    return buffer_text(text);
}

struct mix {
    struct bench bench;
    struct random random;
    struct buffer name, value;
    uint64_t files[FILES];
};

static int change_a_name(struct mix *mix, uint64_t uid, uint64_t choice)
{
    struct volume *volume = mix->bench.volume;
    struct tape_error *error = &mix->bench.error;
    struct entry entry;
    struct inode inode;
    const char *name = odd_text(&mix->random, &mix->name, 256);
    if (choice < 60 || !tree_next_entry(volume_tree(volume), ROOT_UID, name, &entry))
        return volume_link(volume, ROOT_UID, name, uid, &inode, error);
    if (choice < 63)
        return volume_remove(volume, ROOT_UID, entry.name, S_ISDIR(entry.type), error);
    if (choice < 66)
        return volume_rename(volume, ROOT_UID, entry.name, ROOT_UID, name, 0, error);
    static const uint32_t types[] = {S_IFLNK, S_IFDIR, S_IFCHR};
    struct new_file file = {types[choice % 3] | 07777,
                            0,
                            UINT32_MAX,
                            UINT32_MAX,
                            UINT64_MAX,
                            choice % 3 ? NULL : odd_text(&mix->random, &mix->value, 4000)};
    return volume_create(volume, ROOT_UID, name, &file, &inode, error);
}

static int change_at_random(struct mix *mix)
{
    struct volume *volume = mix->bench.volume;
    struct tape_error *error = &mix->bench.error;
    uint64_t uid = mix->files[random_below(&mix->random, FILES)], choice = random_below(&mix->random, 100);
    uint64_t offset = MAX_FILE_SIZE - 1000 - random_below(&mix->random, 1000);
    if (choice < 70)
        return change_a_name(mix, uid, choice);
    if (choice < 85)
        return volume_write(volume, uid, offset, "some bytes", 10, error);
    if (choice < 92)
        return volume_punch(volume, uid, offset, 1, false, error);
    odd_text(&mix->random, &mix->value, choice < 99 ? 200 : 5000);
    return volume_set_xattr(volume, uid, odd_text(&mix->random, &mix->name, 256),
                            cursor_over(mix->value.data, mix->value.size), 0, error);
}

static void start(struct bench *bench)
{
    bench->disk = disk_formatted_as((struct tape_blank){.capacity_bytes = 64 * MIB, .compression = TAPE_UNCOMPRESSED});
    assert_int_equal(bench_mount(bench, (struct volume_options){0}), 0);
}

/* The XML is not compressed, so an index that outgrew its bound would not fit either. */
static void whatever_is_accepted_fits_in_the_index(void **state)
{
    (void)state;
    for (uint64_t seed = 1; seed <= 3; seed++) {
        struct mix mix = {.random = {seed}};
        struct bench *bench = &mix.bench;
        start(bench);
        for (size_t i = 0; i < FILES; i++) {
            const char name[] = {(char)('a' + i), 0};
            assert_int_equal(bench_create(bench, name, S_IFREG), 0);
            mix.files[i] = bench_uid(bench, name);
        }
        uint64_t first_refused = 0;
        for (unsigned step = 1, refusals = 0; refusals < 300; step++) {
            bool refused = change_at_random(&mix) == -ENOSPC;
            if (refused && !refusals++)
                first_refused = tree_xml_bound(volume_tree(bench->volume));
            if (!(step & (step - 1)) && step < 600) {
                uint64_t size = xml_size(bench);
                assert_in_range(tree_xml_bound(volume_tree(bench->volume)), size, 4 * size + 4 * KIB);
            }
        }
        uint64_t size = xml_size(bench), bound = tree_xml_bound(volume_tree(bench->volume));
        assert_in_range(bound, MAX(size, first_refused / 2), volume_capacity(bench->volume, INDEX_PARTITION));
        assert_int_equal(bench_unmount(bench), 0);
        bench_free(bench);
        buffer_free(&mix.name);
        buffer_free(&mix.value);
    }
}

static void a_write_is_charged_once_for_each_name(void **state)
{
    (void)state;
    struct bench bench = {0};
    char name[16] = "file";
    start(&bench);
    assert_int_equal(bench_create(&bench, name, S_IFREG), 0);
    for (unsigned i = 0; i < 3000; i++) {
        snprintf(name, sizeof name, "%u", i);
        assert_int_equal(bench_link(&bench, "file", name), 0);
    }
    uint64_t writes = 0;
    while (!bench_write(&bench, "file", 2 * writes, 1))
        writes++;
    assert_int_equal(bench.error.code, ENOSPC);
    assert_in_range(writes, 10, 40);
    assert_int_equal(bench_unmount(&bench), 0);
    bench_free(&bench);
}

static void a_full_cartridge_takes_removals_and_rollbacks(void **state)
{
    (void)state;
    struct bench bench = {0};
    char name[16];
    unsigned count = 0;
    start(&bench);
    do
        snprintf(name, sizeof name, "%u", count++);
    while (!bench_create(&bench, name, S_IFREG) && !bench_write(&bench, name, 0, MIB));
    assert_int_equal(bench.error.code, ENOSPC);
    uint32_t full = bench_digest(&bench);
    assert_int_equal(bench_unmount(&bench), 0);
    for (unsigned round = 0; round < 6; round++) {
        assert_int_equal(bench_mount(&bench, (struct volume_options){0}), 0);
        assert_int_equal(bench_create(&bench, "more", S_IFREG), -ENOSPC);
        assert_int_equal(bench_remove(&bench, "0"), 0);
        assert_int_equal(bench_unmount(&bench), 0);
        assert_int_not_equal(disk_digest(bench.disk, FROM_TAPE), full);
        assert_int_equal(tape_load(&bench.disk->storage, &(struct tape_load_options){0}, &bench.drive, &bench.error),
                         0);
        assert_int_equal(volume_rollback(bench.drive, 2, &(struct tape_notifier){0}, &(uint64_t){0}, &bench.error), 0);
        bench_kill(&bench);
    }
    assert_int_equal(disk_digest(bench.disk, FROM_TAPE), full);
    bench_free(&bench);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(whatever_is_accepted_fits_in_the_index),
        cmocka_unit_test(a_write_is_charged_once_for_each_name),
        cmocka_unit_test(a_full_cartridge_takes_removals_and_rollbacks),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
