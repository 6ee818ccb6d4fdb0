/* The cartridge memory: three sections, and a pool in which partition cells grow from the top and all other cells
 * from the bottom. It is held decoded, and laid out anew for each commit. */
#ifndef TAPECORE_CARTRIDGE_MEMORY_H
#define TAPECORE_CARTRIDGE_MEMORY_H

#include "tapecore/cartridge/history.h"
#include "tapecore/format/fid.h"
#include "tapecore/memory.h"
#include "tapecore/status.h"

struct partition_cell {
    uint64_t positions, data_sets, objects, filemarks;
    unsigned flags;
    struct tape_usage usage;
    uint64_t c3_corrections;
};

struct memory {
    size_t size;
    struct identity identity;
    bool locked; /* the lockable section can never change again */

    uint32_t initialisations, loads, cleanings;
    struct tape_position eject_position;
    uint64_t record_bytes, compressed_bytes;
    struct history history;
    bool has_history; /* it then takes its room, unless notes and attributes need that */

    struct partition_cell *partitions;
    unsigned partition_count;
    struct tape_cell *cells; /* by kind, and then in the order added; each owns its data */
    size_t cell_count;
};

void memory_free(struct memory *memory);

/* Drops all cells, and makes empty ones for `count` partitions. False, with nothing changed, if they do not fit. */
bool memory_set_partitions(struct memory *memory, unsigned count);

/* Adds an empty partition's cell, or removes the last partition's cells. False, with nothing changed, if it does not
 * fit. */
bool memory_add_partition(struct memory *memory);
void memory_remove_partition(struct memory *memory);

/* Sets `has_history`, and pushes out what must give way. */
void memory_keep_history(struct memory *memory);

/* Over the cartridge's life. */
struct tape_counts memory_totals(const struct memory *memory);

/* Whether a cell is the cartridge's own, and not part of what is recorded on it: a note, or the barcode. */
bool cell_outlives_partitions(const struct tape_cell *cell);

const struct tape_cell *memory_find(const struct memory *memory, enum tape_cell_kind kind, unsigned partition,
                                    unsigned id);

/* Adds, replaces or (size 0) removes a cell, pushing out index cells and volume maps of a later kind if it must.
 * False if it still does not fit. There is always room for the bookmark. */
bool memory_put(struct memory *memory, const struct tape_cell *cell);

void memory_drop(struct memory *memory, enum tape_cell_kind kind);

/* The room that the cells of a kind take. */
size_t memory_used_by(const struct memory *memory, enum tape_cell_kind kind);
size_t memory_free_bytes(const struct memory *memory);

/* Of all that the cartridge holds; at least 1. */
double memory_compression_ratio(const struct memory *memory);

void memory_layout(const struct memory *memory, struct tape_memory_layout *layout);

/* Allocates `memory->size` bytes. */
uint8_t *memory_encode(const struct memory *memory);
bool memory_decode(struct memory *memory, const uint8_t *bytes, size_t size);

#endif
