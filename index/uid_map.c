#include "index/uid_map.h"

#include "tapecore/base/alloc.h"
#include "tapecore/base/random.h"

#define FIRST_CAPACITY ((size_t)64)

void uid_map_free(struct uid_map *map)
{
    free(map->slots);
    *map = (struct uid_map){0};
}

static size_t home_of(const struct uid_map *map, uint64_t uid)
{
    return mix64(uid ^ map->secret) & (map->capacity - 1);
}

static struct uid_slot *probe(const struct uid_map *map, uint64_t uid)
{
    size_t at = home_of(map, uid);
    while (map->slots[at].value && map->slots[at].uid != uid)
        at = (at + 1) & (map->capacity - 1);
    return &map->slots[at];
}

uint64_t uid_map_get(const struct uid_map *map, uint64_t uid)
{
    return map->count ? probe(map, uid)->value : 0;
}

static void grow(struct uid_map *map)
{
    struct uid_map old = *map;
    map->capacity = MAX(2 * old.capacity, FIRST_CAPACITY);
    /* A table of the first size is fast whatever it holds, and is spared the system call. */
    map->secret = old.capacity ? random_identifier() : 0;
    map->slots = xcalloc(map->capacity, sizeof *map->slots);
    for (size_t i = 0; i < old.capacity; i++)
        if (old.slots[i].value)
            *probe(map, old.slots[i].uid) = old.slots[i];
    free(old.slots);
}

/* Moves up the entries that probed past the slot. */
static void vacate(struct uid_map *map, size_t hole)
{
    size_t mask = map->capacity - 1;
    for (size_t at = (hole + 1) & mask; map->slots[at].value; at = (at + 1) & mask) {
        if (((at - home_of(map, map->slots[at].uid)) & mask) >= ((at - hole) & mask)) {
            map->slots[hole] = map->slots[at];
            hole = at;
        }
    }
    map->slots[hole].value = 0;
    map->count--;
}

void uid_map_set(struct uid_map *map, uint64_t uid, uint64_t value)
{
    if (4 * map->count >= 3 * map->capacity)
        grow(map);
    struct uid_slot *slot = probe(map, uid);
    if (value) {
        map->count += !slot->value;
        *slot = (struct uid_slot){uid, value};
    } else if (slot->value) {
        vacate(map, (size_t)(slot - map->slots));
    }
}
