/* Medium auxiliary memory. The drive's and the maker's attributes are worked out when asked for; a host's are cells of
 * the cartridge memory. */
#include "tapecore/memory.h"
#include "tapecore/scsi/medium.h"
#include "tapecore/scsi/ssc.h"

#define HEADER_BYTES 5
#define READ_ONLY 0x80
#define FIRST_HOST_ID 0x0800

enum format {
    BINARY,
    ASCII,
    TEXT,
};

enum action {
    VALUES,
    IDS,
    VOLUMES,
    PARTITIONS,
    SUPPORTED_IDS = 5,
};

/* From FIRST_HOST_ID on. A length of 0 may be any. */
static const struct {
    enum format format;
    unsigned length;
} standard[] = {{ASCII, 8}, {ASCII, 32}, {ASCII, 8},  {TEXT, 160}, {ASCII, 12}, {BINARY, 1}, {ASCII, 32},
                {TEXT, 80}, {TEXT, 160}, {ASCII, 16}, {BINARY, 1}, {ASCII, 16}, {BINARY, 0}};

static bool is_hosts(unsigned id)
{
    return (id >= FIRST_HOST_ID && id < 0x0c00) || (id >= 0x1400 && id < 0x1800);
}

static void put_header(struct buffer *to, unsigned id, unsigned format, size_t size)
{
    put_be(to, id, 2);
    put_byte(to, format);
    put_be(to, size, 2);
}

static void put_own_attributes(struct drive_unit *drive, unsigned partition, struct buffer *to)
{
    struct tape_cartridge_status cartridge = drive_cartridge(drive);
    uint64_t sets_written = drive_history(drive).totals.data_sets_written,
             sets_read = drive_history(drive).totals.data_sets_read;
    drive_count(drive);
    const struct {
        unsigned id, size;
        uint64_t number;
        const char *text;
    } own[] = {
        {0x0000, 8, drive_remaining(drive, partition) / MIB, NULL},
        {0x0001, 8, drive_capacity(drive, partition) / MIB, NULL},
        {0x0003, 8, cartridge.loads, NULL},
        {0x0004, 8, cartridge.memory_free_bytes + cartridge.memory_index_bytes, NULL},
        {0x0005, 8, 0, DENSITY_ORGANIZATION},
        {0x0006, 1, drive->format->density, NULL},
        {0x0007, 2, cartridge.initialisations, NULL},
        {ATTRIBUTE_CHANGE_REFERENCE, 4, cartridge.write_pass, NULL},
        {0x0220, 8, sets_written * cartridge.data_set_bytes / MIB, NULL},
        {0x0221, 8, sets_read * cartridge.data_set_bytes / MIB, NULL},
        {0x0222, 8, drive->counts[BYTES_TO_TAPE] / MIB, NULL},
        {0x0223, 8, drive->counts[BYTES_FROM_TAPE] / MIB, NULL},
        {0x0400, 8, 0, "reelfs"},
        {0x0401, 32, 0, cartridge.serial},
        {0x0402, 4, DIVIDE_UP(cartridge.length_um, 1000000), NULL},
        {0x0403, 4, TAPE_WIDTH_TENTHS_MM, NULL},
        {0x0404, 8, 0, DENSITY_ORGANIZATION},
        {0x0405, 1, drive->format->density, NULL},
        {0x0407, 8, cartridge.memory_bytes, NULL},
        {0x0408, 1, cartridge.write_once ? 0x80 : 0, NULL},
    };
    for (size_t i = 0; i < COUNT_OF(own); i++) {
        put_header(to, own[i].id, READ_ONLY | (own[i].text ? ASCII : BINARY), own[i].size);
        if (own[i].text)
            put_spaced(to, own[i].text, own[i].size);
        else
            put_be(to, own[i].number, own[i].size);
    }
}

static int compare_ids(const void *a, const void *b)
{
    return COMPARE(((const struct tape_cell *)a)->id, ((const struct tape_cell *)b)->id);
}

static void put_host_attributes(const struct drive_unit *drive, unsigned partition, struct buffer *to)
{
    struct tape_cell *cells = NULL, cell;
    size_t count = 0;
    for (size_t i = 0; tape_cell_at(drive->tape, i, &cell); i++)
        if (cell.kind == TAPE_CELL_ATTRIBUTE && cell.partition == partition && cell.size && is_hosts(cell.id) &&
            !(cell.id == ATTRIBUTE_COHERENCY && drive->coherency_foreign))
            *ARRAY_PUSH(cells, count) = cell;
    if (count)
        qsort(cells, count, sizeof *cells, compare_ids);
    for (size_t i = 0; i < count; i++) {
        put_header(to, cells[i].id, cells[i].data[0] & 3, cells[i].size - 1);
        put_bytes(to, cells[i].data + 1, cells[i].size - 1);
    }
    free(cells);
}

static size_t attribute_size(const uint8_t *attribute)
{
    return HEADER_BYTES + (size_t)load_be16(attribute + 3);
}

static bool refuse_address(struct task *task)
{
    if (task->cdb[5])
        task_refuse_cdb(task, 5);
    else if (task->cdb[7] >= drive_cartridge(drive_of(task->unit)).partitions)
        task_refuse_cdb(task, 7);
    return task_failed(task);
}

static void read_attribute(struct task *task)
{
    struct drive_unit *drive = drive_of(task->unit);
    enum action action = operation_action(task->operation);
    unsigned first = load_be16(task->cdb + 8);
    if (action == VOLUMES || action == PARTITIONS) {
        put_be(task->reply, 2, 2);
        put_byte(task->reply, 0);
        put_be(task->reply, action == VOLUMES ? 1 : drive_cartridge(drive).partitions, 1);
        return;
    }
    /* Only a flush makes sure that the next write changes the reference that the host is about to see. */
    if (refuse_address(task) ||
        (action == VALUES && first <= ATTRIBUTE_CHANGE_REFERENCE && !medium_flush_for(task, false)))
        return;
    struct buffer all = {0};
    put_own_attributes(drive, task->cdb[7], &all);
    if (action != SUPPORTED_IDS)
        put_host_attributes(drive, task->cdb[7], &all);
    for (unsigned i = 0; action == SUPPORTED_IDS && i < COUNT_OF(standard); i++)
        put_header(&all, FIRST_HOST_ID + i, standard[i].format, 0);

    put_zeros(task->reply, 4);
    size_t at = 0;
    for (; at < all.size && (action != VALUES || load_be16(all.data + at) != first);
         at += attribute_size(all.data + at))
        put_bytes(task->reply, all.data + at, action == VALUES ? 0 : 2);
    put_bytes(task->reply, all.data + at, all.size - at);
    close_length(task->reply, 0, 4);
    if (action == VALUES && at == all.size)
        task_refuse_cdb(task, 8);
    buffer_free(&all);
}

/* The list's own length field is not used: hosts differ on whether it counts itself. */
static bool refuse_list(struct task *task)
{
    if (task->size < 4)
        task_fail(task, SENSE_LIST_LENGTH);
    for (size_t at = 4; !task_failed(task) && at < task->size;) {
        const uint8_t *attribute = task->data + at;
        if (task->size - at < HEADER_BYTES || task->size - at < attribute_size(attribute)) {
            task_fail(task, SENSE_LIST_LENGTH);
            break;
        }
        unsigned id = load_be16(attribute), length = load_be16(attribute + 3), index = id - FIRST_HOST_ID;
        if (!is_hosts(id))
            task_refuse_parameter(task, at);
        else if ((attribute[2] & 3) > TEXT)
            task_refuse_parameter(task, at + 2);
        else if (length && index < COUNT_OF(standard) && standard[index].length && length != standard[index].length)
            task_refuse_parameter(task, at + 3);
        at += attribute_size(attribute);
    }
    return task_failed(task);
}

/* Stores a list of attributes up to the first that fails. One of no length is removed. */
static int store(struct drive_unit *drive, unsigned partition, struct cursor list, struct tape_error *error)
{
    struct buffer value = {0};
    int status = 0;
    while (!status && list.left) {
        struct cursor attribute = take_bytes(&list, attribute_size(list.at));
        value.size = 0;
        put_byte(&value, attribute.at[2] & 3);
        put_bytes(&value, attribute.at + HEADER_BYTES, attribute.left - HEADER_BYTES);
        struct tape_cell cell = {TAPE_CELL_ATTRIBUTE, partition, load_be16(attribute.at), value.data,
                                 value.size > 1 ? value.size : 0};
        if (cell.id == ATTRIBUTE_COHERENCY)
            status = medium_keep_change_reference(drive);
        if (!status)
            status = tape_write_cell(drive->tape, &cell, error);
    }
    buffer_free(&value);
    return status;
}

/* What `list` named is removed first, so that what was there before has its room. */
static void restore(struct drive_unit *drive, unsigned partition, struct cursor list, const struct buffer *before)
{
    struct tape_error ignored;
    for (; list.left; take_bytes(&list, attribute_size(list.at)))
        tape_write_cell(drive->tape, &(struct tape_cell){TAPE_CELL_ATTRIBUTE, partition, load_be16(list.at), NULL, 0},
                        &ignored);
    store(drive, partition, cursor_over(before->data, before->size), &ignored);
}

static void write_attribute(struct task *task)
{
    struct drive_unit *drive = drive_of(task->unit);
    unsigned partition = task->cdb[7];
    if (refuse_address(task) || !task->size || refuse_list(task) || !drive_may_write(task, ALLOW_NOTHING))
        return;
    struct cursor list = cursor_over(task->data + 4, task->size - 4);
    struct buffer before = {0};
    put_host_attributes(drive, partition, &before);
    int status = store(drive, partition, list, &task->unit->error);
    if (status == -ENOSPC)
        restore(drive, partition, list, &before);
    buffer_free(&before);
    if (status) {
        uint32_t sense = status == -ENOSPC  ? SENSE_MEMORY_FULL
                         : status == -EROFS ? TAPE_SENSE_WRITE_PROTECTED
                                            : TAPE_SENSE_WRITE_ERROR;
        drive_report(task, status, &(struct tape_result){.sense = sense});
        return;
    }
    drive_note_change(task);
    if (task->cdb[1])
        medium_flush_for(task, true);
}

/* clang-format off */
#define ADDRESS NUMBER("volume", 5, 1), NUMBER("partition", 7, 1)
#define READ(action, name) {0x8c | ACTION(action), "READ ATTRIBUTE " name, read_attribute, NEEDS_MEDIUM | WAITS, 1680, \
    {ADDRESS, CODE("first", 8, 0, 16), ALLOCATION(10, 4), FLAG("cache", 14, 0)}}

const struct operation attribute_operations[] = {
    READ(VALUES, "values"), READ(IDS, "list"), READ(VOLUMES, "volumes"), READ(PARTITIONS, "partitions"),
    READ(SUPPORTED_IDS, "supported"),
    {0x8d, "WRITE ATTRIBUTE", write_attribute, NEEDS_MEDIUM | WAITS, 1680, {FLAG("wtc", 1, 0), ADDRESS, LIST(10, 4)}},
    {0},
};
/* clang-format on */
