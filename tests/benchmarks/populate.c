/* populate IMAGE FILES FILES-PER-DIRECTORY [BYTES [shuffled]] adds files, empty by default, far faster than a mount
 * could. The last is deep/deep/dN/fM, where N and M count from 0 in seven digits. */
#include "fs/volume/data.h"
#include "fs/volume/files.h"
#include "tapecore/base/fail.h"

#include <stdio.h>

static int add(struct volume *volume, uint64_t *parent, const char *name, uint32_t mode, struct tape_error *error)
{
    struct inode inode;
    TRY(volume_create(volume, *parent, name, &(struct new_file){.mode = mode}, &inode, error));
    *parent = S_ISDIR(mode) ? inode.uid : *parent;
    return 0;
}

static int populate(struct volume *volume, size_t files, size_t per_directory, size_t size, bool shuffled,
                    struct tape_error *error)
{
    uint64_t top = ROOT_UID, directory = 0;
    for (int depth = 0; depth < 2; depth++)
        TRY(add(volume, &top, "deep", S_IFDIR | 0755, error));
    for (size_t i = 0; i < files; i++) {
        char name[32];
        if (i % per_directory == 0) {
            directory = top;
            snprintf(name, sizeof name, "d%07zu", i / per_directory);
            TRY(add(volume, &directory, name, S_IFDIR | 0755, error));
        }
        snprintf(name, sizeof name, "f%07zu", shuffled ? i * 618041 % files : i);
        TRY(add(volume, &directory, name, S_IFREG | 0644, error));
        uint64_t uid = volume_tree(volume)->header.highest_uid;
        for (size_t done = 0; done < size; done += 8)
            TRY(volume_write(volume, uid, done, name, MIN(size - done, 8), error));
        TRY(volume_close_file(volume, uid, error));
    }
    return volume_finish(volume, error);
}

int main(int argc, char **argv)
{
    struct tape_storage *storage = NULL;
    struct tape_drive *drive = NULL;
    struct volume *volume = NULL;
    struct tape_error error = {.message = "usage: populate IMAGE FILES FILES-PER-DIRECTORY [BYTES [shuffled]]"};
    bool failed = argc < 4 || tape_storage_open(argv[1], TAPE_WRITE, &storage, &error) ||
                  tape_load(storage, &(struct tape_load_options){0}, &drive, &error) ||
                  volume_open(drive, &(struct volume_options){0}, &volume, &error) ||
                  populate(volume, strtoul(argv[2], NULL, 10), MAX(strtoul(argv[3], NULL, 10), 1),
                           argc > 4 ? strtoul(argv[4], NULL, 10) : 0, argc > 5, &error);
    volume_free(volume);
    if (failed)
        tape_abandon(drive);
    else
        failed = tape_unload(drive, NULL, &error);
    if (storage)
        storage->close(storage);
    if (failed)
        fprintf(stderr, "populate: %s\n", error.message);
    return failed;
}
