#include "tapecore/recording/scan.h"

#include "tapecore/base/endian.h"
#include "tapecore/recording/separators.h"
#include "tapecore/recording/state.h"

struct scan {
    struct recording *recording;
    unsigned area;
    struct directory *found;
    uint64_t address, end; /* what is left to look at */
    uint64_t gap_end;      /* of the stretch in which data sets are sought by their rows */
    uint64_t least_bytes;  /* of a data set */
    uint64_t lost;
    uint8_t *grid;
    struct tape_ccq *ccqs;
    size_t channel; /* on which first rows are sought */
    bool unexplained_tail;
    struct tape_error *failure;
};

static void add_lost(struct directory *found, uint64_t address, uint64_t data_sets)
{
    while (found->data_sets < data_sets)
        directory_append(found, found->objects, found->filemarks)->address = address;
}

void scan_add_lost(const struct recording *recording, unsigned area, struct directory *found, uint64_t data_sets)
{
    add_lost(found, area_length(&recording->image->space.areas[area]),
             MIN(data_sets, found->data_sets + SCAN_MAX_LOST));
}

static bool add_data_set(struct scan *scan, uint64_t address, uint32_t write_pass, const struct tape_conditions *seen)
{
    struct directory *found = scan->found;
    if (seen->number < found->data_sets || seen->number - found->data_sets > SCAN_MAX_LOST - scan->lost ||
        seen->first_object < found->objects || seen->first_filemark < found->filemarks || seen->first_object >> 56 ||
        seen->first_filemark > seen->first_object || seen->filemarks > seen->objects)
        return false;
    scan->lost += seen->number - found->data_sets;
    add_lost(found, address, seen->number);
    struct directory_entry *entry = directory_append(found, seen->first_object, seen->first_filemark);
    entry->address = address;
    entry->write_pass = write_pass;
    entry->form = (uint16_t)seen->ccq_sets;
    entry->bias = (int16_t)seen->bias;
    found->objects = seen->first_object + seen->objects;
    found->filemarks = seen->first_filemark + seen->filemarks;
    struct form form = form_of(&scan->recording->code->shape, entry->form);
    found->saved_ccqs += form.saved_ccqs;
    scan->address = address + form.bytes;
    return true;
}

static void take_separator(struct scan *scan, struct preamble *preamble)
{
    struct tape_conditions conditions;
    uint64_t address = preamble->address;
    if (preamble->kind == TAPE_CONDITIONS &&
        conditions_at(scan->recording, scan->area, address, preamble, &conditions, scan->failure)) {
        uint64_t size = form_of(&scan->recording->code->shape, conditions.ccq_sets).bytes;
        if (size <= address)
            add_data_set(scan, address - size, preamble->write_pass, &conditions);
    }
    uint64_t unseen = preamble->data_sets_before - MIN(preamble->data_sets_before, scan->found->data_sets);
    if (unseen <= SCAN_MAX_LOST - scan->lost) {
        scan->lost += unseen;
        add_lost(scan->found, preamble->kind == TAPE_CONDITIONS ? address + separator_size(preamble->size) : address,
                 preamble->data_sets_before);
    }
    scan->address = address + separator_size(preamble->size);
}

/* Returns how many of the sets it took to reach the last good CCQ. */
static size_t play_sets(struct scan *scan, uint64_t address, uint32_t number, size_t form,
                        struct tape_decoding *decoding)
{
    size_t channels = scan->recording->code->type->channels;
    struct directory_entry entry = {.address = address, .form = (uint16_t)form};
    struct playback playback = playback_of(scan->recording->channels, scan->area, number, &entry);
    play_back(scan->recording->channels, 0, &playback, scan->grid, decoding, scan->ccqs);
    play_back_healed(scan->recording->channels, &playback, scan->grid, decoding);
    size_t used = playback.form.sets * channels;
    if (playback.failure.code)
        *scan->failure = playback.failure;
    while (used && scan->ccqs[used - 1].state < TAPE_CCQ_CORRECTED)
        used--;
    return DIVIDE_UP(used, channels);
}

/* How many rows the data set at `address` fills, by the headers of those that can be read. */
static size_t count_rows(struct scan *scan, uint64_t address, uint32_t number)
{
    const struct data_set_code *code = scan->recording->code;
    const struct tape_type *type = code->type;
    size_t rows = 0;
    for (size_t place = 0, last = 0; place < last + 2 * (size_t)type->channels && address < scan->gap_end; place++) {
        uint8_t recorded[2 * RLL_MAX_BYTES], ccq[RLL_MAX_BYTES + RLL_SLACK];
        image_read(scan->recording->image, scan->area, address, recorded, sizeof recorded, scan->failure);
        address += code->shape.recorded_ccq_bytes;
        if (!ccq_recover(code, recorded, ccq) || !row_header_intact(ccq) || load_le16(ccq + 2) != (uint16_t)number)
            continue;
        size_t row = load_le16(ccq) / type->sub_data_sets, sub = load_le16(ccq) % type->sub_data_sets;
        rows = MAX(rows, row < type->c2_message ? sub * type->c2_message + row + type->rows_per_ccq : 0);
        last = place;
    }
    return rows;
}

/* Returns the form that it can be read in, or 0. Its last CCQ may be among those that are bad. Nothing tells any more
 * whether it was padded, and the doubt goes in favour of the room that is left. */
static unsigned play_short(struct scan *scan, uint64_t address, uint32_t number, struct tape_decoding *decoding)
{
    const struct shape *shape = &scan->recording->code->shape;
    size_t rows = scan->recording->image->c3 ? count_rows(scan, address, number) : shape->message_rows;
    for (size_t extra = 0; extra < 2 && rows < shape->message_rows; extra++, rows += shape->type->rows_per_ccq) {
        unsigned form = FORM_SHORT | FORM_OWN_LENGTH | (unsigned)rows;
        if (form_of(shape, form).is_short && (play_sets(scan, address, number, form, decoding), decoding->readable))
            return form;
    }
    return 0;
}

/* A data set with flaws may have rewrites. The sets that lie past its end are noise, and tell where that is. */
static unsigned play_whole(struct scan *scan, uint64_t address, uint32_t number, struct tape_decoding *decoding)
{
    const struct data_set_code *code = scan->recording->code;
    if (scan->address + code->shape.sets * code->shape.set_bytes > scan->gap_end)
        return 0;
    size_t sets = play_sets(scan, address, number, code->shape.sets, decoding);
    if (sets && (decoding->c1_rows || decoding->c2_rows))
        sets = play_sets(scan, address, number, code->shape.sets + code->type->rewrite_limit, decoding);
    return decoding->readable ? (unsigned)MAX(sets, code->shape.sets) : 0;
}

static bool take_data_set(struct scan *scan, uint64_t address, uint32_t number)
{
    struct tape_decoding decoding;
    unsigned form = play_short(scan, address, number, &decoding);
    if (!form && !(form = play_whole(scan, address, number, &decoding)))
        return false;
    const struct tape_dsit *dsit = &decoding.dsit;
    struct tape_conditions seen = {.first_object = dsit->first_object,
                                   .first_filemark = dsit->first_filemark,
                                   .number = dsit->number,
                                   .objects = dsit->objects,
                                   .filemarks = dsit->filemarks,
                                   .ccq_sets = form};
    return add_data_set(scan, address, dsit->write_pass, &seen);
}

static bool is_first_set(void *context, uint64_t address)
{
    struct scan *scan = context;
    const struct data_set_code *code = scan->recording->code;
    uint8_t recorded[2 * RLL_MAX_BYTES], ccq[RLL_MAX_BYTES + RLL_SLACK];
    uint64_t before = scan->channel * code->shape.recorded_ccq_bytes;
    if (address < scan->address + before)
        return false;
    image_read(scan->recording->image, scan->area, address, recorded, sizeof recorded, scan->failure);
    if (!ccq_recover(code, recorded, ccq) || !row_header_intact(ccq))
        return false;
    uint32_t expected = (uint32_t)scan->found->data_sets;
    return take_data_set(scan, address - before, expected + (uint16_t)(load_le16(ccq + 2) - expected));
}

/* A row starts with its number, so the first CCQs of every data set are recorded with the same few bytes. */
static bool search_data_set(struct scan *scan, uint64_t end)
{
    const struct data_set_code *code = scan->recording->code;
    for (scan->channel = 0; scan->channel < 2; scan->channel++) {
        uint8_t recorded[2 * RLL_MAX_BYTES];
        uint16_t ccq = (uint16_t)scan->channel;
        ccq_record(code, &(struct tape_dsit){0}, scan->grid, &ccq, 1, recorded);
        struct cursor pattern = cursor_over(recorded, code->modulation == TAPE_RLL17 ? SYNC_BYTES + 2 : 2);
        if (area_search(scan->recording, scan->area, scan->address, end, pattern, is_first_set, scan, scan->failure))
            return true;
    }
    return false;
}

/* Takes whatever data sets lie in front of `end` and have no readable separator. */
static void search_gap(struct scan *scan, uint64_t end)
{
    scan->gap_end = end;
    while (scan->address + scan->least_bytes <= end &&
           (take_data_set(scan, scan->address, (uint32_t)scan->found->data_sets) || search_data_set(scan, end)))
        scan->address += separator_size(CONDITIONS_BYTES);
}

static void scan_next(struct scan *scan)
{
    const struct shape *shape = &scan->recording->code->shape;
    struct preamble preamble;
    struct tape_conditions conditions;
    if (preamble_at(scan->recording, scan->area, scan->address, &preamble, scan->failure) ||
        (conditions_at(scan->recording, scan->area, scan->address + shape->sets * shape->set_bytes, &preamble,
                       &conditions, scan->failure) &&
         conditions.number == scan->found->data_sets)) {
        take_separator(scan, &preamble);
        return;
    }
    if (!preamble_search(scan->recording, scan->area, scan->address, scan->end, &preamble, scan->failure)) {
        search_gap(scan, scan->end);
        scan->unexplained_tail = scan->address + scan->least_bytes <= scan->end;
        scan->address = scan->end;
        return;
    }
    uint64_t gap_end = preamble.address;
    struct preamble again;
    if (conditions_at(scan->recording, scan->area, preamble.address, &again, &conditions, scan->failure))
        gap_end -= MIN(gap_end, form_of(shape, conditions.ccq_sets).bytes);
    search_gap(scan, gap_end);
    take_separator(scan, &preamble);
}

bool scan_area(struct recording *recording, unsigned area, struct directory *found, struct tape_error *failure)
{
    const struct data_set_code *code = recording->code;
    struct scan scan = {
        .recording = recording,
        .area = area,
        .found = found,
        .failure = failure,
        .least_bytes = least_data_set_bytes(&code->shape, recording->image->c3),
        .end = area_length(&recording->image->space.areas[area]),
        .grid = xcalloc(code->shape.grid_bytes + DATA_SET_SLACK, 1),
        .ccqs = xcalloc((code->shape.sets + code->type->rewrite_limit) * code->type->channels, sizeof *scan.ccqs)};
    while (scan.address < scan.end)
        scan_next(&scan);
    free(scan.grid);
    free(scan.ccqs);
    return scan.unexplained_tail;
}
