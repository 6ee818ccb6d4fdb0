#include "fs/volume/layout.h"

#include "tapecore/base/fail.h"
#include "tapecore/encryption.h"
#include "tapecore/status.h"

static int no_volume(struct tape_error *error)
{
    return FAIL(error, EMEDIUMTYPE,
                "the tape holds no LTFS volume; use it with 'reelfs mt' or 'reelfs rmt', or format it");
}

int layout_check_key(const struct tape_drive *drive, struct tape_error *error)
{
    struct tape_encryption_status status;
    tape_encryption_status(drive, &status);
    if (!status.written || status.uses & TAPE_DECRYPT)
        return 0;
    return FAIL(error, ENOKEY, "the cartridge is encrypted; give %s",
                status.derivation_size ? "--passphrase" : "its key with --key-file");
}

int label_read(struct tape_drive *drive, unsigned partition, struct label *label, struct tape_error *error)
{
    struct tape_object object;
    char serial[TAPE_SERIAL_LENGTH + 1];
    TRY(tape_locate(drive, partition, 0, error));
    TRY(tape_read(drive, &object, error));
    if (object.kind != TAPE_RECORD || !vol1_decode(cursor_over(object.data, object.size), serial) ||
        tape_locate(drive, partition, 2, error))
        return no_volume(error);
    TRY(tape_read(drive, &object, error));
    if (label_decode(cursor_over(object.data, object.size), label, error))
        return FAIL_WITHIN(error, "the label of partition %u", partition);
    memcpy(label->serial, serial, sizeof label->serial);
    return 0;
}

/* Both partitions start with the label, so the second answers when the first is damaged. */
int holds_ltfs_volume(struct tape_drive *drive, bool *holds, struct tape_error *error)
{
    struct tape_cartridge_status cartridge;
    tape_cartridge_status(drive, &cartridge);
    *holds = false;
    if (cartridge.partitions != ROLES)
        return 0;
    struct tape_position position = tape_tell(drive);
    struct tape_object label = {0};
    struct tape_record_key key = {0};
    int status = -EIO;
    for (unsigned partition = 0; status && status != -TAPE_HOST_FAILURE && partition < ROLES; partition++) {
        status = tape_locate(drive, partition, 0, error);
        if (!status)
            status = tape_read_keyless(drive, &label, &key, error);
    }
    char serial[TAPE_SERIAL_LENGTH + 1];
    /* The answer must not depend on the key, so an encrypted label is known by its size. */
    *holds = !status &&
             (key.encrypted ? key.record_size == VOL1_BYTES : vol1_decode(cursor_over(label.data, label.size), serial));
    tape_locate(drive, position.partition, position.object, &(struct tape_error){0});
    return only_host_failure(status);
}

int layout_read(struct tape_drive *drive, const struct tape_notifier *notifier, struct layout *layout,
                struct tape_error *error)
{
    struct tape_cartridge_status cartridge;
    tape_cartridge_status(drive, &cartridge);
    TRY(layout_check_key(drive, error));
    if (cartridge.partitions != ROLES)
        return no_volume(error);
    *layout =
        (struct layout){.drive = drive, .block_size = DEFAULT_BLOCK_SIZE, .letters = {'a', 'b'}, .numbers = {0, 1}};
    bool damaged = false;
    for (unsigned partition = 0; partition < ROLES; partition++) {
        struct label label;
        int status = label_read(drive, partition, &label, error);
        if (status == -EACCES || status == -ENOKEY || status == -EKEYREJECTED || status == -TAPE_HOST_FAILURE)
            return status;
        damaged |= status != -EMEDIUMTYPE;
        if (status)
            continue;
        unsigned index_number = label.partition == label.index_partition ? partition : !partition;
        *layout = (struct layout){
            drive, "", label.block_size, {label.index_partition, label.data_partition}, {index_number, !index_number}};
        memcpy(layout->uuid, label.uuid, sizeof layout->uuid);
        return 0;
    }
    if (damaged)
        notify(notifier, "both labels are damaged; taking the usual layout and block size");
    return damaged ? 0 : no_volume(error);
}

static int write_file(struct tape_drive *drive, struct buffer *record, struct tape_error *error)
{
    int status = tape_write(drive, record->data, record->size, error);
    buffer_free(record);
    return status ? status : tape_write_filemark(drive, error);
}

int label_write(const struct layout *layout, enum role role, struct label label, struct tape_error *error)
{
    struct tape_cartridge_status cartridge;
    struct buffer record = {0};
    tape_cartridge_status(layout->drive, &cartridge);
    TRY(tape_locate(layout->drive, layout->numbers[role], 0, error));
    vol1_encode(*label.serial ? label.serial : cartridge.serial, &record);
    TRY(write_file(layout->drive, &record, error));
    memcpy(label.uuid, layout->uuid, sizeof label.uuid);
    label.block_size = layout->block_size;
    label.partition = layout->letters[role];
    label.index_partition = layout->letters[INDEX_PARTITION];
    label.data_partition = layout->letters[DATA_PARTITION];
    label_encode(&label, &record);
    return write_file(layout->drive, &record, error);
}

int layout_position(const struct layout *layout, struct location location, struct tape_position *position,
                    struct tape_error *error)
{
    enum role role = layout_role(layout, location);
    *position = (struct tape_position){layout->numbers[role], location.block};
    return location.partition == layout->letters[role] && location.block != TAPE_END
               ? 0
               : FAIL(error, EIO, "the index refers to a partition that the volume does not have");
}

int layout_locate(const struct layout *layout, struct location location, struct tape_error *error)
{
    struct tape_position position;
    TRY(layout_position(layout, location, &position, error));
    if (tape_locate(layout->drive, position.partition, position.object, error))
        return FAIL(error, EIO, "block %c:%ju is past the end of the tape's data", location.partition,
                    (uintmax_t)location.block);
    return 0;
}

uint64_t layout_end(const struct layout *layout, enum role role)
{
    struct tape_partition_status partition;
    tape_partition_status(layout->drive, layout->numbers[role], &partition);
    return partition.objects;
}

int layout_read_block(const struct layout *layout, struct extent extent, struct cursor *part, struct tape_error *error)
{
    struct tape_object record;
    *part = cursor_over(NULL, extent.size);
    if (layout_locate(layout, extent.start, error))
        return 0;
    part->left = MIN(extent.size, layout->block_size - extent.byte_offset);
    int status = tape_read(layout->drive, &record, error);
    if (!status && record.size >= extent.byte_offset + part->left)
        part->at = record.data + extent.byte_offset;
    return only_host_failure(status);
}

int layout_read_extent(const struct layout *layout, struct extent extent, uint8_t *bytes, size_t size,
                       struct cursor *lent, struct tape_error *error)
{
    const size_t block_size = layout->block_size;
    extent = extent_from(extent, extent.file_offset, (uint32_t)block_size);
    if (extent.start.block >= LOST_BLOCK)
        return FAIL(error, EIO, "that part of the file lay past the end of the tape's data, and is lost");
    TRY(layout_locate(layout, extent.start, error));
    for (size_t done = 0, skip = extent.byte_offset; done < size; skip = 0, extent.start.block++) {
        struct tape_object record;
        size_t part = MIN(size - done, block_size - skip);
        TRY(tape_read(layout->drive, &record, error));
        if (record.size < skip + part)
            return FAIL(error, EIO, "block %c:%ju does not hold what the index says", extent.start.partition,
                        (uintmax_t)extent.start.block);
        if (lent && done + part == size)
            *lent = cursor_over(record.data + skip, part);
        else
            memcpy(bytes + done, record.data + skip, part);
        done += part;
    }
    return 0;
}
