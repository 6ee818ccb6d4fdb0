/* Lets the file shrink. What was written in the commit that erased a tape lies behind all that it erased. */
#include "tapecore/cartridge/image.h"

/* Moving is worth it if the file loses this much, and this many times what is copied. */
#define MIN_GAIN (4 * MIB)
#define GAIN_FACTOR 4

struct move {
    struct run *run;
    uint64_t to;
};

static int last_first(const void *a, const void *b)
{
    uint64_t first = ((const struct move *)a)->run->offset, second = ((const struct move *)b)->run->offset;
    return (first < second) - (first > second);
}

/* Gives runs, from the end of the file, the first hole that they fit. Returns how many are worth moving. */
static size_t plan(const struct space *space, struct move *moves, size_t count)
{
    struct run *holes = xmemdup(space->holes, space->hole_count * sizeof *holes);
    uint64_t copied = 0, highest = 0;
    size_t worthwhile = 0;
    for (size_t i = 0; i < count; i++) {
        const struct run *run = moves[i].run;
        struct run *hole = holes;
        while (hole < holes + space->hole_count && hole->size < run->size)
            hole++;
        if (hole == holes + space->hole_count || hole->offset >= run->offset)
            break;
        moves[i].to = hole->offset;
        hole->offset += run->size;
        hole->size -= run->size;
        copied += run->size;
        highest = MAX(highest, hole->offset);
        uint64_t end = MAX(highest, i + 1 < count ? moves[i + 1].run->offset + moves[i + 1].run->size : 0);
        if (space->end - end >= MAX(MIN_GAIN, GAIN_FACTOR * copied))
            worthwhile = i + 1;
    }
    free(holes);
    return worthwhile;
}

/* Parity is made anew for the copy, so the copy must not have the original's damage. */
static bool copy_run(struct image *image, const struct move *move)
{
    uint8_t *bytes = xmalloc(MIB);
    struct tape_error error = {0};
    bool copied = !c3_claim(image->c3, move->to, move->run->size, false, &error);
    error.code = 0;
    for (uint64_t done = 0, part; copied && done < move->run->size; done += part) {
        part = MIN(move->run->size - done, MIB);
        view_read(&image->map, move->run->offset + done, bytes, part, &error);
        c3_heal(image->c3, move->run->offset + done, bytes, part, false, &error);
        copied = !error.code && !view_write(&image->map, move->to + done, bytes, part, &error);
    }
    free(bytes);
    return copied;
}

bool image_compact(struct image *image)
{
    struct space *space = &image->space;
    if (space->hole_bytes < MIN_GAIN || c3_catch_up(image->c3, &(struct tape_error){0}))
        return false;
    struct move *moves = xcalloc(space->runs, sizeof *moves);
    size_t count = 0, moved = 0;
    for (struct area *area = space->areas; area < space->areas + AREAS; area++)
        for (size_t i = 0; i < area->count; i++)
            if (area->runs[i].offset != NOWHERE)
                moves[count++].run = &area->runs[i];
    qsort(moves, count, sizeof *moves, last_first);
    for (count = plan(space, moves, count); moved < count && copy_run(image, &moves[moved]); moved++)
        moves[moved].run->offset = moves[moved].to;
    free(moves);
    space->released |= moved > 0;
    return moved > 0;
}
