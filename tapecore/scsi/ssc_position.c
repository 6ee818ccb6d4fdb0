/* Moving the tape, and telling where it is. */
#include "tapecore/scsi/drive_state.h"
#include "tapecore/scsi/ssc.h"

#define IMMED 0x01
#define CHANGE_PARTITION 0x02

/* The tape goes to wherever the command stopped, so that the host waits for it now. */
static void wind(struct drive_unit *drive)
{
    drive_note_motion(drive);
    tape_command_wind(drive->tape, &(struct tape_result){0}, &(struct tape_error){0});
}

static void go_to(struct task *task, unsigned partition, uint64_t object, uint64_t files)
{
    struct drive_unit *drive = drive_of(task->unit);
    struct tape_result result;
    int status = tape_command_locate(drive->tape, partition, object, &result, &task->unit->error);
    if (!status && files)
        status =
            tape_command_space(drive->tape, TAPE_FILEMARK, (int64_t)MIN(files, INT64_MAX), &result, &task->unit->error);
    if (status)
        drive_report(task, status, &result);
    wind(drive);
}

static void rewind_tape(struct task *task)
{
    struct drive_unit *drive = drive_of(task->unit);
    if (task->cdb[1] & IMMED)
        drive_reply_at_once(drive, SENSE_REWINDING);
    go_to(task, tape_tell(drive->tape).partition, 0, 0);
}

static void locate(struct task *task, size_t partition_byte, uint64_t object, uint64_t files)
{
    struct drive_unit *drive = drive_of(task->unit);
    unsigned partition = task->cdb[1] & CHANGE_PARTITION ? task->cdb[partition_byte] : tape_tell(drive->tape).partition;
    if (partition >= drive_cartridge(drive).partitions) {
        task_refuse_cdb(task, partition_byte);
        return;
    }
    if (task->cdb[1] & IMMED)
        drive_reply_at_once(drive, SENSE_LOCATING);
    go_to(task, partition, object, files);
}

static void locate10(struct task *task)
{
    locate(task, 8, load_be32(task->cdb + 3), 0);
}

static void locate16(struct task *task)
{
    enum {
        TO_OBJECT,
        TO_FILE,
        TO_END = 3
    };
    unsigned destination = task->cdb[1] >> 3;
    uint64_t number = load_be64(task->cdb + 4);
    if (destination == TO_OBJECT)
        locate(task, 3, MIN(number, TAPE_END - 1), 0);
    else if (destination == TO_FILE)
        locate(task, 3, 0, number);
    else if (destination == TO_END)
        locate(task, 3, TAPE_END, 0);
    else
        task_refuse_cdb(task, 1);
}

static void space(struct task *task)
{
    enum {
        BLOCKS,
        FILEMARKS,
        END_OF_DATA = 3
    };
    struct drive_unit *drive = drive_of(task->unit);
    unsigned code = task->cdb[1];
    int64_t count = field_signed(operation_field(task->operation, FIELD_SIGNED), task->cdb);
    if (code == END_OF_DATA) {
        go_to(task, tape_tell(drive->tape).partition, TAPE_END, 0);
    } else if (code != BLOCKS && code != FILEMARKS) {
        task_refuse_cdb(task, 1);
    } else if (count) {
        struct tape_result result;
        int status = tape_command_space(drive->tape, code == BLOCKS ? TAPE_RECORD : TAPE_FILEMARK,
                                        MAX(count, -INT64_MAX), &result, &task->unit->error);
        if (status || result.filemark)
            drive_report_residual(task, status, &result, result.residual);
        wind(drive);
    }
}

enum form {
    SHORT_FORM,
    VENDOR_FORM,
    LONG_FORM = 6,
    EXTENDED_FORM = 8,
};

enum {
    PAST_PROGRAMMABLE_WARNING = 0x01,
    POSITION_OVERFLOWS = 0x02,
    FILE_UNKNOWN = 0x08,
    PAST_EARLY_WARNING = 0x40,
    AT_BEGINNING = 0x80,
};

static void put_long_form(struct task *task, unsigned flags, struct tape_position position)
{
    uint64_t file;
    bool known = !tape_tell_file(drive_of(task->unit)->tape, &file, &task->unit->error);
    put_be(task->reply, (flags | (known ? 0 : FILE_UNKNOWN)) << 24, 4);
    put_be(task->reply, position.partition, 4);
    put_be(task->reply, position.object, 8);
    put_be(task->reply, known ? file : 0, 8);
    put_zeros(task->reply, 8);
}

/* The first location is the next object to or from the host, and the last the next to reach the tape. After a write
 * error, the last is therefore the first that was lost. */
static void read_position(struct task *task)
{
    struct drive_unit *drive = drive_of(task->unit);
    struct buffer *to = task->reply;
    enum form form = operation_action(task->operation);
    bool warning = tape_early_warning(drive->tape);
    uint64_t objects, bytes;
    tape_buffered(drive->tape, &objects, &bytes);
    struct tape_position position = tape_tell(drive->tape);
    uint64_t last = position.object - MIN(objects, position.object);
    unsigned flags = (position.object ? 0 : AT_BEGINNING) | (warning ? PAST_EARLY_WARNING : 0) |
                     (drive_past_programmable_warning(drive) ? PAST_PROGRAMMABLE_WARNING : 0);
    if (form == LONG_FORM) {
        put_long_form(task, flags, position);
    } else if (form == EXTENDED_FORM) {
        put_bytes(to, (uint8_t[5]){(uint8_t)flags, (uint8_t)position.partition, 0, 0x1c}, 5);
        put_be(to, objects, 3);
        put_be(to, position.object, 8);
        put_be(to, last, 8);
        put_be(to, bytes, 8);
    } else {
        put_byte(to, flags | (position.object > UINT32_MAX ? POSITION_OVERFLOWS : 0));
        put_be(to, position.partition << 16, 3);
        put_be(to, position.object, 4);
        put_be(to, last, 4);
        put_byte(to, 0);
        put_be(to, objects, 3);
        put_be(to, bytes, 4);
    }
}

/* clang-format off */
#define MOVES (NEEDS_MEDIUM | FLUSHES | WAITS)

/* Only the extended form has a use for its allocation length, but hosts send one with the others too. */
#define POSITION(form, name, length) \
    {0x34 | ACTION(form), "READ POSITION " name, read_position, NEEDS_MEDIUM | WAITS, 60, {length}}

const struct operation ssc_position_operations[] = {
    {0x01, "REWIND", rewind_tape, MOVES, 660, {FLAG("immed", 1, 0)}},
    {0x11, "SPACE(6)", space, MOVES, 3000, {CODE("code", 1, 0, 4), SIGNED("count", 2, 3)}},
    {0x2b, "LOCATE(10)", locate10, MOVES, 3000,
        {FLAG("bt", 1, 2), FLAG("cp", 1, 1), FLAG("immed", 1, 0), NUMBER("object", 3, 4), NUMBER("partition", 8, 1)}},
    POSITION(SHORT_FORM, "short", NUMBER("allocation", 7, 2)),
    POSITION(VENDOR_FORM, "short, vendor's", NUMBER("allocation", 7, 2)),
    POSITION(LONG_FORM, "long", NUMBER("allocation", 7, 2)),
    POSITION(EXTENDED_FORM, "extended", ALLOCATION(7, 2)),
    {0x91, "SPACE(16)", space, MOVES, 3000, {CODE("code", 1, 0, 4), SIGNED("count", 4, 8)}},
    {0x92, "LOCATE(16)", locate16, MOVES, 3000,
        {CODE("destination", 1, 3, 3), FLAG("cp", 1, 1), FLAG("immed", 1, 0), FLAG("bam", 2, 0),
         NUMBER("partition", 3, 1), NUMBER("object", 4, 8)}},
    {0},
};
/* clang-format on */
