#include "fs/volume/audit.h"

#include "fs/volume/lost_found.h"
#include "fs/volume/room.h"
#include "fs/volume/state.h"
#include "fs/volume/stretches.h"
#include "fs/volume/unnamed.h"
#include "index/walk.h"
#include "tapecore/base/checksum.h"
#include "tapecore/base/fail.h"
#include "tapecore/base/random.h"

static void absorb_number(uint64_t *digest, uint64_t number)
{
    *digest = mix64(*digest + number) + 1;
}

static void absorb_bytes(uint64_t *digest, const void *bytes, size_t size)
{
    absorb_number(digest, (uint64_t)size << 32 | (size ? checksum32(bytes, size) : 0));
}

/* A file that the policy placed is in one partition according to one index, and in the other according to the other. */
static void absorb_inode(uint64_t *digest, struct tree *tree, const struct inode *inode)
{
    const struct timespec times[] = {inode->created, inode->changed, inode->modified, inode->accessed,
                                     inode->backed_up};
    const uint64_t numbers[] = {inode->uid,   inode->mode, inode->owner, inode->group,
                                inode->links, inode->size, inode->device};
    for (size_t i = 0; i < COUNT_OF(times); i++)
        absorb_number(digest, (uint64_t)times[i].tv_sec * 1000000000 + (uint64_t)times[i].tv_nsec);
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        absorb_number(digest, numbers[i]);
    char target[MAX_TARGET_BYTES + 1];
    tree_get_target(tree, inode->uid, target);
    absorb_bytes(digest, target, strlen(target));
    struct xattr xattr;
    for (xattr.name[0] = 0; tree_next_xattr(tree, inode->uid, &xattr);) {
        absorb_bytes(digest, xattr.name, strlen(xattr.name));
        absorb_bytes(digest, xattr.value.at, xattr.value.left);
    }
    struct extent extent;
    for (uint64_t offset = 0;
         inode->size > tree->header.placement.size && tree_next_extent(tree, inode->uid, offset, &extent);
         offset = extent.file_offset + extent.size) {
        const uint64_t parts[] = {extent.file_offset, extent.size, (uint64_t)extent.start.partition, extent.start.block,
                                  extent.byte_offset};
        absorb_bytes(digest, parts, sizeof parts);
    }
}

static int digest_tree(struct tree *tree, uint64_t *digest, struct tape_error *error)
{
    struct walk walk;
    *digest = tree->header.generation;
    walk_start(&walk, tree, ROOT_UID);
    if (tree_get_inode(tree, ROOT_UID, &walk.inode))
        absorb_inode(digest, tree, &walk.inode);
    while (walk_next(&walk)) {
        absorb_bytes(digest, walk.entry.name, strlen(walk.entry.name));
        if (!walk.leaving)
            absorb_inode(digest, tree, &walk.inode);
    }
    return walk_end(&walk, error);
}

int audit_index_copies(struct volume *volume, struct copy_verdict verdicts[INDEX_COPIES],
                       const struct tape_notifier *remarks, struct tape_error *error)
{
    const struct volume_options ways[INDEX_COPIES] = {
        {.read_only = true, .source = FROM_MEMORY},
        {.read_only = true, .source = FROM_SEPARATORS},
        {.read_only = true, .source = FROM_TAPE, .xml_partition = volume->layout.letters[INDEX_PARTITION]},
        {.read_only = true, .source = FROM_TAPE, .xml_partition = volume->layout.letters[DATA_PARTITION]},
    };
    uint64_t expected = 0, found = 0;
    bool told = false;
    TRY(only_host_failure(digest_tree(&volume->tree, &expected, error)));
    for (enum index_copy copy = 0; copy < INDEX_COPIES; copy++) {
        struct copy_verdict *verdict = &verdicts[copy];
        struct volume *other;
        int status = volume_open(volume->layout.drive, &ways[copy], &other, &verdict->cause);
        if (!status)
            status = digest_tree(&other->tree, &found, &verdict->cause);
        if (!status && other->journal_is_broken)
            status = FAIL(&verdict->cause, EIO, "part of the journal is lost");
        verdict->state = status == -ENODATA || status == -ESTALE ? COPY_ABSENT
                         : status                                ? COPY_DAMAGED
                         : found == expected                     ? COPY_GOOD
                                                                 : COPY_DIFFERS;
        if (verdict->state == COPY_DIFFERS)
            error_format(&verdict->cause, EIO, "it lists other files than the copy that a mount uses");
        if (!status && !told)
            told = remarks_tell(&other->tree.header.remarks, remarks);
        volume_free(other);
        if (status == -TAPE_HOST_FAILURE)
            return FAIL(error, TAPE_HOST_FAILURE, "%s", verdict->cause.message);
    }
    return 0;
}

struct file_start {
    struct location start;
    uint64_t uid;
};

struct loss {
    uint64_t uid, offset, size;
    bool past_end; /* of the data, at least in part */
};

struct search {
    const struct loss_visitor *visitor;
    uint64_t uid;
    struct loss *losses; /* those of a file are together */
    size_t count;
    struct uid_map first_loss;   /* its index, plus 1 */
    struct uid_map wrong_hashes; /* the kind, plus 1 */
    struct hash_tally *tally;
};

static int in_tape_order(const void *first, const void *second)
{
    const struct file_start *a = first, *b = second;
    if (a->start.partition != b->start.partition)
        return a->start.partition - b->start.partition;
    return a->start.block != b->start.block ? COMPARE(a->start.block, b->start.block) : COMPARE(a->uid, b->uid);
}

static void note_loss(struct search *search, struct loss loss)
{
    struct loss *last = search->count ? &search->losses[search->count - 1] : NULL;
    bool same_file = last && last->uid == loss.uid;
    if (!same_file)
        uid_map_set(&search->first_loss, loss.uid, search->count + 1);
    if (same_file && last->offset + last->size == loss.offset) {
        last->size += loss.size;
        last->past_end |= loss.past_end;
    } else {
        *ARRAY_PUSH(search->losses, search->count) = loss;
    }
}

static void judge_hashes(struct search *search, const struct file_hashes *stored, const struct file_hashes *computed)
{
    enum hash_kind wrong = hashes_mismatch(stored, computed);
    if (wrong < HASH_KINDS) {
        uid_map_set(&search->wrong_hashes, search->uid, wrong + 1);
        search->tally->wrong++;
    } else if (computed->kinds) {
        search->tally->verified++;
    } else if ((stored->kinds || stored->has_others) && !uid_map_get(&search->first_loss, search->uid)) {
        search->tally->unverified++;
    }
}

static int read_file(struct volume *volume, const struct inode *inode, struct search *search, struct tape_error *error)
{
    const struct layout *layout = &volume->layout;
    struct file_hashes stored, computed;
    struct stretch stretch = {0};
    hashes_get(&volume->tree, inode->uid, &stored);
    struct hasher hasher = hasher_start(stored.kinds, MAX_HASHED_HOLE_BYTES);
    int status;
    while ((status = volume_next_stretch(volume, inode, &stretch, error)) > 0) {
        search->visitor->read(search->visitor->context, stretch.bytes.left);
        hasher_add(&hasher, stretch.offset, stretch.bytes);
        bool past_end =
            !stretch.bytes.at && stretch.start.block >= layout_end(layout, layout_role(layout, stretch.start));
        if (!stretch.bytes.at)
            note_loss(search, (struct loss){inode->uid, stretch.offset, stretch.bytes.left, past_end});
    }
    /* Extents that the index did not give are no hole. */
    if (status || volume->tree.store.fault.code)
        hasher_free(&hasher);
    hasher_finish(&hasher, inode->size, &computed);
    judge_hashes(search, &stored, &computed);
    return status;
}

/* In order of names, each small file could cost a locate and the decoding of a data set. */
static int find_losses(struct volume *volume, struct search *search, struct tape_error *error)
{
    struct file_start *files = NULL;
    size_t count = 0;
    struct walk walk;
    for (walk_start(&walk, &volume->tree, ROOT_UID); walk_next(&walk);) {
        struct extent extent = {0};
        if (S_ISREG(walk.inode.mode) &&
            (tree_next_extent(&volume->tree, walk.inode.uid, 0, &extent) || walk.inode.xml_bound))
            *ARRAY_PUSH(files, count) = (struct file_start){extent.start, walk.inode.uid};
    }
    if (count)
        qsort(files, count, sizeof *files, in_tape_order);
    int status = 0;
    for (size_t i = 0; !status && i < count; i++) {
        struct inode inode;
        if (files[i].uid == search->uid || !tree_get_inode(&volume->tree, files[i].uid, &inode))
            continue;
        search->uid = inode.uid;
        status = read_file(volume, &inode, search, error);
    }
    free(files);
    int damage = walk_end(&walk, status ? &(struct tape_error){0} : error);
    return status ? status : damage;
}

static void name_losses(struct volume *volume, const struct search *search)
{
    struct walk walk;
    for (walk_start(&walk, &volume->tree, ROOT_UID); (search->count || search->tally->wrong) && walk_next(&walk);) {
        uint64_t wrong = uid_map_get(&search->wrong_hashes, walk.inode.uid);
        if (wrong)
            search->visitor->wrong_hash(search->visitor->context, walk.path, (enum hash_kind)(wrong - 1));
        uint64_t first = uid_map_get(&search->first_loss, walk.inode.uid);
        for (size_t i = first - 1; first && i < search->count && search->losses[i].uid == walk.inode.uid; i++)
            search->visitor->lost(search->visitor->context, walk.path, search->losses[i].offset, search->losses[i].size,
                                  search->losses[i].past_end);
    }
    walk_end(&walk, &(struct tape_error){0});
}

int audit_files(struct volume *volume, const struct loss_visitor *visitor, struct hash_tally *tally,
                struct tape_error *error)
{
    struct search search = {.visitor = visitor, .tally = tally};
    *tally = (struct hash_tally){0};
    int status = find_losses(volume, &search, error);
    name_losses(volume, &search);
    free(search.losses);
    uid_map_free(&search.first_loss);
    uid_map_free(&search.wrong_hashes);
    return status;
}

static bool is_faulty(const struct repair_plan *plan, enum index_copy copy)
{
    return plan->verdicts && plan->verdicts[copy].state >= COPY_DAMAGED;
}

static int repair(struct volume *volume, const struct repair_plan *plan, struct tape_error *error)
{
    uint64_t found = 0;
    TRY(volume_check_state(volume, error));
    if (plan->lost_found && volume->record.data_is_behind)
        TRY(unnamed_find(volume, DATA_PARTITION, volume->record.last_full_block, error));
    /* What a lost journal named had been synced, so it comes back unasked. */
    if (plan->lost_found || volume->journal_is_broken)
        TRY(lost_found_gather(volume, &found, error));
    if (found)
        notify(&volume->options.notifier, "kept the data that no file had as %ju numbered files in lost+found",
               (uintmax_t)found);
    /* An index partition that reads well but says something else is overwritten only behind a new generation. */
    volume->unindexed |= is_faulty(plan, COPY_IN_DATA_PARTITION) ||
                         (plan->verdicts && plan->verdicts[COPY_IN_INDEX_PARTITION].state == COPY_DIFFERS);
    volume->record.index_is_behind |= plan->index_partition_damaged || is_faulty(plan, COPY_IN_INDEX_PARTITION);
    if (is_faulty(plan, COPY_IN_MEMORY) || is_faulty(plan, COPY_IN_SEPARATORS)) {
        store_mark_unwritten(&volume->tree.store);
        volume->compact_is_stale = true;
    }
    if (volume->unindexed)
        TRY(volume_check_index_may_fit(volume, error));
    return volume_finish(volume, error);
}

/* Opening for a repair loads every page, so all can be written again. */
int audit_repair(struct tape_drive *drive, const struct repair_plan *plan, const struct tape_notifier *notifier,
                 struct tape_error *error)
{
    struct volume *volume;
    struct volume_options options = {.repairing = true, .salvage = !plan->verdicts || plan->lost_found};
    options.notifier = plan->verdicts ? (struct tape_notifier){0} : *notifier;
    TRY(volume_open(drive, &options, &volume, error));
    volume->options.notifier = *notifier;
    int status = repair(volume, plan, error);
    volume_free(volume);
    return status;
}
