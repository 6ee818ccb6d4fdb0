#include "tools/commands/extract/losses.h"

#include "tools/cli/output.h"

void losses_add(struct losses *losses, struct loss loss)
{
    *ARRAY_PUSH(losses->list, losses->count) = loss;
}

static int by_file_and_offset(const void *left, const void *right)
{
    const struct loss *a = left, *b = right;
    return a->node != b->node ? COMPARE(a->node, b->node) : COMPARE(a->offset, b->offset);
}

void losses_sort(struct losses *losses)
{
    if (!losses->list)
        return;
    struct loss *last = losses->list, *end = last + losses->count;
    qsort(last, losses->count, sizeof *last, by_file_and_offset);
    for (const struct loss *loss = last + 1; loss < end; loss++) {
        if (loss->node == last->node && loss->offset == last->offset + last->size)
            last->size += loss->size;
        else
            *++last = *loss;
    }
    losses->sorted_count = losses->count = (size_t)(last + 1 - losses->list);
}

size_t losses_find(const struct losses *losses, size_t node)
{
    struct loss first = {node, 0, 0};
    size_t at = 0;
    for (size_t end = losses->sorted_count; at < end;) {
        size_t middle = at + (end - at) / 2;
        if (by_file_and_offset(&losses->list[middle], &first) < 0)
            at = middle + 1;
        else
            end = middle;
    }
    return at;
}

void loss_print(const struct loss *loss, const char *path)
{
    printf("Lost bytes %ju-%ju of ", (uintmax_t)loss->offset, (uintmax_t)(loss->offset + loss->size - 1));
    print_escaped(path);
    putchar('\n');
}

void losses_share(struct losses *losses, size_t original, size_t node)
{
    for (size_t at = losses_find(losses, original); at < losses->sorted_count && losses->list[at].node == original;
         at++)
        losses_add(losses, (struct loss){node, losses->list[at].offset, losses->list[at].size});
}
