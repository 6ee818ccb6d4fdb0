/* A set of bytes, as the sorted offsets at which it starts and stops in turn. */
#ifndef TAPECORE_BASE_SPANS_H
#define TAPECORE_BASE_SPANS_H

#include "tapecore/base/alloc.h"

#include <stdbool.h>
#include <stdint.h>

struct spans {
    uint64_t *edges;
    size_t count;
};

void spans_free(struct spans *spans);

/* Takes out those of these bytes that are in the set, and puts in the others. */
void spans_toggle(struct spans *spans, uint64_t start, uint64_t end);
void spans_toggle_all(struct spans *spans, const struct spans *other);

/* How many of these bytes are in the set. */
uint64_t spans_within(const struct spans *spans, uint64_t start, uint64_t end);

/* How many bytes of `spans` are not in `other`. */
uint64_t spans_beyond(const struct spans *spans, const struct spans *other);

/* `bytes` are those from `start` on. Zeroes all that are not in the set. */
void spans_mask(const struct spans *spans, uint64_t start, uint8_t *bytes, size_t size);

#endif
