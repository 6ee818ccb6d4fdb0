#include "tapecore/recording/state.h"

const struct partition *recording_partition(const struct recording *recording, unsigned partition)
{
    return &recording->partitions[partition];
}

const struct data_set *recording_open_data_set(const struct recording *recording, unsigned partition)
{
    return recording->open.grid && recording->open.dsit.track == partition ? &recording->open : NULL;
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
