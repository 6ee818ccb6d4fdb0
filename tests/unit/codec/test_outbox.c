#include "tapecore/base/pool.h"
#include "tapecore/channel/outbox.h"
#include "tests/unit/codec/support.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>

#define THREADS (POOL_MAX_WORKERS + 1)
#define PARCELS 200
#define PARCEL_BYTES ((size_t)64)

struct host {
    struct tape_storage storage;
    struct image image;
    struct outbox *outbox;
    uint8_t bytes[THREADS * PARCELS][PARCEL_BYTES];
    _Atomic unsigned writers, clashes, failures;
    uint64_t refused; /* the number of a parcel */
    bool holds_first;
    sem_t entered, released;
};

static int host_write(struct tape_storage *storage, const void *bytes, size_t size, uint64_t offset)
{
    struct host *host = (struct host *)storage;
    host->clashes += ++host->writers > 1;
    if (host->holds_first && !offset) {
        sem_post(&host->entered);
        sem_wait(&host->released);
    }
    sched_yield();
    bool refuses = offset / PARCEL_BYTES == host->refused;
    if (!refuses)
        memcpy(host->bytes[offset / PARCEL_BYTES], bytes, size);
    host->writers--;
    return refuses ? -ENOSPC : 0;
}

static struct host *host_create(uint64_t refused)
{
    struct host *host = xcalloc(1, sizeof *host);
    host->storage.write = host_write;
    host->image.map.storage = &host->storage;
    host->outbox = outbox_create(&host->image);
    host->refused = refused;
    sem_init(&host->entered, 0, 0);
    sem_init(&host->released, 0, 0);
    return host;
}

static void host_free(struct host *host)
{
    outbox_free(host->outbox);
    free(host);
}

static void send_parcel(struct host *host, unsigned worker, size_t number)
{
    struct tape_error error;
    uint8_t *room;
    host->failures += outbox_reserve(host->outbox, worker, PARCEL_BYTES, &room, &error) == -ENOSPC;
    random_fill(&(struct random){number + 1}, room, PARCEL_BYTES);
    host->failures += outbox_post(host->outbox, worker, number * PARCEL_BYTES, PARCEL_BYTES, &error) == -ENOSPC;
}

static bool has_arrived(const struct host *host, size_t number)
{
    uint8_t expected[PARCEL_BYTES];
    random_fill(&(struct random){number + 1}, expected, sizeof expected);
    return memcmp(host->bytes[number], expected, sizeof expected) == 0;
}

struct sender {
    struct host *host;
    unsigned worker;
    size_t parcels;
    pthread_t thread;
};

static void *send_all(void *context)
{
    const struct sender *sender = context;
    for (size_t i = 0; i < sender->parcels; i++)
        send_parcel(sender->host, sender->worker, i * THREADS + sender->worker);
    return NULL;
}

TEST(a_thread_leaves_its_bits_to_one_that_is_writing_which_also_hears_of_their_failure)
{
    struct host *host = host_create(2);
    host->holds_first = true;
    struct sender first = {host, 0, .parcels = 1};
    assert_int_equal(pthread_create(&first.thread, NULL, send_all, &first), 0);
    sem_wait(&host->entered);
    for (size_t number = 1; number <= 3; number++)
        send_parcel(host, 1, number);
    assert_false(has_arrived(host, 1));
    assert_int_equal(host->failures, 0);
    sem_post(&host->released);
    pthread_join(first.thread, NULL);
    for (size_t number = 0; number <= 3; number++)
        assert_int_equal(has_arrived(host, number), number != 2);
    assert_int_equal(host->failures, 1);
    host_free(host);
}

TEST(many_threads_write_one_at_a_time_and_leave_nothing_behind)
{
    struct host *host = host_create(777);
    struct sender senders[THREADS];
    for (unsigned i = 0; i < THREADS; i++) {
        senders[i] = (struct sender){host, i, .parcels = PARCELS};
        assert_int_equal(pthread_create(&senders[i].thread, NULL, send_all, &senders[i]), 0);
    }
    for (unsigned i = 0; i < THREADS; i++)
        pthread_join(senders[i].thread, NULL);
    for (size_t number = 0; number < COUNT_OF(host->bytes); number++)
        assert_int_equal(has_arrived(host, number), number != 777);
    assert_int_equal(host->clashes, 0);
    assert_int_equal(host->failures, 1);
    host_free(host);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_thread_leaves_its_bits_to_one_that_is_writing_which_also_hears_of_their_failure),
        cmocka_unit_test(many_threads_write_one_at_a_time_and_leave_nothing_behind),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
