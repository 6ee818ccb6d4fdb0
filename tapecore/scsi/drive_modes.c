/* A tape drive's mode pages. */
#include "tapecore/memory.h"
#include "tapecore/scsi/drive_state.h"
#include "tapecore/scsi/mmc.h"
#include "tapecore/scsi/ssc.h"

#define WRITE_PROTECT 0x80
#define BUFFERED_MODE 0x70
#define BUFFERED 0x10
#define SAME_DENSITY 0x7f

static struct settings settings_of(const struct scsi_unit *unit, bool defaults)
{
    return defaults ? DEFAULT_SETTINGS : drive_of(unit)->settings;
}

static void fill_header(const struct scsi_unit *unit, bool defaults, uint8_t *page)
{
    const struct drive_unit *drive = drive_of(unit);
    struct settings settings = settings_of(unit, defaults);
    if (drive->tape) {
        page[MODE_MEDIUM_TYPE] = generation_medium_type(drive->format, drive_cartridge(drive).write_once);
        page[MODE_DESCRIPTOR] = drive->format->density;
    }
    page[MODE_DEVICE_SPECIFIC] = (drive_is_protected(drive) ? WRITE_PROTECT : 0) | (settings.unbuffered ? 0 : BUFFERED);
    store_be(page + MODE_DESCRIPTOR + 5, settings.block_size, 3);
}

static size_t check_header(const struct scsi_unit *unit, const uint8_t *page)
{
    uint8_t density = page[MODE_DESCRIPTOR];
    if ((page[MODE_DEVICE_SPECIFIC] & BUFFERED_MODE) > BUFFERED)
        return MODE_DEVICE_SPECIFIC;
    const struct generation *format;
    for (size_t i = 0; (format = generation_at(i)); i++)
        if (density == format->density && generation_reads(drive_of(unit)->generation, format))
            return 0;
    return density && density != SAME_DENSITY ? MODE_DESCRIPTOR : 0;
}

static void apply_header(struct scsi_unit *unit, const uint8_t *page, const uint8_t *before)
{
    (void)before;
    drive_of(unit)->settings.unbuffered = !(page[MODE_DEVICE_SPECIFIC] & BUFFERED_MODE);
    drive_of(unit)->settings.block_size = load_be24(page + MODE_DESCRIPTOR + 5);
}

/* The counts say only whether the partition's flags allow a retry. */
static void fill_error_recovery(const struct scsi_unit *unit, bool defaults, uint8_t *page)
{
    const struct drive_unit *drive = drive_of(unit);
    unsigned flags = defaults || !drive->tape ? 0 : drive_partition(drive, tape_tell(drive->tape).partition).flags;
    page[3] = flags & TAPE_PREVENT_READ_RETRY ? 0 : 0xff;
    page[8] = flags & TAPE_PREVENT_WRITE_RETRY ? 0 : 0xff;
}

static void fill_protection(const struct scsi_unit *unit, bool defaults, uint8_t *page)
{
    struct settings settings = settings_of(unit, defaults);
    page[4] = (uint8_t)settings.protection;
    page[5] = settings.protection ? PROTECTION_BYTES : 0;
    page[6] = settings.protected_transfers;
}

static size_t check_protection(const struct scsi_unit *unit, const uint8_t *page)
{
    if (page[4] > drive_of(unit)->generation->best_protection)
        return 4;
    if (page[4])
        return page[5] == PROTECTION_BYTES ? 0 : 5;
    return page[6] ? 6 : 0;
}

static void apply_protection(struct scsi_unit *unit, const uint8_t *page, const uint8_t *before)
{
    (void)before;
    drive_of(unit)->settings.protection = page[4];
    drive_of(unit)->settings.protected_transfers = page[6];
}

/* Two pages have the switch, and a host may send both with one of them changed. */
static void switch_compression(struct drive_unit *drive, bool enabled, bool before)
{
    if (enabled == before)
        return;
    drive->settings.compression = enabled;
    if (drive->tape)
        tape_set_compression(drive->tape, enabled);
}

#define COMPRESSION_ENABLED 0x80

static void fill_compression(const struct scsi_unit *unit, bool defaults, uint8_t *page)
{
    page[2] |= settings_of(unit, defaults).compression ? COMPRESSION_ENABLED : 0;
}

static void apply_compression(struct scsi_unit *unit, const uint8_t *page, const uint8_t *before)
{
    switch_compression(drive_of(unit), page[2] & COMPRESSION_ENABLED, before[2] & COMPRESSION_ENABLED);
}

#define SOFTWARE_WRITE_PROTECT 0x04

static void fill_configuration(const struct scsi_unit *unit, bool defaults, uint8_t *page)
{
    const struct drive_unit *drive = drive_of(unit);
    struct settings settings = settings_of(unit, defaults);
    page[3] = drive->tape && !defaults ? (uint8_t)tape_tell(drive->tape).partition : 0;
    store_be(page + 6, settings.write_delay_ds, 2);
    page[10] |= settings.write_protected ? SOFTWARE_WRITE_PROTECT : 0;
    page[14] = settings.compression;
}

static void apply_configuration(struct scsi_unit *unit, const uint8_t *page, const uint8_t *before)
{
    drive_of(unit)->settings.write_delay_ds = load_be16(page + 6);
    drive_of(unit)->settings.write_protected = page[10] & SOFTWARE_WRITE_PROTECT;
    switch_compression(drive_of(unit), page[14], before[14]);
}

#define APPEND_ONLY 0x10

static void fill_extension(const struct scsi_unit *unit, bool defaults, uint8_t *page)
{
    struct settings settings = settings_of(unit, defaults);
    page[5] |= settings.append_only ? APPEND_ONLY : 0;
    store_be(page + 6, settings.warning_mb, 2);
}

/* Append-only mode would guard little if it could be left with the cartridge loaded. */
static size_t check_extension(const struct scsi_unit *unit, const uint8_t *page)
{
    return drive_of(unit)->settings.append_only && drive_of(unit)->tape && !(page[5] & APPEND_ONLY) ? 5 : 0;
}

static void apply_extension(struct scsi_unit *unit, const uint8_t *page, const uint8_t *before)
{
    drive_of(unit)->settings.append_only = page[5] & APPEND_ONLY;
    drive_of(unit)->settings.warning_mb = load_be16(page + 6);
    drive_of(unit)->warned &= load_be16(page + 6) == load_be16(before + 6);
}

/* The medium partition page. */
enum {
    MOST_ADDITIONAL = 2,
    ADDITIONAL,
    METHOD,
    UNITS = 6,
    SIZES = 8,
};

enum {
    ON_FORMAT = 0x04,
    SIZE_UNIT = 0x18,
    SIZED = 0x20,
    EQUAL = 0x40,
    PRESET = 0x80,
};

#define THE_REST 0xffff

static void fill_partitions(const struct scsi_unit *unit, bool defaults, uint8_t *page)
{
    const struct drive_unit *drive = drive_of(unit);
    struct division division = drive->selected;
    if (defaults || !division.count)
        drive_division(drive, &division);
    uint64_t set_bytes = drive_cartridge(drive).data_set_bytes, largest = 0, unit_bytes = MEGABYTE;
    for (unsigned i = 0; i < division.count; i++)
        largest = MAX(largest, division.positions[i] * set_bytes);
    for (page[UNITS] = 6; largest / unit_bytes >= THE_REST; unit_bytes *= 1000)
        page[UNITS] += 3;
    page[ADDITIONAL] = (uint8_t)(MAX(division.count, 1) - 1);
    for (unsigned i = 0; i < MIN(division.count, MAX_SELECTED_PARTITIONS); i++)
        store_be(page + SIZES + 2 * i, MAX(division.positions[i] * set_bytes / unit_bytes, 1), 2);
}

/* A size of 1 is how hosts ask for the smallest partition, so on a short tape it is cut down, and never refused. */
static uint64_t positions_asked(const uint8_t *page, uint64_t size, uint64_t total, uint64_t set_bytes)
{
    unsigned exponent = (page[METHOD] & SIZE_UNIT) == SIZE_UNIT ? page[UNITS] : (page[METHOD] & SIZE_UNIT) / 8u * 3;
    uint64_t bytes = size;
    for (; exponent && bytes <= TAPE_MAX_CAPACITY; exponent--)
        bytes *= 10;
    return size == 1 ? MAX(MIN(bytes / set_bytes, total / 4), 1) : DIVIDE_UP(bytes, set_bytes);
}

/* Gives the offset of a bad field, or 0. Unless one asks for the rest, the last partition has it. */
static size_t plan_division(const struct drive_unit *drive, const uint8_t *page, struct division *plan)
{
    uint64_t total = 0, set_bytes = drive_cartridge(drive).data_set_bytes;
    drive_division(drive, plan);
    for (unsigned i = 0; i < plan->count; i++)
        total += plan->positions[i];
    unsigned method = page[METHOD] & (SIZED | EQUAL | PRESET);
    unsigned count = method == PRESET ? 2 : page[ADDITIONAL] + 1u, rest = method == PRESET ? 0 : count - 1;
    if (!total || (method != SIZED && method != EQUAL && method != PRESET))
        return METHOD;
    if (count > MAX_SELECTED_PARTITIONS)
        return ADDITIONAL;
    for (unsigned i = count; method == SIZED && i-- > 0;)
        if (load_be16(page + SIZES + 2 * i) == THE_REST)
            rest = i;
    uint64_t left = total;
    for (unsigned i = 0; i < count; i++) {
        uint64_t size = load_be16(page + SIZES + 2 * i);
        if (i == rest)
            continue;
        plan->positions[i] = method == SIZED   ? positions_asked(page, size, total, set_bytes)
                             : method == EQUAL ? total / count
                                               : MAX(MIN(1000 * MEGABYTE / set_bytes, total / 4), 1);
        if (!plan->positions[i] || plan->positions[i] >= left || (method == SIZED && size == THE_REST))
            return SIZES + 2 * i;
        left -= plan->positions[i];
    }
    plan->positions[rest] = left;
    plan->count = count;
    return 0;
}

/* A host that sends back all the pages that it read asks for no new division. */
static bool asks_for_division(const struct scsi_unit *unit, const uint8_t *page)
{
    uint8_t current[MAX_MODE_PAGE] = {[METHOD] = SIZED | SIZE_UNIT | ON_FORMAT};
    fill_partitions(unit, false, current);
    current[METHOD + 1] = page[METHOD + 1];
    return page[METHOD] & (SIZED | EQUAL | PRESET) &&
           memcmp(page + ADDITIONAL, current + ADDITIONAL, SIZES + 2 * MAX_SELECTED_PARTITIONS - ADDITIONAL) != 0;
}

static size_t check_partitions(const struct scsi_unit *unit, const uint8_t *page)
{
    struct division plan;
    return asks_for_division(unit, page) ? plan_division(drive_of(unit), page, &plan) : 0;
}

static void apply_partitions(struct scsi_unit *unit, const uint8_t *page, const uint8_t *before)
{
    (void)before;
    struct division plan;
    if (asks_for_division(unit, page) && !plan_division(drive_of(unit), page, &plan))
        drive_of(unit)->selected = plan;
}

static void fill_medium_configuration(const struct scsi_unit *unit, bool defaults, uint8_t *page)
{
    page[2] = !defaults && drive_cartridge(drive_of(unit)).write_once;
}

static void fill_read_write_control(const struct scsi_unit *unit, bool defaults, uint8_t *page)
{
    page[20] = !defaults && drive_of(unit)->key.uses & TAPE_ENCRYPT;
    page[24] = !defaults && drive_encryption(drive_of(unit)).written;
}

/* clang-format off */
static const struct mode_page header = {
    .size = MODE_DESCRIPTOR + BLOCK_DESCRIPTOR_BYTES,
    .changeable = {[MODE_DEVICE_SPECIFIC] = BUFFERED_MODE, 0xff, [MODE_DESCRIPTOR + 5] = 0xff, 0xff, 0xff},
    .ignored = {[MODE_MEDIUM_TYPE] = 0xff, WRITE_PROTECT | 0x0f},
    .fill = fill_header, .check = check_header, .apply = apply_header};

static const struct mode_page pages[] = {
    /* Read-write error recovery: early recovery is on. */
    {0x01, 0, 12, .fixed = {[2] = 0x08}, .ignored = {[3] = 0xff, [8] = 0xff}, .fill = fill_error_recovery},
    /* Disconnect-reconnect and control: zeros set no limits, and ask for fixed-format sense. */
    {0x02, 0, 16, .fixed = {0}},
    {0x0a, 0, 12, .fixed = {0}},
    {0x0a, 0xf0, 32, .changeable = {[4] = 0xff, 0x3f, PROTECT_WRITES | PROTECT_READS},
        .fill = fill_protection, .check = check_protection, .apply = apply_protection},
    /* Data compression: capable, always expanding, by the default algorithm. */
    {0x0f, 0, 16, .fixed = {[2] = 0x40, 0x80, [7] = 1, [11] = 1}, .changeable = {[2] = COMPRESSION_ENABLED},
        .ignored = {[3] = 0x80, [7] = 0xff, [11] = 0xff}, .fill = fill_compression, .apply = apply_compression},
    /* Device configuration: objects have numbers, and an EOD is written. */
    {0x10, 0, 16, .fixed = {[8] = 0x40, [10] = 0x10},
        .changeable = {[6] = 0xff, 0xff, [10] = SOFTWARE_WRITE_PROTECT, [14] = 1}, .ignored = {[3] = 0xff},
        .fill = fill_configuration, .apply = apply_configuration},
    /* Its extension: a short erase writes an EOD at the position. */
    {0x10, 0x01, 32, .fixed = {[5] = 0x02}, .changeable = {[5] = APPEND_ONLY, 0xff, 0xff},
        .fill = fill_extension, .check = check_extension, .apply = apply_extension},
    {0x11, 0, SIZES + 2 * MAX_SELECTED_PARTITIONS, SIZES,
        .fixed = {[MOST_ADDITIONAL] = MAX_SELECTED_PARTITIONS - 1, [METHOD] = SIZED | SIZE_UNIT | ON_FORMAT, 0x03},
        .changeable = {[ADDITIONAL] = 0xff, PRESET | EQUAL | SIZED | SIZE_UNIT, [UNITS] = 0x0f,
                       [SIZES] = 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff},
        .ignored = {[MOST_ADDITIONAL] = 0xff, [METHOD] = ON_FORMAT, 0xff},
        .fill = fill_partitions, .check = check_partitions, .apply = apply_partitions},
    /* Informational exceptions: TapeAlerts are there to be polled. */
    {0x1c, 0, 12, .fixed = {[2] = 0x08, 0x03}},
    {0x1d, 0, 32, .ignored = {[2] = 0x01}, .fill = fill_medium_configuration},
    /* IBM's read/write control: the application manages keys. LTFS saves a dump at each mount that lacks it. */
    {0x25, 0, 32, .fixed = {[27] = 0x50}, .ignored = {[20] = 1, [24] = 1}, .fill = fill_read_write_control},
    EMULATION_PAGE,
    {0},
};
/* clang-format on */

const struct mode_set drive_modes = {&header, pages};
