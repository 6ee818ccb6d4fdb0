#include "tapecore/cartridge/history.h"

#define TOTAL_WIDTH 6
#define LOAD_WIDTH 4

void put_counter(struct buffer *to, uint64_t value, size_t width)
{
    put_uint(to, MIN(value, ((uint64_t)1 << 8 * width) - 1), width);
}

static void put_counts(struct buffer *to, const struct tape_counts *counts, size_t width)
{
    put_counter(to, counts->data_sets_written, width);
    put_counter(to, counts->data_sets_read, width);
    put_counter(to, counts->rewrites, width);
    put_counter(to, counts->c2_corrections, width);
    put_counter(to, counts->c3_corrections, width);
    put_counter(to, counts->read_failures, width);
    put_counter(to, counts->write_failures, width);
}

static void take_counts(struct cursor *from, struct tape_counts *counts, size_t width)
{
    counts->data_sets_written = take_uint(from, width);
    counts->data_sets_read = take_uint(from, width);
    counts->rewrites = take_uint(from, width);
    counts->c2_corrections = take_uint(from, width);
    counts->c3_corrections = take_uint(from, width);
    counts->read_failures = take_uint(from, width);
    counts->write_failures = take_uint(from, width);
}

void history_encode(const struct history *history, struct buffer *to)
{
    put_uint(to, history->made_at, 8);
    put_counts(to, &history->retired, TOTAL_WIDTH);
    for (const struct tape_past_load *load = history->recent; load < history->recent + TAPE_RECENT_LOADS; load++) {
        put_uint(to, load->number, 4);
        put_uint(to, load->drive_serial, 8);
        put_counts(to, &load->counts, LOAD_WIDTH);
    }
}

bool history_decode(struct cursor *from, struct history *history)
{
    history->made_at = take_uint(from, 8);
    take_counts(from, &history->retired, TOTAL_WIDTH);
    for (struct tape_past_load *load = history->recent; load < history->recent + TAPE_RECENT_LOADS; load++) {
        load->number = (uint32_t)take_uint(from, 4);
        load->drive_serial = take_uint(from, 8);
        take_counts(from, &load->counts, LOAD_WIDTH);
    }
    return !from->overrun;
}

void history_begin_load(struct history *history, uint32_t number)
{
    memmove(history->recent + 1, history->recent, sizeof history->recent - sizeof *history->recent);
    history->recent[0] = (struct tape_past_load){.number = number};
}
