/* Puts an image's areas together from its separators, each of which says where in which area it belongs. */
#include "tapecore/base/fail.h"
#include "tapecore/cartridge/image.h"
#include "tapecore/format/geometry.h"
#include "tapecore/format/separator.h"
#include "tapecore/format/types.h"

#define WINDOW MIB

/* A separator, together with the data set that it describes if it is of that kind. */
struct frame {
    struct run run;
    unsigned area;
    uint32_t write_pass;
    bool is_eod;
    bool erases; /* a FID that began a new partitioning */
};

struct findings {
    struct frame *frames;
    size_t count;
    struct preamble first;
    bool other_tapes, starts_in_place;
};

/* Calls `visit` with each separator that starts in a stretch of the file, for as long as it returns true. */
static void visit_separators(struct image *image, uint64_t offset, uint64_t end,
                             bool (*visit)(struct image *, uint64_t, const struct preamble *, void *), void *context)
{
    uint8_t *window = xmalloc(WINDOW + LEAD_IN_BYTES);
    for (bool more = true; more && offset < end; offset += WINDOW) {
        size_t size = MIN(end - offset, WINDOW) + LEAD_IN_BYTES - 1;
        view_read(&image->map, offset, window, size, &image->host_failure);
        for (uint8_t *at = window;
             more && (at = memmem(at, size - (size_t)(at - window), separator_lead_in, LEAD_IN_BYTES)); at++) {
            uint8_t head[SEPARATOR_HEAD_BYTES];
            struct preamble preamble;
            view_read(&image->map, offset + (size_t)(at - window), head, sizeof head, &image->host_failure);
            if (preamble_decode(&image->guard, head, &preamble))
                more = visit(image, offset + (size_t)(at - window), &preamble, context);
        }
    }
    free(window);
}

static bool silence_if_uncommitted(struct image *image, uint64_t offset, const struct preamble *preamble, void *context)
{
    static const uint8_t silence[SEPARATOR_HEAD_BYTES];
    return preamble->write_pass >= image->write_pass &&
           !view_write(&image->map, offset, silence, sizeof silence, context);
}

/* A hole fills from its start, so the first older separator ends the search. */
void image_void_uncommitted(struct image *image)
{
    struct tape_error ignored;
    for (size_t i = 0; i < image->space.hole_count; i++) {
        const struct run *hole = &image->space.holes[i];
        if (hole->size > SEPARATOR_HEAD_BYTES)
            visit_separators(image, hole->offset, hole->offset + hole->size - SEPARATOR_HEAD_BYTES,
                             silence_if_uncommitted, &ignored);
    }
}

static bool note_separator(struct image *image, uint64_t offset, const struct preamble *preamble, void *context)
{
    struct findings *findings = context;
    if (preamble->area >= AREAS || preamble->address >> 56 || !type_with_code(preamble->type_code))
        return true;
    if (findings->count && preamble->media_id != findings->first.media_id) {
        findings->other_tapes = true;
        return true;
    }
    uint64_t before = 0;
    struct tape_conditions conditions = {0};
    if (preamble->kind == TAPE_CONDITIONS) {
        uint8_t recorded[2 * SEPARATOR_HEAD_BYTES];
        struct buffer payload = {0};
        struct shape shape = shape_of(type_with_code(preamble->type_code), preamble->modulation);
        view_read(&image->map, offset, recorded, sizeof recorded, &image->host_failure);
        if (separator_decode(&image->guard, recorded, CONDITIONS_BYTES, &payload) &&
            conditions_decode(cursor_over(payload.data, payload.size), &conditions))
            before = form_of(&shape, conditions.ccq_sets).bytes;
        buffer_free(&payload);
    }
    if (before > preamble->address || before > offset - SPACE_START)
        return true;
    if (!findings->count)
        findings->first = *preamble;
    findings->starts_in_place |= offset - before == SPACE_START;
    *ARRAY_PUSH(findings->frames, findings->count) = (struct frame){
        .run = {preamble->address - before, offset - before, before + separator_size(preamble->size)},
        .area = preamble->area,
        .write_pass = preamble->write_pass,
        .is_eod = preamble->kind == TAPE_EOD,
        .erases = preamble->area == SYSTEM_AREA && conditions.first_object,
    };
    return true;
}

static int in_order_of_writing(const void *a, const void *b)
{
    const struct frame *first = a, *second = b;
    if (first->write_pass != second->write_pass)
        return first->write_pass < second->write_pass ? -1 : 1;
    return (first->run.address > second->run.address) - (first->run.address < second->run.address);
}

/* Replays the writing: a frame discards whatever its area held from its address on. */
static void lay_frame(struct space *space, const struct frame *frame)
{
    struct area *area = &space->areas[frame->area];
    for (unsigned i = 0; frame->erases && i < AREAS; i++)
        space_cut(space, i, 0);
    space_cut(space, frame->area, frame->run.address);
    uint64_t gap = frame->run.address - area_length(area);
    if (gap) {
        const struct run *last = area->count ? &area->runs[area->count - 1] : NULL;
        bool in_line = last && last->offset + last->size + gap == frame->run.offset;
        space_extend(space, frame->area, in_line ? frame->run.offset - gap : NOWHERE, gap);
    }
    space_extend(space, frame->area, frame->run.offset, frame->run.size);
    area->eod_address = frame->is_eod ? frame->run.address : 0;
    area->closed_at = frame->is_eod ? frame->write_pass : 0;
}

/* Data sets whose separators are lost may follow the last frame, and a commit would cut off what no area holds. */
static void adopt_tail(struct image *image)
{
    struct space *space = &image->space;
    struct shape shape = shape_of(image->shell.type, image->shell.modulation);
    if (image->file_size < space->end + least_data_set_bytes(&shape, image->c3))
        return;
    unsigned last = 0;
    for (unsigned i = 0; i < TAPE_MAX_PARTITIONS; i++)
        if (area_end_offset(&space->areas[i]) == space->end)
            last = i;
    space_extend(space, last, space->end, image->file_size - space->end);
    space->areas[last].eod_address = space->areas[last].closed_at = 0;
    space->end = image->file_size;
}

int image_rebuild(struct image *image, struct tape_error *error)
{
    struct findings findings = {0};
    if (group_discover(&image->map, &image->guard, &image->host_failure))
        TRY(view_size(&image->map, &image->file_size, error));
    visit_separators(image, SPACE_START, image->file_size, note_separator, &findings);
    if (!findings.count)
        return image->file_size > SPACE_START
                   ? FAIL(error, EMEDIUMTYPE,
                          "not a reelfs cartridge image: it has no header, and a search found no tape")
                   : error_status(error);
    qsort(findings.frames, findings.count, sizeof *findings.frames, in_order_of_writing);
    space_free(&image->space);
    for (size_t i = 0; i < findings.count && image->space.runs + 2 < SPACE_MAX_RUNS; i++)
        lay_frame(&image->space, &findings.frames[i]);
    image->write_pass = findings.frames[findings.count - 1].write_pass;
    free(findings.frames);
    if (!space_settle(&image->space))
        return FAIL(error, EMEDIUMTYPE,
                    "both copies of the image header are lost, and the frames contradict each other");

    const struct tape_type *type = type_with_code(findings.first.type_code);
    image->shell =
        (struct shell){.type = type,
                       .modulation = findings.first.modulation,
                       .media_id = findings.first.media_id,
                       .reel_diameter_nm = reel_diameter_nm((uint64_t)type->length_m * 1000000, type->thickness_nm)};
    image_start_c3(image);
    image->stamp.number = image->write_pass;
    image->headerless = true;
    adopt_tail(image);
    for (size_t size = TAPE_MIN_MEMORY; size <= TAPE_MAX_MEMORY && !image->memory; size += KIB) {
        image->shell.memory_bytes = size;
        image_read_memory(image);
    }
    if (!image->memory)
        image->shell.memory_bytes = TAPE_DEFAULT_MEMORY;
    /* Separators are found wherever they lie. Only something at its own offset shows that the file starts with them. */
    image->embedded = findings.other_tapes || image->map.base ||
                      !(findings.starts_in_place || image->memory || image_has_magic_at(image, 0));
    return 0;
}
