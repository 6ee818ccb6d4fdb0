#include "tools/commands/diff/path_order.h"

/* A node, or all that is beneath it. The second sorts as the name with a slash, so "a.b" comes between "a" and "a/b".
 */
struct step {
    const char *name;
    size_t node;
    bool is_new, beneath;
};

struct order {
    const struct file_list *lists[2];
    size_t *ends[2];    /* for each node, the first that is not beneath it */
    struct step *steps; /* a stack, with the next one last */
    size_t count, allocated;
};

static size_t *find_ends(const struct file_list *file_list)
{
    size_t *ends = xcalloc(file_list->count, sizeof *ends);
    for (size_t node = file_list->count; node-- > 0;) {
        size_t *of_parent = &ends[file_list->nodes[node].parent];
        ends[node] = MAX(ends[node], node + 1);
        *of_parent = MAX(*of_parent, ends[node]);
    }
    return ends;
}

static int compare_paths(const struct step *a, const struct step *b)
{
    size_t at = 0;
    while (a->name[at] && a->name[at] == b->name[at])
        at++;
    return (a->name[at] ? (uint8_t)a->name[at] : a->beneath * '/') -
           (b->name[at] ? (uint8_t)b->name[at] : b->beneath * '/');
}

static int last_first(const void *left, const void *right)
{
    const struct step *a = left, *b = right;
    int order = compare_paths(b, a);
    return order ? order : b->is_new - a->is_new;
}

static void push(struct order *order, struct step step)
{
    if (order->count == order->allocated)
        order->steps = array_grow(order->steps, order->allocated++, sizeof *order->steps);
    order->steps[order->count++] = step;
}

static void push_entries(struct order *order, struct step directory)
{
    const size_t *ends = order->ends[directory.is_new];
    for (size_t node = directory.node + 1; node < ends[directory.node]; node = ends[node]) {
        const char *name = file_list_name(order->lists[directory.is_new], node);
        push(order, (struct step){name, node, directory.is_new, false});
        if (ends[node] > node + 1)
            push(order, (struct step){name, node, directory.is_new, true});
    }
}

static uint32_t depth_of(const struct order *order, const struct step *step)
{
    return order->lists[step->is_new]->nodes[step->node].depth;
}

/* The steps of one depth on the stack all lie in one directory, so the same name there is the same path. */
static void open_directory(struct order *order, struct step step)
{
    struct step twin = order->count ? order->steps[order->count - 1] : (struct step){0};
    bool has_twin = twin.beneath && depth_of(order, &twin) == depth_of(order, &step) && !compare_paths(&twin, &step);
    size_t first = order->count -= has_twin;
    push_entries(order, step);
    if (has_twin)
        push_entries(order, twin);
    qsort(order->steps + first, order->count - first, sizeof *order->steps, last_first);
}

void visit_in_path_order(const struct file_list *old, const struct file_list *new,
                         void (*visit)(void *context, bool is_new, size_t node), void *context)
{
    struct order order = {.lists = {old, new}, .ends = {find_ends(old), find_ends(new)}};
    visit(context, false, 0);
    visit(context, true, 0);
    push(&order, (struct step){"", 0, true, true});
    push(&order, (struct step){"", 0, false, true});
    while (order.count) {
        struct step step = order.steps[--order.count];
        if (step.beneath)
            open_directory(&order, step);
        else
            visit(context, step.is_new, step.node);
    }
    free(order.steps);
    free(order.ends[0]);
    free(order.ends[1]);
}
