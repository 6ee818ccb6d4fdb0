/* Gives a tree's inodes in the order in which their data starts on the tape, and those without data first. If the store
 * has a limit of pages, it sorts one batch of neighbouring UIDs at a time. UIDs mostly rise along the tape; at worst
 * each batch is one more sweep of it. */
#ifndef INDEX_TAPE_ORDER_H
#define INDEX_TAPE_ORDER_H

#include "index/tree.h"

/* Start with zeros but for `tree`. */
struct tape_order {
    struct tree *tree;
    struct file_start *batch;
    size_t count, next;
    uint64_t last_uid;
};

/* The caller checks the store, since a part of the index that is missed looks empty. */
bool tape_order_next(struct tape_order *order, struct inode *inode);
void tape_order_free(struct tape_order *order);

/* Whether every inode up to `last_uid` has come, and no later one. */
static inline bool tape_order_ends_batch(const struct tape_order *order)
{
    return order->next == order->count;
}

#endif
