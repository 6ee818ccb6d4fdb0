#include "tapecore/recording/state.h"

const struct partition *recording_partition(const struct recording *recording, unsigned partition)
{
    return &recording->partitions[partition];
}

const struct data_set *recording_open_data_set(const struct recording *recording, unsigned partition)
{
    return recording->open.grid && recording->open.dsit.track == partition ? &recording->open : NULL;
}

uint64_t recording_position(const struct recording *recording, unsigned area, uint64_t number, uint64_t saved_ccqs)
{
    if (area == SYSTEM_AREA)
        return 0;
    return recording->partitions[area].first_position + number -
           MIN(DIVIDE_UP(saved_ccqs, recording->code->shape.ccqs), number);
}

uint64_t recording_used(const struct recording *recording, unsigned partition)
{
    const struct directory *directory = &recording->partitions[partition].directory;
    return directory->data_sets - MIN(directory->saved_ccqs / recording->code->shape.ccqs, directory->data_sets);
}

void recording_set_padding(struct recording *recording, bool pads)
{
    recording->unpadded = !pads;
}

uint64_t recording_c3_corrections(const struct recording *recording)
{
    return recording->c3_corrections;
}

void recording_pass(struct recording *recording, const struct directory_entry *entry)
{
    const struct shape *shape = &recording->code->shape;
    struct form form = form_of(shape, entry->form);
    if (form.saved_ccqs)
        transport_creep(recording->transport, (double)form.ccqs / (double)shape->ccqs,
                        DIVIDE_UP(entry->saved_ccqs + form.saved_ccqs, shape->ccqs) ==
                            DIVIDE_UP(entry->saved_ccqs, shape->ccqs));
    else
        transport_transfer(recording->transport, MAX((double)form.sets / (double)shape->sets, 1),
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
