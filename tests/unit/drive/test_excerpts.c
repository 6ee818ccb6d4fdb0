/* Records that are read out of order, from their own rows. */
#include "tests/unit/drive/rig.h"

#include "tapecore/command.h"

/* Sizes from a few bytes to more than a data set of lto2, and filemarks. */
static void write_a_mix(struct rig *rig, const char *type, uint64_t bytes)
{
    rig_format_type(rig, type);
    for (uint64_t written = 0; written < bytes;) {
        size_t size = random_below(&rig->random, (uint64_t)4 << random_below(&rig->random, 19));
        OK(rig_write(rig, size));
        written += size;
    }
    rig_reload(rig);
}

static struct tape_log read_at_random(struct rig *rig, bool by_excerpts, unsigned count)
{
    struct random random = {7};
    OK(rig_load(rig));
    tape_set_excerpts(rig->drive, by_excerpts);
    rig->disk->bytes_read = 0;
    while (count--) {
        rig_locate(rig, 0, random_below(&random, model_count(&rig->model, 0)));
        OK(rig_read(rig));
    }
    return rig_log(rig);
}

static void every_type_gives_the_same_records_in_the_same_emulated_time(void **state)
{
    static const char *const types[] = {"lto2", "lto5", "lto8", "ait1"};
    struct rig *rig = *state;
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        write_a_mix(rig, types[i], i == 2 ? 11 * MIB : 6 * MIB);
        struct tape_log whole = read_at_random(rig, false, 60), excerpts = read_at_random(rig, true, 60);
        assert_near(excerpts.seconds, whole.seconds, 1e-9);
        assert_int_equal(excerpts.data_sets_read, whole.data_sets_read);
    }
}

static void fill_with_small_records(struct rig *rig, size_t size)
{
    rig_format_type(rig, "lto2");
    for (size_t written = 0; written < 2 * MIB; written += size)
        OK(rig_write(rig, size));
    rig_reload(rig);
}

static void a_small_record_takes_a_small_part_of_its_data_set(void **state)
{
    struct rig *rig = *state;
    fill_with_small_records(rig, 16 * KIB);
    read_at_random(rig, false, 1);
    uint64_t whole = rig->disk->bytes_read;
    read_at_random(rig, true, 1);
    assert_in_range(rig->disk->bytes_read, 16 * KIB, whole / 5);
}

static void a_data_set_of_tiny_records_is_read_whole_once(void **state)
{
    fill_with_small_records(*state, 100);
    read_at_random(*state, true, 300);
}

static void any_flaw_is_left_to_the_whole_data_set(void **state)
{
    struct rig *rig = *state;
    fill_with_small_records(rig, 16 * KIB);
    OK(rig_damage(rig, (struct tape_damage){TAPE_DEAD_CHANNEL, .channel = 3}));
    assert_int_not_equal(read_at_random(rig, true, 20).c2_corrections, 0);
    fill_with_small_records(rig, 16 * KIB);
    OK(rig_damage(rig, (struct tape_damage){TAPE_DROP_IN, .partition = 0, .data_set = 1, .count = 64}));
    tape_set_excerpts(rig->drive, true);
    rig_locate(rig, 0, rig_data_set(rig, 0, 1).first_object + 10);
    REFUSED(rig_read(rig), EIO, "beyond correction");
    tape_set_head(rig->drive, &(struct tape_head){.dead_tracks = {7}});
    rig_locate(rig, 0, 3);
    REFUSED(rig_read(rig), EIO, "beyond correction");
}

static void what_is_overwritten_is_forgotten(void **state)
{
    struct rig *rig = *state;
    fill_with_small_records(rig, 16 * KIB);
    read_at_random(rig, true, 20);
    rig_locate(rig, 0, 5);
    for (unsigned i = 0; i < 200; i++)
        OK(rig_write(rig, 9 * KIB));
    for (uint64_t number = model_count(&rig->model, 0); number--;) {
        rig_locate(rig, 0, number);
        OK(rig_read(rig));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(every_type_gives_the_same_records_in_the_same_emulated_time),
        RIG_TEST(a_small_record_takes_a_small_part_of_its_data_set),
        RIG_TEST(a_data_set_of_tiny_records_is_read_whole_once),
        RIG_TEST(any_flaw_is_left_to_the_whole_data_set),
        RIG_TEST(what_is_overwritten_is_forgotten),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
