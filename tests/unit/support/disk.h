/* A tape_storage in memory, which can lose power and fail. Its storage calls may come from any thread. */
#ifndef TESTS_UNIT_SUPPORT_DISK_H
#define TESTS_UNIT_SUPPORT_DISK_H

#include "tapecore/base/buffer.h"
#include "tapecore/storage.h"

#include <pthread.h>

enum disk_operation {
    DISK_WRITE,
    DISK_SYNC,
    DISK_RESIZE,
    DISK_OPERATIONS,
};

struct disk_change;

/* While no drive is at work, a test may look at the first five members and damage `contents`. */
struct disk {
    struct tape_storage storage; /* its `close` does nothing, so the disk outlives its users */
    struct buffer contents;      /* as a reader sees them */
    uint64_t operations;         /* writes, syncs and resizes so far */
    uint64_t bytes_read;
    bool power_lost;

    pthread_mutex_t lock;
    struct disk_change *unsynced;
    size_t unsynced_count;
    uint64_t cut_at;
    struct {
        uint64_t after;
        int code;
    } faults[DISK_OPERATIONS];
    uint64_t bad_offset, bad_size;
};

struct disk *disk_create(void);

/* A healthy disk with the same contents, all of them durable. */
struct disk *disk_copy(const struct disk *disk);
void disk_free(struct disk *disk);

/* `count` more writes, syncs or resizes succeed. Power fails during the next, and from then on all give EIO. */
void disk_cut_power_after(struct disk *disk, uint64_t count);

#define DISK_DROP_UNSYNCED 0
#define DISK_KEEP_UNSYNCED 1

/* Comes back from a power cut, which happens at this moment if none has. Any seed but those two shuffles the changes
 * since the last sync, and drops, keeps or tears each one. */
void disk_restart(struct disk *disk, uint64_t seed);

/* `count` more operations of this kind succeed, and all after them fail with the errno value `code`; 0 ends that. */
void disk_fail_after(struct disk *disk, enum disk_operation operation, uint64_t count, int code);

/* A read that touches these bytes fails with EIO. */
void disk_set_bad_sectors(struct disk *disk, uint64_t offset, uint64_t size);

#endif
