#include "fs/volume/indexes.h"
#include "tapecore/base/fail.h"
#include "tapecore/inspect.h"
#include "tools/cli/progress.h"
#include "tools/commands/map/map.h"
#include "tools/images/file_facts.h"
#include "tools/images/summary.h"

#include <stdio.h>

struct survey {
    struct map *map;
    struct volume *volume;
    struct map_layer claims; /* in any order, and they may overlap */
    struct progress progress;
};

static void claim(struct survey *survey, enum map_kind kind, struct location start, uint64_t blocks, uint64_t owner)
{
    struct tape_position position;
    struct tape_error error;
    if (layout_position(volume_layout(survey->volume), start, &position, &error))
        return;
    *ARRAY_PUSH(survey->claims.spans, survey->claims.count) = (struct map_span){
        .kind = kind, .partition = position.partition, .first = position.object, .count = blocks, .owner = owner};
}

/* With the filemarks on both sides. */
static void claim_index(struct survey *survey, const struct index_header *header)
{
    struct tape_drive *drive = survey->map->drive;
    struct tape_error error;
    struct location start = {header->location.partition, header->location.block - 1};
    bool closed = !layout_locate(volume_layout(survey->volume), header->location, &error) &&
                  !tape_space(drive, TAPE_FILEMARK, 1, &error);
    claim(survey, header->generation == volume_tree(survey->volume)->header.generation ? MAP_INDEX : MAP_OLD_INDEX,
          start, closed ? tape_tell(drive).object - start.block : 2, header->generation);
}

static int claim_volume(struct survey *survey, struct tree *tree, struct tape_error *error)
{
    const struct layout *layout = volume_layout(survey->volume);
    struct map *map = survey->map;
    for (enum role role = 0; role < ROLES; role++) {
        if (layout->numbers[role] >= map->cartridge.partitions)
            continue;
        struct map_partition *partition = &map->partitions[layout->numbers[role]];
        snprintf(partition->name, sizeof partition->name, "%c", layout->letters[role]);
        partition->role = role == INDEX_PARTITION ? "index" : "data";
        claim(survey, MAP_LABEL, (struct location){layout->letters[role], 0}, LABEL_BLOCKS, 0);
        struct index_scan scan = {.layout = layout, .role = role};
        int found;
        while ((found = index_scan_next(&scan, error)) > 0)
            claim_index(survey, &scan.header);
        TRY(found);
    }
    TRY(only_host_failure(store_load_all(&tree->store, error)));
    int status = file_list_read(&map->file_list, tree, NULL, NULL, error);
    for (size_t node = 0; node < map->file_list.count; node++)
        for (struct extent extent = {0}; next_extent_of(tree, map->file_list.nodes[node].inode, &extent);)
            claim(survey, MAP_FILE, extent.start, DIVIDE_UP(extent.byte_offset + extent.size, layout->block_size),
                  node);
    return status;
}

static double place_of_block(const struct map *map, unsigned partition, uint64_t block)
{
    const struct map_partition *part = &map->partitions[partition];
    struct tape_data_set data_set;
    struct tape_error error;
    if (block >= part->status.objects)
        return part->places[part->status.data_sets];
    if (tape_data_set_of(map->drive, (struct tape_position){partition, block}, &data_set, &error))
        return 0;
    const double *place = &part->places[data_set.number];
    return place[0] +
           (place[1] - place[0]) * (double)(block - data_set.first_object) / (double)MAX(data_set.objects, 1);
}

/* Lengthens the last span if the new one carries on from it. */
static void append(struct map *map, struct map_layer *layer, struct map_span span)
{
    struct map_span *last = layer->count ? &layer->spans[layer->count - 1] : NULL;
    map->totals[span.kind] += span.kind >= FIRST_MARK ? (double)span.count : span.to - span.from;
    if (last && last->kind == span.kind && last->owner == span.owner && last->partition == span.partition &&
        last->first + last->count == span.first) {
        last->count += span.count;
        last->to = span.to;
        return;
    }
    span.second_shade = last && last->kind == MAP_FILE && span.kind == MAP_FILE && !last->second_shade;
    *ARRAY_PUSH(layer->spans, layer->count) = span;
}

/* Gives the blocks from the end of `last` up to `end` to the kind and owner of `span`. */
static void lay(struct map *map, struct map_span *last, struct map_span span, uint64_t end)
{
    span.partition = last->partition;
    span.first = last->first + last->count;
    end = MIN(end, map->partitions[span.partition].status.objects);
    if (end <= span.first)
        return;
    span.count = end - span.first;
    span.from = last->to;
    span.to = place_of_block(map, span.partition, end);
    span.to = MAX(span.to, span.from);
    append(map, &map->contents, span);
    *last = span;
}

static int by_place(const void *left, const void *right)
{
    const struct map_span *a = left, *b = right;
    if (a->partition != b->partition)
        return COMPARE(a->partition, b->partition);
    return a->first != b->first ? COMPARE(a->first, b->first) : COMPARE(a->owner, b->owner);
}

/* What nothing claims is dead, if the whole index is known. */
static void lay_contents(struct map *map, struct map_layer *claims, bool index_is_whole)
{
    if (claims->spans)
        qsort(claims->spans, claims->count, sizeof *claims->spans, by_place);
    size_t next = 0;
    for (unsigned i = 0; i < map->cartridge.partitions; i++) {
        struct map_span last = {.partition = i, .to = (double)map->partitions[i].status.first_position};
        struct map_span gap = {.kind = index_is_whole && map->partitions[i].role ? MAP_DEAD : MAP_RECORDS};
        for (; claims->spans && next < claims->count && claims->spans[next].partition == i; next++) {
            const struct map_span *claimed = &claims->spans[next];
            lay(map, &last, gap, claimed->first);
            lay(map, &last, *claimed, claimed->first + claimed->count);
        }
        lay(map, &last, gap, UINT64_MAX);
    }
}

/* `decoding` is NULL if the data set was not read. */
static void mark_data_set(void *context, unsigned partition, uint64_t number, const struct tape_decoding *decoding)
{
    struct survey *survey = context;
    struct map *map = survey->map;
    struct tape_data_set data_set;
    struct tape_error error;
    enum map_kind kind = MAP_BLANK;
    if (decoding && !decoding->readable)
        kind = MAP_LOST;
    else if (decoding && tape_needed_c3(decoding))
        kind = MAP_HEALED;
    else if (decoding && (decoding->c1_rows || decoding->c2_rows || decoding->drop_ins))
        kind = MAP_CORRECTED;
    else if (!tape_data_set(map->drive, partition, number, &data_set, &error) && data_set.rewrites)
        kind = MAP_REWRITTEN;
    const double *place = &map->partitions[partition].places[number];
    if (kind)
        append(map, &map->marks, (struct map_span){kind, partition, number, 1, 0, place[0], place[1], false});
    progress_add(&survey->progress, (uint64_t)((place[1] - place[0]) * (double)map->cartridge.data_set_bytes));
}

/* Only its write conditions tell a data set's stop-writes, and each of those causes rewrites. */
static int count_in_region(struct map *map, unsigned partition, const struct tape_data_set *data_set,
                           struct tape_error *error)
{
    double along = tape_place_of(map->drive, data_set->position).metres * 1e6 / (double)map->cartridge.length_um;
    struct map_region *region = &map->regions[MIN((size_t)(along * MAP_REGIONS), MAP_REGIONS - 1)];
    struct tape_separator behind = {0};
    uint64_t end = data_set->address + data_set->image_bytes;
    if (data_set->rewrites)
        TRY(only_host_failure(tape_next_separator(map->drive, partition, end, &behind, error)));
    region->data_sets++;
    region->rewrites += data_set->rewrites;
    region->stop_writes += behind.address == end ? behind.conditions.stop_writes : 0;
    map->worst_region.rewrites = MAX(map->worst_region.rewrites, region->rewrites);
    map->worst_region.stop_writes = MAX(map->worst_region.stop_writes, region->stop_writes);
    return 0;
}

/* It loads the whole tape directory, so a failure of the host shows here and in no later look at that. */
static int find_places(struct map *map, unsigned partition, struct tape_error *error)
{
    struct map_partition *part = &map->partitions[partition];
    uint64_t count = part->status.data_sets, position = part->status.first_position, end = position + part->used;
    part->places = xcalloc(count + 1, sizeof *part->places);
    for (uint64_t number = 0, first = 0; number <= count; number++) {
        struct tape_data_set next = {.position = number < count ? MIN(position + 1, end) : end};
        if (number < count)
            TRY(only_host_failure(tape_data_set(map->drive, partition, number, &next, error)));
        if (number < count)
            TRY(count_in_region(map, partition, &next, error));
        if (number < count && (!number || next.position <= position))
            continue;
        for (uint64_t i = first; i <= number; i++)
            part->places[i] = (double)position + ((double)next.position - (double)position) * (double)(i - first) /
                                                     (double)MAX(number - first, 1);
        first = number;
        position = next.position;
    }
    return 0;
}

static int mark_all(struct survey *survey, struct tape_error *error)
{
    struct map *map = survey->map;
    struct tape_health health;
    int status = 0;
    survey->progress = progress_start("surveying the tape", map->written * map->cartridge.data_set_bytes);
    if (map->scanned)
        status = tape_verify(map->drive, &(struct tape_verify_options){false, mark_data_set, survey}, &health, error);
    for (unsigned i = 0; !map->scanned && i < map->cartridge.partitions; i++)
        for (uint64_t number = 0; number < map->partitions[i].status.data_sets; number++)
            mark_data_set(survey, i, number, NULL);
    progress_end(&survey->progress);
    return status;
}

int map_survey(struct map *map, const struct input *input, bool scan, struct tape_error *error)
{
    *map = (struct map){.drive = input->cartridge.drive, .scanned = scan};
    tape_cartridge_status(map->drive, &map->cartridge);
    map->partitions = xcalloc(map->cartridge.partitions + 1, sizeof *map->partitions);
    for (unsigned i = 0; i < map->cartridge.partitions; i++) {
        tape_partition_status(map->drive, i, &map->partitions[i].status);
        snprintf(map->partitions[i].name, sizeof map->partitions[i].name, "%u", i);
        map->written += map->partitions[i].used = tape_used_positions(map->drive, i);
        TRY(find_places(map, i, error));
    }
    struct survey survey = {.map = map, .volume = input->volume};
    TRY(mark_all(&survey, error));
    map->parity = summarise_parity(map->drive, scan);
    int status = survey.volume ? claim_volume(&survey, input->tree, error) : -EMEDIUMTYPE;
    lay_contents(map, &survey.claims, !status);
    free(survey.claims.spans);
    return only_host_failure(status);
}

void map_free(struct map *map)
{
    json_decref(map->parity);
    file_list_free(&map->file_list);
    for (unsigned i = 0; map->partitions && i < map->cartridge.partitions; i++)
        free(map->partitions[i].places);
    free(map->partitions);
    free(map->contents.spans);
    free(map->marks.spans);
}
