#include "tests/unit/support/disk.h"

#include "tapecore/base/random.h"

#include <errno.h>

#define SECTOR ((size_t)512)

/* Enough to undo a write, or a resize to `offset`. */
struct disk_change {
    bool is_resize;
    size_t offset, size, size_before;
    struct buffer bytes; /* what it replaced; once it is undone, what it wrote */
};

static struct disk *lock(struct tape_storage *storage)
{
    struct disk *disk = (struct disk *)storage;
    pthread_mutex_lock(&disk->lock);
    return disk;
}

static int unlock(struct disk *disk, int status)
{
    pthread_mutex_unlock(&disk->lock);
    return status;
}

static void set_size(struct buffer *contents, size_t size)
{
    if (size > contents->size)
        put_zeros(contents, size - contents->size);
    contents->size = size;
}

static void store(struct buffer *contents, const void *bytes, size_t size, size_t offset)
{
    if (!size)
        return;
    set_size(contents, MAX(contents->size, offset + size));
    memcpy(contents->data + offset, bytes, size);
}

static void remember(struct disk *disk, bool is_resize, size_t offset, size_t size)
{
    struct disk_change *change = ARRAY_PUSH(disk->unsynced, disk->unsynced_count);
    *change = (struct disk_change){is_resize, offset, size, disk->contents.size, {0}};
    if (offset < disk->contents.size)
        put_bytes(&change->bytes, disk->contents.data + offset, MIN(size, disk->contents.size - offset));
}

static void make_durable(struct disk *disk)
{
    while (disk->unsynced_count)
        buffer_free(&disk->unsynced[--disk->unsynced_count].bytes);
}

/* 0 if the operation starts. It may still be the one during which power fails. */
static int admit(struct disk *disk, enum disk_operation operation)
{
    if (disk->power_lost)
        return -EIO;
    if (disk->faults[operation].code && !disk->faults[operation].after)
        return -disk->faults[operation].code;
    disk->faults[operation].after -= disk->faults[operation].after > 0;
    disk->power_lost = disk->operations++ == disk->cut_at;
    return 0;
}

static int disk_read(struct tape_storage *storage, void *bytes, size_t size, uint64_t offset)
{
    struct disk *disk = lock(storage);
    if (disk->bad_size && offset < disk->bad_offset + disk->bad_size && disk->bad_offset < offset + size)
        return unlock(disk, -EIO);
    disk->bytes_read += size;
    size_t held = offset < disk->contents.size ? MIN(size, disk->contents.size - offset) : 0;
    if (held)
        memcpy(bytes, disk->contents.data + offset, held);
    if (held < size)
        memset((uint8_t *)bytes + held, 0, size - held);
    return unlock(disk, 0);
}

static int disk_write(struct tape_storage *storage, const void *bytes, size_t size, uint64_t offset)
{
    struct disk *disk = lock(storage);
    int status = admit(disk, DISK_WRITE);
    if (!status && size) {
        remember(disk, false, offset, size);
        store(&disk->contents, bytes, size, offset);
    }
    return unlock(disk, disk->power_lost ? -EIO : status);
}

static int disk_sync(struct tape_storage *storage)
{
    struct disk *disk = lock(storage);
    int status = admit(disk, DISK_SYNC);
    if (!status && !disk->power_lost)
        make_durable(disk);
    return unlock(disk, disk->power_lost ? -EIO : status);
}

static int disk_resize(struct tape_storage *storage, uint64_t size)
{
    struct disk *disk = lock(storage);
    int status = admit(disk, DISK_RESIZE);
    if (!status) {
        remember(disk, true, size, SIZE_MAX);
        set_size(&disk->contents, size);
    }
    return unlock(disk, disk->power_lost ? -EIO : status);
}

static int disk_size(struct tape_storage *storage, uint64_t *size)
{
    struct disk *disk = lock(storage);
    *size = disk->contents.size;
    return unlock(disk, 0);
}

static void disk_close(struct tape_storage *storage)
{
    (void)storage;
}

struct disk *disk_create(void)
{
    struct disk *disk = xcalloc(1, sizeof *disk);
    disk->storage = (struct tape_storage){disk_read, disk_write, disk_sync, disk_resize, disk_size, disk_close};
    disk->cut_at = UINT64_MAX;
    pthread_mutex_init(&disk->lock, NULL);
    return disk;
}

struct disk *disk_copy(const struct disk *disk)
{
    struct disk *copy = disk_create();
    buffer_set(&copy->contents, disk->contents.data, disk->contents.size);
    return copy;
}

void disk_free(struct disk *disk)
{
    make_durable(disk);
    pthread_mutex_destroy(&disk->lock);
    buffer_free(&disk->contents);
    free(disk->unsynced);
    free(disk);
}

void disk_cut_power_after(struct disk *disk, uint64_t count)
{
    lock(&disk->storage);
    disk->cut_at = disk->operations + count;
    unlock(disk, 0);
}

static void undo(struct buffer *contents, struct disk_change *change)
{
    struct buffer written = {0};
    if (!change->is_resize)
        put_bytes(&written, contents->data + change->offset, change->size);
    set_size(contents, change->size_before);
    store(contents, change->bytes.data, change->bytes.size, change->offset);
    buffer_free(&change->bytes);
    change->bytes = written;
}

/* A torn write lands sector by sector, and may stop in the middle of one. */
static void redo(struct buffer *contents, const struct disk_change *change, struct random *random)
{
    uint64_t fate = random_below(random, 3);
    bool dropped = fate == 0, torn = fate == 1;
    if (dropped)
        return;
    if (change->is_resize)
        set_size(contents, change->offset);
    size_t size = torn ? random_below(random, change->bytes.size) : change->bytes.size;
    for (size_t done = 0, part; done < size; done += part) {
        part = MIN(size - done, SECTOR - (change->offset + done) % SECTOR);
        if (!torn || random_below(random, 4))
            store(contents, change->bytes.data + done, part, change->offset + done);
    }
}

void disk_restart(struct disk *disk, uint64_t seed)
{
    lock(&disk->storage);
    struct random random = {mix64(seed)};
    struct disk_change *changes = disk->unsynced;
    for (size_t i = disk->unsynced_count; seed != DISK_KEEP_UNSYNCED && i-- > 0;)
        undo(&disk->contents, &changes[i]);
    for (size_t i = 0; seed > DISK_KEEP_UNSYNCED && i < disk->unsynced_count; i++) {
        size_t chosen = i + random_below(&random, disk->unsynced_count - i);
        struct disk_change change = changes[chosen];
        changes[chosen] = changes[i];
        changes[i] = change;
        redo(&disk->contents, &change, &random);
    }
    make_durable(disk);
    disk->power_lost = false;
    disk->cut_at = UINT64_MAX;
    unlock(disk, 0);
}

void disk_fail_after(struct disk *disk, enum disk_operation operation, uint64_t count, int code)
{
    lock(&disk->storage);
    disk->faults[operation].after = count;
    disk->faults[operation].code = code;
    unlock(disk, 0);
}

void disk_set_bad_sectors(struct disk *disk, uint64_t offset, uint64_t size)
{
    lock(&disk->storage);
    disk->bad_offset = offset;
    disk->bad_size = size;
    unlock(disk, 0);
}
