#include "index/journal.h"
#include "index/uid_map.h"
#include "tapecore/base/endian.h"
#include "tapecore/base/random.h"
#include "tests/unit/index/sample.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

#define KEYS 6000

/* Key n has the value that `versions[n]` seeds, or none for 0. */
struct model {
    uint64_t versions[KEYS];
    struct shelf shelf;
    struct store store;
    struct random random;
};

static struct cursor key_of(uint32_t number, uint8_t *bytes)
{
    /* Long keys make a deep tree of few items. */
    size_t size = 4 + (number > KEYS / 2 ? 1000 : number % 30);
    memset(bytes, 'k', size);
    store_be32(bytes, number);
    return cursor_over(bytes, size);
}

static void value_of(uint64_t version, struct buffer *value)
{
    size_t size = version % 211 == 0 ? 3 * PAGE_BYTES : version % 120;
    value->size = 0;
    random_fill(&(struct random){version}, buffer_extend(value, size), size);
}

static void change(struct model *model, size_t count, unsigned percent_deleted)
{
    uint8_t key[MAX_KEY_BYTES];
    struct buffer value = {0};
    for (uint32_t number = 0; count; count--) {
        number = (uint32_t)(random_below(&model->random, 20) ? number + 1 : random_next(&model->random)) % KEYS;
        bool deletes = random_below(&model->random, 100) < percent_deleted;
        model->versions[number] = deletes ? 0 : random_next(&model->random) | 1;
        value_of(model->versions[number], &value);
        if (deletes)
            store_delete(&model->store, key_of(number, key));
        else
            store_put(&model->store, key_of(number, key), cursor_over(value.data, value.size));
    }
    buffer_free(&value);
}

static void assert_matches(const struct model *model, struct store *store)
{
    uint8_t key[MAX_KEY_BYTES];
    struct buffer value = {0};
    for (uint32_t number = KEYS, next = KEYS; number-- > 0;) {
        struct cursor found;
        struct item item;
        next = model->versions[number] ? number : next;
        assert_int_equal(store_seek(store, key_of(number, key), &item) ? load_be32(item.key.at) : KEYS, next);
        assert_int_equal(store_get(store, key_of(number, key), &found), next == number);
        if (next != number)
            continue;
        value_of(model->versions[number], &value);
        assert_int_equal(found.left, value.size);
        assert_memory_equal(found.at, value.data, value.size);
    }
    assert_int_equal(store_check(store, &(struct tape_error){0}), 0);
    buffer_free(&value);
}

static int set_up(void **state)
{
    struct model *model = *state = xcalloc(1, sizeof *model);
    shelf_init(&model->shelf);
    store_open(&model->store, &model->shelf.io, 0);
    model->store.journaling = true;
    change(model, 3 * (size_t)KEYS, 10);
    return 0;
}

static int tear_down(void **state)
{
    struct model *model = *state;
    store_free(&model->store);
    shelf_free(&model->shelf);
    free(model);
    return 0;
}

static uint64_t write_and_reopen(struct model *model)
{
    uint64_t root;
    struct tape_error error;
    assert_int_equal(store_write(&model->store, &root, &error), 0);
    store_free(&model->store);
    store_open(&model->store, &model->shelf.io, root);
    model->store.journaling = true;
    return root;
}

static void store_follows_a_model_as_it_grows_and_shrinks(void **state)
{
    struct model *model = *state;
    for (unsigned round = 0; round < 8; round++) {
        assert_matches(model, &model->store);
        write_and_reopen(model);
        change(model, 2 * (size_t)KEYS, round % 2 ? 5 : 99);
    }
}

static void a_lookup_reads_and_a_change_writes_only_one_path(void **state)
{
    struct model *model = *state;
    write_and_reopen(model);
    size_t pages = model->shelf.count;
    assert_true(pages > 50);
    change(model, 1, 0);
    assert_in_range(model->shelf.reads, 4, 6);
    write_and_reopen(model);
    assert_in_range(model->shelf.count - pages, 4, 8);
}

static void pages_and_journal_give_each_committed_state(void **state)
{
    struct model *model = *state;
    struct tape_error error;
    uint64_t root = write_and_reopen(model), tail = 0;
    for (size_t changes = 1; changes < 100000; changes *= 9) {
        change(model, changes, 30);
        assert_int_equal(journal_append(&model->store, &model->shelf.io, 3, &tail, &error), 0);
        struct store replayed;
        store_open(&replayed, &model->shelf.io, root);
        assert_int_equal(journal_replay(&replayed, &model->shelf.io, 4, tail, &error), -EIO);
        assert_int_equal(journal_replay(&replayed, &model->shelf.io, 3, tail, &error), 0);
        assert_matches(model, &replayed);
        store_free(&replayed);
    }
}

static void a_journal_entry_holds_only_what_changed(void **state)
{
    struct model *model = *state;
    struct buffer changes = {0};
    store_forget_changes(&model->store);
    store_put(&model->store, cursor_over("key", 3), cursor_over("one", 3));
    store_put(&model->store, cursor_over("key", 3), cursor_over("two", 3));
    store_take_changes(&model->store, &changes);
    assert_string_equal(buffer_text(&changes), "\1\3key\3two");
    buffer_free(&changes);
}

static void a_lost_page_is_a_failure_and_not_an_absence(void **state)
{
    struct model *model = *state;
    struct item item;
    write_and_reopen(model);
    model->shelf.payloads[0].data[model->shelf.payloads[0].size / 2] ^= 1;
    assert_false(store_seek(&model->store, cursor_over("", 0), &item));
    assert_int_equal(store_check(&model->store, &(struct tape_error){0}), -EIO);
}

static void a_page_in_the_wrong_place_is_refused(void **state)
{
    struct model *model = *state;
    struct item item;
    write_and_reopen(model);
    buffer_set(&model->shelf.payloads[0], model->shelf.payloads[1].data, model->shelf.payloads[1].size);
    assert_false(store_seek(&model->store, cursor_over("", 0), &item));
    assert_int_equal(store_check(&model->store, &(struct tape_error){0}), -EIO);
}

static void uid_map_follows_a_model(void **state)
{
    struct model *model = *state;
    struct uid_map map = {0};
    memset(model->versions, 0, sizeof model->versions);
    for (size_t i = 0; i < 20 * (size_t)KEYS; i++) {
        uint64_t uid = random_below(&model->random, KEYS);
        assert_int_equal(uid_map_get(&map, uid), model->versions[uid]);
        model->versions[uid] = random_below(&model->random, 3);
        uid_map_set(&map, uid, model->versions[uid]);
    }
    uid_map_free(&map);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(store_follows_a_model_as_it_grows_and_shrinks),
        TEST(a_lookup_reads_and_a_change_writes_only_one_path),
        TEST(pages_and_journal_give_each_committed_state),
        TEST(a_journal_entry_holds_only_what_changed),
        TEST(a_lost_page_is_a_failure_and_not_an_absence),
        TEST(a_page_in_the_wrong_place_is_refused),
        TEST(uid_map_follows_a_model),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
