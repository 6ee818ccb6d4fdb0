#include "index/contents.h"
#include "index/keys.h"
#include "index/names.h"
#include "index/timestamp.h"
#include "index/walk.h"
#include "tapecore/base/random.h"
#include "tests/unit/index/sample.h"

#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <utf8proc.h>

#include <cmocka.h>

/* Item for item, because a journal written against the pages must apply to a tree rebuilt from the XML. */
static void xml_gives_back_the_very_same_items(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < 20; seed++) {
        struct tree tree, back;
        struct buffer xml = {0};
        sample_tree(&tree, seed, seed * seed * 3);
        assert_int_equal(tree_to_xml(&tree, &xml), 0);
        assert_in_range(xml.size, tree_xml_bound(&tree) / 10, tree_xml_bound(&tree));
        assert_int_equal(tree_from_xml(cursor_over(xml.data, xml.size), &back), 0);
        tree_save_header(&back);
        struct key key = {0}, other_key = {0};
        struct item item, other;
        while (seek_next(&tree.store, &key, &item)) {
            assert_true(seek_next(&back.store, &other_key, &other));
            assert_int_equal(key_compare(item.key, other.key), 0);
            assert_int_equal(key_compare(item.value, other.value), 0);
        }
        assert_false(seek_next(&back.store, &other_key, &other));
        buffer_free(&xml);
        tree_free(&tree);
        tree_free(&back);
    }
}

static void extents_follow_a_model_of_each_byte(void **state)
{
    (void)state;
    enum {
        SIZE = 400,
        BLOCK = 16
    };
    uint64_t places[SIZE] = {0}; /* on the tape; 0 in a hole */
    struct random random = {5};
    struct tree tree;
    struct inode inode = {.uid = 2};
    tree_init(&tree, BLOCK);
    for (uint64_t block = 1, offset = 0, size = 0; block < 5000; block++) {
        offset = random_below(&random, 3) && offset + size < SIZE - BLOCK ? offset + size
                                                                          : random_below(&random, SIZE - BLOCK);
        size = random_below(&random, 3) ? BLOCK : 1 + random_below(&random, BLOCK);
        bool punches = !random_below(&random, 5);
        if (punches)
            tree_punch(&tree, &inode, offset, offset + size);
        else
            tree_extend(&tree, &inode, (struct extent){offset, size, {'b', block}, 0});
        uint64_t stored = 0;
        for (uint64_t at = 0; at < SIZE; at++) {
            struct extent extent;
            places[at] = at - offset >= size ? places[at] : punches ? 0 : block * BLOCK + at - offset;
            bool covered = tree_next_extent(&tree, inode.uid, at, &extent) && extent.file_offset <= at;
            assert_int_equal(covered ? extent.start.block * BLOCK + extent.byte_offset + at - extent.file_offset : 0,
                             places[at]);
            stored += covered;
        }
        assert_int_equal(inode.stored_bytes, stored);
    }
    tree_free(&tree);
}

static void whole_blocks_in_a_row_make_one_extent(void **state)
{
    (void)state;
    struct tree tree;
    struct inode inode = {.uid = 2};
    struct extent extent;
    tree_init(&tree, 16);
    for (uint64_t i = 0; i < 5; i++)
        tree_extend(&tree, &inode, (struct extent){16 * i, i < 4 ? 16 : 3, {'b', 10 + i}, 0});
    assert_true(tree_next_extent(&tree, 2, 0, &extent));
    assert_int_equal(extent.size, 67);
    tree_free(&tree);
}

static void a_walk_ends_though_a_directory_holds_itself(void **state)
{
    (void)state;
    struct tree tree;
    struct walk walk;
    struct tape_error error;
    sample_tree(&tree, 1, 0);
    tree_put_inode(&tree, &(struct inode){.uid = 2, .mode = S_IFDIR, .links = 2, .parent = ROOT_UID});
    for (uint64_t directory = ROOT_UID; directory <= 2; directory++)
        tree_add_entry(&tree, directory, &(struct entry){2, 2, S_IFDIR, "loop"});
    size_t steps = 0;
    for (walk_start(&walk, &tree, ROOT_UID); walk_next(&walk);)
        steps++;
    assert_int_equal(steps, 2);
    assert_int_equal(walk_end(&walk, &error), -EIO);
    tree_free(&tree);
}

static void a_name_that_is_a_path_never_comes_out(void **state)
{
    (void)state;
    static const char *const names[] = {"..", ".", "a/b", "/"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        struct tree tree;
        struct entry entry = {2, 2, S_IFREG, ""};
        sample_tree(&tree, 1, 0);
        copy_text(entry.name, sizeof entry.name, names[i]);
        tree_add_entry(&tree, ROOT_UID, &entry);
        assert_false(tree_next_entry(&tree, ROOT_UID, "", &entry));
        assert_int_equal(store_check(&tree.store, &(struct tape_error){0}), -EIO);
        tree_free(&tree);
    }
}

static void timestamps_agree_with_the_c_library(void **state)
{
    (void)state;
    struct random random = {9};
    for (int i = 0; i < 100000; i++) {
        struct timespec time = timestamp_clamp(
                            (struct timespec){(time_t)random_below(&random, 320000000000) - 64000000000, i}),
                        back;
        struct tm parts;
        char expected[96];
        gmtime_r(&time.tv_sec, &parts);
        snprintf(expected, sizeof expected, "%04d-%02d-%02dT%02d:%02d:%02d.%09ldZ", parts.tm_year + 1900,
                 parts.tm_mon + 1, parts.tm_mday, parts.tm_hour, parts.tm_min, parts.tm_sec, time.tv_nsec);
        struct timestamp_text shown = timestamp_text(time);
        assert_string_equal(shown.text, expected);
        assert_true(timestamp_parse(expected, &back) && timestamp_equal(time, back));
    }
}

static void composing_agrees_with_utf8proc(void **state)
{
    (void)state;
    static const utf8proc_int32_t starts[] = {'a',    0xc0,   0x300,  0x320,  0x340,  0x950,  0xf70,
                                              0x1100, 0x1161, 0x11a8, 0x1f80, 0xac00, 0x1d160};
    struct random random = {1};
    for (unsigned i = 0; i < 20000; i++) {
        struct buffer text = {0}, ours = {0};
        for (uint64_t left = random_below(&random, 12); left; left--) {
            utf8proc_uint8_t bytes[4];
            utf8proc_int32_t code =
                starts[random_below(&random, COUNT_OF(starts))] + (utf8proc_int32_t)random_below(&random, 24);
            put_bytes(&text, bytes, (size_t)utf8proc_encode_char(code, bytes));
        }
        char *theirs = (char *)utf8proc_NFC((const utf8proc_uint8_t *)buffer_text(&text));
        put_alias(&ours, buffer_text(&text), SIZE_MAX);
        assert_string_equal(buffer_text(&ours), theirs);
        free(theirs);
        buffer_free(&text);
        buffer_free(&ours);
    }
}

static void uids_chosen_to_collide_do_not_crowd_together(void **state)
{
    (void)state;
    struct uid_map map = {0};
    for (uint64_t uid = 1; map.count < 1000; uid++)
        if (mix64(uid) % 2048 == 0)
            uid_map_set(&map, uid, 1);
    for (size_t at = 0, run = 0; at < map.capacity; at++) {
        run = map.slots[at].value ? run + 1 : 0;
        assert_in_range(run, 0, 400);
    }
    uid_map_free(&map);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(xml_gives_back_the_very_same_items),
        cmocka_unit_test(extents_follow_a_model_of_each_byte),
        cmocka_unit_test(whole_blocks_in_a_row_make_one_extent),
        cmocka_unit_test(a_walk_ends_though_a_directory_holds_itself),
        cmocka_unit_test(a_name_that_is_a_path_never_comes_out),
        cmocka_unit_test(timestamps_agree_with_the_c_library),
        cmocka_unit_test(composing_agrees_with_utf8proc),
        cmocka_unit_test(uids_chosen_to_collide_do_not_crowd_together),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
