#include "tapecore/base/spans.h"

void spans_free(struct spans *spans)
{
    free(spans->edges);
    *spans = (struct spans){0};
}

/* It is odd if the byte at `offset` is in the set. */
static size_t edges_up_to(const struct spans *spans, uint64_t offset)
{
    size_t low = 0, high = spans->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (spans->edges[middle] <= offset)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void toggle_edge(struct spans *spans, uint64_t edge)
{
    size_t at = edges_up_to(spans, edge), behind = (spans->count - at) * sizeof edge;
    if (at && spans->edges[at - 1] == edge) {
        memmove(spans->edges + at - 1, spans->edges + at, behind);
        spans->count--;
        return;
    }
    spans->edges = xrealloc(spans->edges, ++spans->count * sizeof edge);
    memmove(spans->edges + at + 1, spans->edges + at, behind);
    spans->edges[at] = edge;
}

void spans_toggle(struct spans *spans, uint64_t start, uint64_t end)
{
    toggle_edge(spans, start);
    toggle_edge(spans, end);
}

void spans_toggle_all(struct spans *spans, const struct spans *other)
{
    for (size_t i = 0; i < other->count; i++)
        toggle_edge(spans, other->edges[i]);
}

uint64_t spans_within(const struct spans *spans, uint64_t start, uint64_t end)
{
    uint64_t bytes = 0;
    for (size_t i = edges_up_to(spans, start) / 2 * 2; i < spans->count && spans->edges[i] < end; i += 2)
        bytes += MIN(spans->edges[i + 1], end) - MAX(spans->edges[i], start);
    return bytes;
}

uint64_t spans_beyond(const struct spans *spans, const struct spans *other)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < spans->count; i += 2)
        bytes += spans->edges[i + 1] - spans->edges[i] - spans_within(other, spans->edges[i], spans->edges[i + 1]);
    return bytes;
}

void spans_mask(const struct spans *spans, uint64_t start, uint8_t *bytes, size_t size)
{
    size_t done = 0;
    for (size_t i = edges_up_to(spans, start); done < size; i++) {
        size_t next = i < spans->count ? MIN(spans->edges[i] - start, size) : size;
        if (i % 2 == 0)
            memset(bytes + done, 0, next - done);
        done = next;
    }
}
