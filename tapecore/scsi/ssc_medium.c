/* Commands on the cartridge as a whole: loading, formatting, and its density. */
#include "tapecore/memory.h"
#include "tapecore/scsi/medium.h"
#include "tapecore/scsi/nexus.h"
#include "tapecore/scsi/ssc.h"

#define IMMED 0x01

static void load_unload(struct task *task)
{
    enum {
        LOAD = 0x01,
        HOLD = 0x08
    };
    bool hold = task->cdb[4] & HOLD;
    medium_load_for(task, task->cdb[4] & LOAD && !hold, hold);
}

/* A format empties the cartridge memory, but what a host wrote there of the whole cartridge, such as its barcode, is to
 * stay. The cells are put in `saved`, each behind its id. */
static void save_attributes(const struct drive_unit *drive, struct buffer *saved)
{
    struct tape_cell cell;
    for (size_t i = 0; tape_cell_at(drive->tape, i, &cell); i++) {
        if (cell.kind != TAPE_CELL_ATTRIBUTE || cell.partition || cell.id == ATTRIBUTE_COHERENCY)
            continue;
        put_varint(saved, cell.id);
        put_blob(saved, cell.data, cell.size);
    }
}

static void restore_attributes(struct drive_unit *drive, struct cursor saved)
{
    while (saved.left) {
        unsigned id = (unsigned)take_varint(&saved);
        struct cursor value = take_blob(&saved);
        tape_write_cell(drive->tape, &(struct tape_cell){TAPE_CELL_ATTRIBUTE, 0, id, value.at, value.left},
                        &drive->unit.error);
    }
}

static void divide(struct task *task, const struct division *division)
{
    struct drive_unit *drive = drive_of(task->unit);
    struct tape_position position = tape_tell(drive->tape);
    if (position.partition || position.object) {
        task_fail(task, SENSE_NOT_AT_BEGINNING);
        return;
    }
    if (!drive_may_write(task, ALLOW_FORMAT))
        return;
    uint64_t sizes[TAPE_MAX_PARTITIONS];
    for (unsigned i = 0; i < division->count; i++)
        sizes[i] = division->positions[i] * drive_cartridge(drive).data_set_bytes;
    struct buffer saved = {0};
    struct tape_result result;
    save_attributes(drive, &saved);
    drive_count(drive);
    int status = tape_command_partition(drive->tape, sizes, division->count, &result, &task->unit->error);
    if (status) {
        drive_report(task, status, &result);
    } else {
        restore_attributes(drive, cursor_over(saved.data, saved.size));
        if (task->cdb[1] & IMMED)
            drive_reply_at_once(drive, SENSE_IN_PROGRESS);
        drive->selected.count = 0;
        drive_count(drive);
        drive_note_motion(drive);
        drive_note_change(task);
        medium_flush_for(task, true);
        nexus_attend_all(task->unit, task->nexus, SENSE_MODES_CHANGED);
    }
    buffer_free(&saved);
}

/* The tape that SET CAPACITY left out stays out. */
static void format_medium(struct task *task)
{
    enum {
        ONE_PARTITION,
        AS_SELECTED,
        BOTH
    };
    struct drive_unit *drive = drive_of(task->unit);
    struct division division;
    drive_division(drive, &division);
    if (task->cdb[2] > BOTH) {
        task_refuse_cdb(task, 2);
        return;
    }
    for (; task->cdb[2] == ONE_PARTITION && division.count > 1; division.count--)
        division.positions[0] += division.positions[division.count - 1];
    divide(task, task->cdb[2] != ONE_PARTITION && drive->selected.count ? &drive->selected : &division);
}

/* Like a real drive's, it rounds up to the least that it can use. */
static void set_capacity(struct task *task)
{
    struct tape_cartridge_status cartridge = drive_cartridge(drive_of(task->unit));
    uint64_t least = MIN(tape_min_capacity(cartridge.type) / cartridge.data_set_bytes, cartridge.positions);
    uint64_t positions = cartridge.positions * load_be16(task->cdb + 3) / UINT16_MAX;
    divide(task, &(struct division){1, {MAX(positions, least)}});
}

static void put_density(const struct drive_unit *drive, const struct generation *generation, uint64_t capacity_bytes,
                        struct buffer *to)
{
    enum {
        WRITABLE = 0x80,
        DEFAULT = 0x20
    };
    const struct tape_type *type = tape_type_named(generation->type);
    uint8_t flags =
        (generation_writes(drive->generation, generation) ? WRITABLE : 0) | (generation == drive->format ? DEFAULT : 0);
    put_bytes(to, (uint8_t[5]){generation->density, generation->density, flags}, 5);
    put_be(to, generation->bits_per_mm, 3);
    put_be(to, TAPE_WIDTH_TENTHS_MM, 2);
    put_be(to, (uint64_t)type->wraps * type->channels, 2);
    put_be(to, capacity_bytes / MEGABYTE, 4);
    put_spaced(to, DENSITY_ORGANIZATION, 8);
    put_spaced(to, generation->density_name, 8);
    put_spaced(to, type->name, 20);
}

static void put_medium_type(const struct generation *generation, bool write_once, uint64_t length_m, struct buffer *to)
{
    put_bytes(to, (uint8_t[14]){generation_medium_type(generation, write_once), 0, 0, 52, 1, generation->density}, 14);
    put_be(to, TAPE_WIDTH_TENTHS_MM, 2);
    put_be(to, length_m, 2);
    put_zeros(to, 2);
    put_spaced(to, DENSITY_ORGANIZATION, 8);
    put_spaced(to, write_once ? "WORM" : "Data", 8);
    put_spaced(to, generation->type, 20);
}

static void report_density_support(struct task *task)
{
    enum {
        OF_CARTRIDGE = 1,
        MEDIUM_TYPES = 2
    };
    struct drive_unit *drive = drive_of(task->unit);
    const struct generation *generation;
    struct tape_cartridge_status cartridge = drive_cartridge(drive);
    unsigned flags = task->cdb[1];
    put_zeros(task->reply, 4);
    if (flags & OF_CARTRIDGE && !drive->tape)
        task_fail(task, SENSE_NO_MEDIUM);
    else if (flags == OF_CARTRIDGE)
        put_density(drive, drive->format, cartridge.positions * cartridge.data_set_bytes, task->reply);
    else if (flags & OF_CARTRIDGE)
        put_medium_type(drive->format, cartridge.write_once, DIVIDE_UP(cartridge.length_um, 1000000), task->reply);
    for (size_t i = 0; !(flags & OF_CARTRIDGE) && (generation = generation_at(i)); i++) {
        const struct tape_type *type = tape_type_named(generation->type);
        /* A drive by itself never meets another cartridge than its own. */
        if (drive->in_library ? !generation_reads(drive->generation, generation) : generation != drive->generation)
            continue;
        if (flags & MEDIUM_TYPES) {
            put_medium_type(generation, false, type->length_m, task->reply);
            put_medium_type(generation, true, type->length_m, task->reply);
        } else {
            put_density(drive, generation, type->capacity_bytes, task->reply);
        }
    }
    close_length(task->reply, 0, 2);
}

/* clang-format off */
const struct operation ssc_medium_operations[] = {
    {0x04, "FORMAT MEDIUM", format_medium, NEEDS_MEDIUM | FLUSHES | WAITS, 3240,
        {FLAG("verify", 1, 1), FLAG("immed", 1, 0), CODE("format", 2, 0, 4)}},
    {0x0b, "SET CAPACITY", set_capacity, NEEDS_MEDIUM | FLUSHES | WAITS, 960,
        {FLAG("immed", 1, 0), NUMBER("proportion", 3, 2)}},
    {0x1b, "LOAD UNLOAD", load_unload, FLUSHES | WAITS, 960,
        {FLAG("immed", 1, 0), FLAG("hold", 4, 3), FLAG("reten", 4, 1), FLAG("load", 4, 0)}},
    {0x44, "REPORT DENSITY SUPPORT", report_density_support, UNRESERVED, 60,
        {FLAG("medium-type", 1, 1), FLAG("media", 1, 0), ALLOCATION(7, 2)}},
    {0},
};
/* clang-format on */
