/* Usage: stream URL write|read FILE RECORDS
 *
 * Moves so many records of 256 KiB to or from the start of a tape through libiscsi, one command at a time as a tape
 * driver does, and prints the seconds that it took. The records are FILE's, over and over. A write ends with a
 * filemark, and a read compares the two ends of each record. */
#include "tapecore/base/alloc.h"
#include "tapecore/base/clock.h"
#include "tapecore/base/endian.h"

#include <err.h>
#include <fcntl.h>
#include <iscsi/iscsi.h>
#include <iscsi/scsi-lowlevel.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#define RECORD_BYTES (256 * KIB)
#define COMPARED_BYTES 64

enum opcode {
    TEST_UNIT_READY = 0x00,
    REWIND = 0x01,
    READ = 0x08,
    WRITE = 0x0a,
    WRITE_FILEMARKS = 0x10,
};

static bool attempt(const struct iscsi_url *url, enum opcode opcode, uint32_t count, uint8_t *record)
{
    uint8_t cdb[6] = {opcode};
    store_be32(cdb + 1, count);
    int direction = opcode == WRITE ? SCSI_XFER_WRITE : opcode == READ ? SCSI_XFER_READ : SCSI_XFER_NONE;
    struct scsi_task *task = scsi_create_task(sizeof cdb, cdb, direction, record ? RECORD_BYTES : 0);
    if (record)
        (opcode == WRITE ? scsi_task_add_data_out_buffer : scsi_task_add_data_in_buffer)(task, RECORD_BYTES, record);
    bool is_good = iscsi_scsi_command_sync(url->iscsi, url->lun, task, NULL) && task->status == SCSI_STATUS_GOOD;
    scsi_free_scsi_task(task);
    return is_good;
}

static void command(const struct iscsi_url *url, enum opcode opcode, uint32_t count, uint8_t *record)
{
    if (!attempt(url, opcode, count, record))
        errx(1, "command %02x failed: %s", opcode, iscsi_get_error(url->iscsi));
}

static struct iscsi_url *log_in(const char *text)
{
    struct iscsi_context *iscsi = iscsi_create_context("iqn.2026-12.local.reelfs:bench");
    struct iscsi_url *url = iscsi_parse_full_url(iscsi, text);
    iscsi_set_noautoreconnect(iscsi, true);
    if (!url || iscsi_set_targetname(iscsi, url->target) || iscsi_set_session_type(iscsi, ISCSI_SESSION_NORMAL) ||
        iscsi_set_header_digest(iscsi, ISCSI_HEADER_DIGEST_NONE) || iscsi_connect_sync(iscsi, url->portal) ||
        iscsi_login_sync(iscsi))
        errx(1, "cannot log in: %s", iscsi_get_error(iscsi));
    /* For the unit attentions. */
    for (int tries = 0; tries < 3 && !attempt(url, TEST_UNIT_READY, 0, NULL); tries++)
        continue;
    return url;
}

static void read_and_compare(const struct iscsi_url *url, uint8_t *record, const uint8_t *expected)
{
    const size_t tail = RECORD_BYTES - COMPARED_BYTES;
    command(url, READ, RECORD_BYTES, record);
    if (memcmp(record, expected, COMPARED_BYTES) != 0 || memcmp(record + tail, expected + tail, COMPARED_BYTES) != 0)
        errx(1, "a record came back changed");
}

int main(int argc, char **argv)
{
    if (argc != 5)
        errx(2, "usage: stream URL write|read FILE RECORDS");
    bool is_write = strcmp(argv[2], "write") == 0;
    int fd = open(argv[3], O_RDONLY);
    size_t size = fd < 0 ? 0 : (size_t)lseek(fd, 0, SEEK_END), records = strtoul(argv[4], NULL, 10);
    uint8_t *source = mmap(NULL, size, PROT_READ, MAP_SHARED | MAP_POPULATE, fd, 0);
    if (source == MAP_FAILED || size < RECORD_BYTES)
        errx(1, "%s has no record to give", argv[3]);
    struct iscsi_url *url = log_in(argv[1]);
    uint8_t *record = xmalloc(RECORD_BYTES);
    command(url, REWIND, 0, NULL);

    double start = monotonic_seconds();
    for (size_t i = 0; i < records; i++) {
        uint8_t *original = source + i % (size / RECORD_BYTES) * RECORD_BYTES;
        if (is_write)
            command(url, WRITE, RECORD_BYTES, original);
        else
            read_and_compare(url, record, original);
    }
    if (is_write)
        command(url, WRITE_FILEMARKS, 1, NULL);
    printf("%f\n", monotonic_seconds() - start);
    free(record);
    return iscsi_logout_sync(url->iscsi) != 0;
}
