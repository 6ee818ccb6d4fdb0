#include "tapecore/scsi/disc.h"

#include "tapecore/base/fail.h"

#define OFFSET_BLOCKS 20
#define MARK "EL TORITO SPECIFICATION"
#define MARK_BLOCK 17
#define MARK_OFFSET 7

uint32_t disc_read(struct drive_unit *drive, uint64_t block, struct buffer *to)
{
    const struct disc *disc = &drive->disc;
    struct tape_error *error = &drive->unit.error;
    struct tape_object record;
    struct tape_result result;
    int status = 0;
    if (tape_tell(drive->tape).object != disc->start + block)
        status = tape_command_locate(drive->tape, 0, disc->start + block, &result, error);
    if (!status)
        status = tape_command_read(drive->tape, DISC_BLOCK_BYTES, &record, &result, error);
    if (status)
        return drive_sense(drive, NULL, status, &result).code;
    if (record.size != DISC_BLOCK_BYTES) {
        error_format(error, EMEDIUMTYPE, "block %ju of the tape has %zu bytes, and those of a CD image have %d",
                     (uintmax_t)(disc->start + block), record.size, DISC_BLOCK_BYTES);
        return TAPE_SENSE_READ_ERROR;
    }
    put_bytes(to, record.data, record.size);
    return 0;
}

/* Moves past the next filemark, or to the end of the data, and gives the block at which the file ended. */
static int find_end_of_file(struct drive_unit *drive, uint64_t *end)
{
    struct tape_result result;
    int status = tape_command_space(drive->tape, TAPE_FILEMARK, 1, &result, &drive->unit.error);
    *end = tape_tell(drive->tape).object - !status;
    return status == -ENODATA ? 0 : status;
}

int disc_find(struct drive_unit *drive)
{
    struct disc *disc = &drive->disc;
    struct tape_error *error = &drive->unit.error;
    struct tape_result result;
    uint64_t end;
    disc->start = OFFSET_BLOCKS;
    if (drive_partition(drive, 0).objects <= OFFSET_BLOCKS + MARK_BLOCK)
        return FAIL(error, EMEDIUMTYPE, "it has too few blocks to hold a CD image from block %d", OFFSET_BLOCKS);
    TRY(tape_command_locate(drive->tape, 0, disc->start, &result, error));
    TRY(find_end_of_file(drive, &end));
    /* A host that writes the first 20 blocks by themselves puts a filemark after them. */
    if (end == disc->start) {
        disc->start++;
        TRY(find_end_of_file(drive, &end));
    }
    disc->blocks = MIN(end - disc->start, UINT32_MAX);
    struct buffer mark = {0};
    bool is_unread = disc->blocks > MARK_BLOCK && disc_read(drive, MARK_BLOCK, &mark);
    bool is_marked = mark.size && memcmp(mark.data + MARK_OFFSET, MARK, strlen(MARK)) == 0;
    buffer_free(&mark);
    if (is_unread)
        return error_status(error);
    return is_marked ? 0
                     : FAIL(error, EMEDIUMTYPE, "block %ju lacks the El Torito mark of a bootable CD image",
                            (uintmax_t)disc->start + MARK_BLOCK);
}
