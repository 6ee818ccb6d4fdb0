/* The history section of the cartridge memory. */
#ifndef TAPECORE_CARTRIDGE_HISTORY_H
#define TAPECORE_CARTRIDGE_HISTORY_H

#include "tapecore/base/buffer.h"
#include "tapecore/history.h"

#define HISTORY_BYTES ((size_t)8 + 42 + TAPE_RECENT_LOADS * (size_t)(12 + 28))

struct history {
    uint64_t made_at;
    struct tape_counts retired; /* what no partition's usage log counts any more */
    struct tape_past_load recent[TAPE_RECENT_LOADS];
};

/* A counter stays at its largest value. */
void put_counter(struct buffer *to, uint64_t value, size_t width);

void history_encode(const struct history *history, struct buffer *to);
bool history_decode(struct cursor *from, struct history *history);

/* The oldest load gives way. */
void history_begin_load(struct history *history, uint32_t number);

#endif
