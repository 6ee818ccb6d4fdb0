#include "tools/commands/extract/destination.h"

#include "tapecore/base/fail.h"

#include <fcntl.h>
#include <unistd.h>

/* Below this depth only every so manyth directory stays open, to keep within the usual limit on descriptors. */
#define OPEN_EVERY 32

int destination_open(struct destination *destination, const char *path, const struct file_list *file_list,
                     bool *created, struct tape_error *error)
{
    *destination = (struct destination){file_list, xcalloc(MAX_DEPTH + 2, sizeof *destination->levels), 0};
    destination->levels[0].fd = -1;
    *created = mkdir(path, 0777) == 0;
    if (!*created && errno != EEXIST)
        return FAIL_ERRNO(error, "cannot make the directory");
    destination->levels[0].fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return destination->levels[0].fd < 0 ? FAIL_ERRNO(error, "cannot open it as a directory") : 0;
}

static void close_level(struct level *level)
{
    if (level->fd >= 0)
        close(level->fd);
    level->fd = -1;
}

static void rise_to(struct destination *destination, size_t depth)
{
    while (destination->depth > depth)
        close_level(&destination->levels[destination->depth--]);
}

void destination_close(struct destination *destination)
{
    if (!destination->levels)
        return;
    rise_to(destination, 0);
    close_level(&destination->levels[0]);
    free(destination->levels);
}

int destination_directory(struct destination *destination, size_t node, struct tape_error *error)
{
    const struct listed_file *nodes = destination->file_list->nodes;
    struct level *levels = destination->levels;
    size_t goal = nodes[node].depth, depth = goal;
    for (; depth > destination->depth || levels[depth].node != node || levels[depth].fd < 0; depth--) {
        levels[depth].node = node;
        node = nodes[node].parent;
    }
    rise_to(destination, depth);
    for (; depth < goal; destination->depth = ++depth) {
        levels[depth + 1].fd = openat(levels[depth].fd, file_list_name(destination->file_list, levels[depth + 1].node),
                                      O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
        if (levels[depth + 1].fd < 0)
            return FAIL_ERRNO(error, "cannot open a directory on its path");
        if (depth > OPEN_EVERY && depth % OPEN_EVERY)
            close_level(&levels[depth]);
    }
    return levels[goal].fd;
}
