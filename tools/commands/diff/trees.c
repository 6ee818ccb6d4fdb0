#include "index/timestamp.h"
#include "tapecore/base/fail.h"
#include "tools/commands/diff/diff.h"
#include "tools/commands/diff/path_order.h"
#include "tools/images/file_facts.h"

#define UNPAIRED SIZE_MAX

struct side {
    struct tree *tree;
    struct file_list file_list;
    size_t *partners; /* for each node, its counterpart on the other side */
};

struct comparison {
    struct side old, new;
    struct uid_map old_nodes; /* by file UID */
    bool same_volume, on_two_tapes;
    uint8_t *aspects;           /* for each node of the new side that has a counterpart */
    struct store known_aspects; /* by both inodes, so that a file's many names cost one comparison */
    const struct change_visitor *visitor;
};

static int read_side(struct side *side, struct tape_error *error)
{
    int status = file_list_read(&side->file_list, side->tree, NULL, NULL, error);
    side->partners = xcalloc(side->file_list.count, sizeof *side->partners);
    for (size_t i = 1; i < side->file_list.count; i++)
        side->partners[i] = UNPAIRED;
    return status;
}

static struct inode inode_of(const struct side *side, size_t node)
{
    struct inode inode = {0};
    tree_get_inode(side->tree, side->file_list.nodes[node].inode, &inode);
    return inode;
}

/* A UID is believed only with the time of creation, since copies of a volume hand out the same ones. */
static void pair(struct comparison *comparison, size_t node, uint64_t old_uid, bool by_uid)
{
    struct side *old = &comparison->old, *new = &comparison->new;
    size_t other = uid_map_get(&comparison->old_nodes, old_uid);
    if (!other || old->partners[other] != UNPAIRED ||
        old->file_list.nodes[other].type != new->file_list.nodes[node].type)
        return;
    if (by_uid && !timestamp_equal(inode_of(old, other).created, inode_of(new, node).created))
        return;
    old->partners[other] = node;
    new->partners[node] = other;
}

static bool has_uids(const struct tree *tree)
{
    return !tree->header.version || tree->header.version[0] != '1';
}

static void pair_all(struct comparison *comparison)
{
    const struct side *old = &comparison->old, *new = &comparison->new;
    for (size_t i = 1; i < old->file_list.count; i++)
        uid_map_set(&comparison->old_nodes, old->file_list.nodes[i].uid, i);
    for (size_t i = 1; comparison->same_volume && has_uids(old->tree) && i < new->file_list.count; i++)
        pair(comparison, i, new->file_list.nodes[i].uid, true);
    for (size_t i = 1; i < new->file_list.count; i++) {
        size_t directory = new->partners[new->file_list.nodes[i].parent];
        struct entry entry;
        if (new->partners[i] != UNPAIRED || directory == UNPAIRED)
            continue;
        if (tree_find_entry(old->tree, old->file_list.nodes[directory].inode, file_list_name(&new->file_list, i),
                            &entry))
            pair(comparison, i, entry.uid, false);
    }
}

static bool data_differs(const struct comparison *comparison, const struct inode *old, const struct inode *new)
{
    bool time_differs = !timestamp_equal(old->modified, new->modified);
    if (!comparison->same_volume || (comparison->on_two_tapes && time_differs))
        return time_differs && new->size;
    for (struct extent a = {0}, b = {0};;) {
        bool more = next_extent_of(comparison->old.tree, old->uid, &a);
        if (more != next_extent_of(comparison->new.tree, new->uid, &b))
            return true;
        if (!more)
            return false;
        /* A placement rule puts the same bytes in both partitions. */
        if (a.start.partition != b.start.partition)
            return time_differs || !timestamp_equal(old->changed, new->changed);
        if (a.file_offset != b.file_offset || a.size != b.size || compare_on_tape(&a, &b) != 0)
            return true;
    }
}

static bool contents_differ(const struct comparison *comparison, const struct inode *old, const struct inode *new)
{
    if (old->size != new->size || old->device != new->device)
        return true;
    if (!S_ISLNK(new->mode))
        return S_ISREG(new->mode) && data_differs(comparison, old, new);
    char a[MAX_TARGET_BYTES + 1], b[MAX_TARGET_BYTES + 1];
    tree_get_target(comparison->old.tree, old->uid, a);
    tree_get_target(comparison->new.tree, new->uid, b);
    return strcmp(a, b) != 0;
}

static bool attributes_differ(const struct comparison *comparison, uint64_t old, uint64_t new)
{
    struct xattr a, b;
    for (a.name[0] = b.name[0] = 0;;) {
        bool more = tree_next_xattr(comparison->old.tree, old, &a);
        if (more != tree_next_xattr(comparison->new.tree, new, &b))
            return true;
        if (!more)
            return false;
        if (strcmp(a.name, b.name) != 0 || a.value.left != b.value.left ||
            (a.value.left && memcmp(a.value.at, b.value.at, a.value.left) != 0))
            return true;
    }
}

/* A directory's time only repeats that its entries changed. */
static unsigned aspects_of(const struct comparison *comparison, const struct inode *old, const struct inode *new)
{
    bool touched = !S_ISDIR(new->mode) && !timestamp_equal(old->modified, new->modified);
    return (contents_differ(comparison, old, new) ? ASPECT_CONTENTS : 0) | (old->mode != new->mode ? ASPECT_MODE : 0) |
           (old->owner != new->owner || old->group != new->group ? ASPECT_OWNER : 0) | (touched ? ASPECT_TIME : 0) |
           (attributes_differ(comparison, old->uid, new->uid) ? ASPECT_ATTRIBUTES : 0);
}

static uint8_t compare_pair(struct comparison *comparison, size_t node)
{
    struct inode old = inode_of(&comparison->old, comparison->new.partners[node]),
                 new = inode_of(&comparison->new, node);
    const uint64_t uids[] = {old.uid, new.uid};
    struct cursor key = cursor_over(uids, sizeof uids), known;
    bool has_other_names = !S_ISDIR(new.mode) && old.links > 1 && new.links > 1;
    if (has_other_names && store_get(&comparison->known_aspects, key, &known))
        return *known.at;
    uint8_t aspects = (uint8_t)aspects_of(comparison, &old, &new);
    if (has_other_names)
        store_put(&comparison->known_aspects, key, cursor_over(&aspects, 1));
    return aspects;
}

static bool is_renamed(const struct comparison *comparison, size_t node)
{
    const struct side *old = &comparison->old, *new = &comparison->new;
    size_t other = new->partners[node];
    return old->file_list.nodes[other].parent != new->partners[new->file_list.nodes[node].parent] ||
           strcmp(file_list_name(&old->file_list, other), file_list_name(&new->file_list, node)) != 0;
}

/* A pair is told where its new path comes. */
static void tell_change(void *context, bool is_new, size_t node)
{
    const struct comparison *comparison = context;
    const struct side *side = is_new ? &comparison->new : &comparison->old;
    struct change change = {.aspects = is_new ? comparison->aspects[node] : 0};
    if (side->partners[node] == UNPAIRED)
        change.kind = is_new ? CHANGE_ADDED : CHANGE_REMOVED;
    else if (is_new && is_renamed(comparison, node))
        change.kind = CHANGE_RENAMED;
    else if (change.aspects)
        change.kind = change.aspects & ASPECT_CONTENTS ? CHANGE_MODIFIED : CHANGE_METADATA;
    else
        return;
    struct inode inode = inode_of(side, node);
    change.mode = inode.mode;
    change.size = inode.size;
    change.path = file_list_path(&side->file_list, node);
    if (change.kind == CHANGE_RENAMED)
        change.old_path = file_list_path(&comparison->old.file_list, side->partners[node]);
    comparison->visitor->visit(comparison->visitor->context, &change);
    free(change.path);
    free(change.old_path);
}

static int compare(struct comparison *comparison, struct tape_error *error)
{
    struct side *old = &comparison->old, *new = &comparison->new;
    TRY(read_side(old, error));
    TRY(read_side(new, error));
    pair_all(comparison);
    comparison->aspects = xcalloc(new->file_list.count, sizeof *comparison->aspects);
    for (size_t i = 0; i < new->file_list.count; i++)
        if (new->partners[i] != UNPAIRED)
            comparison->aspects[i] = compare_pair(comparison, i);
    TRY(store_check(&old->tree->store, error));
    TRY(store_check(&new->tree->store, error));
    comparison->visitor->start(comparison->visitor->context);
    visit_in_path_order(&old->file_list, &new->file_list, tell_change, comparison);
    return 0;
}

static void free_side(struct side *side)
{
    file_list_free(&side->file_list);
    free(side->partners);
}

int diff_trees(struct tree *old, struct tree *new, bool on_two_tapes, const struct change_visitor *visitor,
               struct tape_error *error)
{
    struct comparison comparison = {.old = {.tree = old},
                                    .new = {.tree = new},
                                    .same_volume = strcasecmp(old->header.uuid, new->header.uuid) == 0,
                                    .on_two_tapes = on_two_tapes,
                                    .visitor = visitor};
    int status = compare(&comparison, error);
    free_side(&comparison.old);
    free_side(&comparison.new);
    uid_map_free(&comparison.old_nodes);
    store_free(&comparison.known_aspects);
    free(comparison.aspects);
    return status;
}
