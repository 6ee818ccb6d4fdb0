/* What the picture in the terminal and the one in SVG have in common. */
#include "tools/cli/output.h"
#include "tools/commands/map/map.h"
#include "tools/images/summary.h"

#include <math.h>

const struct map_look map_looks[MAP_KINDS] = {
    [MAP_BLANK] = {"blank", "blank", '.', {0, 0}, {"#e3e7ed", "#f3e9d4"}},
    [MAP_FILE] = {"file", "files", '#', {25, 32}, {"#2b62ad", "#4c86d0"}},
    [MAP_DEAD] = {"dead", "dead space", '-', {245, 245}, {"#98a1ae", "#98a1ae"}},
    [MAP_RECORDS] = {"records", "records", '=', {30, 30}, {"#23858c", "#23858c"}},
    [MAP_LABEL] = {"label", "labels", 'L', {239, 239}, {"#39414e", "#39414e"}},
    [MAP_INDEX] = {"index", "current index", 'I', {28, 28}, {"#17934d", "#17934d"}},
    [MAP_OLD_INDEX] = {"old_index", "earlier indexes", 'i', {108, 108}, {"#8fd0a5", "#8fd0a5"}},
    [MAP_REWRITTEN] = {"rewritten", "rewritten", 'r', {97, 97}, {"#a566d6", "#a566d6"}},
    [MAP_CORRECTED] = {"corrected", "corrected", 'c', {172, 172}, {"#f5a623", "#f5a623"}},
    [MAP_HEALED] = {"healed", "healed by C3", 'H', {166, 166}, {"#e8650c", "#e8650c"}},
    [MAP_LOST] = {"lost", "lost", 'X', {160, 160}, {"#e0222d", "#e0222d"}},
};

struct map_row map_wrap(const struct map *map, unsigned wrap)
{
    double positions = (double)map->cartridge.positions, wraps = map->cartridge.type->wraps;
    double start = positions * wrap / wraps, end = positions * (wrap + 1) / wraps;
    return wrap % 2 ? (struct map_row){end, start} : (struct map_row){start, end};
}

struct map_row map_written_part(const struct map_partition *partition)
{
    const struct tape_partition_status *status = &partition->status;
    return (struct map_row){(double)status->first_position, (double)(status->first_position + partition->used)};
}

const struct map_partition *map_partition_at(const struct map *map, double place)
{
    for (unsigned i = 0; i < map->cartridge.partitions; i++) {
        const struct tape_partition_status *status = &map->partitions[i].status;
        if (place >= (double)status->first_position && place < (double)(status->first_position + status->positions))
            return &map->partitions[i];
    }
    return NULL;
}

static size_t first_ending_after(const struct map_layer *layer, double place)
{
    size_t low = 0;
    for (size_t high = layer->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (layer->spans[middle].to <= place)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct map_cell map_sample(const struct map_layer *layer, struct map_row row, unsigned cell, unsigned cells)
{
    double step = (row.to - row.from) / cells, middle = row.from + step * (cell + 0.5);
    /* A little less than the cell, so that rounding brings in nothing of its neighbours. */
    double reach = fabs(step) / 2 - 1e-6, from = middle - reach, to = middle + reach, shares[MAP_KINDS] = {0};
    struct map_cell shown = {MAP_BLANK, false};
    for (size_t i = first_ending_after(layer, from); i < layer->count && layer->spans[i].from < to; i++) {
        const struct map_span *span = &layer->spans[i];
        shares[span->kind] += fmin(span->to, to) - fmax(span->from, from);
        if (span->from <= middle && middle < span->to && span->to - span->from >= 2 * fabs(step))
            shown.second_shade = span->second_shade;
    }
    for (enum map_kind kind = 0; kind < MAP_KINDS; kind++)
        if (shares[kind] > (kind >= FIRST_MARK ? 0 : shares[shown.kind]))
            shown.kind = kind;
    shown.kind = shares[MAP_INDEX] > 0 ? MAP_INDEX : shown.kind;
    shown.second_shade &= shown.kind == MAP_FILE;
    return shown;
}

bool map_is_blank(const struct map_layer *layer, struct map_row row)
{
    size_t first = first_ending_after(layer, fmin(row.from, row.to));
    return first == layer->count || layer->spans[first].from >= fmax(row.from, row.to);
}

struct short_text map_show_length(double metres)
{
    struct short_text shown;
    if (metres >= 1000)
        snprintf(shown.text, sizeof shown.text, "%.3g km", metres / 1000);
    else if (metres >= 1)
        snprintf(shown.text, sizeof shown.text, "%.3g m", metres);
    else
        snprintf(shown.text, sizeof shown.text, "%.3g cm", metres * 100);
    return shown;
}

static struct short_text show_positions(const struct map *map, uint64_t positions)
{
    return show_size(positions * map->cartridge.data_set_bytes);
}

void map_put_title(struct buffer *to, const struct map *map)
{
    const struct tape_cartridge_status *cartridge = &map->cartridge;
    put_escaped(to, cartridge->serial, strlen(cartridge->serial));
    put_format(to, ": %s, ", cartridge->type->name);
    if (tape_is_helical(cartridge->type))
        put_text(to, "helical scan in one pass");
    else
        put_format(to, "%u wraps", cartridge->type->wraps);
    put_format(to, " of %s, %s of %s written", map_show_length((double)cartridge->length_um / 1e6).text,
               show_positions(map, map->written).text, show_positions(map, cartridge->positions).text);
}

void map_put_caption(struct buffer *to, const struct map *map, const struct map_partition *partition)
{
    const struct tape_partition_status *status = &partition->status;
    double path_m = (double)map->cartridge.length_um / 1e6 * map->cartridge.type->wraps;
    put_format(to, "Partition %s", partition->name);
    if (partition->role)
        put_format(to, " (%s)", partition->role);
    put_format(to, ", the written part: %s of %s, %s", show_positions(map, partition->used).text,
               show_positions(map, status->positions).text,
               map_show_length(path_m * (double)partition->used / (double)map->cartridge.positions).text);
    struct tape_place start = tape_place_of(map->drive, status->first_position);
    if (tape_is_helical(map->cartridge.type))
        put_format(to, " from %s", map_show_length(start.metres).text);
    else
        put_format(to, " from wrap %u", start.wrap);
}

void map_put_parity(struct buffer *to, const struct map *map)
{
    if (json_is_object(map->parity))
        put_parity(to, map->parity);
    if (json_get_number(map->parity, "damaged_groups"))
        put_format(to, ", %ju damaged", json_get_number(map->parity, "damaged_groups"));
}

struct short_text map_show_amount(const struct map *map, enum map_kind kind)
{
    struct short_text shown = {""};
    double total = map->totals[kind], percent = 100 * total / (double)MAX(map->written, 1);
    if (kind == MAP_BLANK)
        return show_positions(map, map->cartridge.positions - MIN(map->written, map->cartridge.positions));
    if (kind == MAP_HEALED && !json_is_object(map->parity))
        return shown;
    if (kind > MAP_REWRITTEN && !map->scanned)
        return (struct short_text){"not scanned"};
    if (kind >= FIRST_MARK)
        return total > 0 ? show_count((uint64_t)total, "data set") : (struct short_text){"none"};
    if (total > 0)
        snprintf(shown.text, sizeof shown.text, percent < 1 ? "under 1%%" : "%.0f%%", percent);
    return shown;
}
