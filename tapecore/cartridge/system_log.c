#include "tapecore/cartridge/system_log.h"

/* Every commit repeats the log, so long notes are left out. */
#define MAX_CELL_BYTES (2 * KIB)

void system_log_encode(const struct memory *memory, struct buffer *to)
{
    struct history history = memory->history;
    history.retired = memory_totals(memory);
    history_encode(&history, to);
    put_uint(to, memory->loads, 4);
    put_uint(to, memory->initialisations, 4);
    size_t room = MAX_CELL_BYTES;
    for (size_t i = 0; i < memory->cell_count; i++) {
        const struct tape_cell *cell = &memory->cells[i];
        if (!cell_outlives_partitions(cell) || cell->size > room)
            continue;
        room -= cell->size;
        put_byte(to, cell->kind);
        put_byte(to, cell->partition);
        put_uint(to, cell->id, 2);
        put_blob(to, cell->data, cell->size);
    }
}

bool system_log_restore(struct cursor from, struct memory *memory)
{
    struct history history;
    history_decode(&from, &history);
    uint32_t loads = (uint32_t)take_uint(&from, 4), initialisations = (uint32_t)take_uint(&from, 4);
    if (from.overrun)
        return false;
    memory->history = history;
    memory->loads = loads;
    memory->initialisations = initialisations;
    memory_keep_history(memory);
    while (from.left && !from.overrun) {
        struct tape_cell cell = {.kind = (enum tape_cell_kind)take_uint(&from, 1)};
        cell.partition = (unsigned)take_uint(&from, 1);
        cell.id = (unsigned)take_uint(&from, 2);
        struct cursor payload = take_blob(&from);
        cell.data = payload.at;
        cell.size = payload.left;
        if (!from.overrun && cell_outlives_partitions(&cell) && cell.partition < memory->partition_count)
            memory_put(memory, &cell);
    }
    return true;
}
