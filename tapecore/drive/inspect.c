#include "tapecore/drive/state.h"
#include "tapecore/format/servo.h"
#include "tapecore/recording/catalog.h"
#include "tapecore/recording/recorder.h"
#include "tapecore/recording/separators.h"
#include "tapecore/stream/writer.h"

int tape_data_set(struct tape_drive *drive, unsigned partition, uint64_t number, struct tape_data_set *data_set,
                  struct tape_error *error)
{
    struct directory_entry entry, next;
    TRY(drive_return(drive, drive_check_partition(drive, partition, error), error));
    TRY(catalog_find(drive->recording, partition, BY_NUMBER, number, &entry, &number, error));
    TRY(catalog_next(drive->recording, partition, number, &next, error));
    uint64_t end = next.first_object;
    struct playback playback = playback_of(drive->channels, partition, number, &entry);
    *data_set = (struct tape_data_set){
        .number = number,
        .position = recording_position(drive->recording, partition, number, entry.saved_ccqs),
        .first_object = entry.first_object,
        .objects = end - MIN(end, entry.first_object),
        .address = entry.address,
        .image_offset = file_offset(&drive->image.map, playback.run.offset),
        .image_bytes = playback.form.bytes,
        .write_pass = entry.write_pass,
        .ccq_sets = (unsigned)playback.form.sets,
        .rewrites = (unsigned)(playback.form.sets - MIN(playback.form.sets, drive->code.shape.sets))};
    return 0;
}

int tape_data_set_of(struct tape_drive *drive, struct tape_position position, struct tape_data_set *data_set,
                     struct tape_error *error)
{
    if (drive_check_partition(drive, position.partition, error) || writer_drain(drive->stream, error))
        return drive_return(drive, error_status(error), error);
    struct directory_entry entry;
    uint64_t number;
    if (position.object >= recording_partition(drive->recording, position.partition)->directory.objects)
        return FAIL(error, ENODATA, "there is no record %u:%ju", position.partition, (uintmax_t)position.object);
    TRY(catalog_find(drive->recording, position.partition, BY_OBJECT, position.object, &entry, &number, error));
    return tape_data_set(drive, position.partition, number, data_set, error);
}

int tape_decode(struct tape_drive *drive, unsigned partition, uint64_t number, struct tape_decoding *decoding,
                struct tape_ccq *grid, struct tape_error *error)
{
    int status = drive_check_partition(drive, partition, error);
    return drive_return(
        drive, status ? status : recording_decode(drive->recording, partition, number, decoding, grid, error), error);
}

int tape_next_separator(struct tape_drive *drive, unsigned partition, uint64_t address,
                        struct tape_separator *separator, struct tape_error *error)
{
    TRY(drive_return(drive, drive_check_partition(drive, partition, error), error));
    recorder_wait(drive->recording);
    const struct shape *shape = &drive->code.shape;
    struct preamble preamble;
    struct tape_conditions behind;
    struct tape_error failure = {0};
    /* The likely places first: here, or behind a data set that starts here. */
    bool found = preamble_at(drive->recording, partition, address, &preamble, &failure) ||
                 (conditions_at(drive->recording, partition, address + shape->sets * shape->set_bytes, &preamble,
                                &behind, &failure) &&
                  behind.ccq_sets == shape->sets) ||
                 preamble_search(drive->recording, partition, address,
                                 area_length(&drive->image.space.areas[partition]), &preamble, &failure);
    /* A search may have passed over a separator that the host could not read. */
    TRY(image_excuse(&drive->image, found && preamble.address == address, &failure, error));
    if (!found)
        return FAIL(error, ENODATA, "there are no more separators");
    *separator = (struct tape_separator){
        .kind = preamble.kind,
        .address = preamble.address,
        .image_offset =
            file_offset(&drive->image.map, space_find(&drive->image.space, partition, preamble.address).offset),
        .image_bytes = separator_size(preamble.size),
        .data_sets_before = preamble.data_sets_before,
        .write_pass = preamble.write_pass,
        .size = preamble.size};
    separator->payload = separator_payload(drive->recording, &preamble, &failure);
    if (separator->payload && preamble.kind == TAPE_CONDITIONS)
        conditions_decode(cursor_over(separator->payload, separator->size), &separator->conditions);
    separator->conditions.ccq_sets = (unsigned)form_of(shape, separator->conditions.ccq_sets).sets;
    return image_excuse(&drive->image, separator->payload != NULL, &failure, error);
}

struct tape_servo_word tape_servo_word(const struct tape_drive *drive, uint32_t lpos)
{
    return servo_decode(servo_encode(drive->image.shell.media_id, lpos));
}
