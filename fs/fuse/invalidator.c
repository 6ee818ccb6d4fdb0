#include "fs/fuse/invalidator.h"

#include "fs/fuse/adapter.h"

#include <pthread.h>
#include <signal.h>

struct range {
    uint64_t uid, start, end;
};

struct invalidator {
    struct fuse_session *fuse;
    pthread_t thread;
    bool started;

    pthread_mutex_t lock; /* over the rest */
    pthread_cond_t wake;
    struct range *waiting;
    size_t waiting_count;
    bool busy, ending;
};

static void drop_waiting(struct invalidator *invalidator)
{
    struct range *ranges = invalidator->waiting;
    size_t count = invalidator->waiting_count;
    invalidator->waiting = NULL;
    invalidator->waiting_count = 0;
    pthread_mutex_unlock(&invalidator->lock);
    for (size_t i = 0; i < count; i++)
        fuse_lowlevel_notify_inval_inode(invalidator->fuse, ranges[i].uid, (off_t)ranges[i].start,
                                         (off_t)(ranges[i].end - ranges[i].start));
    free(ranges);
    pthread_mutex_lock(&invalidator->lock);
    invalidator->busy = invalidator->waiting_count > 0;
}

static void *work(void *context)
{
    struct invalidator *invalidator = context;
    pthread_mutex_lock(&invalidator->lock);
    while (!invalidator->ending) {
        if (invalidator->waiting_count)
            drop_waiting(invalidator);
        else
            pthread_cond_wait(&invalidator->wake, &invalidator->lock);
    }
    pthread_mutex_unlock(&invalidator->lock);
    return NULL;
}

struct invalidator *invalidator_create(struct fuse_session *fuse)
{
    struct invalidator *invalidator = xcalloc(1, sizeof *invalidator);
    invalidator->fuse = fuse;
    pthread_mutex_init(&invalidator->lock, NULL);
    pthread_cond_init(&invalidator->wake, NULL);

    /* Signals are for the serving thread. */
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    invalidator->started = pthread_create(&invalidator->thread, NULL, work, invalidator) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (invalidator->started)
        return invalidator;
    invalidator_free(invalidator);
    return NULL;
}

void invalidator_drop(struct invalidator *invalidator, uint64_t uid, uint64_t start, uint64_t end)
{
    pthread_mutex_lock(&invalidator->lock);
    *ARRAY_PUSH(invalidator->waiting, invalidator->waiting_count) = (struct range){uid, start, end};
    invalidator->busy = true;
    pthread_mutex_unlock(&invalidator->lock);
    pthread_cond_signal(&invalidator->wake);
}

bool invalidator_is_busy(struct invalidator *invalidator)
{
    pthread_mutex_lock(&invalidator->lock);
    bool busy = invalidator->busy;
    pthread_mutex_unlock(&invalidator->lock);
    return busy;
}

void invalidator_free(struct invalidator *invalidator)
{
    if (!invalidator)
        return;
    pthread_mutex_lock(&invalidator->lock);
    invalidator->ending = true;
    pthread_mutex_unlock(&invalidator->lock);
    pthread_cond_signal(&invalidator->wake);
    if (invalidator->started)
        pthread_join(invalidator->thread, NULL);
    pthread_cond_destroy(&invalidator->wake);
    pthread_mutex_destroy(&invalidator->lock);
    free(invalidator->waiting);
    free(invalidator);
}
