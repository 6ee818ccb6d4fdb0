#include "tapecore/format/directory.h"
#include "tests/unit/codec/support.h"

#include <errno.h>

#define MAP_SPAN (16 * DIRECTORY_LEAF)

/* A directory whose pages go to a list. Data set n has address 1000 n + 1, and a page the one after the newest. */
struct tape {
    struct directory directory;
    struct directory_io io;
    struct page {
        uint64_t address;
        struct buffer bytes;
    } * pages;
    size_t page_count, reads;
    uint64_t next_address;
};

static int read_page(void *context, uint64_t address, struct cursor *payload)
{
    struct tape *tape = context;
    tape->reads++;
    for (size_t i = tape->page_count; i-- > 0;) {
        if (tape->pages[i].address == address) {
            *payload = cursor_over(tape->pages[i].bytes.data, tape->pages[i].bytes.size);
            return 0;
        }
    }
    return -EIO;
}

static int write_page(void *context, const struct buffer *payload, uint64_t *address)
{
    struct tape *tape = context;
    struct page *page = ARRAY_PUSH(tape->pages, tape->page_count);
    *address = page->address = tape->next_address++;
    put_bytes(&page->bytes, payload->data, payload->size);
    return 0;
}

/* Three objects, one of them a filemark, start in each even data set, and none in an odd one. */
static void set_totals(struct directory *directory)
{
    directory->filemarks = (directory->data_sets + 1) / 2;
    directory->objects = 3 * directory->filemarks;
}

static void append_until(struct tape *tape, uint64_t data_sets)
{
    struct directory *directory = &tape->directory;
    for (uint64_t number = directory->data_sets; number < data_sets; number++) {
        struct directory_entry *entry = directory_append(directory, directory->objects, directory->filemarks);
        entry->address = 1000 * number + 1;
        entry->write_pass = (uint32_t)number / 7;
        entry->form = 64 + number % 5;
        entry->bias = (int16_t)(number % 9 - 4);
        tape->next_address = entry->address + 1;
        set_totals(directory);
        assert_int_equal(directory_seal(directory, &tape->io), 0);
    }
}

/* As after an unload and a load: no sealed page is in memory. */
static void reload(struct tape *tape, bool whole)
{
    struct buffer bytes = {0};
    directory_encode(&tape->directory, whole, &bytes);
    for (size_t size = 0; size < bytes.size; size++)
        assert_false(directory_decode(&tape->directory, whole, &(struct cursor){.at = bytes.data, .left = size}));
    assert_true(directory_decode(&tape->directory, whole, &(struct cursor){.at = bytes.data, .left = bytes.size}));
    buffer_free(&bytes);
    tape->reads = 0;
}

static struct tape *tape_with(uint64_t data_sets)
{
    struct tape *tape = xcalloc(1, sizeof *tape);
    tape->io = (struct directory_io){read_page, write_page, tape};
    directory_init(&tape->directory, MAP_SPAN);
    append_until(tape, data_sets);
    reload(tape, true);
    return tape;
}

static void tape_free(struct tape *tape)
{
    while (tape->page_count)
        buffer_free(&tape->pages[--tape->page_count].bytes);
    free(tape->pages);
    directory_free(&tape->directory);
    free(tape);
}

/* The number of the data set, or a negative errno value. */
static int64_t find(struct tape *tape, enum directory_key key, uint64_t value)
{
    struct directory_entry *entry;
    uint64_t number;
    int status = directory_find(&tape->directory, &tape->io, key, value, &entry, &number);
    if (status)
        return status;
    assert_int_equal(entry->address, 1000 * number + 1);
    assert_int_equal(entry->write_pass, number / 7);
    assert_int_equal(entry->form, 64 + number % 5);
    assert_int_equal(entry->bias + 4, number % 9);
    return (int64_t)number;
}

static void assert_holds(struct tape *tape, uint64_t data_sets)
{
    for (uint64_t number = 0; number < data_sets; number++)
        assert_int_equal(find(tape, BY_NUMBER, number), number);
    for (uint64_t object = 0; object < tape->directory.objects; object++) {
        assert_int_equal(find(tape, BY_OBJECT, object), object / 3 * 2);
        assert_int_equal(find(tape, BY_FILEMARK, object / 3), object / 3 * 2);
    }
    assert_int_equal(find(tape, BY_NUMBER, data_sets), -ENODATA);
}

static const uint64_t edges[] = {0, 1, 63, 64, 65, MAP_SPAN - 1, MAP_SPAN, MAP_SPAN + 1, 2 * MAP_SPAN + 200};

TEST(every_data_set_object_and_filemark_is_found_after_a_reload)
{
    for (size_t i = 0; i < COUNT_OF(edges); i++) {
        struct tape *tape = tape_with(edges[i]);
        assert_holds(tape, edges[i]);
        assert_int_equal(tape->page_count, edges[i] / DIRECTORY_LEAF + edges[i] / MAP_SPAN);
        tape_free(tape);
    }
}

TEST(a_search_reads_two_pages_and_the_next_one_nearby_reads_none)
{
    struct tape *tape = tape_with(20 * MAP_SPAN);
    assert_int_equal(find(tape, BY_OBJECT, 15000), 10000);
    assert_int_equal(find(tape, BY_NUMBER, 10001), 10001);
    assert_int_equal(tape->reads, 2);
    tape_free(tape);
}

TEST(the_map_alone_finds_what_is_sealed_and_asks_for_the_eod_beyond)
{
    struct tape *tape = tape_with(MAP_SPAN + 10);
    reload(tape, false);
    assert_int_equal(find(tape, BY_NUMBER, MAP_SPAN - 1), MAP_SPAN - 1);
    assert_int_equal(find(tape, BY_NUMBER, MAP_SPAN), -EAGAIN);
    tape_free(tape);
}

TEST(writing_goes_on_from_a_cut_at_any_edge_of_a_page)
{
    for (size_t i = 0; i < COUNT_OF(edges); i++) {
        struct tape *tape = tape_with(3 * MAP_SPAN);
        uint64_t keep = edges[i];
        tape->next_address = keep ? 1000 * (keep - 1) + 2 : 1;
        assert_int_equal(directory_cut(&tape->directory, &tape->io, keep, tape->next_address), 0);
        for (size_t page = 0; page < tape->page_count; page++)
            if (tape->pages[page].address >= tape->next_address)
                tape->pages[page].bytes.size = 0;
        set_totals(&tape->directory);
        reload(tape, true);
        assert_holds(tape, keep);
        append_until(tape, keep + MAP_SPAN);
        reload(tape, true);
        assert_holds(tape, keep + MAP_SPAN);
        tape_free(tape);
    }
}

TEST(a_damaged_page_fails_only_what_lies_beneath_it_and_a_cut_there_changes_nothing)
{
    struct tape *tape = tape_with(2 * MAP_SPAN);
    tape->pages[1].bytes.size--;
    assert_int_equal(find(tape, BY_NUMBER, 63), 63);
    assert_int_equal(find(tape, BY_NUMBER, 64), -EIO);
    assert_int_equal(directory_cut(&tape->directory, &tape->io, 70, 70000), -EIO);
    tape->pages[1].bytes.size++;
    assert_holds(tape, 2 * MAP_SPAN);
    tape_free(tape);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_data_set_object_and_filemark_is_found_after_a_reload),
        cmocka_unit_test(a_search_reads_two_pages_and_the_next_one_nearby_reads_none),
        cmocka_unit_test(the_map_alone_finds_what_is_sealed_and_asks_for_the_eod_beyond),
        cmocka_unit_test(writing_goes_on_from_a_cut_at_any_edge_of_a_page),
        cmocka_unit_test(a_damaged_page_fails_only_what_lies_beneath_it_and_a_cut_there_changes_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
