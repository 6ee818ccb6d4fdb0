/* The last payload is the journal's tail, which is replayed over a small tree. */
#include "index/journal.h"
#include "index/contents.h"
#include "tests/fuzz/compact.h"
#include "tests/fuzz/fuzz.h"

#define GENERATION 7

bool fuzz_input(struct cursor input)
{
    struct shelf shelf;
    struct tree tree;
    shelf_from_input(&shelf, input);
    sample_tree(&tree, 0, 6);
    tree.store.io = &shelf.io;
    bool whole =
        !journal_replay(&tree.store, &shelf.io, GENERATION, shelf.count, &(struct tape_error){0}) && exercise(&tree);
    tree_free(&tree);
    shelf_free(&shelf);
    return whole;
}

static void commit(struct tree *tree, struct shelf *shelf, struct buffer *input)
{
    struct tape_error error;
    uint64_t tail = shelf->count;
    REQUIRE(!journal_append(&tree->store, &shelf->io, GENERATION, &tail, &error));
    put_plain_payload(input, &shelf->payloads[tail - 1], 3);
}

void fuzz_seeds(struct seeds *seeds)
{
    for (size_t count = 6; count < 60; count *= 3) {
        struct shelf shelf;
        struct tree tree;
        struct buffer input = {0};
        shelf_init(&shelf);
        sample_tree(&tree, 0, count);
        tree.store.journaling = true;
        commit(&tree, &shelf, &input);
        struct inode orphan = {.uid = tree_new_uid(&tree), .mode = S_IFREG, .size = MIB};
        tree_put_extent(&tree, &orphan, (struct extent){0, MIB, {'b', 7}, 0});
        tree_punch(&tree, &orphan, 5, MIB);
        tree_put_inode(&tree, &orphan);
        tree_add_orphan(&tree, orphan.uid);
        commit(&tree, &shelf, &input);
        seed_add(seeds, &input);
        tree_free(&tree);
        shelf_free(&shelf);
    }
}
