#include "tests/unit/volume/rig.h"

#include "fs/volume/data.h"
#include "fs/volume/files.h"
#include "index/walk.h"
#include "tapecore/base/checksum.h"
#include "tapecore/base/fail.h"
#include "tapecore/base/random.h"

struct disk *disk_formatted_as(struct tape_blank blank)
{
    struct disk *disk = disk_create();
    struct tape_drive *drive;
    struct tape_error error;
    blank.memory_bytes = TAPE_MIN_MEMORY;
    blank.modulation = TAPE_UNMODULATED;
    assert_int_equal(tape_create(&disk->storage, &blank, &error), 0);
    assert_int_equal(tape_load(&disk->storage, &(struct tape_load_options){0}, &drive, &error), 0);
    assert_int_equal(volume_format(drive, &(struct volume_plan){.block_size = 64 * KIB}, &error), 0);
    assert_int_equal(tape_unload(drive, NULL, &error), 0);
    return disk;
}

struct disk *formatted_disk(void)
{
    return disk_formatted_as((struct tape_blank){0});
}

static void hear(void *said, const char *message)
{
    put_format(said, "%s\n", message);
}

int bench_mount(struct bench *bench, struct volume_options options)
{
    options.notifier = (struct tape_notifier){hear, &bench->said};
    TRY(tape_load(&bench->disk->storage, &(struct tape_load_options){.read_only = options.read_only}, &bench->drive,
                  &bench->error));
    return volume_open(bench->drive, &options, &bench->volume, &bench->error);
}

int bench_unmount(struct bench *bench)
{
    TRY(volume_finish(bench->volume, &bench->error));
    int status = tape_unload(bench->drive, NULL, &bench->error);
    bench->drive = NULL;
    bench_kill(bench);
    return status;
}

void bench_kill(struct bench *bench)
{
    volume_free(bench->volume);
    tape_abandon(bench->drive);
    buffer_free(&bench->said);
    *bench = (struct bench){.disk = bench->disk};
}

void bench_free(struct bench *bench)
{
    bench_kill(bench);
    disk_free(bench->disk);
}

uint64_t bench_uid(struct bench *bench, const char *path)
{
    struct entry entry;
    struct inode inode;
    assert_true(tree_resolve(volume_tree(bench->volume), path, &entry, &inode));
    return inode.uid;
}

struct place {
    uint64_t directory;
    const char *name;
};

static struct place place_of(struct bench *bench, const char *path)
{
    const char *slash = strrchr(path, '/');
    if (!slash)
        return (struct place){ROOT_UID, path};
    char *parent = xmemdup(path, (size_t)(slash - path));
    struct place place = {bench_uid(bench, parent), slash + 1};
    free(parent);
    return place;
}

int bench_create(struct bench *bench, const char *path, uint32_t type)
{
    struct place at = place_of(bench, path);
    return volume_create(bench->volume, at.directory, at.name, &(struct new_file){.mode = type | 0750},
                         &(struct inode){0}, &bench->error);
}

int bench_write(struct bench *bench, const char *path, uint64_t offset, size_t size)
{
    uint8_t *bytes = xmalloc(size);
    uint64_t uid = bench_uid(bench, path);
    random_fill(&(struct random){uid + offset + size}, bytes, size);
    int status = volume_write(bench->volume, uid, offset, bytes, size, &bench->error);
    free(bytes);
    return status;
}

int bench_link(struct bench *bench, const char *path, const char *new_path)
{
    struct place to = place_of(bench, new_path);
    return volume_link(bench->volume, to.directory, to.name, bench_uid(bench, path), &(struct inode){0}, &bench->error);
}

int bench_rename(struct bench *bench, const char *path, const char *new_path)
{
    struct place from = place_of(bench, path), to = place_of(bench, new_path);
    return volume_rename(bench->volume, from.directory, from.name, to.directory, to.name, 0, &bench->error);
}

int bench_remove(struct bench *bench, const char *path)
{
    struct place at = place_of(bench, path);
    return volume_remove(bench->volume, at.directory, at.name, false, &bench->error);
}

static void describe(struct bench *bench, const struct inode *inode, struct buffer *to)
{
    put_format(to, " %ju %o %u ", (uintmax_t)inode->uid, inode->mode, inode->links);
    struct xattr xattr;
    for (xattr.name[0] = 0; tree_next_xattr(volume_tree(bench->volume), inode->uid, &xattr);) {
        put_string(to, xattr.name);
        put_blob(to, xattr.value.at, xattr.value.left);
    }
    size_t size = S_ISREG(inode->mode) ? inode->size : 0;
    assert_int_equal(volume_read(bench->volume, inode->uid, 0, buffer_extend(to, size), &size, &bench->error), 0);
}

uint32_t bench_digest(struct bench *bench)
{
    struct buffer all = {0};
    struct walk walk;
    const struct tree_totals *totals = &volume_tree(bench->volume)->totals;
    put_format(&all, "%ju %ju %ju", (uintmax_t)totals->files, (uintmax_t)totals->directories, (uintmax_t)totals->bytes);
    for (walk_start(&walk, volume_tree(bench->volume), ROOT_UID); walk_next(&walk);) {
        put_string(&all, walk.path);
        describe(bench, &walk.inode, &all);
    }
    assert_int_equal(walk_end(&walk, &bench->error), 0);
    uint32_t digest = checksum32(all.data, all.size);
    buffer_free(&all);
    return digest;
}

uint32_t disk_digest(struct disk *disk, enum index_source source)
{
    struct bench bench = {.disk = disk};
    if (bench_mount(&bench, (struct volume_options){.read_only = true, .source = source}))
        fail_msg("from %s: %s", index_source_names[source], bench.error.message);
    assert_false(volume_status(bench.volume).journal_is_broken);
    uint32_t digest = bench_digest(&bench);
    bench_kill(&bench);
    return digest;
}
