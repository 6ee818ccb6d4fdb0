/* A volume on a disk in memory, driven by paths. Calls that return a status may fail; the others assert. */
#ifndef TESTS_UNIT_VOLUME_RIG_H
#define TESTS_UNIT_VOLUME_RIG_H

#include "fs/volume/volume.h"
#include "tests/unit/support/disk.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

struct bench {
    struct disk *disk;
    struct tape_drive *drive;
    struct volume *volume;
    struct tape_error error;
    struct buffer said; /* every notice, a line each */
};

/* With the least cartridge memory, so that few pages fit in it. */
struct disk *disk_formatted_as(struct tape_blank blank);
struct disk *formatted_disk(void);

int bench_mount(struct bench *bench, struct volume_options options);
int bench_unmount(struct bench *bench);

/* As when the daemon is killed. The disk stays. */
void bench_kill(struct bench *bench);
void bench_free(struct bench *bench);

uint64_t bench_uid(struct bench *bench, const char *path);
int bench_create(struct bench *bench, const char *path, uint32_t type);
int bench_write(struct bench *bench, const char *path, uint64_t offset, size_t size);
int bench_link(struct bench *bench, const char *path, const char *new_path);
int bench_rename(struct bench *bench, const char *path, const char *new_path);
int bench_remove(struct bench *bench, const char *path);

/* Of every path with its inode number, mode, links, attributes and bytes. Times differ between runs, so not those. */
uint32_t bench_digest(struct bench *bench);

/* The same of what a read-only mount of the disk finds. */
uint32_t disk_digest(struct disk *disk, enum index_source source);

#endif
