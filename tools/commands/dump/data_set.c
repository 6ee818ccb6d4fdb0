#include "tapecore/base/fail.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/commands/dump/dump.h"

#define SETS_PER_LINE 64U
#define SETS_PER_GROUP 8

/* One more state, for the places in the last set of a short data set that have no CCQ. */
#define ABSENT (TAPE_CCQ_CLEAN + 1)

static const struct {
    const char *name, *colour, *meaning;
    char mark;
} states[] = {
    [TAPE_CCQ_LOST] = {"lost", "31", "no signal or header", '_'},
    [TAPE_CCQ_DROP_IN] = {"drop-in", "35", "drop-in", 'o'},
    [TAPE_CCQ_FAILED] = {"failed", "1;31", "beyond C1", 'X'},
    [TAPE_CCQ_CORRECTED] = {"corrected", "33", "corrected by C1", 'c'},
    [TAPE_CCQ_CLEAN] = {"clean", "32", "clean", '.'},
    [ABSENT] = {"absent", "0", NULL, ' '},
};

struct grid {
    struct tape_ccq *ccqs;
    unsigned channels, sets, first_rewrite;
    unsigned sets_in_frame; /* 0 unless the scan is helical */
    bool colour;
};

static size_t state_of(const struct tape_ccq *ccq)
{
    return ccq->state == TAPE_CCQ_CLEAN && ccq->number == TAPE_NO_CCQ ? ABSENT : ccq->state;
}

static void print_mark(const struct grid *grid, size_t state)
{
    if (grid->colour)
        printf("\033[%sm%c\033[0m", states[state].colour, states[state].mark);
    else
        putchar(states[state].mark);
}

/* Channels run across the page, as they run along the tape. */
static void print_sets(const struct grid *grid, const char *title, unsigned first, unsigned end)
{
    for (; first < end; first += SETS_PER_LINE) {
        unsigned count = MIN(end - first, SETS_PER_LINE);
        printf("\n%s %u-%u:\n", title, first, first + count - 1);
        for (unsigned channel = 0; channel < grid->channels; channel++) {
            if (grid->sets_in_frame)
                printf("  %s", channel ? "-azimuth" : "+azimuth");
            else
                printf("  channel %2u", channel);
            for (unsigned i = 0; i < count; i++) {
                if (i % SETS_PER_GROUP == 0)
                    putchar(' ');
                print_mark(grid, state_of(&grid->ccqs[(size_t)(first + i) * grid->channels + channel]));
            }
            putchar('\n');
        }
    }
}

static void print_grid(const struct grid *grid)
{
    for (unsigned first = 0, step = grid->sets_in_frame; step && first < grid->first_rewrite; first += step) {
        char title[32];
        snprintf(title, sizeof title, "frame %u, CCQ sets", first / step);
        print_sets(grid, title, first, MIN(first + step, grid->first_rewrite));
    }
    if (!grid->sets_in_frame)
        print_sets(grid, "CCQ sets", 0, grid->first_rewrite);
    print_sets(grid, "rewritten CCQ sets", grid->first_rewrite, grid->sets);
    printf("\nlegend:");
    for (size_t state = ABSENT; state-- > 0;) {
        printf("  ");
        print_mark(grid, state);
        printf(" %s", states[state].meaning);
    }
    putchar('\n');
}

static void add_grid(json_t *sets, const struct grid *grid)
{
    const struct tape_ccq *ccq = grid->ccqs;
    for (unsigned set = 0; set < grid->sets; set++) {
        json_t *row = json_add_row(sets);
        json_object_set_new(row, "rewrite", json_boolean(set >= grid->first_rewrite));
        json_t *numbers = json_add_list(row, "ccqs"), *names = json_add_list(row, "states");
        for (unsigned channel = 0; channel < grid->channels; channel++, ccq++) {
            size_t state = state_of(ccq);
            json_array_append_new(numbers, state > TAPE_CCQ_DROP_IN && state != ABSENT ? json_integer(ccq->number)
                                                                                       : json_null());
            json_array_append_new(names, json_string(states[state].name));
        }
    }
}

static bool is_short(const struct tape_type *type, const struct grid *grid)
{
    size_t places = (size_t)grid->sets * grid->channels;
    return places && (places * type->rows_per_ccq < (size_t)type->sub_data_sets * type->c2_length ||
                      state_of(&grid->ccqs[places - 1]) == ABSENT);
}

/* Null without C3. */
static json_t *group_at(const struct tape_drive *drive, uint64_t file_offset)
{
    struct tape_parity_status parity;
    tape_parity_status(drive, &parity);
    uint64_t second = tape_parity_offset(drive, 1);
    if (!parity.percent)
        return json_null();
    return json_integer(file_offset < second ? 0 : (json_int_t)(1 + (file_offset - second) / parity.group_bytes));
}

static json_t *describe_place(const struct dump *dump, const struct tape_data_set *data_set)
{
    struct tape_place place = tape_place_of(dump->drive, data_set->position);
    json_t *report = json_object();
    json_set_number(report, "partition", dump->partition);
    json_set_number(report, "number", data_set->number);
    if (tape_is_helical(dump->status.type))
        json_object_update_new(report, json_pack("{sssisi}", "scan", "helical", "frames", TAPE_FRAMES_IN_GROUP,
                                                 "tracks_in_frame", (int)dump->status.type->channels));
    json_set_number(report, "band", place.band);
    json_set_number(report, "wrap", place.wrap);
    json_set_text(report, "direction", place.backward ? "backward" : "forward");
    json_object_set_new(report, "metres", json_real(place.metres));
    json_set_number(report, "lpos", place.lpos);
    json_set_number(report, "image_offset", data_set->image_offset);
    json_set_number(report, "image_bytes", data_set->image_bytes);
    json_object_set_new(report, "c3_group", group_at(dump->drive, data_set->image_offset));
    json_set_number(report, "ccq_sets", data_set->ccq_sets);
    json_set_number(report, "rewrites", data_set->rewrites);
    return report;
}

static void add_decoding(json_t *report, const struct tape_decoding *decoding)
{
    json_object_set_new(report, "readable", json_boolean(decoding->readable));
    json_object_set_new(report, "healed", json_boolean(tape_needed_c3(decoding)));
    json_set_number(report, "c1_rows", decoding->c1_rows);
    json_set_number(report, "c2_rows", decoding->c2_rows);
    json_set_number(report, "drop_ins", decoding->drop_ins);
    json_object_set_new(report, "margin", json_integer(decoding->margin));
    if (!decoding->readable) {
        json_set_text(report, "dsit", NULL);
        return;
    }
    json_t *dsit = json_add_object(report, "dsit");
    json_set_number(dsit, "number", decoding->dsit.number);
    json_set_number(dsit, "write_pass", decoding->dsit.write_pass);
    json_set_number(dsit, "valid_bytes", decoding->dsit.valid_bytes);
    json_set_number(dsit, "first_object", decoding->dsit.first_object);
    json_set_number(dsit, "objects", decoding->dsit.objects);
    json_set_number(dsit, "first_filemark", decoding->dsit.first_filemark);
    json_set_number(dsit, "filemarks", decoding->dsit.filemarks);
    json_set_number(dsit, "access_point", decoding->dsit.access_point);
}

int dump_data_set(const struct dump *dump)
{
    struct tape_data_set data_set;
    struct tape_decoding decoding;
    TRY(tape_data_set(dump->drive, dump->partition, dump->number, &data_set, dump->error));
    struct grid grid = {.channels = dump->status.type->channels,
                        .sets = data_set.ccq_sets,
                        .first_rewrite = data_set.ccq_sets - data_set.rewrites,
                        .colour = use_colour()};
    const struct tape_type *type = dump->status.type;
    if (tape_is_helical(type))
        grid.sets_in_frame =
            type->sub_data_sets * type->c2_length / type->rows_per_ccq / type->channels / TAPE_FRAMES_IN_GROUP;
    grid.ccqs = xcalloc((size_t)grid.sets * grid.channels + 1, sizeof *grid.ccqs);
    int status = tape_decode(dump->drive, dump->partition, dump->number, &decoding, grid.ccqs, dump->error);
    if (!status) {
        json_t *report = describe_place(dump, &data_set);
        json_object_set_new(report, "short", json_boolean(is_short(dump->status.type, &grid)));
        add_decoding(report, &decoding);
        if (dump->as_json)
            add_grid(json_add_list(report, "grid"), &grid);
        report_finish(report, dump->as_json);
        if (!dump->as_json)
            print_grid(&grid);
    }
    free(grid.ccqs);
    return status;
}
