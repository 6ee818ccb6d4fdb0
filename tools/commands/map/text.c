#include "tools/commands/map/map.h"

#include <math.h>
#include <stdio.h>

/* Both kinds of row fit 80 columns. */
#define WRAP_CELLS 58U
#define STRIP_CELLS 76U
#define NAME_COLUMNS 21

struct pen {
    bool colour;
    unsigned background; /* 0 for the terminal's own */
};

static void set_background(struct pen *pen, unsigned background)
{
    if (!pen->colour || background == pen->background)
        return;
    printf(background ? "\033[97;48;5;%um" : "\033[m", background);
    pen->background = background;
}

/* Colour says enough for the kinds that come in long runs. */
static void print_cell(struct pen *pen, struct map_cell cell)
{
    const struct map_look *look = &map_looks[cell.kind];
    set_background(pen, look->ansi[cell.second_shade]);
    putchar(pen->colour && cell.kind >= MAP_FILE && cell.kind <= MAP_RECORDS ? ' ' : look->glyph);
}

/* As "a", or "a-b" if several meet in the wrap. */
static struct short_text partitions_of(const struct map *map, unsigned wrap)
{
    struct map_row row = map_wrap(map, wrap);
    double margin = 1e-3;
    const struct map_partition *first = map_partition_at(map, fmin(row.from, row.to) + margin),
                               *last = map_partition_at(map, fmax(row.from, row.to) - margin);
    struct short_text names;
    bool several = first && last && first != last;
    snprintf(names.text, sizeof names.text, "%s%s%s", first ? first->name : "", several ? "-" : "",
             last && last != first ? last->name : "");
    return names;
}

/* Blank wraps of one band and partition share a line. */
static unsigned last_of_line(const struct map *map, unsigned wrap)
{
    unsigned last = wrap, per_band = map->cartridge.type->wraps / map_bands(map);
    while (map_is_blank(&map->contents, map_wrap(map, last)) && (last + 1) % per_band &&
           map_is_blank(&map->contents, map_wrap(map, last + 1)) &&
           strcmp(partitions_of(map, wrap).text, partitions_of(map, last + 1).text) == 0)
        last++;
    return last;
}

static void print_wraps(const struct map *map, struct pen *pen)
{
    unsigned wraps = map->cartridge.type->wraps, per_band = wraps / map_bands(map);
    printf("\n%-*s0 m%*s\n", NAME_COLUMNS,
           tape_is_helical(map->cartridge.type) ? "             part" : "band    wrap part", (int)WRAP_CELLS - 3,
           map_show_length((double)map->cartridge.length_um / 1e6).text);
    for (unsigned wrap = 0, last; wrap < wraps; wrap = last + 1) {
        last = last_of_line(map, wrap);
        struct short_text numbers;
        snprintf(numbers.text, sizeof numbers.text, last > wrap ? "%u-%u" : "%u", wrap, last);
        printf(wrap % per_band || wraps == 1 ? "    " : "%4u", wrap / per_band);
        printf(" %7s %-5s %s ", wraps == 1 ? "" : numbers.text, partitions_of(map, wrap).text,
               last > wrap ? " "
               : wrap % 2  ? "<"
                           : ">");
        for (unsigned i = 0; i < WRAP_CELLS; i++) {
            struct map_cell mark = map_sample(&map->marks, map_wrap(map, wrap), i, WRAP_CELLS);
            print_cell(pen, mark.kind ? mark : map_sample(&map->contents, map_wrap(map, wrap), i, WRAP_CELLS));
        }
        set_background(pen, 0);
        putchar('\n');
    }
}

static void print_strip(const struct map_layer *layer, struct map_row row, struct pen *pen)
{
    if (map_is_blank(layer, row))
        return;
    printf("  ");
    for (unsigned i = 0, gap = 0; i < STRIP_CELLS; i++) {
        struct map_cell cell = map_sample(layer, row, i, STRIP_CELLS);
        if (cell.kind == MAP_BLANK) {
            set_background(pen, 0);
            gap++;
            continue;
        }
        printf("%*s", (int)gap, "");
        gap = 0;
        print_cell(pen, cell);
    }
    set_background(pen, 0);
    putchar('\n');
}

/* A digit for each region, in ninths of the worst. */
static void print_regions(const struct map *map, bool stop_writes)
{
    uint64_t most = stop_writes ? map->worst_region.stop_writes : map->worst_region.rewrites;
    if (!most)
        return;
    printf("\n%s in %d regions along the tape; 9 is %ju\n", stop_writes ? "Stop-writes" : "Rewrites", MAP_REGIONS,
           (uintmax_t)most);
    for (const struct map_region *region = map->regions; region < map->regions + MAP_REGIONS; region++)
        putchar(region->data_sets
                    ? '0' + (int)DIVIDE_UP(9 * (stop_writes ? region->stop_writes : region->rewrites), most)
                    : '.');
    putchar('\n');
}

static void print_legend(const struct map *map, struct pen *pen)
{
    int width = 0, shown = 0;
    for (enum map_kind kind = 0; kind < MAP_KINDS; kind++) {
        struct short_text amount = map_show_amount(map, kind);
        if (!*amount.text)
            continue;
        shown = kind == FIRST_MARK ? 0 : shown;
        if (shown++ % 3)
            printf("%*s", MAX(25 - width, 1), "");
        else
            putchar('\n');
        print_cell(pen, (struct map_cell){kind, false});
        set_background(pen, 0);
        width = printf(" %s %s", map_looks[kind].title, amount.text);
    }
    puts(map->scanned ? "" : "\n--scan reads the tape and shows damage.");
}

void map_print(const struct map *map, bool colour)
{
    struct pen pen = {.colour = colour};
    struct buffer line = {0};
    map_put_title(&line, map);
    printf(colour ? "\033[1m%s\033[m\n" : "%s\n", buffer_text(&line));
    line.size = 0;
    map_put_parity(&line, map);
    if (line.size)
        puts(buffer_text(&line));
    print_wraps(map, &pen);
    for (unsigned i = 0; i < map->cartridge.partitions; i++) {
        if (!map->partitions[i].status.data_sets)
            continue;
        line.size = 0;
        map_put_caption(&line, map, &map->partitions[i]);
        printf("\n%s\n", buffer_text(&line));
        print_strip(&map->contents, map_written_part(&map->partitions[i]), &pen);
        print_strip(&map->marks, map_written_part(&map->partitions[i]), &pen);
    }
    print_regions(map, false);
    print_regions(map, true);
    print_legend(map, &pen);
    buffer_free(&line);
}
