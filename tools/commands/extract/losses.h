/* The stretches of salvaged files that the tape could not give. */
#ifndef TOOLS_COMMANDS_EXTRACT_LOSSES_H
#define TOOLS_COMMANDS_EXTRACT_LOSSES_H

#include <stddef.h>
#include <stdint.h>

struct loss {
    size_t node;
    uint64_t offset, size;
};

struct losses {
    struct loss *list;
    size_t count, sorted_count;
};

void losses_add(struct losses *losses, struct loss loss);

/* By file and offset. Stretches that touch become one. */
void losses_sort(struct losses *losses);

/* After sorting: where the losses of `node` start in the list, or would. */
size_t losses_find(const struct losses *losses, size_t node);

/* After sorting: adds the losses of `original` again for another of its names. */
void losses_share(struct losses *losses, size_t original, size_t node);

/* One line, for people. */
void loss_print(const struct loss *loss, const char *path);

#endif
