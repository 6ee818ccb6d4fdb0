#include "tapecore/cartridge/group.h"

#include "tapecore/base/fail.h"
#include "tapecore/codec/accumulate.h"

#include <zlib.h>

#define MAGIC "\x89REEL C3"
#define MAGIC_BYTES ((size_t)8)
#define MANIFEST_BYTES ((size_t)61000)
#define HEAD_BYTES ((size_t)28)
#define EDGE_BYTES ((size_t)5)

/* The first group's manifests lie well within this, also in an archive that starts with the image. */
#define DISCOVERY_BYTES (1024 * MIB)

static void add_bytes(uint8_t *sums, const uint8_t *bytes, size_t size)
{
    kernels_select()->add(sums, bytes, size, sums);
}

static uint32_t check_of(const uint8_t *bytes, size_t size)
{
    return linear_crc(0, bytes, size);
}

static size_t data_blocks(const struct file_map *map)
{
    return map->rows * map->columns;
}

static uint32_t *new_checks(const struct file_map *map)
{
    return xcalloc(data_blocks(map) + map->columns, sizeof(uint32_t));
}

void addition_init(struct addition *addition, const struct file_map *map)
{
    *addition =
        (struct addition){.kernels = kernels_select(), .sums = xcalloc(map->row_bytes, 1), .checks = new_checks(map)};
}

void addition_free(struct addition *addition)
{
    spans_free(&addition->added);
    free(addition->sums);
    free(addition->checks);
}

void addition_take(struct addition *addition, const struct file_map *map, uint64_t offset, const uint8_t *bytes,
                   size_t size)
{
    uint32_t check = accumulate(addition->kernels, addition->sums + offset % map->row_bytes, bytes, size);
    size_t zeros_behind = map->block_bytes - offset % map->block_bytes - size;
    addition->checks[offset / map->block_bytes] ^=
        zeros_behind ? (uint32_t)crc32_combine(check, 0, (z_off_t)zeros_behind) : check;
}

static uint64_t manifest_offset(const struct file_map *map, uint64_t group, unsigned copy)
{
    return file_offset_of_parity(map, group) + copy * (MANIFEST_ROOM + map->row_bytes);
}

static uint64_t parity_offset(const struct group *group, size_t column)
{
    return file_offset_of_parity(group->map, group->number) + MANIFEST_ROOM + column * group->map->block_bytes;
}

static size_t most_edges(const struct file_map *map)
{
    return (MANIFEST_BYTES - HEAD_BYTES - 4 * (data_blocks(map) + map->columns)) / EDGE_BYTES / 2 * 2;
}

/* Returns what follows the magic, which is nothing unless the manifest is whole. */
static struct cursor open_manifest(const struct guard *guard, uint8_t *bytes)
{
    /* Where none was ever written, the attempt at a correction would be wasted. */
    bool whole = check_of(bytes, guard_size(MANIFEST_BYTES)) && guard_recover(guard, bytes, MANIFEST_BYTES) &&
                 memcmp(bytes, MAGIC, MAGIC_BYTES) == 0;
    return cursor_over(bytes + MAGIC_BYTES, whole ? MANIFEST_BYTES - MAGIC_BYTES : 0);
}

static bool decode_manifest(struct group *group, struct cursor from)
{
    const struct file_map *map = group->map;
    if (take_uint(&from, 1) != map->percent || take_uint(&from, 1) != map->hole_log2 ||
        take_uint(&from, 8) != group->number || take_uint(&from, 8) != group->media_id)
        return false;
    size_t edges = 2 * take_uint(&from, 2);
    for (size_t i = 0; i < data_blocks(map) + map->columns; i++)
        group->checks[i] = (uint32_t)take_uint(&from, 4);
    bool ordered = edges <= most_edges(map);
    for (uint64_t i = 0, least = 0; ordered && i < edges; i += 2) {
        uint64_t start = take_uint(&from, EDGE_BYTES), end = take_uint(&from, EDGE_BYTES);
        ordered = least <= start && start < end && end <= map->data_bytes;
        spans_toggle(&group->covered, start, end);
        least = end;
    }
    if (!ordered)
        group_forget(group);
    return ordered;
}

void group_load(struct group *group)
{
    size_t size = guard_size(MANIFEST_BYTES);
    uint8_t *copies = xmalloc(2 * size);
    for (unsigned copy = 0; copy < 2; copy++)
        file_read(group->map, manifest_offset(group->map, group->number, copy), copies + copy * size, size,
                  group->failure);
    group->copies_differ = memcmp(copies, copies + size, size) != 0;
    group->checks = new_checks(group->map);
    if (!decode_manifest(group, open_manifest(group->guard, copies)))
        decode_manifest(group, open_manifest(group->guard, copies + size));
    free(copies);
}

void group_forget(struct group *group)
{
    group_free(group);
    group->checks = new_checks(group->map);
    group->copies_differ = true;
}

void group_free(struct group *group)
{
    spans_free(&group->covered);
    free(group->checks);
}

int group_store(const struct group *group, struct tape_error *error)
{
    const struct file_map *map = group->map;
    struct buffer manifest = {0};
    put_text(&manifest, MAGIC);
    put_byte(&manifest, map->percent);
    put_byte(&manifest, map->hole_log2);
    put_uint(&manifest, group->number, 8);
    put_uint(&manifest, group->media_id, 8);
    put_uint(&manifest, group->covered.count / 2, 2);
    for (size_t i = 0; i < data_blocks(map) + map->columns; i++)
        put_uint(&manifest, group->checks[i], 4);
    for (size_t i = 0; i < group->covered.count; i++)
        put_uint(&manifest, group->covered.edges[i], EDGE_BYTES);
    put_zeros(&manifest, guard_size(MANIFEST_BYTES) - manifest.size);
    guard_protect(group->guard, manifest.data, MANIFEST_BYTES);
    int status = 0;
    for (unsigned copy = 0; copy < 2 && !status; copy++)
        status = file_write(map, manifest_offset(map, group->number, copy), manifest.data, manifest.size, error);
    buffer_free(&manifest);
    return status;
}

static bool adopt_manifest(struct file_map *map, const struct guard *guard, uint64_t offset, struct tape_error *failure)
{
    uint8_t *bytes = xmalloc(guard_size(MANIFEST_BYTES));
    file_read(map, offset, bytes, guard_size(MANIFEST_BYTES), failure);
    struct cursor from = open_manifest(guard, bytes);
    unsigned percent = (unsigned)take_uint(&from, 1), hole_log2 = (unsigned)take_uint(&from, 1);
    uint64_t group = take_uint(&from, 8);
    free(bytes);
    struct file_map found = *map;
    if (!percent || group > UINT32_MAX || !file_map_set(&found, percent, hole_log2) ||
        offset < manifest_offset(&found, group, 0))
        return false;
    if (offset != manifest_offset(&found, group, 1))
        found.base = offset - manifest_offset(&found, group, 0);
    *map = found;
    return true;
}

bool group_discover(struct file_map *map, const struct guard *guard, struct tape_error *failure)
{
    uint64_t size = 0;
    view_size(map, &size, &(struct tape_error){0});
    uint8_t *window = xmalloc(MIB + MAGIC_BYTES), *limit = window + MIB + MAGIC_BYTES - 1;
    bool found = false;
    for (uint64_t offset = 0; !found && offset < MIN(size, DISCOVERY_BYTES); offset += MIB) {
        file_read(map, offset, window, (size_t)(limit - window), failure);
        for (uint8_t *at = window; !found && (at = memmem(at, (size_t)(limit - at), MAGIC, MAGIC_BYTES)); at++)
            found = adopt_manifest(map, guard, offset + (size_t)(at - window), failure);
    }
    free(window);
    return found;
}

static bool block_in(const struct file_map *map, const struct spans *spans, size_t block)
{
    return spans_within(spans, block * map->block_bytes, (block + 1) * map->block_bytes) > 0;
}

static void read_raw(const struct group *group, size_t block, uint8_t *bytes)
{
    const struct file_map *map = group->map;
    view_read(map, SPACE_START + group->number * map->data_bytes + block * map->block_bytes, bytes, map->block_bytes,
              group->failure);
}

/* Gives a block of data or of parity as the sums take it, and whether that passes its check. Parity whose check is 0
 * stands for zeros, and need never have been written. */
static bool read_covered(const struct group *group, size_t block, uint8_t *bytes)
{
    const struct file_map *map = group->map;
    bool is_parity = block >= data_blocks(map);
    if (is_parity ? !group->checks[block] : !block_in(map, &group->covered, block)) {
        memset(bytes, 0, map->block_bytes);
        return true;
    }
    if (is_parity) {
        file_read(map, parity_offset(group, block % map->columns), bytes, map->block_bytes, group->failure);
    } else {
        read_raw(group, block, bytes);
        spans_mask(&group->covered, block * map->block_bytes, bytes, map->block_bytes);
    }
    return check_of(bytes, map->block_bytes) == group->checks[block];
}

/* A column sums to zero, so what it does sum to is its errors. */
enum block_state group_read_block(const struct group *group, size_t block, bool may_guess, uint8_t *bytes)
{
    const struct file_map *map = group->map;
    const size_t size = map->block_bytes;
    uint8_t *errors = xmalloc(2 * size), *other = errors + size;
    read_raw(group, block, bytes);
    memcpy(errors, bytes, size);
    spans_mask(&group->covered, block * size, errors, size);
    uint32_t check = check_of(errors, size);
    enum block_state state = check == group->checks[block] ? BLOCK_GOOD : BLOCK_HEALED;
    for (size_t i = block % map->columns; state == BLOCK_HEALED && i < data_blocks(map) + map->columns;
         i += map->columns) {
        if (i == block)
            continue;
        if (!read_covered(group, i, other) && !may_guess)
            state = BLOCK_BAD;
        add_bytes(errors, other, size);
    }
    if (state == BLOCK_HEALED) {
        spans_mask(&group->covered, block * size, errors, size);
        if ((check ^ check_of(errors, size)) != group->checks[block])
            state = may_guess ? BLOCK_GUESSED : BLOCK_BAD;
    }
    if (state == BLOCK_HEALED || state == BLOCK_GUESSED)
        add_bytes(bytes, errors, size);
    free(errors);
    return state;
}

/* Damage is never taken for the truth: a block is summed as healed, and one beyond that keeps the check that it fails,
 * unless other bytes of it are to be covered. */
static void sum_column(const struct group *group, size_t column, const struct spans *target,
                       const struct spans *changed, struct addition *addition, uint8_t *bytes)
{
    const struct file_map *map = group->map;
    uint8_t *sums = addition->sums + column * map->block_bytes;
    memset(sums, 0, map->block_bytes);
    for (size_t block = column; block < data_blocks(map); block += map->columns) {
        addition->checks[block] = 0;
        if (!block_in(map, target, block))
            continue;
        struct group reading = *group;
        reading.failure = &(struct tape_error){0};
        bool bad = group_read_block(&reading, block, false, bytes) == BLOCK_BAD;
        if (reading.failure->code && (bad || block_in(map, changed, block)))
            *group->failure = *reading.failure;
        spans_mask(target, block * map->block_bytes, bytes, map->block_bytes);
        addition->checks[block] =
            bad && !block_in(map, changed, block) ? group->checks[block] : check_of(bytes, map->block_bytes);
        add_bytes(sums, bytes, map->block_bytes);
    }
}

static bool column_in(const struct file_map *map, const struct spans *spans, size_t column)
{
    for (size_t block = column; block < data_blocks(map); block += map->columns)
        if (block_in(map, spans, block))
            return true;
    return false;
}

/* Turns the addition into the group's new sums and checks, and marks the columns whose sums it has. */
static void complete_addition(const struct group *group, const struct spans *target, struct addition *addition,
                              bool thorough, bool *renewed)
{
    const struct file_map *map = group->map;
    struct spans changed = {0}, unaccounted = {0};
    spans_toggle_all(&changed, &group->covered);
    spans_toggle_all(&changed, target);
    spans_toggle_all(&unaccounted, &changed);
    spans_toggle_all(&unaccounted, &addition->added);
    uint8_t *bytes = xmalloc(map->block_bytes);
    struct group reading = *group;
    reading.failure = &(struct tape_error){0};
    for (size_t column = 0; column < map->columns; column++) {
        uint8_t *sums = addition->sums + column * map->block_bytes;
        size_t parity = data_blocks(map) + column;
        renewed[column] = column_in(map, &addition->added, column);
        if (column_in(map, &unaccounted, column) ||
            ((renewed[column] || thorough) && !read_covered(&reading, parity, bytes))) {
            sum_column(group, column, target, &changed, addition, bytes);
            renewed[column] = true;
        } else {
            if (renewed[column] && group->checks[parity])
                add_bytes(sums, bytes, map->block_bytes);
            for (size_t block = column; block <= parity; block += map->columns)
                addition->checks[block] ^= group->checks[block];
        }
        if (renewed[column])
            addition->checks[parity] = check_of(sums, map->block_bytes);
    }
    free(bytes);
    spans_free(&changed);
    spans_free(&unaccounted);
}

int group_update(struct group *group, struct spans *target, struct addition *addition, bool thorough,
                 struct tape_error *error)
{
    const struct file_map *map = group->map;
    target->count = MIN(target->count, most_edges(map));
    bool *renewed = xcalloc(map->columns + 1, sizeof *renewed);
    complete_addition(group, target, addition, thorough, renewed);
    int status = group->failure->code ? FAIL(error, TAPE_HOST_FAILURE, "%s", group->failure->message) : 0;
    for (size_t column = 0, end; !status && column < map->columns; column = end + 1) {
        for (end = column; renewed[end] && addition->checks[data_blocks(map) + end];)
            end++;
        if (end > column)
            status = file_write(map, parity_offset(group, column), addition->sums + column * map->block_bytes,
                                (end - column) * map->block_bytes, error);
    }
    free(renewed);
    TRY(status);
    struct group updated = *group;
    updated.covered = *target;
    updated.checks = addition->checks;
    return group_store(&updated, error);
}

struct group_health group_verify(const struct group *group)
{
    const struct file_map *map = group->map;
    uint8_t *sums = xcalloc(map->row_bytes + map->block_bytes, 1), *bytes = sums + map->row_bytes;
    size_t *bad = xcalloc(map->columns, sizeof *bad);
    for (size_t block = 0; block < data_blocks(map) + map->columns; block++) {
        if (block < data_blocks(map) && !block_in(map, &group->covered, block))
            continue;
        bad[block % map->columns] += !read_covered(group, block, bytes);
        add_bytes(sums + block % map->columns * map->block_bytes, bytes, map->block_bytes);
    }
    struct group_health health = {0};
    for (size_t column = 0; column < map->columns; column++) {
        /* If all its blocks pass and do not sum to zero, the parity is wrong. */
        if (!bad[column] && check_of(sums + column * map->block_bytes, map->block_bytes))
            bad[column] = 1;
        health.bad_blocks += bad[column];
        health.healable_blocks += bad[column] == 1;
        health.bad_columns += bad[column] > 0;
    }
    free(bad);
    free(sums);
    return health;
}
