/* A tape drive's log pages. Counts of this load stay until the next; those of a cartridge's life are in its memory. */
#include "tapecore/parity.h"
#include "tapecore/scsi/drive_state.h"
#include "tapecore/scsi/ssc.h"

#define ALERT_FLAGS 64
#define PARTITION_RECORD_BYTES 8

static struct drive_unit *drive_for(const struct log_reading *reading)
{
    struct drive_unit *drive = drive_of(reading->nexus->unit);
    drive_count(drive);
    return drive;
}

static uint64_t since_reset(const struct drive_unit *drive, enum counter counter)
{
    return drive->counts[counter] - drive->counts_at_reset[counter];
}

static void reset_counts(struct scsi_unit *unit)
{
    struct drive_unit *drive = drive_of(unit);
    drive_count(drive);
    memcpy(drive->counts_at_reset, drive->counts, sizeof drive->counts);
}

static void put_errors(struct log_reading *reading, uint64_t at_once, uint64_t delayed, uint64_t retries,
                       uint64_t bytes, uint64_t failures)
{
    const uint64_t values[] = {at_once, delayed, retries, at_once + delayed, at_once + delayed + failures};
    for (unsigned i = 0; i < COUNT_OF(values); i++)
        log_counter(reading, i, values[i], 4);
    log_counter(reading, 5, bytes, 8);
    log_counter(reading, 6, failures, 4);
}

static void put_write_errors(struct log_reading *reading)
{
    const struct drive_unit *drive = drive_for(reading);
    put_errors(reading, since_reset(drive, REWRITES), since_reset(drive, WRITE_RECOVERIES),
               since_reset(drive, REWRITES), since_reset(drive, BYTES_FROM_HOST), since_reset(drive, WRITE_FAILURES));
}

static void put_read_errors(struct log_reading *reading)
{
    const struct drive_unit *drive = drive_for(reading);
    put_errors(reading, since_reset(drive, C1_CORRECTIONS), since_reset(drive, C2_CORRECTIONS),
               since_reset(drive, READ_RETRIES), since_reset(drive, BYTES_TO_HOST), since_reset(drive, READ_FAILURES));
    log_counter(reading, 0x8000, since_reset(drive, C3_CORRECTIONS), 4);
}

static uint64_t used_capacity(const struct drive_unit *drive, unsigned partition)
{
    return drive->tape ? tape_used_positions(drive->tape, partition) * drive_cartridge(drive).data_set_bytes : 0;
}

static bool asks_for_cleaning(const struct drive_unit *drive)
{
    return drive_profile(drive).head.needs_cleaning || drive->requires_cleaning;
}

static void put_sequential_access(struct log_reading *reading)
{
    const struct drive_unit *drive = drive_for(reading);
    const enum counter transfers[] = {BYTES_FROM_HOST, BYTES_TO_TAPE, BYTES_FROM_TAPE, BYTES_TO_HOST};
    unsigned partition = drive->tape ? tape_tell(drive->tape).partition : 0;
    uint64_t set_bytes = drive_cartridge(drive).data_set_bytes, capacity = drive_capacity(drive, partition);
    struct tape_partition_status status = drive_partition(drive, partition);
    for (unsigned i = 0; i < COUNT_OF(transfers); i++)
        log_counter(reading, i, since_reset(drive, transfers[i]), 8);
    log_counter(reading, 4, used_capacity(drive, partition) / MEGABYTE, 4);
    log_counter(reading, 5, capacity / MEGABYTE, 4);
    log_counter(reading, 6, (status.positions * set_bytes - capacity) / MEGABYTE, 4);
    log_counter(reading, 8, (uint64_t)tape_type_named(drive->generation->type)->buffer_mb, 4);
    log_counter(reading, 0x100, asks_for_cleaning(drive), 8);
}

static void put_for_partitions(struct log_reading *reading, unsigned code,
                               uint64_t (*bytes)(const struct drive_unit *, unsigned))
{
    const struct drive_unit *drive = drive_for(reading);
    uint8_t records[UINT8_MAX / PARTITION_RECORD_BYTES][PARTITION_RECORD_BYTES];
    unsigned count = MIN(drive_cartridge(drive).partitions, COUNT_OF(records));
    for (unsigned i = 0; i < count; i++) {
        store_be32(records[i], (PARTITION_RECORD_BYTES - 1) << 24 | i);
        store_be(records[i] + 4, bytes(drive, i) / MEGABYTE, 4);
    }
    log_bytes(reading, code, records, count * sizeof records[0]);
}

static uint64_t percent(uint64_t part, uint64_t whole)
{
    return whole ? (uint64_t)(100 * (double)part / (double)whole) : 0;
}

/* Bytes from the tape count whole data sets, padding and all, so this goes by all that the cartridge holds. */
static uint64_t read_ratio(const struct drive_unit *drive)
{
    struct tape_cartridge_status cartridge = drive_cartridge(drive);
    return drive->counts[BYTES_TO_HOST] ? percent(cartridge.record_bytes, cartridge.compressed_bytes) : 0;
}

static void put_volume_statistics(struct log_reading *reading)
{
    const struct drive_unit *drive = drive_for(reading);
    struct tape_cartridge_status cartridge = drive_cartridge(drive);
    struct tape_counts life = drive_history(drive).totals;
    uint64_t capacity = 0, used = 0;
    for (unsigned i = 0; i < cartridge.partitions; i++) {
        capacity += drive_capacity(drive, i);
        used += used_capacity(drive, i);
    }
    const struct {
        unsigned code, width;
        uint64_t value;
    } counters[] = {
        {0x00, 1, drive->tape != NULL},
        {0x01, 4, drive_history(drive).loads},
        {0x02, 8, life.data_sets_written},
        {0x03, 4, life.rewrites},
        {0x04, 2, life.write_failures},
        {0x07, 8, life.data_sets_read},
        {0x08, 4, life.c2_corrections},
        {0x09, 2, life.read_failures},
        {0x0c, 2, drive->counts[WRITE_FAILURES]},
        {0x0d, 2, drive->counts[READ_FAILURES]},
        {0x0e, 4, drive->counts[BYTES_TO_TAPE] / MEGABYTE},
        {0x0f, 4, drive->counts[BYTES_FROM_TAPE] / MEGABYTE},
        {0x10, 8, life.data_sets_written * cartridge.data_set_bytes / MEGABYTE},
        {0x11, 8, life.data_sets_read * cartridge.data_set_bytes / MEGABYTE},
        {0x12, 2, percent(drive->counts[BYTES_FROM_HOST], drive->counts[BYTES_TO_TAPE])},
        {0x13, 2, read_ratio(drive)},
        {0x16, 4, capacity / MEGABYTE},
        {0x17, 4, used / MEGABYTE},
    };
    for (size_t i = 0; i < COUNT_OF(counters); i++)
        log_counter(reading, counters[i].code, counters[i].value, counters[i].width);
    log_text(reading, 0x40, cartridge.serial, 32);
    log_counter(reading, 0x80, cartridge.write_protected, 1);
    log_counter(reading, 0x81, cartridge.write_once, 1);
    put_for_partitions(reading, 0x202, drive_capacity);
    put_for_partitions(reading, 0x203, used_capacity);
    put_for_partitions(reading, 0x204, drive_remaining);
}

/* The standard page and the makers' older one begin alike. */
static void put_compression(struct log_reading *reading)
{
    const struct drive_unit *drive = drive_for(reading);
    const enum counter transfers[] = {BYTES_TO_HOST, BYTES_FROM_TAPE, BYTES_FROM_HOST, BYTES_TO_TAPE};
    log_counter(reading, 0, read_ratio(drive), 2);
    log_counter(reading, 1, percent(since_reset(drive, BYTES_FROM_HOST), since_reset(drive, BYTES_TO_TAPE)), 2);
    for (unsigned i = 0; i < COUNT_OF(transfers); i++) {
        log_counter(reading, 2 + 2 * i, since_reset(drive, transfers[i]) / MEGABYTE, 4);
        log_counter(reading, 3 + 2 * i, since_reset(drive, transfers[i]) % MEGABYTE, 4);
    }
}

/* Reading a flag lowers it for the reader alone. The need for cleaning stays for as long as it is true. */
static void put_alerts(struct log_reading *reading)
{
    const struct drive_unit *drive = drive_for(reading);
    const uint64_t clean_now = alert_bit(TAPE_ALERT_CLEAN_NOW);
    uint64_t alerts = ((drive->log.alerts | drive->alerts) & ~reading->nexus->alerts_read & ~clean_now) |
                      (asks_for_cleaning(drive) ? clean_now : 0);
    for (unsigned i = 0; i < ALERT_FLAGS; i++) {
        log_counter(reading, i + 1, alerts >> i & 1, 1);
        if (!reading->defaults && i + 1 >= reading->first && reading->to->size <= reading->allocation)
            reading->nexus->alerts_read |= alerts & (uint64_t)1 << i;
    }
}

static void put_tape_usage(struct log_reading *reading)
{
    struct tape_counts life = drive_history(drive_for(reading)).totals;
    log_counter(reading, 1, drive_history(drive_for(reading)).loads, 4);
    log_counter(reading, 2, life.data_sets_written, 8);
    log_counter(reading, 3, life.rewrites, 4);
    log_counter(reading, 4, life.write_failures, 2);
    log_counter(reading, 7, life.data_sets_read, 8);
    log_counter(reading, 8, life.c2_corrections, 4);
    log_counter(reading, 9, life.read_failures, 2);
}

static void put_tape_capacity(struct log_reading *reading)
{
    const struct drive_unit *drive = drive_for(reading);
    for (unsigned i = 0; i < 2; i++)
        log_counter(reading, 1 + i, drive_remaining(drive, i) / MIB, 4);
    for (unsigned i = 0; i < 2; i++)
        log_counter(reading, 3 + i, drive_capacity(drive, i) / MIB, 4);
}

/* The medium's efficiency runs from 1, for no rewrites, to 255, for as many as are allowed. 0 is unknown. */
static void put_performance(struct log_reading *reading)
{
    const struct drive_unit *drive = drive_for(reading);
    struct tape_counts life = drive_history(drive).totals;
    uint64_t allowed = life.data_sets_written * tape_type_named(drive->format->type)->rewrite_limit;
    log_counter(reading, 1, allowed ? 1 + 254 * life.rewrites / allowed : 0, 1);
}

static const struct log_page pages[] = {
    {0x02, put_write_errors},
    {0x03, put_read_errors},
    {0x0c, put_sequential_access},
    {0x17, put_volume_statistics},
    {0x1b, put_compression},
    {0x2e, put_alerts},
    {0x30, put_tape_usage},
    {0x31, put_tape_capacity},
    {0x32, put_compression},
    {0x37, put_performance},
    {0},
};

const struct log_set drive_logs = {pages, reset_counts};
