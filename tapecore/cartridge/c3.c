#include "tapecore/cartridge/c3.h"

#include "tapecore/base/fail.h"

#include <pthread.h>

#define LOCKS 16

/* So many unfinished groups are kept in memory: one where each of two partitions is being written. */
#define KEPT_OPEN 2

struct open_group {
    struct open_group *older;
    uint64_t number;
    struct addition addition;
    _Atomic uint64_t expected; /* bytes that are allocated and not yet taken */
};

struct c3 {
    const struct file_map *map;
    const struct guard *guard;
    const struct space *space;
    uint64_t media_id;
    const struct tape_notifier *notifier;

    struct open_group *newest;
    pthread_mutex_t list_lock, column_locks[LOCKS];
    struct spans doubted; /* numbers of groups that are behind in ways that only the disk can tell */

    uint8_t *block; /* the last that c3_heal read */
    uint64_t block_offset;
    enum block_state block_state;
    struct tape_parity_status found;
};

struct c3 *c3_create(const struct file_map *map, const struct guard *guard, const struct space *space,
                     uint64_t media_id, const struct tape_notifier *notifier)
{
    if (!map->percent)
        return NULL;
    struct c3 *c3 = xmemdup(&(struct c3){map, guard, space, media_id, .notifier = notifier}, sizeof *c3);
    pthread_mutex_init(&c3->list_lock, NULL);
    for (size_t i = 0; i < LOCKS; i++)
        pthread_mutex_init(&c3->column_locks[i], NULL);
    return c3;
}

static struct open_group **find_open(struct c3 *c3, uint64_t number)
{
    struct open_group **link = &c3->newest;
    while (*link && (*link)->number != number)
        link = &(*link)->older;
    return link;
}

static void drop_open(struct c3 *c3, struct open_group **link)
{
    struct open_group *open = *link;
    pthread_mutex_lock(&c3->list_lock);
    *link = open->older;
    pthread_mutex_unlock(&c3->list_lock);
    addition_free(&open->addition);
    free(open);
}

void c3_free(struct c3 *c3)
{
    if (!c3)
        return;
    while (c3->newest)
        drop_open(c3, &c3->newest);
    spans_free(&c3->doubted);
    free(c3->block);
    free(c3);
}

static uint64_t start_of(const struct c3 *c3, uint64_t number)
{
    return SPACE_START + number * c3->map->data_bytes;
}

static uint64_t group_at(const struct c3 *c3, uint64_t offset)
{
    return (offset - SPACE_START) / c3->map->data_bytes;
}

static uint64_t group_count(const struct c3 *c3)
{
    return DIVIDE_UP(c3->space->end - SPACE_START, c3->map->data_bytes);
}

static bool is_doubted(const struct c3 *c3, uint64_t number)
{
    return spans_within(&c3->doubted, number, number + 1) > 0;
}

static void set_doubted(struct c3 *c3, uint64_t number, bool doubted)
{
    if (is_doubted(c3, number) != doubted)
        spans_toggle(&c3->doubted, number, number + 1);
}

static struct spans groups_behind(const struct c3 *c3)
{
    struct spans behind = {0};
    spans_toggle_all(&behind, &c3->doubted);
    for (const struct open_group *open = c3->newest; open; open = open->older)
        if (!is_doubted(c3, open->number))
            spans_toggle(&behind, open->number, open->number + 1);
    return behind;
}

void c3_encode(const struct c3 *c3, struct buffer *to)
{
    if (!c3)
        return;
    struct spans behind = groups_behind(c3);
    put_varint(to, behind.count / 2);
    for (size_t i = 0; i < behind.count; i++)
        put_varint(to, behind.edges[i] - (i ? behind.edges[i - 1] : 0));
    spans_free(&behind);
}

bool c3_decode(struct c3 *c3, struct cursor *from)
{
    for (uint64_t left = c3 ? take_varint(from) : 0, end = 0; left && !from->overrun; left--) {
        uint64_t start = end + (uint32_t)take_varint(from);
        end = start + (uint32_t)take_varint(from);
        spans_toggle(&c3->doubted, start, end);
    }
    return !from->overrun;
}

/* A writer puts new bytes only into holes, and behind the end. */
void c3_doubt(struct c3 *c3)
{
    for (size_t i = 0; c3 && i < c3->space->hole_count; i++) {
        const struct run *hole = &c3->space->holes[i];
        if (hole->size) {
            set_doubted(c3, group_at(c3, hole->offset), true);
            set_doubted(c3, group_at(c3, hole->offset + hole->size - 1), true);
        }
    }
    if (c3 && group_count(c3))
        set_doubted(c3, group_count(c3) - 1, true);
}

/* With what was released since the last commit, which a crash would bring back. */
static struct spans used_in(const struct c3 *c3, uint64_t number)
{
    uint64_t start = start_of(c3, number), end = MAX(MIN(start + c3->map->data_bytes, c3->space->end), start);
    struct spans used = {0};
    spans_toggle(&used, 0, end - start);
    for (const struct run *hole = c3->space->holes; hole && hole < c3->space->holes + c3->space->hole_count; hole++)
        if (hole->offset < end && hole->offset + hole->size > start)
            spans_toggle(&used, MAX(hole->offset, start) - start, MIN(hole->offset + hole->size, end) - start);
    return used;
}

static struct group load_group(const struct c3 *c3, uint64_t number, struct tape_error *failure)
{
    struct group group = {c3->map, c3->guard, c3->media_id, number, .failure = failure};
    group_load(&group);
    return group;
}

/* What the host cannot read must not stop the writing. The group stays behind, and TAPE_HOST_FAILURE tells only that.
 */
static int update(struct c3 *c3, struct group *group, struct spans *target, struct tape_error *error)
{
    struct open_group **link = find_open(c3, group->number);
    struct addition none = {0};
    if (group->covered.count)
        group->failure->code = 0; /* one manifest was enough */
    if (!*link)
        addition_init(&none, c3->map);
    int status = group_update(group, target, *link ? &(*link)->addition : &none, is_doubted(c3, group->number), error);
    addition_free(&none);
    if (*link)
        drop_open(c3, link);
    c3->block_offset = 0;
    set_doubted(c3, group->number, status != 0);
    if (status == -TAPE_HOST_FAILURE)
        notify(c3->notifier, "%s; the parity of group %ju stays behind", error->message, (uintmax_t)group->number);
    return status;
}

static int catch_up(struct c3 *c3, uint64_t number, struct tape_error *error)
{
    struct tape_error failure = {0};
    struct group group = load_group(c3, number, &failure);
    struct spans used = used_in(c3, number);
    int status = update(c3, &group, &used, error);
    spans_free(&used);
    group_free(&group);
    return status == -TAPE_HOST_FAILURE ? 0 : status;
}

int c3_retire(struct c3 *c3, struct tape_error *error)
{
    size_t kept = 0;
    for (struct open_group *open = c3 ? c3->newest : NULL, *older; open; open = older) {
        const struct spans *added = &open->addition.added;
        older = open->older;
        if (!open->expected && (added->edges[added->count - 1] == c3->map->data_bytes || ++kept > KEPT_OPEN))
            TRY(catch_up(c3, open->number, error));
    }
    return 0;
}

/* A manifest may cover free bytes: some that were released, or that a writer did not live to commit. It would heal what
 * replaces them back into them, so it goes first. The sync that makes the new bytes count makes that durable too. */
static int uncover(struct c3 *c3, uint64_t number, uint64_t start, uint64_t end, bool allocated,
                   struct tape_error *error)
{
    struct tape_error failure = {0};
    struct group group = load_group(c3, number, &failure);
    struct spans used = used_in(c3, number);
    if (allocated)
        spans_toggle(&used, start, end);
    int status = 0;
    if (failure.code || group.copies_differ || spans_beyond(&group.covered, &used))
        status = update(c3, &group, &used, error);
    if (status == -TAPE_HOST_FAILURE) {
        group_forget(&group);
        status = group_store(&group, error);
    }
    spans_free(&used);
    group_free(&group);
    return status;
}

int c3_claim(struct c3 *c3, uint64_t offset, uint64_t size, bool allocated, struct tape_error *error)
{
    for (uint64_t part; c3 && size; offset += part, size -= part) {
        uint64_t number = group_at(c3, offset), start = offset - start_of(c3, number);
        part = MIN(size, c3->map->data_bytes - start);
        struct open_group *open = *find_open(c3, number);
        if (!open)
            TRY(uncover(c3, number, start, start + part, allocated, error));
        if (!allocated) {
            set_doubted(c3, number, true);
            continue;
        }
        if (!open) {
            open = xmemdup(&(struct open_group){c3->newest, .number = number}, sizeof *open);
            addition_init(&open->addition, c3->map);
            pthread_mutex_lock(&c3->list_lock);
            c3->newest = open;
            pthread_mutex_unlock(&c3->list_lock);
        }
        spans_toggle(&open->addition.added, start, start + part);
        open->expected += part;
    }
    if (c3)
        c3->block_offset = 0;
    return 0;
}

void c3_take(struct c3 *c3, uint64_t offset, const uint8_t *bytes, size_t size)
{
    for (size_t done = 0, part; c3 && done < size; done += part) {
        uint64_t number = group_at(c3, offset + done), at = offset + done - start_of(c3, number);
        part = MIN(size - done, c3->map->block_bytes - at % c3->map->block_bytes);
        /* The group stays open while it expects these bytes. */
        pthread_mutex_lock(&c3->list_lock);
        struct open_group *open = *find_open(c3, number);
        pthread_mutex_unlock(&c3->list_lock);
        pthread_mutex_t *lock = &c3->column_locks[at / c3->map->block_bytes % c3->map->columns % LOCKS];
        pthread_mutex_lock(lock);
        addition_take(&open->addition, c3->map, at, bytes + done, part);
        pthread_mutex_unlock(lock);
        open->expected -= part;
    }
}

/* Released bytes may stay covered for as long as they stay as they are. But an open group takes new bytes without a
 * look at its manifest, and the end of the file is about to go. */
int c3_release(struct c3 *c3, uint64_t old_end, struct tape_error *error)
{
    while (c3 && c3->newest)
        TRY(catch_up(c3, c3->newest->number, error));
    if (c3 && c3->space->end < old_end && (c3->space->end - SPACE_START) % c3->map->data_bytes)
        TRY(catch_up(c3, group_count(c3) - 1, error));
    return 0;
}

int c3_catch_up(struct c3 *c3, struct tape_error *error)
{
    if (!c3)
        return 0;
    while (c3->newest)
        TRY(catch_up(c3, c3->newest->number, error));
    struct spans behind = groups_behind(c3);
    spans_free(&c3->doubted);
    int status = 0;
    for (size_t i = 0; i < behind.count; i += 2) {
        for (uint64_t number = behind.edges[i]; number < MIN(behind.edges[i + 1], group_count(c3)); number++) {
            set_doubted(c3, number, true);
            status = status ? status : catch_up(c3, number, error);
        }
    }
    spans_free(&behind);
    return status;
}

bool c3_is_behind(const struct c3 *c3)
{
    return c3 && (c3->newest || c3->doubted.count);
}

unsigned c3_heal(struct c3 *c3, uint64_t offset, uint8_t *bytes, size_t size, bool may_guess,
                 struct tape_error *failure)
{
    unsigned states = 0;
    struct group group = {0};
    for (size_t done = 0, part; c3 && offset >= SPACE_START && done < size; done += part) {
        const size_t block_bytes = c3->map->block_bytes;
        uint64_t number = group_at(c3, offset + done), at = offset + done - start_of(c3, number);
        uint64_t block_offset = offset + done - at % block_bytes;
        part = MIN(size - done, block_bytes - at % block_bytes);
        /* A block may be much longer than what is read at a time, and healing it reads its whole column. */
        if (c3->block_offset != block_offset || c3->block_state != BLOCK_HEALED) {
            if (!group.map || group.number != number) {
                group_free(&group);
                group = load_group(c3, number, failure);
            }
            c3->block = xrealloc(c3->block, block_bytes);
            c3->block_state = group_read_block(&group, at / block_bytes, may_guess, c3->block);
            c3->block_offset = block_offset;
        }
        if (c3->block_state == BLOCK_HEALED || c3->block_state == BLOCK_GUESSED)
            memcpy(bytes + done, c3->block + at % block_bytes, part);
        states |= 1U << c3->block_state;
    }
    group_free(&group);
    return states;
}

bool c3_restores(struct c3 *c3, uint64_t offset, struct tape_error *failure)
{
    if (!c3 || c3->space->end - offset > c3->map->row_bytes + SLOT_BYTES)
        return false;
    bool whole = true;
    uint8_t *bytes = xmalloc(c3->map->block_bytes);
    for (offset = MAX(offset, SPACE_START); whole && offset < c3->space->end;) {
        struct group group = load_group(c3, group_at(c3, offset), failure);
        struct spans used = used_in(c3, group.number);
        uint64_t start = start_of(c3, group.number), end = MIN(c3->space->end, start + c3->map->data_bytes);
        whole = !spans_beyond(&used, &group.covered);
        for (size_t block = (offset - start) / c3->map->block_bytes;
             whole && start + block * c3->map->block_bytes < end; block++)
            whole = group_read_block(&group, block, false, bytes) != BLOCK_BAD;
        offset = end;
        spans_free(&used);
        group_free(&group);
    }
    free(bytes);
    return whole;
}

void c3_status(const struct c3 *c3, struct tape_parity_status *status)
{
    *status = c3 ? c3->found : (struct tape_parity_status){0};
    if (!c3)
        return;
    struct spans behind = groups_behind(c3);
    status->percent = c3->map->percent;
    status->longest_hole = (uint64_t)1 << c3->map->hole_log2;
    status->groups = group_count(c3);
    status->group_bytes = c3->map->data_bytes + c3->map->parity_bytes;
    status->parity_bytes = c3->map->parity_bytes;
    status->groups_behind = spans_within(&behind, 0, status->groups);
    spans_free(&behind);
}

/* A group that is behind may have been left halfway through an update, and that is no damage. */
static void count_group(struct c3 *c3, const struct group *group, const struct spans *used, struct group_health health)
{
    struct tape_parity_status *found = &c3->found;
    const uint64_t block_bytes = c3->map->block_bytes, hole = (uint64_t)1 << c3->map->hole_log2;
    found->unprotected_bytes += spans_beyond(used, &group->covered);
    found->margin_bytes = MIN(found->margin_bytes, hole - MIN(hole, health.bad_columns * block_bytes));
    if (is_doubted(c3, group->number) || *find_open(c3, group->number))
        return;
    found->damaged_groups += health.bad_blocks || group->copies_differ || spans_beyond(used, &group->covered);
    found->damaged_bytes += health.bad_blocks * block_bytes;
    found->healable_bytes += health.healable_blocks * block_bytes;
}

static int verify_group(struct c3 *c3, uint64_t number, bool repair, struct tape_error *error)
{
    struct tape_error failure = {0};
    struct spans used = used_in(c3, number);
    if (!used.count) {
        spans_free(&used);
        return 0;
    }
    struct group group = load_group(c3, number, &failure);
    struct group_health health = group_verify(&group);
    int status = failure.code ? FAIL(error, TAPE_HOST_FAILURE, "%s", failure.message) : 0;
    if (!repair) {
        count_group(c3, &group, &used, health);
    } else if (!status && (health.bad_blocks || group.copies_differ || spans_beyond(&used, &group.covered))) {
        if (health.bad_blocks)
            group_forget(&group);
        status = update(c3, &group, &used, error);
    }
    spans_free(&used);
    group_free(&group);
    return status;
}

int c3_verify(struct c3 *c3, uint64_t file_size, bool repair, struct tape_error *error)
{
    if (c3 && !repair)
        c3->found = (struct tape_parity_status){.margin_bytes = (uint64_t)1 << c3->map->hole_log2};
    for (uint64_t number = 0; c3 && number < group_count(c3) && start_of(c3, number) <= MAX(file_size, SPACE_START);
         number++)
        TRY(verify_group(c3, number, repair, error));
    return 0;
}
