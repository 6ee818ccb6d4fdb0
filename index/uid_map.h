/* A hash table from file UIDs to numbers. Zeros are an empty one. */
#ifndef INDEX_UID_MAP_H
#define INDEX_UID_MAP_H

#include <stddef.h>
#include <stdint.h>

struct uid_slot {
    uint64_t uid, value;
};

struct uid_map {
    struct uid_slot *slots;
    size_t capacity, count;
    uint64_t secret; /* in the hash, so that an index cannot choose UIDs that collide */
};

void uid_map_free(struct uid_map *map);

/* 0 for a UID that it does not have. */
uint64_t uid_map_get(const struct uid_map *map, uint64_t uid);

/* A value of 0 removes the UID. */
void uid_map_set(struct uid_map *map, uint64_t uid, uint64_t value);

#endif
