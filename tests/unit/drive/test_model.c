/* Seeded random commands, held against a model of the tape. */
#include "tests/unit/drive/rig.h"

#define PARTITIONS 3
#define SEPARATORS 64

struct noted_separator {
    unsigned partition;
    uint64_t address, objects_before, seed;
    size_t size;
};

struct session {
    struct rig *rig;
    struct model synced;
    struct noted_separator separators[SEPARATORS]; /* a size of 0 is none */
};

static uint64_t below(struct session *session, uint64_t limit)
{
    return random_below(&session->rig->random, limit);
}

static uint64_t objects_here(const struct rig *rig)
{
    return model_count(&rig->model, tape_tell(rig->drive).partition);
}

/* A separator outlives an overwrite of anything that was written after it. */
static void forget_overwritten(struct session *session)
{
    struct tape_position position = tape_tell(session->rig->drive);
    if (position.object == objects_here(session->rig))
        return;
    for (struct noted_separator *noted = session->separators; noted < session->separators + SEPARATORS; noted++)
        if (noted->partition == position.partition && (!position.object || noted->objects_before > position.object))
            noted->size = 0;
}

static void write_objects(struct session *session)
{
    struct rig *rig = session->rig;
    if (below(session, 3))
        rig_locate(rig, tape_tell(rig->drive).partition, TAPE_END);
    forget_overwritten(session);
    for (uint64_t count = 1 + below(session, 8); count; count--)
        OK(rig_write(rig, below(session, 5) ? 1 + below(session, (uint64_t)1 << below(session, 21)) : 0));
}

static void erase(struct session *session)
{
    struct rig *rig = session->rig;
    forget_overwritten(session);
    OK(rig_erase(rig));
}

static void locate(struct session *session)
{
    struct rig *rig = session->rig;
    unsigned partition = below(session, 4) ? tape_tell(rig->drive).partition : (unsigned)below(session, PARTITIONS);
    uint64_t count = model_count(&rig->model, partition);
    uint64_t object = below(session, 3) ? count - below(session, MIN(count + 1, 6)) : below(session, count + 2);
    REFUSED(tape_locate(rig->drive, partition, object, &rig->error), object > count ? ENODATA : 0, "ends at");
    assert_int_equal(tape_tell(rig->drive).object, MIN(object, count));
}

static void read_objects(struct session *session)
{
    struct rig *rig = session->rig;
    for (uint64_t count = 1 + below(session, 10); count; count--)
        OK(rig_read(rig));
}

/* Steps over one object at a time. False if something stops it early. */
static bool space_in_model(const struct rig *rig, bool filemarks, int64_t count, struct tape_position *position)
{
    for (int64_t left = llabs(count); left;) {
        if (position->object == (count > 0 ? objects_here(rig) : 0))
            return false;
        uint64_t passed = count > 0 ? position->object++ : --position->object;
        bool is_filemark = !model_at(&rig->model, position->partition, passed).size;
        if (is_filemark && !filemarks)
            return false;
        left -= is_filemark == filemarks;
    }
    return true;
}

static void space(struct session *session)
{
    struct rig *rig = session->rig;
    bool filemarks = below(session, 2);
    int64_t count = (int64_t)below(session, 9) - 4;
    struct tape_position expected = tape_tell(rig->drive);
    int code = space_in_model(rig, filemarks, count, &expected) ? 0 : ENODATA;
    REFUSED(tape_space(rig->drive, filemarks ? TAPE_FILEMARK : TAPE_RECORD, count, &rig->error), code, "");
    assert_int_equal(tape_tell(rig->drive).object, expected.object);

    uint64_t file;
    OK(tape_tell_file(rig->drive, &file, &rig->error));
    for (uint64_t i = 0; i < expected.object; i++)
        file -= !model_at(&rig->model, expected.partition, i).size;
    assert_int_equal(file, 0);
}

static void use_separator(struct session *session)
{
    struct rig *rig = session->rig;
    struct noted_separator *noted = &session->separators[below(session, below(session, 2) ? 4 : SEPARATORS)];
    uint8_t payload[5000];
    bool is_new = !noted->size;
    if (is_new) {
        unsigned partition = (unsigned)below(session, PARTITIONS);
        *noted = (struct noted_separator){partition, 0, model_count(&rig->model, partition), random_next(&rig->random),
                                          1 + below(session, sizeof payload)};
    }
    random_fill(&(struct random){noted->seed}, payload, noted->size);
    if (is_new)
        OK(tape_write_separator(rig->drive, noted->partition, TAPE_JOURNAL, payload, noted->size, &noted->address,
                                &rig->error));
    const uint8_t *found;
    size_t size;
    OK(tape_read_separator(rig->drive, noted->partition, TAPE_JOURNAL, noted->address, &found, &size, &rig->error));
    assert_int_equal(size, noted->size);
    assert_memory_equal(found, payload, size);
}

static void sync_or_leave(struct session *session)
{
    struct rig *rig = session->rig;
    uint64_t choice = below(session, 5);
    if (choice == 0) {
        OK(rig_load(rig));
        model_copy(&rig->model, &session->synced);
        memset(session->separators, 0, sizeof session->separators);
        return;
    }
    assert_int_equal(rig_log(rig).directory_scans, 0);
    if (choice == 1 && rig->parity)
        rig_check_parity(rig);
    else if (choice == 1)
        rig_reload(rig);
    else
        OK(rig_sync(rig));
    model_copy(&session->synced, &rig->model);
}

static void run_session(struct rig *rig, struct tape_blank blank, unsigned steps)
{
    static void (*const commands[])(struct session *) = {write_objects, write_objects, write_objects, write_objects,
                                                         locate,        locate,        locate,        read_objects,
                                                         read_objects,  space,         space,         erase,
                                                         use_separator, use_separator, sync_or_leave};
    struct session session = {.rig = rig};
    rig->compressible = true;
    rig_format(rig, blank, PARTITIONS);
    while (steps--)
        commands[below(&session, COUNT_OF(commands))](&session);
    model_free(&session.synced);
    rig_check(rig);
    rig_check_parity(rig);
    struct tape_health health = rig_verify(rig, false);
    assert_int_equal(health.corrected_data_sets + health.lost_data_sets + health.corrected_separators +
                         health.lost_separators + health.damaged_headers + health.damaged_memories,
                     0);

    OK(rig_unload(rig));
    rig_ruin_headers(rig);
    rig->options.tolerance = TAPE_SALVAGE;
    OK(rig_load(rig));
    rig->options.tolerance = TAPE_STRICT;
    rig_check(rig);
}

static void every_type_modulation_and_compression_follows_the_model(void **state)
{
    for (size_t i = 0; !tape_type_at(i)->cleaning; i++)
        for (unsigned variant = 0; variant < 6; variant++)
            run_session(*state,
                        (struct tape_blank){.type = tape_type_at(i),
                                            .modulation = (enum tape_modulation)(variant % 2),
                                            .compression = (enum tape_compression)(variant / 2)},
                        tape_type_at(i)->channels == 8 ? 100 : 20);
}

static void a_long_session_follows_the_model(void **state)
{
    run_session(*state, (struct tape_blank){.memory_bytes = TAPE_MIN_MEMORY}, 2000);
}

static void a_cartridge_with_c3_follows_the_model_and_its_parity_stays_true(void **state)
{
    struct rig *rig = *state;
    rig->parity = 20;
    rig->longest_hole = 128 * KIB;
    for (size_t i = 0; tape_type_at(i); i++) {
        rig->unpadded = i % 2;
        struct tape_blank blank = {.type = tape_type_at(i), .modulation = (enum tape_modulation)(i / 2 % 2)};
        if (!blank.type->cleaning)
            run_session(rig, blank, blank.type->channels == 8 ? 600 : 100);
    }
}

static void records_of_the_least_and_greatest_size_come_back(void **state)
{
    struct rig *rig = *state;
    for (enum tape_compression compression = TAPE_SLDC; compression <= TAPE_UNCOMPRESSED; compression++) {
        rig_format(rig, (struct tape_blank){.compression = compression}, 1);
        rig->compressible = compression == TAPE_ZSTD;
        OK(rig_write(rig, 1));
        OK(rig_write(rig, TAPE_MAX_RECORD));
        OK(rig_write(rig, 1));
        rig_reload(rig);
        rig_check(rig);
    }
    REFUSED(tape_write(rig->drive, "", 0, &rig->error), EINVAL, "1 to 16777215 bytes");
    REFUSED(rig_write(rig, TAPE_MAX_RECORD + 1), EINVAL, "1 to 16777215 bytes");
}

static void a_record_may_end_anywhere_near_the_end_of_a_data_set(void **state)
{
    struct rig *rig = *state;
    rig_format(rig, (struct tape_blank){.compression = TAPE_UNCOMPRESSED}, 1);
    for (size_t short_by = 0; short_by < 28; short_by++) {
        uint64_t first = tape_tell(rig->drive).object;
        OK(rig_write(rig, rig_status(rig).data_set_bytes - short_by));
        OK(rig_write(rig, 100));
        rig_locate(rig, 0, first + 1);
        OK(rig_write(rig, short_by % 2));
        OK(rig_sync(rig));
    }
    rig_reload(rig);
    rig_check(rig);
}

static void overwriting_in_the_open_data_set_keeps_those_before_it(void **state)
{
    struct rig *rig = *state;
    rig_format_type(rig, "lto2");
    rig_fill(rig, 2);
    OK(rig_write(rig, 10));
    OK(rig_write(rig, 20));
    rig_locate(rig, 0, tape_tell(rig->drive).object - 1);
    OK(rig_write(rig, 30));
    rig_reload(rig);
    rig_check(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(every_type_modulation_and_compression_follows_the_model),
        RIG_TEST(a_long_session_follows_the_model),
        RIG_TEST(a_cartridge_with_c3_follows_the_model_and_its_parity_stays_true),
        RIG_TEST(records_of_the_least_and_greatest_size_come_back),
        RIG_TEST(a_record_may_end_anywhere_near_the_end_of_a_data_set),
        RIG_TEST(overwriting_in_the_open_data_set_keeps_those_before_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
