#include "tapecore/channel/outbox.h"

#include "tapecore/base/pool.h"

#include <pthread.h>

#define PARCELS_A_THREAD 3

struct parcel {
    struct parcel *next;
    struct buffer bits;
    uint64_t offset;
    bool posted;
};

struct outbox {
    const struct image *image;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct parcel *first, **end;
    bool writing;
    struct sender {
        struct parcel parcels[PARCELS_A_THREAD], *filling;
    } senders[POOL_MAX_WORKERS + 1];
};

struct outbox *outbox_create(const struct image *image)
{
    struct outbox *outbox = xcalloc(1, sizeof *outbox);
    outbox->image = image;
    outbox->end = &outbox->first;
    pthread_mutex_init(&outbox->lock, NULL);
    pthread_cond_init(&outbox->changed, NULL);
    return outbox;
}

void outbox_free(struct outbox *outbox)
{
    for (size_t i = 0; i < COUNT_OF(outbox->senders); i++)
        for (size_t j = 0; j < PARCELS_A_THREAD; j++)
            buffer_free(&outbox->senders[i].parcels[j].bits);
    pthread_cond_destroy(&outbox->changed);
    pthread_mutex_destroy(&outbox->lock);
    free(outbox);
}

static bool can_write(const struct outbox *outbox)
{
    return outbox->first && !outbox->writing;
}

static void lower(struct outbox *outbox, bool *flag)
{
    pthread_mutex_lock(&outbox->lock);
    *flag = false;
    pthread_cond_broadcast(&outbox->changed);
}

/* The lock is held on entry and on return. Another thread may write while this one adds to the parity. */
static int write_first(struct outbox *outbox, struct tape_error *error)
{
    struct parcel *parcel = outbox->first;
    outbox->first = parcel->next;
    if (!outbox->first)
        outbox->end = &outbox->first;
    outbox->writing = true;
    pthread_mutex_unlock(&outbox->lock);
    int status = view_write(&outbox->image->map, parcel->offset, parcel->bits.data, parcel->bits.size, error);
    lower(outbox, &outbox->writing);
    pthread_mutex_unlock(&outbox->lock);
    if (!status)
        c3_take(outbox->image->c3, parcel->offset, parcel->bits.data, parcel->bits.size);
    lower(outbox, &parcel->posted);
    return status;
}

/* Whoever has written looks again before it leaves, so no parcel is left behind. */
static int write_all(struct outbox *outbox, int status, struct tape_error *error)
{
    while (can_write(outbox)) {
        int written = write_first(outbox, status ? &(struct tape_error){0} : error);
        status = status ? status : written;
    }
    return status;
}

/* The first is the likeliest to be in the processor's cache. */
static struct parcel *free_parcel(struct sender *sender)
{
    for (size_t i = 0; i < PARCELS_A_THREAD; i++)
        if (!sender->parcels[i].posted)
            return &sender->parcels[i];
    return NULL;
}

int outbox_reserve(struct outbox *outbox, unsigned worker, size_t size, uint8_t **room, struct tape_error *error)
{
    struct sender *sender = &outbox->senders[worker];
    int status = 0;
    pthread_mutex_lock(&outbox->lock);
    while (!(sender->filling = free_parcel(sender))) {
        if (can_write(outbox))
            status = write_all(outbox, status, error);
        else
            pthread_cond_wait(&outbox->changed, &outbox->lock);
    }
    pthread_mutex_unlock(&outbox->lock);
    sender->filling->bits.size = 0;
    *room = buffer_reserve(&sender->filling->bits, size);
    return status;
}

int outbox_post(struct outbox *outbox, unsigned worker, uint64_t offset, size_t size, struct tape_error *error)
{
    struct parcel *parcel = outbox->senders[worker].filling;
    pthread_mutex_lock(&outbox->lock);
    parcel->next = NULL;
    parcel->bits.size = size;
    parcel->offset = offset;
    parcel->posted = true;
    *outbox->end = parcel;
    outbox->end = &parcel->next;
    int status = write_all(outbox, 0, error);
    pthread_mutex_unlock(&outbox->lock);
    return status;
}
