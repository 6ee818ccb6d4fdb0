#include "tapecore/recording/scan.h"

#include "tapecore/base/endian.h"
#include "tapecore/recording/separators.h"
#include "tapecore/recording/state.h"

struct scan {
    struct recording *recording;
    unsigned area;
    struct directory *found;
    uint64_t address, end; /* what is left to look at */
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
    entry->ccq_sets = (uint16_t)seen->ccq_sets;
    entry->bias = (int16_t)seen->bias;
    found->objects = seen->first_object + seen->objects;
    found->filemarks = seen->first_filemark + seen->filemarks;
    scan->address = address + seen->ccq_sets * scan->recording->code->shape.set_bytes;
    return true;
}

static void take_separator(struct scan *scan, struct preamble *preamble)
{
    struct tape_conditions conditions;
    uint64_t address = preamble->address;
    if (preamble->kind == TAPE_CONDITIONS &&
        conditions_at(scan->recording, scan->area, address, preamble, &conditions, scan->failure)) {
        uint64_t size = conditions.ccq_sets * scan->recording->code->shape.set_bytes;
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
static size_t play_sets(struct scan *scan, uint64_t address, uint32_t number, size_t sets,
                        struct tape_decoding *decoding)
{
    size_t channels = scan->recording->code->type->channels, used = sets * channels;
    struct directory_entry entry = {.address = address, .ccq_sets = (uint16_t)sets};
    struct playback playback = playback_of(scan->recording->channels, scan->area, number, &entry);
    play_back(scan->recording->channels, 0, &playback, scan->grid, decoding, scan->ccqs);
    if (playback.failure.code)
        *scan->failure = playback.failure;
    while (used && scan->ccqs[used - 1].state < TAPE_CCQ_CORRECTED)
        used--;
    return DIVIDE_UP(used, channels);
}

/* A data set with flaws may have rewrites. The sets that lie past its end are noise, and tell where that is. */
static bool take_data_set(struct scan *scan, uint64_t address, uint32_t number)
{
    const struct data_set_code *code = scan->recording->code;
    struct tape_decoding decoding;
    size_t sets = play_sets(scan, address, number, code->shape.sets, &decoding);
    if (sets && (decoding.c1_rows || decoding.c2_rows))
        sets = play_sets(scan, address, number, code->shape.sets + code->type->rewrite_limit, &decoding);
    if (!decoding.readable)
        return false;
    const struct tape_dsit *dsit = &decoding.dsit;
    struct tape_conditions seen = {.first_object = dsit->first_object,
                                   .first_filemark = dsit->first_filemark,
                                   .number = dsit->number,
                                   .objects = dsit->objects,
                                   .filemarks = dsit->filemarks,
                                   .ccq_sets = (unsigned)MAX(sets, code->shape.sets)};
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
    const struct shape *shape = &scan->recording->code->shape;
    while (scan->address + shape->sets * shape->set_bytes <= end &&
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
        scan->unexplained_tail = scan->address + shape->sets * shape->set_bytes <= scan->end;
        scan->address = scan->end;
        return;
    }
    uint64_t gap_end = preamble.address;
    struct preamble again;
    if (conditions_at(scan->recording, scan->area, preamble.address, &again, &conditions, scan->failure))
        gap_end -= MIN(gap_end, conditions.ccq_sets * shape->set_bytes);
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
        .end = area_length(&recording->image->space.areas[area]),
        .grid = xcalloc(code->shape.grid_bytes + DATA_SET_SLACK, 1),
        .ccqs = xcalloc((code->shape.sets + code->type->rewrite_limit) * code->type->channels, sizeof *scan.ccqs)};
    while (scan.address < scan.end)
        scan_next(&scan);
    free(scan.grid);
    free(scan.ccqs);
    return scan.unexplained_tail;
}
