#include "tapecore/cartridge/memory.h"

#include "tapecore/base/checksum.h"
#include "tapecore/base/endian.h"

#define BLOCK ((size_t)32)
#define LOCKABLE ((size_t)0)
#define INITIALISE ((size_t)64)
#define VOLUME ((size_t)96)
#define POOL ((size_t)160)

#define CELL_HEADER ((size_t)14)
#define CRC_BYTES ((size_t)4)
#define PARTITION_PAYLOAD ((size_t)46)
#define HISTORY_SECTION ((size_t)224)
#define BARCODE_ATTRIBUTE 0x0806

_Static_assert(HISTORY_BYTES + CRC_BYTES <= HISTORY_SECTION, "it fits");

static size_t cell_size(size_t payload)
{
    return DIVIDE_UP(CELL_HEADER + payload + CRC_BYTES, BLOCK) * BLOCK;
}

static void remove_cell(struct memory *memory, size_t index)
{
    free((void *)memory->cells[index].data);
    memory->cell_count--;
    memmove(memory->cells + index, memory->cells + index + 1, (memory->cell_count - index) * sizeof *memory->cells);
}

void memory_free(struct memory *memory)
{
    while (memory->cell_count)
        remove_cell(memory, memory->cell_count - 1);
    free(memory->cells);
    free(memory->partitions);
    memory->cells = NULL;
    memory->partitions = NULL;
    memory->partition_count = 0;
}

bool memory_set_partitions(struct memory *memory, unsigned count)
{
    if (POOL + count * cell_size(PARTITION_PAYLOAD) + cell_size(TAPE_MAX_BOOKMARK) > memory->size)
        return false;
    memory_free(memory);
    memory->partitions = xcalloc(count, sizeof *memory->partitions);
    memory->partition_count = count;
    return true;
}

const struct tape_cell *memory_find(const struct memory *memory, enum tape_cell_kind kind, unsigned partition,
                                    unsigned id)
{
    for (size_t i = 0; i < memory->cell_count; i++)
        if (memory->cells[i].kind == kind && memory->cells[i].partition == partition && memory->cells[i].id == id)
            return &memory->cells[i];
    return NULL;
}

size_t memory_used_by(const struct memory *memory, enum tape_cell_kind kind)
{
    size_t used = kind == TAPE_CELL_PARTITION ? memory->partition_count * cell_size(PARTITION_PAYLOAD) : 0;
    for (size_t i = 0; i < memory->cell_count; i++)
        used += memory->cells[i].kind == kind ? cell_size(memory->cells[i].size) : 0;
    return used;
}

/* What the kinds up to `last` take, with the bookmark at its largest. */
static size_t claimed_by_cells(const struct memory *memory, enum tape_cell_kind last)
{
    size_t used = POOL;
    for (enum tape_cell_kind kind = TAPE_CELL_PARTITION; kind <= last; kind++)
        used += kind == TAPE_CELL_BOOKMARK ? cell_size(TAPE_MAX_BOOKMARK) : memory_used_by(memory, kind);
    return used;
}

static size_t history_room(const struct memory *memory)
{
    bool fits = claimed_by_cells(memory, TAPE_CELL_ATTRIBUTE) + HISTORY_SECTION <= memory->size;
    return memory->has_history && fits ? HISTORY_SECTION : 0;
}

/* The history ranks between attributes and volume maps. */
static size_t claimed(const struct memory *memory, enum tape_cell_kind last)
{
    return claimed_by_cells(memory, last) + (last > TAPE_CELL_ATTRIBUTE ? history_room(memory) : 0);
}

static void push_out(struct memory *memory)
{
    while (claimed(memory, TAPE_CELL_INDEX) > memory->size)
        remove_cell(memory, memory->cell_count - 1);
}

void memory_keep_history(struct memory *memory)
{
    memory->has_history = true;
    push_out(memory);
}

bool memory_add_partition(struct memory *memory)
{
    if (claimed(memory, TAPE_CELL_ATTRIBUTE) + cell_size(PARTITION_PAYLOAD) > memory->size)
        return false;
    memory->partitions = xrealloc(memory->partitions, (memory->partition_count + 1) * sizeof *memory->partitions);
    memory->partitions[memory->partition_count++] = (struct partition_cell){0};
    push_out(memory);
    return true;
}

static void add_usage(struct tape_counts *counts, const struct partition_cell *cell)
{
    counts->data_sets_written += cell->usage.data_sets_written;
    counts->data_sets_read += cell->usage.data_sets_read;
    counts->rewrites += cell->usage.rewrites;
    counts->c2_corrections += cell->usage.c2_corrections;
    counts->c3_corrections += cell->c3_corrections;
    counts->read_failures += cell->usage.read_failures;
    counts->write_failures += cell->usage.write_failures;
}

void memory_remove_partition(struct memory *memory)
{
    add_usage(&memory->history.retired, &memory->partitions[--memory->partition_count]);
    for (size_t i = memory->cell_count; i-- > 0;)
        if (memory->cells[i].partition == memory->partition_count)
            remove_cell(memory, i);
}

struct tape_counts memory_totals(const struct memory *memory)
{
    struct tape_counts totals = memory->history.retired;
    for (unsigned i = 0; i < memory->partition_count; i++)
        add_usage(&totals, &memory->partitions[i]);
    return totals;
}

bool cell_outlives_partitions(const struct tape_cell *cell)
{
    return cell->kind == TAPE_CELL_NOTE || (cell->kind == TAPE_CELL_ATTRIBUTE && cell->id == BARCODE_ATTRIBUTE);
}

size_t memory_free_bytes(const struct memory *memory)
{
    return memory->size - claimed(memory, TAPE_CELL_INDEX) + cell_size(TAPE_MAX_BOOKMARK) -
           memory_used_by(memory, TAPE_CELL_BOOKMARK);
}

bool memory_put(struct memory *memory, const struct tape_cell *cell)
{
    const struct tape_cell *old = memory_find(memory, cell->kind, cell->partition, cell->id);
    if (cell->kind == TAPE_CELL_BOOKMARK) {
        if (cell->size > TAPE_MAX_BOOKMARK || cell->partition || cell->id)
            return false;
    } else if (cell->size) {
        size_t others = claimed(memory, MAX(cell->kind, TAPE_CELL_ATTRIBUTE)) - (old ? cell_size(old->size) : 0);
        if (cell->size > memory->size || others + cell_size(cell->size) > memory->size)
            return false;
    }
    struct tape_cell copy = *cell;
    copy.data = cell->size ? xmemdup(cell->data, cell->size) : NULL;
    if (old)
        remove_cell(memory, (size_t)(old - memory->cells));
    if (!copy.data)
        return true;
    size_t at = memory->cell_count;
    memory->cells = array_grow(memory->cells, memory->cell_count++, sizeof copy);
    for (; at && memory->cells[at - 1].kind > copy.kind; at--)
        memory->cells[at] = memory->cells[at - 1];
    memory->cells[at] = copy;
    push_out(memory);
    return true;
}

void memory_drop(struct memory *memory, enum tape_cell_kind kind)
{
    for (size_t i = memory->cell_count; i-- > 0;)
        if (memory->cells[i].kind == kind)
            remove_cell(memory, i);
}

void memory_layout(const struct memory *memory, struct tape_memory_layout *layout)
{
    size_t count = memory->partition_count + memory->cell_count;
    *layout = (struct tape_memory_layout){
        LOCKABLE, INITIALISE, VOLUME, POOL, POOL, memory->size, xcalloc(count, sizeof *layout->cells), count};
    for (size_t i = 0; i < count; i++) {
        struct tape_cell_place *place = &layout->cells[i];
        if (i < memory->partition_count) {
            *place = (struct tape_cell_place){TAPE_CELL_PARTITION,          (unsigned)i,       0, layout->pool_top,
                                              cell_size(PARTITION_PAYLOAD), PARTITION_PAYLOAD, 0, 0};
            layout->pool_top += place->size;
        } else {
            const struct tape_cell *cell = &memory->cells[i - memory->partition_count];
            layout->pool_bottom -= cell_size(cell->size);
            *place = (struct tape_cell_place){
                cell->kind, cell->partition, cell->id, layout->pool_bottom, cell_size(cell->size), cell->size, 0, 0};
        }
        if (i && i != memory->partition_count) {
            place->previous = place[-1].offset;
            place[-1].next = place->offset;
        }
    }
    layout->pool_top += history_room(memory);
}

/* Moves `content` into a section or cell, whose last four bytes are its CRC. */
static void seal_section(uint8_t *section, size_t size, struct buffer *content)
{
    memcpy(section, content->data, content->size);
    store_le32(section + size - CRC_BYTES, checksum32(section, size - CRC_BYTES));
    content->size = 0;
}

static bool open_section(const uint8_t *section, size_t size, struct cursor *content)
{
    *content = cursor_over(section, size - CRC_BYTES);
    return checksum_matches(load_le32(section + size - CRC_BYTES), checksum32(section, size - CRC_BYTES));
}

static void partition_encode(const struct partition_cell *cell, struct buffer *to)
{
    put_byte(to, cell->flags);
    put_uint(to, cell->positions, 4);
    put_uint(to, cell->data_sets, 4);
    put_uint(to, cell->objects, 7);
    put_uint(to, cell->filemarks, 7);
    put_counter(to, cell->usage.loads, 3);
    put_counter(to, cell->usage.data_sets_written, 4);
    put_counter(to, cell->usage.data_sets_read, 4);
    put_counter(to, cell->usage.rewrites, 4);
    put_counter(to, cell->usage.c2_corrections, 4);
    put_counter(to, cell->usage.read_failures, 2);
    put_counter(to, cell->usage.write_failures, 2);
}

static void partition_decode(struct cursor from, struct partition_cell *cell)
{
    cell->flags = (unsigned)take_uint(&from, 1);
    cell->positions = take_uint(&from, 4);
    cell->data_sets = take_uint(&from, 4);
    cell->objects = take_uint(&from, 7);
    cell->filemarks = take_uint(&from, 7);
    cell->usage.loads = take_uint(&from, 3);
    cell->usage.data_sets_written = take_uint(&from, 4);
    cell->usage.data_sets_read = take_uint(&from, 4);
    cell->usage.rewrites = take_uint(&from, 4);
    cell->usage.c2_corrections = take_uint(&from, 4);
    cell->usage.read_failures = take_uint(&from, 2);
    cell->usage.write_failures = take_uint(&from, 2);
}

static uint8_t header_checksum(const uint8_t *cell)
{
    uint8_t sum = 0;
    for (size_t i = 1; i < 8; i++)
        sum ^= cell[i];
    return sum;
}

static void encode_cells(const struct memory *memory, const struct tape_memory_layout *layout, uint8_t *bytes,
                         struct buffer *content)
{
    for (size_t i = 0; i < layout->cell_count; i++) {
        const struct tape_cell_place *place = &layout->cells[i];
        put_zeros(content, 2);
        put_uint(content, place->size, 2);
        put_uint(content, place->previous, 2);
        put_uint(content, place->next, 2);
        content->data[0] = header_checksum(content->data);
        put_byte(content, place->kind);
        put_byte(content, place->partition);
        put_counter(content, i < memory->partition_count ? memory->partitions[i].c3_corrections : place->id, 2);
        put_uint(content, place->payload_size, 2);
        if (i < memory->partition_count)
            partition_encode(&memory->partitions[i], content);
        else
            put_bytes(content, memory->cells[i - memory->partition_count].data, place->payload_size);
        seal_section(bytes + place->offset, place->size, content);
    }
}

uint8_t *memory_encode(const struct memory *memory)
{
    uint8_t *bytes = xcalloc(memory->size, 1);
    struct tape_memory_layout layout;
    memory_layout(memory, &layout);
    struct buffer content = {0};

    identity_encode(&memory->identity, &content);
    put_byte(&content, memory->locked);
    seal_section(bytes + LOCKABLE, INITIALISE - LOCKABLE, &content);

    put_uint(&content, memory->partition_count, 2);
    put_uint(&content, memory->partition_count ? POOL : 0, 2);
    put_uint(&content, memory->cell_count ? layout.cells[memory->partition_count].offset : 0, 2);
    put_uint(&content, layout.pool_top, 4);
    put_uint(&content, layout.pool_bottom, 4);
    put_uint(&content, history_room(memory) ? layout.pool_top - HISTORY_SECTION : 0, 2);
    seal_section(bytes + INITIALISE, VOLUME - INITIALISE, &content);
    if (history_room(memory)) {
        history_encode(&memory->history, &content);
        seal_section(bytes + layout.pool_top - HISTORY_SECTION, HISTORY_SECTION, &content);
    }

    put_uint(&content, memory->initialisations, 4);
    put_uint(&content, memory->loads, 4);
    put_uint(&content, memory->cleanings, 4);
    put_uint(&content, memory->eject_position.partition, 4);
    put_uint(&content, memory->eject_position.object, 8);
    put_uint(&content, memory->record_bytes, 8);
    put_uint(&content, memory->compressed_bytes, 8);
    seal_section(bytes + VOLUME, POOL - VOLUME, &content);

    encode_cells(memory, &layout, bytes, &content);
    buffer_free(&content);
    free(layout.cells);
    return bytes;
}

/* Follows one chain. Each cell names the one before it, so a chain cannot loop. */
static bool decode_chain(struct memory *memory, const uint8_t *bytes, size_t offset)
{
    for (size_t previous = 0; offset;) {
        if (offset < POOL || offset > memory->size - BLOCK)
            return false;
        size_t size = load_le16(bytes + offset + 2);
        struct cursor from;
        if (size < BLOCK || size > memory->size - offset || !open_section(bytes + offset, size, &from) ||
            !checksum_matches(bytes[offset], header_checksum(bytes + offset)))
            return false;
        take_bytes(&from, 4);
        if (take_uint(&from, 2) != previous)
            return false;
        previous = offset;
        offset = take_uint(&from, 2);
        struct tape_cell cell = {.kind = (enum tape_cell_kind)take_uint(&from, 1)};
        cell.partition = (unsigned)take_uint(&from, 1);
        cell.id = (unsigned)take_uint(&from, 2);
        struct cursor payload = take_bytes(&from, take_uint(&from, 2));
        cell.data = payload.at;
        cell.size = payload.left;
        if (from.overrun || cell.kind < TAPE_CELL_PARTITION || cell.kind > TAPE_CELL_INDEX ||
            cell.partition >= memory->partition_count)
            return false;
        if (cell.kind == TAPE_CELL_PARTITION) {
            partition_decode(payload, &memory->partitions[cell.partition]);
            memory->partitions[cell.partition].c3_corrections = cell.id;
        } else if (!memory_put(memory, &cell)) {
            return false;
        }
    }
    return true;
}

bool memory_decode(struct memory *memory, const uint8_t *bytes, size_t size)
{
    *memory = (struct memory){.size = size};
    struct cursor lockable, initialise, volume;
    if (!open_section(bytes + LOCKABLE, INITIALISE - LOCKABLE, &lockable) ||
        !open_section(bytes + INITIALISE, VOLUME - INITIALISE, &initialise) ||
        !open_section(bytes + VOLUME, POOL - VOLUME, &volume) || !identity_decode(&lockable, &memory->identity))
        return false;
    memory->locked = take_uint(&lockable, 1) != 0;
    memory->initialisations = (uint32_t)take_uint(&volume, 4);
    memory->loads = (uint32_t)take_uint(&volume, 4);
    memory->cleanings = (uint32_t)take_uint(&volume, 4);
    memory->eject_position.partition = (unsigned)take_uint(&volume, 4);
    memory->eject_position.object = take_uint(&volume, 8);
    memory->record_bytes = take_uint(&volume, 8);
    memory->compressed_bytes = take_uint(&volume, 8);

    unsigned partitions = (unsigned)take_uint(&initialise, 2);
    size_t top_chain = take_uint(&initialise, 2), bottom_chain = take_uint(&initialise, 2);
    take_bytes(&initialise, 8);
    size_t history_offset = take_uint(&initialise, 2);
    struct cursor history;
    if (partitions <= TAPE_MAX_PARTITIONS && memory_set_partitions(memory, partitions) &&
        decode_chain(memory, bytes, top_chain) && decode_chain(memory, bytes, bottom_chain)) {
        if (history_offset >= POOL && history_offset <= size - HISTORY_SECTION &&
            open_section(bytes + history_offset, HISTORY_SECTION, &history) &&
            history_decode(&history, &memory->history))
            memory_keep_history(memory);
        return true;
    }
    memory_free(memory);
    return false;
}

double memory_compression_ratio(const struct memory *memory)
{
    return memory->compressed_bytes ? MAX((double)memory->record_bytes / (double)memory->compressed_bytes, 1) : 1;
}
