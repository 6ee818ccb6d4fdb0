#include "tapecore/recording/state.h"

const struct partition *recording_partition(const struct recording *recording, unsigned partition)
{
    return &recording->partitions[partition];
}

const struct data_set *recording_open_data_set(const struct recording *recording, unsigned partition)
{
    return recording->open.grid && recording->open.dsit.track == partition ? &recording->open : NULL;
}

uint64_t recording_positions_of(const struct recording *recording, uint64_t data_sets, int64_t saved_ccqs)
{
    return positions_of(&recording->code->shape, data_sets, saved_ccqs);
}

uint64_t recording_position(const struct recording *recording, unsigned area, uint64_t number, int64_t saved_ccqs)
{
    if (area == SYSTEM_AREA)
        return 0;
    return recording->partitions[area].first_position +
           recording_positions_of(recording, number, saved_ccqs + (int64_t)recording->code->shape.ccqs - 1);
}

uint64_t recording_used(const struct recording *recording, unsigned partition)
{
    const struct directory *directory = &recording->partitions[partition].directory;
    return recording_positions_of(recording, directory->data_sets, directory->saved_ccqs);
}

uint64_t recording_warning_zone(const struct recording *recording, unsigned partition)
{
    uint64_t positions = recording->memory->partitions[partition].positions;
    return MIN(MAX(positions / 512, 4), DIVIDE_UP(positions, 4)) * recording->code->shape.stream_bytes;
}

void recording_keep_room(struct recording *recording, unsigned partition, uint64_t bytes)
{
    recording->kept_room[partition] = bytes;
}

void recording_expect(struct recording *recording, uint64_t bytes)
{
    recording->expected_bytes = bytes;
}

void recording_set_padding(struct recording *recording, bool pads)
{
    recording->unpadded = !pads;
}

uint64_t recording_c3_corrections(const struct recording *recording)
{
    return recording->c3_corrections;
}

void recording_pass(struct recording *recording, unsigned area, uint64_t number, const struct directory_entry *entry)
{
    const struct shape *shape = &recording->code->shape;
    struct form form = form_of(shape, entry->form);
    uint64_t steps = recording_position(recording, area, number + 1, entry->saved_ccqs + form.saved_ccqs) -
                     recording_position(recording, area, number, entry->saved_ccqs);
    if (form.saved_ccqs > 0)
        transport_creep(recording->transport, (double)form.ccqs / (double)shape->ccqs, steps);
    else
        transport_transfer(recording->transport, MAX((double)form.sets / (double)shape->sets, 1), steps,
                           memory_compression_ratio(recording->memory));
}

int recording_check(const struct recording *recording, struct tape_error *error)
{
    if (recording->failure.code)
        *error = recording->failure;
    return -recording->failure.code;
}

int recording_fail(struct recording *recording, struct tape_error *error)
{
    if (!recording->failure.code) {
        recording->failure = *error;
        if (error->code != PERMANENT_WRITE_ERROR)
            recording->failure.code = WRITE_FAILURE;
        recording->log->write_failures++;
        recording->log->alerts |= ALERT(TAPE_ALERT_HARD_ERROR) | ALERT(TAPE_ALERT_WRITE_FAILURE);
    }
    *error = recording->failure;
    return error_status(error);
}

void recording_set_failure(struct recording *recording, const struct tape_error *failure)
{
    recording->failure = *failure;
}
