#include "fs/fuse/superblock.h"

#include "tapecore/base/clock.h"

#include <mntent.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sysmacros.h>

static void take_options(struct superblock *superblock, const char *options)
{
    const struct mntent entry = {.mnt_opts = (char *)options};
    superblock->read_only = hasmntopt(&entry, "ro");
    superblock->sync = hasmntopt(&entry, "sync");
    superblock->dirsync = hasmntopt(&entry, "dirsync");
}

void superblock_open(struct superblock *superblock, dev_t device, const char *options)
{
    *superblock = (struct superblock){.device = device, .table = fopen("/proc/self/mountinfo", "re")};
    take_options(superblock, options ? options : "");
    superblock_read(superblock);
}

void superblock_close(struct superblock *superblock)
{
    if (superblock->table)
        fclose(superblock->table);
    superblock->table = NULL;
}

int superblock_fd(const struct superblock *superblock)
{
    return superblock->table ? fileno(superblock->table) : -1;
}

/* A line has the device as its third field, and the superblock's options as its last. */
void superblock_read(struct superblock *superblock)
{
    if (!superblock->table)
        return;
    char wanted[32], device[32], *line = NULL;
    size_t capacity = 0;
    snprintf(wanted, sizeof wanted, "%u:%u", major(superblock->device), minor(superblock->device));
    superblock->read_s = monotonic_seconds();
    rewind(superblock->table);
    while (getline(&line, &capacity, superblock->table) > 0) {
        line[strcspn(line, "\n")] = 0;
        if (sscanf(line, "%*s %*s %31s", device) == 1 && strcmp(device, wanted) == 0)
            take_options(superblock, strrchr(line, ' ') + 1);
    }
    free(line);
}

void superblock_refresh(struct superblock *superblock)
{
    struct pollfd table = {.fd = superblock_fd(superblock), .events = POLLPRI};
    if (poll(&table, 1, 0) > 0 || monotonic_seconds() - superblock->read_s >= 1)
        superblock_read(superblock);
}
