#include "tapecore/drive/state.h"
#include "tapecore/stream/reader.h"
#include "tapecore/stream/writer.h"

void tape_cartridge_status(const struct tape_drive *drive, struct tape_cartridge_status *status)
{
    const struct memory *memory = &drive->memory;
    const struct image *image = &drive->image;
    *status = (struct tape_cartridge_status){
        .type = image->shell.type,
        .format_version = IMAGE_VERSION,
        .modulation = image->shell.modulation,
        .compression = memory->identity.compression,
        .media_id = image->shell.media_id,
        .memory_serial = memory->identity.memory_serial,
        .length_um = memory->identity.length_um,
        .positions = drive->geometry.positions,
        .data_set_bytes = drive->code.shape.stream_bytes,
        .thickness_nm = memory->identity.thickness_nm,
        .length_source = drive->length_source,
        .memory_state = drive->memory_state,
        .memory_bytes = memory->size,
        .memory_free_bytes = memory_free_bytes(memory),
        .memory_index_bytes = memory_used_by(memory, TAPE_CELL_INDEX),
        .partitions = memory->partition_count,
        .write_pass = image->write_pass,
        .loads = memory->loads,
        .initialisations = memory->initialisations,
        .eject_position = memory->eject_position,
        .record_bytes = memory->record_bytes,
        .compressed_bytes = memory->compressed_bytes,
        .image_bytes = file_length(&image->map, image->space.end - image->missing_bytes),
        .missing_bytes = drive->image.missing_bytes,
        .dropped_bytes = drive->dropped_bytes,
        .write_once = memory->identity.write_once,
        .write_protected = image->shell.write_protected,
        .interrupted = drive->interrupted,
        .invalid = drive->invalid,
    };
    memcpy(status->serial, memory->identity.serial, sizeof status->serial);
}

void tape_partition_status(const struct tape_drive *drive, unsigned partition, struct tape_partition_status *status)
{
    *status = (struct tape_partition_status){0};
    if (partition >= drive->memory.partition_count)
        return;
    const struct partition_cell *cell = &drive->memory.partitions[partition];
    const struct partition *part = recording_partition(drive->recording, partition);
    *status = (struct tape_partition_status){.first_position = part->first_position,
                                             .positions = cell->positions,
                                             .data_sets = part->directory.data_sets,
                                             .objects = writer_objects(drive->stream, partition),
                                             .filemarks = part->directory.filemarks,
                                             .flags = cell->flags,
                                             .usage = cell->usage};
}

void tape_log(const struct tape_drive *drive, struct tape_log *log)
{
    *log = drive->log;
    log->alerts |= drive->profile.head.needs_cleaning ? ALERT(TAPE_ALERT_CLEAN_NOW) : 0;
    for (unsigned i = 0; i < drive->memory.partition_count; i++)
        if (drive->memory.partitions[i].flags & TAPE_WRITE_FAILED)
            log->alerts |= ALERT(TAPE_ALERT_WRITE_FAILURE);
}

void tape_parity_status(const struct tape_drive *drive, struct tape_parity_status *status)
{
    c3_status(drive->image.c3, status);
    status->corrections = recording_c3_corrections(drive->recording);
}

uint64_t tape_parity_offset(const struct tape_drive *drive, uint64_t group)
{
    return drive->image.c3 ? file_offset_of_parity(&drive->image.map, group) : 0;
}

uint64_t tape_parity_corrections(const struct tape_drive *drive, unsigned partition)
{
    return partition < drive->memory.partition_count ? drive->memory.partitions[partition].c3_corrections : 0;
}

uint64_t tape_used_positions(const struct tape_drive *drive, unsigned partition)
{
    return partition < drive->memory.partition_count ? recording_used(drive->recording, partition) : 0;
}

double tape_clock(const struct tape_drive *drive)
{
    return drive->log.seconds;
}

void tape_get_head(const struct tape_drive *drive, struct tape_head *head)
{
    *head = drive->profile.head;
}

void tape_set_head(struct tape_drive *drive, const struct tape_head *head)
{
    tape_set_profile(drive,
                     &(struct tape_profile){.head = *head, .baseline_rewrites = drive->profile.baseline_rewrites});
}

void tape_get_profile(const struct tape_drive *drive, struct tape_profile *profile)
{
    *profile = drive->profile;
}

void tape_set_profile(struct tape_drive *drive, const struct tape_profile *profile)
{
    channels_set_profile(drive->channels, profile);
    reader_forget(drive->stream);
}

const char *tape_alert_name(unsigned flag)
{
    static const char *const names[] = {
        [TAPE_ALERT_READ_WARNING] = "read warning",
        [TAPE_ALERT_WRITE_WARNING] = "write warning",
        [TAPE_ALERT_HARD_ERROR] = "hard error",
        [TAPE_ALERT_MEDIA] = "media",
        [TAPE_ALERT_READ_FAILURE] = "read failure",
        [TAPE_ALERT_WRITE_FAILURE] = "write failure",
        [TAPE_ALERT_WRITE_PROTECT] = "write protect",
        [TAPE_ALERT_MEMORY_FAILURE] = "cartridge memory failure",
        [TAPE_ALERT_DIRECTORY_CORRUPTED] = "tape directory corrupted",
        [TAPE_ALERT_CLEAN_NOW] = "clean now",
        [TAPE_ALERT_EXPIRED_CLEANING_MEDIA] = "expired cleaning media",
        [TAPE_ALERT_INVALID_CLEANING_MEDIA] = "invalid cleaning media",
        [TAPE_ALERT_WORM_OVERWRITE] = "write-once overwrite attempted",
    };
    return flag < COUNT_OF(names) ? names[flag] : NULL;
}

struct tape_place tape_place_of(const struct tape_drive *drive, uint64_t position)
{
    return geometry_place(&drive->geometry, position);
}
