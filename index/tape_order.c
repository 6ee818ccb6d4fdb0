#include "index/tape_order.h"

#include "index/contents.h"
#include "index/keys.h"

/* A batch should fit within the store's limit of pages. An inode weighs its attributes and extents, as XML, and this.
 */
#define INODE_WEIGHT 512
#define PAGE_WEIGHT (4 * PAGE_BYTES)

struct file_start {
    struct location start;
    uint64_t uid;
};

static int by_start(const void *first, const void *second)
{
    const struct file_start *a = first, *b = second;
    if (a->start.partition != b->start.partition)
        return a->start.partition - b->start.partition;
    return a->start.block != b->start.block ? COMPARE(a->start.block, b->start.block) : COMPARE(a->uid, b->uid);
}

static bool next_uid(struct tree *tree, uint64_t *uid)
{
    struct key key;
    struct item item;
    if (*uid >= MAX_UID || !store_seek(&tree->store, make_key(&key, *uid + 1, ITEM_INODE, NULL, 0), &item) ||
        item.key.left < KEY_PREFIX_BYTES)
        return false;
    *uid = load_be64(item.key.at);
    return true;
}

static bool gather_batch(struct tape_order *order)
{
    free(order->batch);
    order->batch = NULL;
    order->count = order->next = 0;
    uint64_t limit = order->tree->store.page_limit ? order->tree->store.page_limit * PAGE_WEIGHT : UINT64_MAX;
    for (uint64_t weight = 0; weight < limit && next_uid(order->tree, &order->last_uid);) {
        struct inode inode;
        struct extent first = {0};
        store_shed(&order->tree->store);
        if (!tree_get_inode(order->tree, order->last_uid, &inode))
            continue;
        if (inode.stored_bytes)
            tree_next_extent(order->tree, inode.uid, 0, &first);
        *ARRAY_PUSH(order->batch, order->count) = (struct file_start){first.start, inode.uid};
        weight += INODE_WEIGHT + MIN(inode.xml_bound, UINT32_MAX);
    }
    if (order->count)
        qsort(order->batch, order->count, sizeof *order->batch, by_start);
    return order->count;
}

bool tape_order_next(struct tape_order *order, struct inode *inode)
{
    while (!tape_order_ends_batch(order) || gather_batch(order)) {
        store_shed(&order->tree->store);
        if (tree_get_inode(order->tree, order->batch[order->next++].uid, inode))
            return true;
    }
    return false;
}

void tape_order_free(struct tape_order *order)
{
    free(order->batch);
}
