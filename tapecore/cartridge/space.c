#include "tapecore/cartridge/space.h"

#define MAX_OFFSET ((uint64_t)1 << 56)

void space_free(struct space *space)
{
    for (size_t i = 0; i < AREAS; i++)
        free(space->areas[i].runs);
    free(space->holes);
    memset(space, 0, sizeof *space);
}

uint64_t area_length(const struct area *area)
{
    return area->count ? area->runs[area->count - 1].address + area->runs[area->count - 1].size : 0;
}

uint64_t area_end_offset(const struct area *area)
{
    const struct run *last = area->count ? &area->runs[area->count - 1] : NULL;
    return last && last->offset != NOWHERE ? last->offset + last->size : NOWHERE;
}

static void add_run(struct space *space, struct area *area, uint64_t offset, uint64_t size)
{
    struct run run = {area_length(area), offset, size};
    *ARRAY_PUSH(area->runs, area->count) = run;
    space->runs++;
}

void space_extend(struct space *space, unsigned area_number, uint64_t offset, uint64_t size)
{
    struct area *area = &space->areas[area_number];
    if (offset != NOWHERE && offset == area_end_offset(area))
        area->runs[area->count - 1].size += size;
    else
        add_run(space, area, offset, size);
}

/* An area that is only appended to leaves the holes to those that are overwritten, and so stays in few runs, until
 * the holes are a large part of the file. */
static struct run *choose_hole(struct space *space, const struct area *area, uint64_t size)
{
    bool any = area->was_cut || space->hole_bytes > MAX(space->end / 4, 16 * MIB);
    struct run *chosen = NULL;
    for (size_t i = 0; i < space->hole_count; i++) {
        struct run *hole = &space->holes[i];
        if (hole->size >= size && hole->offset == area_end_offset(area))
            return hole;
        if (any && !chosen && hole->size >= MAX(size, 256 * KIB))
            chosen = hole;
    }
    return chosen;
}

bool space_allocate(struct space *space, unsigned area, uint64_t size, struct run *run)
{
    if (space->runs >= SPACE_MAX_RUNS)
        return false;
    struct run *hole = choose_hole(space, &space->areas[area], size);
    *run = (struct run){area_length(&space->areas[area]), hole ? hole->offset : space->end, size};
    if (hole) {
        hole->offset += size;
        hole->size -= size;
        space->hole_bytes -= size;
    } else {
        space->end += size;
    }
    space_extend(space, area, run->offset, size);
    return true;
}

struct run space_find(const struct space *space, unsigned area_number, uint64_t address)
{
    const struct area *area = &space->areas[area_number];
    if (address >= area_length(area))
        return (struct run){.address = address};
    size_t low = 0, high = area->count;
    while (high - low > 1) {
        size_t middle = low + (high - low) / 2;
        if (area->runs[middle].address <= address)
            low = middle;
        else
            high = middle;
    }
    const struct run *run = &area->runs[low];
    uint64_t skip = address - run->address;
    return (struct run){address, run->offset == NOWHERE ? NOWHERE : run->offset + skip, run->size - skip};
}

void space_cut(struct space *space, unsigned area_number, uint64_t address)
{
    struct area *area = &space->areas[area_number];
    if (address >= area_length(area))
        return;
    while (area->count && area->runs[area->count - 1].address >= address) {
        area->count--;
        space->runs--;
    }
    if (area->count)
        area->runs[area->count - 1].size = address - area->runs[area->count - 1].address;
    area->eod_address = area->closed_at = 0;
    area->was_cut = space->released = true;
}

static int by_offset(const void *a, const void *b)
{
    uint64_t first = ((const struct run *)a)->offset, second = ((const struct run *)b)->offset;
    return (first > second) - (first < second);
}

bool space_settle(struct space *space)
{
    struct run *used = xcalloc(space->runs, sizeof *used);
    size_t count = 0;
    for (size_t i = 0; i < AREAS; i++)
        for (size_t j = 0; j < space->areas[i].count; j++)
            if (space->areas[i].runs[j].offset != NOWHERE)
                used[count++] = space->areas[i].runs[j];
    qsort(used, count, sizeof *used, by_offset);

    space->hole_count = space->hole_bytes = 0;
    space->end = SPACE_START;
    space->released = false;
    size_t i = 0;
    for (; i < count && used[i].offset >= space->end; i++) {
        uint64_t gap = used[i].offset - space->end;
        if (gap)
            *ARRAY_PUSH(space->holes, space->hole_count) = (struct run){.offset = space->end, .size = gap};
        space->hole_bytes += gap;
        space->end = used[i].offset + used[i].size;
    }
    free(used);
    return i == count;
}

void space_encode(const struct space *space, struct buffer *to)
{
    for (unsigned i = 0; i < AREAS; i++) {
        const struct area *area = &space->areas[i];
        if (!area->count)
            continue;
        put_uint(to, i, 2);
        put_uint(to, area->count, 2);
        put_uint(to, area->eod_address, 8);
        put_uint(to, area->closed_at, 8);
        for (size_t j = 0; j < area->count; j++) {
            put_uint(to, area->runs[j].offset, 8);
            put_uint(to, area->runs[j].size, 8);
        }
    }
}

bool space_decode(struct space *space, struct cursor *from)
{
    while (from->left) {
        unsigned number = (unsigned)take_uint(from, 2);
        size_t count = take_uint(from, 2);
        if (number >= AREAS || space->runs + count > SPACE_MAX_RUNS)
            return false;
        space->areas[number].eod_address = take_uint(from, 8);
        space->areas[number].closed_at = take_uint(from, 8);
        for (size_t i = 0; i < count; i++) {
            uint64_t offset = take_uint(from, 8), size = take_uint(from, 8);
            if (offset > MAX_OFFSET || !size || size > MAX_OFFSET - area_length(&space->areas[number]))
                return false;
            add_run(space, &space->areas[number], offset, size);
        }
    }
    return !from->overrun && space_settle(space);
}
