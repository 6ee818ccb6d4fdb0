/* Encrypted records, and cartridges that are bound to a key. */
#include "tests/unit/drive/rig.h"

#include "tapecore/codec/cipher.h"
#include "tapecore/command.h"
#include "tapecore/format/data_set.h"
#include "tapecore/format/object.h"

#define BOTH (TAPE_ENCRYPT | TAPE_DECRYPT)
#define PLANTED "a name that must not show"

static const uint8_t key[TAPE_KEY_BYTES] = {1}, other_key[TAPE_KEY_BYTES] = {2};

static void load_with(struct rig *rig, const uint8_t *given, unsigned uses)
{
    rig_reload(rig);
    OK(tape_set_key(rig->drive, given, uses, NULL, 0, &rig->error));
}

static void format_bound(struct rig *rig)
{
    rig_format(rig, (struct tape_blank){.compression = TAPE_UNCOMPRESSED}, 0);
    OK(tape_bind_key(rig->drive, key, "how", 3, &rig->error));
    OK(tape_partition(rig->drive, NULL, 1, &rig->error));
}

static void expect_refusal(struct rig *rig, uint64_t object, int code, enum tape_sense sense, const char *words)
{
    struct tape_result result;
    rig_locate(rig, 0, object);
    REFUSED(tape_command_read(rig->drive, 0, &(struct tape_object){0}, &result, &rig->error), code, words);
    assert_int_equal(result.sense, sense);
    assert_int_equal(tape_tell(rig->drive).object, object);
}

static void each_record_says_what_it_needs(void **state)
{
    struct rig *rig = *state;
    rig->compressible = true;
    rig_format_type(rig, "lto2");
    OK(rig_write(rig, 100));
    OK(tape_set_key(rig->drive, key, TAPE_ENCRYPT, "label", 5, &rig->error));
    OK(rig_write(rig, MIB));
    OK(rig_write(rig, 0));
    OK(tape_set_key(rig->drive, other_key, TAPE_ENCRYPT, NULL, 0, &rig->error));
    OK(rig_write(rig, 1));
    rig_reload(rig);
    OK(rig_read(rig));
    expect_refusal(rig, 1, ENOKEY, TAPE_SENSE_NO_KEY, "no key was given");

    OK(tape_set_key(rig->drive, key, TAPE_DECRYPT, NULL, 0, &rig->error));
    OK(rig_read(rig));
    OK(rig_read(rig));
    expect_refusal(rig, 3, EKEYREJECTED, TAPE_SENSE_WRONG_KEY, "another key");
    expect_refusal(rig, 0, EIO, TAPE_SENSE_NOT_ENCRYPTED, "not encrypted");
    struct tape_object object;
    struct tape_record_key found;
    for (unsigned i = 0; i < 4; i++) {
        OK(tape_read_keyless(rig->drive, &object, &found, &rig->error));
        assert_int_equal(found.encrypted, i % 2);
        assert_int_equal(found.matches, i == 1);
        assert_int_equal(found.descriptors_size, i == 1 ? 5 : 0);
        assert_true(i || object.size == 100);
    }
    OK(tape_set_key(rig->drive, key, TAPE_DECRYPT | TAPE_ACCEPT_PLAIN, NULL, 0, &rig->error));
    rig_locate(rig, 0, 0);
    OK(rig_read(rig));
    OK(rig_read(rig));
}

static void a_bound_cartridge_does_nothing_without_its_key_but_heal(void **state)
{
    struct rig *rig = *state;
    format_bound(rig);
    rig_fill(rig, 3);
    rig_locate(rig, 0, 4);
    OK(rig_write(rig, 1000));
    OK(rig_damage(rig, (struct tape_damage){TAPE_DEAD_CHANNEL, .channel = 1}));
    REFUSED(tape_set_key(rig->drive, other_key, BOTH, NULL, 0, &rig->error), EKEYREJECTED, "another key");
    expect_refusal(rig, 0, ENOKEY, TAPE_SENSE_NO_KEY, "no key");
    REFUSED(rig_write(rig, 1), ENOKEY, "no key");
    REFUSED(rig_erase(rig), ENOKEY, "no key");
    REFUSED(tape_partition(rig->drive, NULL, 1, &rig->error), ENOKEY, "no key");
    REFUSED(tape_write_separator(rig->drive, 0, TAPE_JOURNAL, "x", 1, &(uint64_t){0}, &rig->error), ENOKEY, "no key");
    REFUSED(tape_bind_key(rig->drive, other_key, NULL, 0, &rig->error), EINVAL, "only a blank");
    assert_true(rig_verify(rig, true).repaired > 0);

    OK(rig_unload(rig));
    rig_ruin_headers(rig);
    rig->options.tolerance = TAPE_SALVAGE;
    OK(rig_load(rig));
    struct tape_encryption_status status;
    tape_encryption_status(rig->drive, &status);
    assert_true(status.bound);
    assert_memory_equal(status.derivation, "how", 4);
    load_with(rig, key, BOTH);
    rig_check(rig);
    assert_int_equal(rig_log(rig).c2_corrections, 0);
}

static bool shows(const void *bytes, size_t size)
{
    return memmem(bytes, size, PLANTED, strlen(PLANTED)) != NULL;
}

static void records_separators_and_index_cells_show_nothing(void **state)
{
    struct rig *rig = *state;
    for (int bound = 0; bound < 2; bound++) {
        uint64_t address;
        struct tape_cell cell = {TAPE_CELL_INDEX, 0, 7, (const uint8_t *)PLANTED, sizeof PLANTED};
        if (bound)
            format_bound(rig);
        else
            rig_format(rig, (struct tape_blank){.compression = TAPE_UNCOMPRESSED}, 1);
        OK(tape_write_separator(rig->drive, 0, TAPE_INDEX_PAGE, PLANTED, sizeof PLANTED, &address, &rig->error));
        OK(tape_write(rig->drive, PLANTED, sizeof PLANTED, &rig->error));
        OK(tape_write_cell(rig->drive, &cell, &rig->error));
        rig_reload(rig);
        struct tape_object object;
        struct tape_separator separator;
        OK(tape_read_encoded(rig->drive, &object, &rig->error));
        assert_int_equal(shows(object.data, object.size), !bound);
        OK(tape_next_separator(rig->drive, 0, address, &separator, &rig->error));
        assert_int_equal(shows(separator.payload, separator.size), !bound);
        assert_int_equal(shows(rig->disk->contents.data, rig->disk->contents.size), !bound);

        load_with(rig, key, BOTH);
        OK(tape_read_separator(rig->drive, 0, TAPE_INDEX_PAGE, address, &object.data, &object.size, &rig->error));
        assert_int_equal(object.size, sizeof PLANTED);
        assert_true(shows(object.data, object.size));
        assert_true(tape_read_cell(rig->drive, &cell));
        struct tape_cell moved = cell;
        moved.id++;
        REFUSED(tape_decrypt_cell(rig->drive, &moved, &rig->error), bound ? EIO : 0, "not where it was written");
        OK(tape_decrypt_cell(rig->drive, &cell, &rig->error));
        assert_true(shows(cell.data, cell.size));
    }
}

/* Puts these objects in place of the first data set's two, with codes and checksums to match. */
static void forge(struct rig *rig, const struct buffer *first, const struct buffer *second)
{
    struct data_set_code code;
    struct tape_decoding decoding;
    data_set_code_init(&code, rig_status(rig).type, TAPE_RLL17, kernels_select());
    OK(tape_decode(rig->drive, 0, 0, &decoding, NULL, &rig->error));
    uint8_t *grid = xcalloc(code.shape.grid_bytes + DATA_SET_SLACK, 1);
    uint8_t *recorded = xmalloc(code.shape.sets * code.shape.set_bytes + DATA_SET_SLACK);
    memcpy(grid, first->data, first->size);
    memcpy(grid + first->size, second->data, second->size);
    decoding.dsit.valid_bytes = (uint32_t)(first->size + second->size);
    data_set_protect(&code, &decoding.dsit, grid);
    ccq_record_sets(&code, &decoding.dsit, grid, 0, code.shape.sets, recorded);
    struct tape_data_set place = rig_data_set(rig, 0, 0);
    memcpy(rig->disk->contents.data + place.image_offset, recorded, place.image_bytes);
    free(recorded);
    free(grid);
    data_set_code_free(&code);
    load_with(rig, key, BOTH | TAPE_ACCEPT_PLAIN);
}

/* Two records of 100 bytes, as they lie in the stream. */
static void write_pair(struct rig *rig, struct buffer *objects, bool encrypted)
{
    OK(rig_write(rig, 100));
    OK(rig_write(rig, 100));
    rig_reload(rig);
    for (size_t i = 0; i < 2; i++) {
        struct tape_object object;
        OK(tape_read_encoded(rig->drive, &object, &rig->error));
        put_uint(&objects[i],
                 object_header_word(&(struct object_header){TAPE_UNCOMPRESSED, 100, .encrypted = encrypted}), 4);
        put_uint(&objects[i], object.size, 4);
        put_bytes(&objects[i], object.data, object.size);
    }
}

static void a_record_that_was_altered_moved_or_brought_in_is_an_error(void **state)
{
    struct rig *rig = *state;
    struct buffer objects[6] = {0}, *plain = objects, *foreign = objects + 2, *own = objects + 4;
    rig_format(rig, (struct tape_blank){.compression = TAPE_UNCOMPRESSED}, 1);
    write_pair(rig, plain, false);
    format_bound(rig);
    write_pair(rig, foreign, true);
    format_bound(rig);
    write_pair(rig, own, true);
    forge(rig, &own[0], &own[1]);
    rig_check(rig);

    forge(rig, &own[1], &own[0]);
    expect_refusal(rig, 0, EIO, TAPE_SENSE_NOT_AUTHENTIC, "not where it was written");
    forge(rig, &foreign[0], &plain[1]);
    expect_refusal(rig, 0, EIO, TAPE_SENSE_NOT_AUTHENTIC, "not where it was written");
    expect_refusal(rig, 1, EIO, TAPE_SENSE_NOT_ENCRYPTED, "not encrypted");
    /* The record's size, its ciphertext, and each field of the trailer. */
    const size_t places[] = {0, 20, 112, 113, 130, 140, 160};
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        own[0].data[places[i]] ^= 1;
        forge(rig, &own[0], &own[1]);
        own[0].data[places[i]] ^= 1;
        REFUSED(rig_read(rig), EIO, "was altered");
        OK(rig_read(rig));
    }
    for (size_t i = 0; i < COUNT_OF(objects); i++)
        buffer_free(&objects[i]);
}

static int by_bytes(const void *a, const void *b)
{
    return memcmp(a, b, CIPHER_IV_BYTES);
}

static void two_copies_of_an_image_share_no_iv_and_no_subkey(void **state)
{
    struct rig *rig = *state;
    uint8_t ivs[40][CIPHER_IV_BYTES];
    struct key_check checks[2];
    format_bound(rig);
    OK(rig_unload(rig));
    struct disk *original = disk_copy(rig->disk);
    for (size_t copy = 0; copy < 2; copy++) {
        rig_restore(rig, original);
        OK(rig_load(rig));
        load_with(rig, key, BOTH);
        for (size_t i = 0; i < 20; i++)
            OK(tape_write(rig->drive, "same", 4, &rig->error));
        rig_locate(rig, 0, 0);
        for (size_t i = 0; i < 20; i++) {
            struct tape_object object;
            struct cursor part;
            OK(tape_read_encoded(rig->drive, &object, &rig->error));
            const struct cipher_trailer *trailer = cipher_parse(cursor_over(object.data, object.size), &part, &part);
            memcpy(ivs[copy * 20 + i], trailer->iv, CIPHER_IV_BYTES);
            checks[copy] = trailer->check;
        }
    }
    qsort(ivs, COUNT_OF(ivs), sizeof *ivs, by_bytes);
    for (size_t i = 1; i < COUNT_OF(ivs); i++)
        assert_memory_not_equal(ivs[i - 1], ivs[i], CIPHER_IV_BYTES);
    assert_memory_not_equal(checks[0].salt, checks[1].salt, CIPHER_SALT_BYTES);
    disk_free(original);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(each_record_says_what_it_needs),
        RIG_TEST(a_bound_cartridge_does_nothing_without_its_key_but_heal),
        RIG_TEST(records_separators_and_index_cells_show_nothing),
        RIG_TEST(a_record_that_was_altered_moved_or_brought_in_is_an_error),
        RIG_TEST(two_copies_of_an_image_share_no_iv_and_no_subkey),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
