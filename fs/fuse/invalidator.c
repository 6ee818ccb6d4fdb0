#include "fs/fuse/invalidator.h"

#include "fs/fuse/adapter.h"

#include <pthread.h>
#include <signal.h>

struct range {
    struct range *next;
    uint64_t uid, offset, size;
};

struct invalidator {
    struct fuse_session *fuse;
    pthread_t thread;
    bool started;

    pthread_mutex_t lock; /* over the rest */
    pthread_cond_t wake;
    struct range *first, **end;
    bool ending;
};

/* A range stays in the queue until it is dropped. */
static void drop_first(struct invalidator *invalidator)
{
    struct range *range = invalidator->first;
    pthread_mutex_unlock(&invalidator->lock);
    fuse_lowlevel_notify_inval_inode(invalidator->fuse, range->uid, (off_t)range->offset, (off_t)range->size);
    pthread_mutex_lock(&invalidator->lock);
    invalidator->first = range->next;
    if (!range->next)
        invalidator->end = &invalidator->first;
    free(range);
}

static void *work(void *context)
{
    struct invalidator *invalidator = context;
    pthread_mutex_lock(&invalidator->lock);
    while (invalidator->first || !invalidator->ending) {
        if (invalidator->first)
            drop_first(invalidator);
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
    invalidator->end = &invalidator->first;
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

void invalidator_drop(struct invalidator *invalidator, uint64_t uid, uint64_t offset, uint64_t size)
{
    struct range *range = xmalloc(sizeof *range);
    *range = (struct range){.uid = uid, .offset = offset, .size = size};
    pthread_mutex_lock(&invalidator->lock);
    *invalidator->end = range;
    invalidator->end = &range->next;
    pthread_mutex_unlock(&invalidator->lock);
    pthread_cond_signal(&invalidator->wake);
}

bool invalidator_is_busy(struct invalidator *invalidator, uint64_t uid)
{
    bool busy = false;
    pthread_mutex_lock(&invalidator->lock);
    for (const struct range *range = invalidator->first; range && !busy; range = range->next)
        busy = !uid || range->uid == uid;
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
    free(invalidator);
}
