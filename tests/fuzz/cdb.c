/* CDBs and their parameter lists, from three initiators, at a drive unit with a small cartridge; it may be a CD-ROM, or
 * in a library whose changer a fourth drives. An input is a byte of options, and then steps: a byte that names the
 * sender or an event, a CDB, and its data-out behind its size. */
#include "tapecore/base/fail.h"
#include "tapecore/encryption.h"
#include "tapecore/scsi/automation.h"
#include "tapecore/scsi/changer_unit.h"
#include "tapecore/scsi/device.h"
#include "tapecore/scsi/target.h"
#include "tapecore/scsi/trace.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/support/disk.h"

#define MAX_STEPS 48
#define MAX_DATA_OUT (64 * KIB)
#define WRITE_FILEMARKS 0x10

enum option {
    READ_ONLY = 1,
    PACED = 2,
    PROTECTING = 4, /* a type with block protection, whose data sets take longer */
    RECOVERY = 8,   /* an lto1 drive, and a tape with a CD image */
    IN_LIBRARY = 16,
};

enum event {
    PORTS = 3, /* lower numbers send a command */
    ABSENT_UNIT = PORTS,
    RECONNECT,
    RESET,
    IDLE,
    FAIL_WRITES,
    CHANGER, /* sends a command too */
    REQUIRE_CLEANING,
    FORCE_EJECT,
    EVENTS
};

struct session {
    struct scsi_unit *unit;
    struct scsi_nexus *ports[PORTS];
    struct buffer data, line;
    bool all_good;

    /* With the cartridge in the drive, a cleaning cartridge in one slot, and an image that is missing in the other. */
    struct scsi_unit *changer;
    struct scsi_nexus *changer_port;
    struct element elements[4];
    struct inventory inventory;
    struct disk *disk, *cleaning;
    bool read_only;
};

static void write_disc(struct tape_drive *drive)
{
    struct tape_error error;
    const uint8_t block[2048] = "\0CD001\1EL TORITO SPECIFICATION";
    for (size_t i = 7; i < 20 + 130; i++)
        REQUIRE(!tape_write(drive, block, sizeof block, &error));
}

static const struct tape_type *type_for(unsigned options)
{
    return tape_type_named(options & RECOVERY ? "lto1" : options & PROTECTING ? "lto5" : "lto2");
}

/* libFuzzer hands a target nothing but its input, so the cartridges, which never change, are kept here. */
static const struct disk *cartridge_for(unsigned options)
{
    static struct disk *disks[3];
    struct disk **disk = &disks[options & RECOVERY ? 2 : !!(options & PROTECTING)];
    if (*disk)
        return *disk;
    const struct tape_type *type = type_for(options);
    struct tape_blank blank = {type, tape_min_capacity(type), TAPE_MIN_MEMORY, .modulation = TAPE_UNMODULATED};
    struct tape_drive *drive;
    struct tape_error error;
    *disk = disk_create();
    REQUIRE(!tape_create(&(*disk)->storage, &blank, &error) &&
            !tape_load(&(*disk)->storage, &(struct tape_load_options){0}, &drive, &error) &&
            !tape_partition(drive, (const uint64_t[]){16 * MIB, 0}, 2, &error));
    for (size_t i = 1; i < 8; i++)
        REQUIRE(!(i % 3 ? tape_write(drive, "a record", i, &error) : tape_write_filemark(drive, &error)));
    if (options & RECOVERY)
        write_disc(drive);
    REQUIRE(!tape_unload(drive, NULL, &error));
    return *disk;
}

static void connect_port(struct session *session, unsigned port)
{
    struct scsi_result result;
    session->ports[port] = scsi_nexus_open(session->unit, (char[]){(char)('a' + port), 0});
    scsi_execute(session->ports[port], &(struct scsi_command){0}, &result);
}

static void insert(struct session *session, const char *barcode)
{
    if (*barcode == 'C' && !session->cleaning) {
        session->cleaning = disk_create();
        REQUIRE(!tape_create(&session->cleaning->storage, &(struct tape_blank){.type = tape_type_named("cleaning")},
                             &(struct tape_error){0}));
    }
    struct disk *disk = *barcode == 'D' ? session->disk : *barcode == 'C' ? session->cleaning : NULL;
    scsi_drive_insert(session->unit, &(struct insertion){disk ? &disk->storage : NULL, session->read_only, .now = 1});
}

static int move(void *context, size_t from, size_t to, double *wait_s, struct tape_error *error)
{
    struct session *session = context;
    REQUIRE(inventory_is_full(&session->inventory, from) && !inventory_is_full(&session->inventory, to));
    if (inventory_is_drive(&session->inventory, from)) {
        TRY(scsi_drive_eject(session->unit, wait_s, error));
        scsi_drive_remove(session->unit);
    }
    inventory_move(&session->inventory, from, to);
    if (inventory_is_drive(&session->inventory, to))
        insert(session, session->elements[to].barcode);
    return 0;
}

static bool is_missing(void *context, const char *barcode)
{
    (void)context;
    return *barcode == 'G';
}

static void open_units(struct session *session, unsigned options)
{
    struct scsi_drive_options drive = {
        .read_only = session->read_only, .pace = options & PACED, .obdr = options & RECOVERY};
    if (!(options & IN_LIBRARY)) {
        REQUIRE(!scsi_drive_open(&session->disk->storage, &drive, &session->unit, &(struct tape_error){0}));
        return;
    }
    /* An lto7 drive can only read the lto5 cartridge. */
    session->unit =
        scsi_drive_open_empty(options & PROTECTING ? tape_type_named("lto7") : type_for(options), 1, &drive);
    insert(session, "DATA");
    session->inventory = (struct inventory){2, 1, 1, session->elements};
    session->changer = scsi_changer_open(
        &(struct scsi_changer_options){&session->inventory, &session->unit, 2, {move, is_missing, session}});
    session->changer_port = scsi_nexus_open(session->changer, "d");
    scsi_execute(session->changer_port, &(struct scsi_command){0}, &(struct scsi_result){0});
}

static void check_result(struct session *session, const struct scsi_unit *unit, const struct scsi_command *command,
                         const struct scsi_result *result)
{
    bool checked = result->status == SCSI_CHECK_CONDITION;
    REQUIRE(checked || result->status == SCSI_GOOD || result->status == SCSI_RESERVATION_CONFLICT);
    REQUIRE(result->sense_size == (checked ? SENSE_BYTES : 0));
    REQUIRE(!checked || sense_name(sense_decode(result->sense).code));
    REQUIRE(result->size <= SCSI_MAX_TRANSFER && result->wait_s >= 0 && result->wait_s < 1e9);
    session->all_good &= result->status == SCSI_GOOD;
    session->line.size = 0;
    put_bytes(&session->line, result->data, result->size);
    scsi_describe(unit, command, result, &session->line);
}

static void send_command(struct session *session, unsigned port, struct cursor *input)
{
    struct scsi_command command = {.cdb = {(uint8_t)take_uint(input, 1)}};
    for (size_t i = 1; i < cdb_size(command.cdb[0]); i++)
        command.cdb[i] = (uint8_t)take_uint(input, 1);
    if (command.cdb[0] == WRITE_FILEMARKS)
        command.cdb[2] = command.cdb[3] = 0; /* millions take long, and do nothing new */
    size_t given = take_uint(input, 1);
    struct cursor list = take_bytes(input, MIN(given, input->left));

    struct scsi_result result;
    uint8_t *data = NULL;
    struct scsi_nexus *nexus = port == CHANGER ? session->changer_port : session->ports[port % PORTS];
    if (!scsi_target_answer(&(struct scsi_target){&session->unit, 1}, (uint8_t[SCSI_LUN_BYTES]){0, port == ABSENT_UNIT},
                            command.cdb, &session->data, &result)) {
        command.size = MIN(scsi_data_out_size(nexus, command.cdb), MAX_DATA_OUT);
        command.data = data = take_block(&list, command.size, 0);
        scsi_execute(nexus, &command, &result);
    }
    check_result(session, nexus->unit, &command, &result);
    free(data);
}

static void take_step(struct session *session, struct cursor *input)
{
    unsigned step = (unsigned)take_uint(input, 1), event = step % EVENTS, value = step / EVENTS, port = value % PORTS;
    if (event <= ABSENT_UNIT || (event == CHANGER && session->changer)) {
        send_command(session, event, input);
    } else if (event == RECONNECT) {
        scsi_nexus_close(session->ports[port]);
        connect_port(session, port);
    } else if (event == RESET) {
        scsi_reset(session->ports[port], value / PORTS % 4);
    } else if (event == IDLE) {
        REQUIRE(scsi_unit_idle(session->unit, value) > 0);
    } else if (event == REQUIRE_CLEANING) {
        scsi_drive_require_cleaning(session->unit, value & 1);
    } else if (event == FORCE_EJECT) {
        scsi_drive_force_eject(session->unit);
    } else {
        scsi_drive_set_profile(session->unit, &(struct tape_profile){.head.fail_after = value});
    }
}

/* Whatever a host did, the cartridge loads, and has what its directory says. Its keys are not known here. */
static void check_cartridge(struct disk *disk)
{
    struct tape_drive *drive;
    struct tape_error error;
    struct tape_object object;
    REQUIRE(!tape_load(&disk->storage, &(struct tape_load_options){.read_only = true}, &drive, &error));
    for (unsigned partition = 0; !tape_locate(drive, partition, 0, &error); partition++)
        for (object.kind = TAPE_RECORD; object.kind != TAPE_END_OF_DATA;)
            REQUIRE(!tape_read_keyless(drive, &object, &(struct tape_record_key){0}, &error));
    tape_abandon(drive);
}

bool fuzz_input(struct cursor input)
{
    unsigned options = (unsigned)take_uint(&input, 1);
    const struct disk *original = cartridge_for(options);
    struct disk *disk = disk_copy(original);
    struct session session = {.all_good = true,
                              .elements = {{.barcode = "CLN"}, {.barcode = "GONE"}, [3] = {.barcode = "DATA"}},
                              .disk = disk,
                              .read_only = options & READ_ONLY};
    open_units(&session, options);
    for (unsigned port = 0; port < PORTS; port++)
        connect_port(&session, port);
    for (unsigned steps = 0; input.left && steps < MAX_STEPS; steps++)
        take_step(&session, &input);
    for (unsigned port = 0; port < PORTS; port++)
        scsi_nexus_close(session.ports[port]);
    if (session.changer) {
        scsi_nexus_close(session.changer_port);
        scsi_changer_close(session.changer);
    }
    scsi_drive_close(session.unit, NULL, &(struct tape_error){0});
    if (session.cleaning)
        disk_free(session.cleaning);
    if (options & READ_ONLY)
        REQUIRE(!disk->operations);
    else
        check_cartridge(disk);
    buffer_free(&session.data);
    buffer_free(&session.line);
    disk_free(disk);
    return session.all_good;
}

/* A step is a CDB in hexadecimal without its last zeros, and perhaps a colon and the data-out. Those for the changer
 * start with >. */
static void put_step(struct buffer *input, const char *step)
{
    struct buffer bytes[2] = {{0}};
    bool is_for_changer = *step == '>';
    step += is_for_changer;
    for (size_t part = 0; *step; step++) {
        if (*step == ':') {
            part++;
        } else if (*step != ' ') {
            put_byte(&bytes[part], (unsigned)strtoul((char[]){step[0], step[1], 0}, NULL, 16));
            step++;
        }
    }
    REQUIRE(bytes[0].data);
    put_byte(input, is_for_changer ? CHANGER : 0);
    put_bytes(input, bytes[0].data, bytes[0].size);
    put_zeros(input, cdb_size(bytes[0].data[0]) - bytes[0].size);
    put_byte(input, (unsigned)bytes[1].size);
    put_bytes(input, bytes[1].data, bytes[1].size);
    buffer_free(&bytes[0]);
    buffer_free(&bytes[1]);
}

void fuzz_seeds(struct seeds *seeds)
{
    static const struct {
        unsigned options;
        const char *steps[10];
    } scripts[] = {
        {READ_ONLY, {"00", "03 000000 ff", "12 00 00 00ff", "12 01 83 00ff", "05", "a0 0000000000 000000ff"}},
        {READ_ONLY, {"a3 0c 80 000000 00001000", "a3 0c 82 34 0006 00001000", "a3 0d 00000000 00000004"}},
        {READ_ONLY, {"1d 10 00 0008: 80 00 0004 0160", "3c 03 01 000000 000004", "44 03 0000000000 00ff"}},
        {READ_ONLY, {"4d 00 57 00 00 0000 ffff", "4d 00 6e 00 00 0000 ffff", "4d 00 40 ff 00 0000 ffff", "4c 02"}},
        {READ_ONLY, {"08 00 000001", "08 02 000100", "11 01 000001", "34 06", "91 00 0000 0000000000000001", "34 00"}},
        {READ_ONLY | PACED,
         {"2b 01 00 00000003", "92 0a 00 00 0000000000000001", "13 20", "01 01", "1b", "1b 01 0000 01"}},
        {READ_ONLY,
         {"16", "1e 000000 01", "17", "5f 06 00 0000 00000018: 0000000000000000 0000000000000001",
          "5f 01 03 0000 00000018: 0000000000000001", "5e 03 0000000000 00ff",
          "5f 04 06 0000 00000018: 0000000000000001 0000000000000001"}},
        {READ_ONLY,
         {"1a 00 3f ff ff", "15 10 0000 0c: 00 00 10 08 00 000000 00 000001", "08 01 000001",
          "55 10 0000000000 0028: 0000 00 10 0000 0000 50 01 001c 00 12 0001"}},
        {0, {"11 03", "0a 00 000004: 01020304", "10 01 000002", "34 08 0000000000 0020", "82 00 02", "01", "19 03"}},
        {0,
         {"8d 01 000000 00 00 01 0000 00000010: 00000000 080c 00 0001 01 1400 02 0001 41",
          "8c 00 000000 00 00 01 0009 00001000", "8c 01 000000 00 00 01 0000 00001000"}},
        {0, {"0b 00 00 ffff", "15 10 0000 10: 00 00 10 00 11 0a 03 01 3c 03 06 00 0004 ffff", "04 00 01"}},
        {READ_ONLY, {"a2 00 0000 0000 000000ff", "a2 20 0000 0000 000000ff", "a2 20 0010 0000 000000ff"}},
        {0,
         {("b5 20 0010 0000 0000003e: 0010 003a 40 04 02 03 01 00 02 00000000000000 0020"
           "0101010101010101010101010101010101010101010101010101010101010101 00 00 0001 41 01 00 0001 42"),
          "0a 00 000004: 01020304", "01", "a2 20 0021 0000 000000ff", "08 02 000100", "a2 20 0020 0000 000000ff", "1b",
          "b5 20 0010 0000 00000014: 0010 0010 40"}},
        {IN_LIBRARY | READ_ONLY,
         {">b8 10 0000 ffff 01 001000", ">1a 08 3f 00 ff", ">07", ">37 01 03e8 0000 0001", ">2b 00 0000 000a"}},
        {IN_LIBRARY | PACED,
         {">a5 00 0000 01f4 000a", ">a5 00 0000 03e8 01f4", ">a5 00 0000 01f4 03e8", ">a5 00 0000 03e9 01f4",
          ">a5 00 0000 01f4 03e9", ">a5 00 0000 000a 01f4", "03 000000 ff", "08 02 000100"}},
        {IN_LIBRARY | PROTECTING, {"44 00 0000000000 00ff", "08 02 000100", "1b", ">a5 00 0000 01f4 000a"}},
        {RECOVERY | READ_ONLY,
         {"25", "28 00 00000010 00 0070", "a8 00 00000081 00000001", "08 000001 01", "43 02 00 000000 00 00ff",
          "2b 00 00000001", "1a 00 3f 00 ff", "1b 00 0000 02", "1b 00 0000 03"}},
        {RECOVERY,
         {"15 10 0000 08: 00000000 3e 02 00", "11 03", "10 00 000001", "15 10 0000 08: 00001000 3e 02 01", "25"}},
        {PROTECTING | READ_ONLY, {"15 10 0000 24: 00 00 10 00 4a f0 001c 01 04 c0", "08 02 000100"}},
    };
    for (size_t i = 0; i < COUNT_OF(scripts); i++) {
        struct buffer input = {0};
        put_byte(&input, scripts[i].options);
        for (const char *const *step = scripts[i].steps; *step; step++)
            put_step(&input, *step);
        seed_add(seeds, &input);
    }
}
