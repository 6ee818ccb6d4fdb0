/* Every row is sampled by the pixel, so the size of the picture does not depend on the number of files. */
#include "tools/cli/output.h"
#include "tools/commands/map/map.h"

enum {
    WIDTH = 920,
    LEFT = 96,
    ROW_WIDTH = 776,
    BAND_GAP = 8,
    TAPE_HEIGHT = 384,
    STRIP_HEIGHT = 30,
    CHARACTER_WIDTH = 7, /* generous for the monospaced names */
    LEAST_WIDTH = 3,     /* of what stands alone, and would otherwise be missed */
};

struct picture {
    const struct map *map;
    struct buffer body;
    unsigned y;
};

/* Cuts the text short if it has more than `characters`. */
static void put_xml_text(struct buffer *to, const char *text, size_t characters)
{
    size_t length = 0;
    for (const char *at = text; *at; at++)
        length += (*at & 0xc0) != 0x80;
    for (size_t count = 0; *text; text++) {
        if ((*text & 0xc0) != 0x80 && ++count == characters && length > characters) {
            put_text(to, "&#8230;");
            return;
        }
        /* XML has no way to write U+FFFE and U+FFFF. */
        bool forbidden = strncmp(text, "\xef\xbf\xbe", 3) == 0 || strncmp(text, "\xef\xbf\xbf", 3) == 0;
        if (forbidden || strchr("<>&", *text))
            put_format(to, "&#%d;", forbidden ? 0xfffd : *text);
        else
            put_byte(to, (uint8_t)*text);
        text += forbidden ? 2 : 0;
    }
}

static void open_text(struct picture *picture, unsigned x, unsigned y, const char *style)
{
    put_format(&picture->body, "<text x=\"%u\" y=\"%u\" class=\"%s\">", x, y, style);
}

static void draw_text(struct picture *picture, unsigned x, unsigned y, const char *style, const char *text)
{
    open_text(picture, x, y, style);
    put_xml_text(&picture->body, text, SIZE_MAX);
    put_text(&picture->body, "</text>\n");
}

static void draw_box(struct picture *picture, unsigned x, unsigned y, unsigned width, unsigned height, const char *rgb)
{
    put_format(&picture->body, "<path d=\"M%u %uh%uv%uh-%uz\" fill=\"%s\"/>\n", x, y, width, height, width, rgb);
}

/* Runs are drawn kind by kind, so that what is widened to be seen lies on top. */
static void draw_layer(struct picture *picture, const struct map_layer *layer, struct map_row row, unsigned y,
                       unsigned height)
{
    struct map_cell cells[ROW_WIDTH];
    for (unsigned x = 0; x < ROW_WIDTH; x++)
        cells[x] = map_sample(layer, row, x, ROW_WIDTH);
    for (enum map_kind kind = MAP_FILE; kind < MAP_KINDS; kind++) {
        for (unsigned x = 0, end; x < ROW_WIDTH; x = end) {
            for (end = x + 1; end < ROW_WIDTH && cells[end].kind == cells[x].kind &&
                              cells[end].second_shade == cells[x].second_shade;)
                end++;
            if (cells[x].kind != kind)
                continue;
            bool alone = (!x || !cells[x - 1].kind) && (end == ROW_WIDTH || !cells[end].kind);
            unsigned width = alone || kind == MAP_INDEX || kind == MAP_LOST ? MAX(end - x, LEAST_WIDTH) : end - x;
            draw_box(picture, LEFT + MIN(x, ROW_WIDTH - width), y, width, height,
                     map_looks[kind].rgb[cells[x].second_shade]);
        }
    }
}

static const struct map_partition *partition_under(const struct map *map, struct map_row row, unsigned x)
{
    return map_partition_at(map, row.from + (row.to - row.from) * (x + 0.5) / ROW_WIDTH);
}

/* Neighbouring partitions have different tints. */
static const char *tint_of(const struct map *map, const struct map_partition *partition)
{
    return partition ? map_looks[MAP_BLANK].rgb[(map->cartridge.partitions - 1 - (partition - map->partitions)) % 2]
                     : "#f6f7f9";
}

static void draw_blank_wrap(struct picture *picture, struct map_row row, unsigned y, unsigned height)
{
    for (unsigned x = 0, end; x < ROW_WIDTH; x = end) {
        const struct map_partition *partition = partition_under(picture->map, row, x);
        for (end = x + 1; end < ROW_WIDTH && partition_under(picture->map, row, end) == partition;)
            end++;
        draw_box(picture, LEFT + x, y, end - x, height, tint_of(picture->map, partition));
    }
}

/* An arrowhead at the end towards which the wrap runs. */
static void draw_direction(struct picture *picture, bool backward, unsigned y, unsigned height)
{
    put_format(&picture->body, "<path d=\"M%d %.1fl%d 2.5l%d 2.5z\" fill=\"#7b8594\"/>\n",
               backward ? LEFT - 2 : LEFT + ROW_WIDTH + 2, y + height / 2.0 - 2.5, backward ? -6 : 6,
               backward ? 6 : -6);
}

/* Names each partition beside the wrap where it starts, as far as there is room. */
static void draw_partition_names(struct picture *picture, unsigned wrap, unsigned y, unsigned *free_from)
{
    const struct map *map = picture->map;
    for (unsigned i = 0; i < map->cartridge.partitions; i++) {
        if (tape_place_of(map->drive, map->partitions[i].status.first_position + 1).wrap != wrap || y + 8 < *free_from)
            continue;
        y = MAX(y, *free_from);
        draw_text(picture, LEFT + ROW_WIDTH + 14, y + 7, "bold", map->partitions[i].name);
        *free_from = y + 12;
    }
}

static void draw_band(struct picture *picture, unsigned band, unsigned *free_from)
{
    const struct map *map = picture->map;
    unsigned wraps = map->cartridge.type->wraps, per_band = wraps / map_bands(map);
    /* The first wrap of a band runs forward, and the last backward. A band with nothing in it is drawn flatter. */
    struct map_row whole = {map_wrap(map, band * per_band).from, map_wrap(map, (band + 1) * per_band - 1).from};
    unsigned height = map_is_blank(&map->contents, whole) ? TAPE_HEIGHT / 2 : TAPE_HEIGHT,
             pitch = wraps == 1 ? STRIP_HEIGHT : MAX(height / wraps, 3);
    struct short_text name;
    snprintf(name.text, sizeof name.text, "band %u", band);
    draw_text(picture, LEFT - 16, picture->y + per_band * pitch / 2 - 2, "end", wraps == 1 ? "helical" : name.text);
    snprintf(name.text, sizeof name.text, "%u-%u", band * per_band, (band + 1) * per_band - 1);
    draw_text(picture, LEFT - 16, picture->y + per_band * pitch / 2 + 13, "end faint", wraps == 1 ? "scan" : name.text);
    for (unsigned wrap = band * per_band; wrap < (band + 1) * per_band; wrap++, picture->y += pitch) {
        struct map_row row = map_wrap(map, wrap);
        draw_blank_wrap(picture, row, picture->y, pitch - 1);
        draw_layer(picture, &map->contents, row, picture->y, pitch - 1);
        draw_layer(picture, &map->marks, row, picture->y, pitch - 1);
        draw_direction(picture, row.to < row.from, picture->y, pitch - 1);
        draw_partition_names(picture, wrap, picture->y, free_from);
    }
    picture->y += BAND_GAP;
}

static void draw_tape(struct picture *picture)
{
    unsigned free_from = 0;
    draw_text(picture, LEFT - 16, picture->y, "end faint", map_bands(picture->map) > 1 ? "wraps" : "");
    for (unsigned quarter = 0; quarter <= 4; quarter++) {
        double metres = (double)picture->map->cartridge.length_um / 1e6 * quarter / 4;
        draw_text(picture, LEFT + ROW_WIDTH * quarter / 4, picture->y,
                  quarter == 4 ? "end faint"
                  : quarter    ? "middle faint"
                               : "faint",
                  quarter ? map_show_length(metres).text : "beginning of tape");
    }
    picture->y += 8;
    for (unsigned band = 0; band < map_bands(picture->map); band++)
        draw_band(picture, band, &free_from);
}

/* A bar for each region, under its place on the tape. */
static void draw_regions(struct picture *picture, bool stop_writes)
{
    const struct map *map = picture->map;
    uint64_t most = stop_writes ? map->worst_region.stop_writes : map->worst_region.rewrites;
    if (!most)
        return;
    struct short_text name;
    snprintf(name.text, sizeof name.text, "%s, up to %ju", stop_writes ? "stop-writes" : "rewrites", (uintmax_t)most);
    draw_text(picture, LEFT, picture->y + 8, "faint", name.text);
    picture->y += 14 + STRIP_HEIGHT;
    for (unsigned i = 0; i < MAP_REGIONS; i++) {
        unsigned height = (unsigned)DIVIDE_UP(
            STRIP_HEIGHT * (stop_writes ? map->regions[i].stop_writes : map->regions[i].rewrites), most);
        if (height)
            draw_box(picture, LEFT + ROW_WIDTH * i / MAP_REGIONS, picture->y - height, ROW_WIDTH / MAP_REGIONS - 1,
                     height, map_looks[MAP_REWRITTEN].rgb[0]);
    }
    picture->y += BAND_GAP;
}

static void put_span_name(struct buffer *to, const struct map *map, const struct map_span *span)
{
    const char *name = file_list_name(&map->file_list, span->kind == MAP_FILE ? span->owner : 0);
    if (span->kind == MAP_FILE)
        put_escaped(to, name, strlen(name));
    else if (span->kind == MAP_INDEX || span->kind == MAP_OLD_INDEX)
        put_format(to, "generation %ju", (uintmax_t)span->owner);
    else
        put_text(to, map_looks[span->kind].key);
}

static void draw_names(struct picture *picture, unsigned partition, struct map_row row)
{
    const struct map *map = picture->map;
    double scale = ROW_WIDTH / (row.to - row.from);
    struct buffer name = {0};
    for (size_t i = 0; map->file_list.count && i < map->contents.count; i++) {
        const struct map_span *span = &map->contents.spans[i];
        size_t characters = (size_t)((span->to - span->from) * scale / CHARACTER_WIDTH);
        if (span->partition != partition || characters < 6)
            continue;
        name.size = 0;
        put_span_name(&name, map, span);
        open_text(picture, LEFT + (unsigned)(((span->from + span->to) / 2 - row.from) * scale),
                  picture->y + STRIP_HEIGHT / 2 + 4, span->kind == MAP_OLD_INDEX ? "name" : "name light");
        put_xml_text(&picture->body, buffer_text(&name), characters);
        put_text(&picture->body, "</text>\n");
    }
    buffer_free(&name);
}

static void draw_strip(struct picture *picture, unsigned number)
{
    const struct map *map = picture->map;
    const struct map_partition *partition = &map->partitions[number];
    struct map_row row = map_written_part(partition);
    struct buffer caption = {0};
    map_put_caption(&caption, map, partition);
    draw_text(picture, LEFT, picture->y += 22, "plain", buffer_text(&caption));
    buffer_free(&caption);
    picture->y += 8;
    draw_text(picture, LEFT - 16, picture->y + STRIP_HEIGHT / 2 + 4, "end bold", partition->name);
    draw_layer(picture, &map->contents, row, picture->y, STRIP_HEIGHT);
    draw_names(picture, number, row);
    picture->y += STRIP_HEIGHT + 2;
    draw_layer(picture, &map->marks, row, picture->y, 7);
    picture->y += 7;
}

static void draw_legend(struct picture *picture)
{
    unsigned shown = 0;
    picture->y += 10;
    for (enum map_kind kind = 0; kind < MAP_KINDS; kind++) {
        struct short_text amount = map_show_amount(picture->map, kind);
        if (!*amount.text)
            continue;
        shown = kind == FIRST_MARK ? 0 : shown % 3;
        picture->y += shown ? 0 : 20;
        unsigned x = LEFT + shown++ * ROW_WIDTH / 3;
        draw_box(picture, x, picture->y - 10, 18, 11, map_looks[kind].rgb[0]);
        draw_box(picture, x + 9, picture->y - 10, 9, 11, map_looks[kind].rgb[1]);
        open_text(picture, x + 26, picture->y, "plain");
        put_format(&picture->body, "%s<tspan dx=\"8\" class=\"faint\">%s%s</tspan></text>\n", map_looks[kind].title,
                   amount.text, kind == MAP_BLANK ? ", tinted by partition" : "");
    }
}

void map_put_svg(struct buffer *to, const struct map *map)
{
    struct picture picture = {.map = map, .y = 66};
    struct buffer title = {0};
    map_put_title(&title, map);
    draw_text(&picture, LEFT, 36, "title", buffer_text(&title));
    title.size = 0;
    map_put_parity(&title, map);
    if (title.size) {
        draw_text(&picture, LEFT, 56, "faint", buffer_text(&title));
        picture.y += 20;
    }
    buffer_free(&title);
    draw_tape(&picture);
    draw_regions(&picture, false);
    draw_regions(&picture, true);
    for (unsigned i = 0; i < map->cartridge.partitions; i++)
        if (map->partitions[i].status.data_sets)
            draw_strip(&picture, i);
    draw_legend(&picture);
    unsigned height = picture.y + 24;
    put_format(to,
               "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%u\" viewBox=\"0 0 %d %u\">\n"
               "<style>\n"
               "text { font: 12px sans-serif; fill: #252b35 }\n"
               ".title { font-size: 16px; font-weight: bold } .bold { font-weight: bold } .faint { fill: #6b7583 }\n"
               ".end { text-anchor: end } .middle, .name { text-anchor: middle }\n"
               ".name { font-size: 11px; font-family: monospace } .light { fill: #fff }\n"
               "</style>\n"
               "<rect width=\"100%%\" height=\"100%%\" rx=\"6\" fill=\"#fff\"/>\n%s</svg>\n",
               WIDTH, height, WIDTH, height, buffer_text(&picture.body));
    buffer_free(&picture.body);
}
