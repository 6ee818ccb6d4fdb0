#include "tapecore/recording/separators.h"

#include "tapecore/drive/commit.h"
#include "tapecore/recording/catalog.h"
#include "tapecore/recording/recorder.h"
#include "tapecore/stream/writer.h"

#define SEARCH_WINDOW (256 * KIB)

struct preamble preamble_for(const struct tape_drive *drive, unsigned area, enum tape_separator_kind kind,
                             uint64_t address, size_t size)
{
    uint64_t data_sets = area == SYSTEM_AREA
                             ? 1
                             : drive->partitions[area].directory.data_sets - (writer_open_stream(drive, area) != NULL);
    return (struct preamble){.media_id = drive->image.shell.media_id,
                             .address = address,
                             .size = (uint32_t)size,
                             .write_pass = drive->image.write_pass,
                             .data_sets_before = (uint32_t)data_sets,
                             .area = area,
                             .type_code = drive->code.type->code,
                             .kind = kind,
                             .modulation = drive->code.modulation};
}

int area_extend(struct tape_drive *drive, unsigned area, uint64_t size, struct run *run, struct tape_error *error)
{
    /* The new bytes may lie where the image was cut off. */
    drive->missing_bytes = 0;
    if (space_allocate(&drive->image.space, area, size, run))
        return 0;
    error_format(error, EIO, "the image is in too many pieces; copy its contents to a new one");
    return drive_fail(drive, error);
}

int separator_append(struct tape_drive *drive, unsigned area, enum tape_separator_kind kind, const void *payload,
                     size_t size, uint64_t *address, struct tape_error *error)
{
    struct run run;
    TRY(area_extend(drive, area, separator_size(size), &run, error));
    struct preamble preamble = preamble_for(drive, area, kind, run.address, size);
    struct buffer recorded = {0};
    separator_encode(&drive->image.guard, &preamble, payload, &recorded);
    int status = image_write_at(&drive->image, run.offset, recorded.data, recorded.size, error);
    buffer_free(&recorded);
    *address = run.address;
    return status ? drive_fail(drive, error) : 0;
}

bool preamble_at(const struct tape_drive *drive, unsigned area, uint64_t address, struct preamble *preamble,
                 struct tape_error *failure)
{
    uint64_t length = area_length(&drive->image.space.areas[area]);
    if (address >= length)
        return false;
    uint8_t head[SEPARATOR_HEAD_BYTES];
    image_read(&drive->image, area, address, head, sizeof head, failure);
    return preamble_decode(&drive->image.guard, head, preamble) && preamble->address == address &&
           preamble->area == area && preamble->media_id == drive->image.shell.media_id &&
           separator_size(preamble->size) <= length - address;
}

bool area_search(const struct tape_drive *drive, unsigned area, uint64_t address, uint64_t end, struct cursor pattern,
                 bool (*matches)(void *context, uint64_t address), void *context, struct tape_error *failure)
{
    uint8_t *window = xmalloc(SEARCH_WINDOW + pattern.left);
    bool found = false;
    for (uint64_t size; !found && address < end; address += size) {
        struct run run = space_find(&drive->image.space, area, address);
        if (!run.size)
            break;
        size = run.size;
        if (run.offset == NOWHERE || (drive->missing_bytes && run.offset >= drive->image.file_size))
            continue;
        size = MIN(MIN(end - address, SEARCH_WINDOW), run.size);
        const uint8_t *limit = window + size + pattern.left - 1;
        image_read(&drive->image, area, address, window, (size_t)(limit - window), failure);
        for (const uint8_t *at = window; !found && (at = memmem(at, (size_t)(limit - at), pattern.at, pattern.left));
             at++)
            found = matches(context, address + (uint64_t)(at - window));
    }
    free(window);
    return found;
}

struct preamble_quest {
    const struct tape_drive *drive;
    unsigned area;
    struct preamble *preamble;
    struct tape_error *failure;
};

static bool is_preamble(void *context, uint64_t address)
{
    const struct preamble_quest *quest = context;
    return preamble_at(quest->drive, quest->area, address, quest->preamble, quest->failure);
}

bool preamble_search(const struct tape_drive *drive, unsigned area, uint64_t address, uint64_t end,
                     struct preamble *preamble, struct tape_error *failure)
{
    struct preamble_quest quest = {drive, area, preamble, failure};
    return address < end && (preamble_at(drive, area, address, preamble, failure) ||
                             area_search(drive, area, address, end, cursor_over(separator_lead_in, LEAD_IN_BYTES),
                                         is_preamble, &quest, failure));
}

bool separator_payload(struct tape_drive *drive, const struct preamble *preamble, struct tape_error *failure)
{
    size_t size = separator_size(preamble->size);
    uint8_t *recorded = xmalloc(size);
    image_read(&drive->image, preamble->area, preamble->address, recorded, size, failure);
    bool whole = separator_decode(&drive->image.guard, recorded, preamble->size, &drive->separator);
    free(recorded);
    drive->log.separators_read++;
    return whole;
}

bool separator_read(struct tape_drive *drive, unsigned area, enum tape_separator_kind kind, uint64_t address,
                    struct preamble *preamble, struct tape_error *failure)
{
    return preamble_at(drive, area, address, preamble, failure) && preamble->kind == kind &&
           separator_payload(drive, preamble, failure);
}

bool conditions_at(struct tape_drive *drive, unsigned area, uint64_t address, struct preamble *preamble,
                   struct tape_conditions *conditions, struct tape_error *failure)
{
    return separator_read(drive, area, TAPE_CONDITIONS, address, preamble, failure) &&
           conditions_decode(cursor_over(drive->separator.data, drive->separator.size), conditions);
}

int tape_write_separator(struct tape_drive *drive, unsigned partition, enum tape_separator_kind kind,
                         const void *payload, size_t size, uint64_t *address, struct tape_error *error)
{
    if ((kind != TAPE_INDEX_PAGE && kind != TAPE_JOURNAL) || !size || size > TAPE_MAX_SEPARATOR)
        return REFUSE(drive, TAPE_SENSE_INVALID_FIELD, error, EINVAL,
                      "a host's separator is an index page or a journal entry of 1 to %zu bytes", TAPE_MAX_SEPARATOR);
    TRY(tape_writable(drive, partition, error));
    TRY(commit_begin_change(drive, partition, error));
    const struct partition *part = &drive->partitions[partition];
    if (!writer_open_stream(drive, partition))
        transport_seek(&drive->transport, part->first_position + part->directory.data_sets);
    return separator_append(drive, partition, kind, payload, size, address, error);
}

int tape_read_separator(struct tape_drive *drive, unsigned partition, enum tape_separator_kind kind, uint64_t address,
                        const uint8_t **payload, size_t *size, struct tape_error *error)
{
    TRY(drive_check_partition(drive, partition, error));
    struct preamble preamble;
    struct tape_error failure = {0};
    bool whole = separator_read(drive, partition, kind, address, &preamble, &failure);
    TRY(image_excuse(&drive->image, whole, &failure, error));
    if (!whole)
        return REFUSE(drive, TAPE_SENSE_READ_ERROR, error, EIO, "the separator at %u:%ju is damaged", partition,
                      (uintmax_t)address);
    transport_seek(&drive->transport,
                   drive->partitions[partition].first_position +
                       MIN(preamble.data_sets_before, drive->partitions[partition].directory.data_sets));
    *payload = drive->separator.data;
    *size = drive->separator.size;
    return 0;
}
