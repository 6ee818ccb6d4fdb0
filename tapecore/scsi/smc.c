/* The medium changer commands, and their mode pages. */
#include "tapecore/scsi/smc.h"

#define POSITION_S 2.0
#define SCAN_S 0.1 /* for each barcode */

#define STATUS_HEADER_BYTES 8
#define VOLUME_TAG_BYTES 36
#define DRIVE_IDENTIFIER_BYTES (8 + 16 + SERIAL_DIGITS)

enum element_type {
    ALL_TYPES,
    TRANSPORT,
    STORAGE,
    MAIL,
    DRIVE,
};

/* The elements of one type. The transport is in no inventory, and never keeps a cartridge. */
struct range {
    enum element_type type;
    size_t address, count;
    size_t first; /* in the inventory */
};

static struct range range_of(const struct inventory *inventory, enum element_type type)
{
    const struct range ranges[] = {
        [TRANSPORT] = {type, 0, 1, 0},
        [MAIL] = {type, 10, inventory->mail_slots, inventory->slots},
        [DRIVE] = {type, 500, inventory->drives, inventory_drive(inventory, 0)},
        [STORAGE] = {type, 1000, inventory->slots, 0},
    };
    return ranges[type];
}

static void refuse_address(struct task *task, size_t byte)
{
    sense_report(task->result, &(struct sense){.code = SENSE_INVALID_ELEMENT, .specific = POINT_AT_CDB(byte)});
}

/* Finds the element whose address is at `byte` of the CDB, or fails the task. */
static bool take_element(struct task *task, size_t byte, size_t *element)
{
    size_t address = load_be16(task->cdb + byte);
    for (enum element_type type = STORAGE; type <= DRIVE; type++) {
        struct range range = range_of(changer_of(task->unit)->inventory, type);
        *element = range.first + address - range.address;
        if (address - range.address < range.count)
            return true;
    }
    refuse_address(task, byte);
    return false;
}

static bool take_transport(struct task *task)
{
    if (load_be16(task->cdb + 2))
        refuse_address(task, 2);
    return !task_failed(task);
}

static void move_medium(struct task *task)
{
    const struct scsi_changer_options *changer = changer_of(task->unit);
    size_t from, to;
    if (!take_transport(task) || !take_element(task, 4, &from) || !take_element(task, 6, &to))
        return;
    if (!inventory_is_full(changer->inventory, from)) {
        task_fail(task, SENSE_SOURCE_EMPTY);
    } else if (from != to && inventory_is_full(changer->inventory, to)) {
        task_fail(task, SENSE_DESTINATION_FULL);
    } else if (from != to) {
        int status = changer->robot.move(changer->robot.context, from, to, &task->result->wait_s, &task->unit->error);
        if (status) {
            task_fail(task, status == -EBUSY ? SENSE_REMOVAL_PREVENTED : SENSE_LOAD_FAILED);
            task->result->cause = task->unit->error.message;
        } else {
            task->result->wait_s += ROBOT_MOVE_S;
        }
    }
}

static void position_to_element(struct task *task)
{
    if (take_transport(task) && take_element(task, 4, &(size_t){0}))
        task->result->wait_s = POSITION_S;
}

/* The inventory is never out of date, so a scan only takes its time. */
static void initialize_status(struct task *task)
{
    const uint8_t has_range = 0x01;
    size_t count = inventory_size(changer_of(task->unit)->inventory);
    if (task->cdb[1] & has_range) {
        if (load_be16(task->cdb + 2) && !take_element(task, 2, &(size_t){0}))
            return;
        count = load_be16(task->cdb + 6) ? MIN(count, load_be16(task->cdb + 6)) : count;
    }
    task->result->wait_s = POSITION_S + SCAN_S * (double)count;
}

struct status_request {
    bool volume_tags, identifiers;
    size_t start, left; /* the lowest address, and how many elements are still wanted */
    size_t allocation;
    size_t fits; /* the size of the reply up to the last descriptor that is within that */
};

static void put_state(const struct scsi_changer_options *changer, const struct range *range,
                      const struct element *element, struct buffer *to)
{
    enum {
        FULL = 0x01,
        BY_OPERATOR = 0x02,
        EXCEPTION = 0x04,
        ACCESSIBLE = 0x08,
        IMPORTS_AND_EXPORTS = 0x30,
        HAS_SOURCE = 0x80,
        DATA_MEDIUM = 1,
        CLEANING_MEDIUM = 2,
    };
    uint8_t *state = memset(buffer_extend(to, 10), 0, 10);
    state[0] = (range->type == TRANSPORT ? 0 : ACCESSIBLE) | (range->type == MAIL ? IMPORTS_AND_EXPORTS : 0);
    if (!element->barcode[0])
        return;
    state[0] |= FULL | (range->type == MAIL && element->by_operator ? BY_OPERATOR : 0);
    if (changer->robot.is_missing(changer->robot.context, element->barcode)) {
        state[0] |= EXCEPTION;
        store_be16(state + 2, (uint16_t)SENSE_NO_MEDIUM);
    }
    state[7] = strncmp(element->barcode, CLEANING_PREFIX, strlen(CLEANING_PREFIX)) ? DATA_MEDIUM : CLEANING_MEDIUM;
    if (element->source) {
        size_t source = element->source - 1;
        struct range home = range_of(changer->inventory, source < changer->inventory->slots ? STORAGE : MAIL);
        state[7] |= HAS_SOURCE;
        store_be(state + 8, home.address + source - home.first, 2);
    }
}

static void put_descriptor(const struct scsi_changer_options *changer, const struct status_request *request,
                           const struct range *range, size_t number, struct buffer *to)
{
    const struct element nothing = {0};
    const struct element *element =
        range->type == TRANSPORT ? &nothing : &changer->inventory->elements[range->first + number];
    put_be(to, range->address + number, 2);
    put_state(changer, range, element, to);
    if (request->volume_tags) {
        put_spaced(to, element->barcode, element->barcode[0] ? MAX_BARCODE : 0);
        put_zeros(to, VOLUME_TAG_BYTES - (element->barcode[0] ? MAX_BARCODE : 0));
    }
    if (range->type != DRIVE || !request->identifiers) {
        put_zeros(to, 4);
        return;
    }
    const struct scsi_unit *drive = changer->drives[number];
    put_be(to, 0x02010000 | DRIVE_IDENTIFIER_BYTES, 4); /* as its VPD page 83 has it */
    put_spaced(to, drive->identity.vendor, 8);
    put_spaced(to, drive->identity.product, 16);
    put_text(to, drive->serial);
}

static void put_status_page(const struct scsi_changer_options *changer, struct status_request *request,
                            struct range range, struct buffer *to)
{
    const uint8_t has_volume_tags = 0x80;
    size_t first = MAX(request->start, range.address) - range.address, page = to->size;
    size_t count = first < range.count ? MIN(range.count - first, request->left) : 0;
    if (!count)
        return;
    if (page == STATUS_HEADER_BYTES)
        store_be(to->data, range.address + first, 2);
    put_bytes(to, (uint8_t[STATUS_HEADER_BYTES]){(uint8_t)range.type, request->volume_tags ? has_volume_tags : 0},
              STATUS_HEADER_BYTES);
    for (size_t i = 0; i <= count; i++) {
        request->fits = to->size <= request->allocation ? to->size : request->fits;
        if (i < count)
            put_descriptor(changer, request, &range, first + i, to);
    }
    store_be(to->data + page + 2, (to->size - page - STATUS_HEADER_BYTES) / count, 2);
    close_length(to, page + 5, 3);
    request->left -= count;
}

static void read_element_status(struct task *task)
{
    static const enum element_type by_address[] = {TRANSPORT, MAIL, DRIVE, STORAGE};
    const struct scsi_changer_options *changer = changer_of(task->unit);
    const uint8_t *cdb = task->cdb;
    unsigned type = cdb[1] & 0x0f;
    struct status_request request = {.volume_tags = cdb[1] & 0x10,
                                     .identifiers = cdb[6] & 0x01,
                                     .start = load_be16(cdb + 2),
                                     .left = load_be16(cdb + 4),
                                     .allocation = load_be24(cdb + 7),
                                     .fits = STATUS_HEADER_BYTES};
    struct range last = range_of(changer->inventory, STORAGE);
    if (type > DRIVE)
        task_refuse_cdb(task, 1);
    else if (request.start >= last.address + last.count)
        refuse_address(task, 2);
    if (task_failed(task))
        return;
    put_zeros(task->reply, STATUS_HEADER_BYTES);
    for (size_t i = 0; i < COUNT_OF(by_address); i++)
        if (type == ALL_TYPES || type == by_address[i])
            put_status_page(changer, &request, range_of(changer->inventory, by_address[i]), task->reply);
    store_be(task->reply->data + 2, load_be16(cdb + 4) - request.left, 2);
    close_length(task->reply, 5, 3);
    /* The counts are those of the whole report, but a host gets no part of a descriptor. */
    task->reply->size = request.fits;
}

static void fill_addresses(const struct scsi_unit *unit, bool defaults, uint8_t *page)
{
    (void)defaults;
    for (enum element_type type = TRANSPORT; type <= DRIVE; type++) {
        struct range range = range_of(changer_of(unit)->inventory, type);
        store_be(page + 4 * (size_t)type - 2, range.address, 2);
        store_be(page + 4 * (size_t)type, range.count, 2);
    }
}

/* clang-format off */
static const struct mode_page pages[] = {
    {0x1d, 0, 20, .fill = fill_addresses},
    /* Transport geometry: it turns no cartridge over. */
    {0x1e, 0, 4, .fixed = {0}},
    /* Device capabilities: it reads barcodes, moves from any slot or drive to any other, and exchanges nothing. */
    {0x1f, 0, 20, .fixed = {[2] = 0x0e, 0x02, 0x00, 0x0e, 0x0e, 0x0e}},
    {0},
};

const struct mode_set changer_modes = {&(const struct mode_page){.size = MODE_DESCRIPTOR}, pages};

#define WITH_RANGE(opcode) {opcode, "INITIALIZE ELEMENT STATUS WITH RANGE", initialize_status, 0, 7200, \
    {FLAG("fast", 1, 1), FLAG("range", 1, 0), NUMBER("start", 2, 2), NUMBER("count", 6, 2)}}

const struct operation smc_operations[] = {
    {0x07, "INITIALIZE ELEMENT STATUS", initialize_status, 0, 7200, {{0}}},
    {0x2b, "POSITION TO ELEMENT", position_to_element, 0, 60, {NUMBER("transport", 2, 2), NUMBER("to", 4, 2)}},
    WITH_RANGE(0x37),
    {0xa5, "MOVE MEDIUM", move_medium, 0, 1200, {NUMBER("transport", 2, 2), NUMBER("from", 4, 2), NUMBER("to", 6, 2)}},
    {0xb8, "READ ELEMENT STATUS", read_element_status, UNRESERVED, 60,
        {FLAG("voltag", 1, 4), CODE("type", 1, 0, 4), NUMBER("start", 2, 2), NUMBER("count", 4, 2),
         FLAG("curdata", 6, 1), FLAG("dvcid", 6, 0), ALLOCATION(7, 3)}},
    /* The makers' own code for it, which Linux sends. */
    WITH_RANGE(0xe7),
    {0},
};
/* clang-format on */
