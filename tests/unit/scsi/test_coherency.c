/* An LTFS volume between reelfs and a host, neither of which may take an old index for the current one. */
#include "tests/unit/scsi/host.h"
#include "tests/unit/volume/rig.h"

#include <sys/stat.h>

static struct host *start_with_volume(void **state)
{
    struct host *host = *state;
    struct disk *disk = formatted_disk();
    rig_restore(host->rig, disk);
    disk_free(disk);
    return host;
}

/* In how many partitions a host finds coherency information that carries the volume change reference. */
static unsigned coherent_partitions(struct host *host)
{
    unsigned count = 0;
    host_serve(host);
    GOOD("8c 00 000000 00 00 00 0009 0000000d");
    uint64_t reference = host_number(host, 9, 4);
    for (unsigned partition = 0; partition < 2; partition++)
        count += !host_send(host, "8c 00 000000 00 00 %02x 080c 00000100", partition) &&
                 host_number(host, 10, 8) == reference;
    host_stop(host);
    return count;
}

/* Returns where the mount found the index. */
static enum index_source add_file(struct host *host, const char *path, bool unmounts)
{
    struct bench bench = {.disk = host->rig->disk};
    assert_int_equal(bench_mount(&bench, (struct volume_options){0}), 0);
    enum index_source source = volume_status(bench.volume).source;
    assert_int_equal(bench_create(&bench, path, S_IFREG), 0);
    assert_int_equal(unmounts ? bench_unmount(&bench) : volume_commit(bench.volume, &bench.error), 0);
    bench_kill(&bench);
    buffer_free(&bench.said);
    return source;
}

static void host_can_go_straight_to_the_index_that_reelfs_wrote(void **state)
{
    struct host *host = start_with_volume(state);
    assert_int_equal(coherent_partitions(host), 2);
    assert_int_equal(add_file(host, "file", true), FROM_MEMORY);
    assert_int_equal(coherent_partitions(host), 2);
    assert_false(rig_noticed(host->rig, "not unmounted"));
}

static void index_with_a_journal_behind_it_is_not_coherent(void **state)
{
    struct host *host = start_with_volume(state);
    add_file(host, "file", false);
    assert_int_equal(coherent_partitions(host), 0);
    assert_true(rig_noticed(host->rig, "not unmounted"));
}

static void write_by_a_host_outdates_both_summaries_until_reelfs_unmounts(void **state)
{
    struct host *host = start_with_volume(state);
    host_serve(host);
    GOOD("92 1a 00 01");
    host_write_objects(host, "r");
    host_stop(host);
    assert_int_equal(coherent_partitions(host), 0);
    assert_int_equal(add_file(host, "file", true), FROM_TAPE);
    assert_int_equal(coherent_partitions(host), 2);
}

static void write_that_keeps_no_attributes_outdates_them_too(void **state)
{
    struct host *host = start_with_volume(state);
    struct rig *rig = host->rig;
    OK(rig_load(rig));
    OK(tape_locate(rig->drive, 1, TAPE_END, &rig->error));
    OK(tape_write_filemark(rig->drive, &rig->error));
    assert_int_equal(coherent_partitions(host), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        HOST_TEST(host_can_go_straight_to_the_index_that_reelfs_wrote),
        HOST_TEST(index_with_a_journal_behind_it_is_not_coherent),
        HOST_TEST(write_by_a_host_outdates_both_summaries_until_reelfs_unmounts),
        HOST_TEST(write_that_keeps_no_attributes_outdates_them_too),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
