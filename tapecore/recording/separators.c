#include "tapecore/recording/separators.h"

#include "tapecore/recording/state.h"

#define SEARCH_WINDOW (256 * KIB)

struct preamble preamble_for(const struct recording *recording, unsigned area, enum tape_separator_kind kind,
                             uint64_t address, size_t size)
{
    uint64_t data_sets = area == SYSTEM_AREA ? 1
                                             : recording->partitions[area].directory.data_sets -
                                                   (recording_open_data_set(recording, area) != NULL);
    return (struct preamble){.media_id = recording->image->shell.media_id,
                             .address = address,
                             .size = (uint32_t)size,
                             .write_pass = recording->image->write_pass,
                             .data_sets_before = (uint32_t)data_sets,
                             .area = area,
                             .type_code = recording->code->type->code,
                             .kind = kind,
                             .modulation = recording->code->modulation};
}

int area_extend(struct recording *recording, unsigned area, uint64_t size, struct run *run, struct tape_error *error)
{
    return image_allocate(recording->image, area, size, run, error) ? recording_fail(recording, error) : 0;
}

int separator_append(struct recording *recording, unsigned area, enum tape_separator_kind kind, const void *payload,
                     size_t size, uint64_t *address, struct tape_error *error)
{
    struct run run;
    TRY(area_extend(recording, area, separator_size(size), &run, error));
    struct preamble preamble = preamble_for(recording, area, kind, run.address, size);
    struct buffer recorded = {0};
    separator_encode(&recording->image->guard, &preamble, payload, &recorded);
    int status = image_record(recording->image, run.offset, recorded.data, recorded.size, error);
    buffer_free(&recorded);
    *address = run.address;
    return status ? recording_fail(recording, error) : 0;
}

bool preamble_at(const struct recording *recording, unsigned area, uint64_t address, struct preamble *preamble,
                 struct tape_error *failure)
{
    uint64_t length = area_length(&recording->image->space.areas[area]);
    if (address >= length)
        return false;
    uint8_t head[SEPARATOR_HEAD_BYTES];
    image_read(recording->image, area, address, head, sizeof head, failure);
    for (enum healing healing = AS_FOUND; !preamble_decode(&recording->image->guard, head, preamble);)
        if (!image_heal(recording->image, area, address, head, sizeof head, &healing, failure))
            return false;
    return preamble->address == address && preamble->area == area &&
           preamble->media_id == recording->image->shell.media_id && separator_size(preamble->size) <= length - address;
}

bool area_search(const struct recording *recording, unsigned area, uint64_t address, uint64_t end,
                 struct cursor pattern, bool (*matches)(void *context, uint64_t address), void *context,
                 struct tape_error *failure)
{
    uint8_t *window = xmalloc(SEARCH_WINDOW + pattern.left);
    bool found = false;
    for (uint64_t size; !found && address < end; address += size) {
        struct run run = space_find(&recording->image->space, area, address);
        if (!run.size)
            break;
        size = run.size;
        if (run.offset == NOWHERE || (recording->image->missing_bytes && run.offset >= recording->image->file_size))
            continue;
        size = MIN(MIN(end - address, SEARCH_WINDOW), run.size);
        const uint8_t *limit = window + size + pattern.left - 1;
        image_read(recording->image, area, address, window, (size_t)(limit - window), failure);
        c3_heal(recording->image->c3, run.offset, window, MIN((size_t)(limit - window), run.size), false, failure);
        for (const uint8_t *at = window; !found && (at = memmem(at, (size_t)(limit - at), pattern.at, pattern.left));
             at++)
            found = matches(context, address + (uint64_t)(at - window));
    }
    free(window);
    return found;
}

struct preamble_quest {
    const struct recording *recording;
    unsigned area;
    struct preamble *preamble;
    struct tape_error *failure;
};

static bool is_preamble(void *context, uint64_t address)
{
    const struct preamble_quest *quest = context;
    return preamble_at(quest->recording, quest->area, address, quest->preamble, quest->failure);
}

bool preamble_search(const struct recording *recording, unsigned area, uint64_t address, uint64_t end,
                     struct preamble *preamble, struct tape_error *failure)
{
    struct preamble_quest quest = {recording, area, preamble, failure};
    return address < end && (preamble_at(recording, area, address, preamble, failure) ||
                             area_search(recording, area, address, end, cursor_over(separator_lead_in, LEAD_IN_BYTES),
                                         is_preamble, &quest, failure));
}

const uint8_t *separator_payload(struct recording *recording, const struct preamble *preamble,
                                 struct tape_error *failure)
{
    size_t size = separator_size(preamble->size);
    uint8_t *recorded = xmalloc(size);
    image_read(recording->image, preamble->area, preamble->address, recorded, size, failure);
    enum healing healing = AS_FOUND;
    bool whole;
    do
        whole = separator_decode(&recording->image->guard, recorded, preamble->size, &recording->separator);
    while (!whole &&
           image_heal(recording->image, preamble->area, preamble->address, recorded, size, &healing, failure));
    if (whole && healing)
        transport_reposition(recording->transport);
    free(recorded);
    recording->log->separators_read++;
    return whole ? recording->separator.data : NULL;
}

const uint8_t *separator_read(struct recording *recording, unsigned area, enum tape_separator_kind kind,
                              uint64_t address, struct preamble *preamble, struct tape_error *failure)
{
    return preamble_at(recording, area, address, preamble, failure) && preamble->kind == kind
               ? separator_payload(recording, preamble, failure)
               : NULL;
}

bool conditions_at(struct recording *recording, unsigned area, uint64_t address, struct preamble *preamble,
                   struct tape_conditions *conditions, struct tape_error *failure)
{
    return separator_read(recording, area, TAPE_CONDITIONS, address, preamble, failure) &&
           conditions_decode(cursor_over(recording->separator.data, recording->separator.size), conditions);
}
