#include "tests/unit/scsi/host.h"

#include "tapecore/base/endian.h"
#include "tapecore/scsi/trace.h"

#include <stdio.h>

int host_setup(void **state)
{
    struct host *host = *state = xcalloc(1, sizeof *host);
    return rig_setup((void **)&host->rig);
}

static int close_unit(struct host *host)
{
    for (unsigned i = 0; i < COUNT_OF(host->ports); i++)
        host_detach(host, i);
    struct tape_profile profile = {.head = host->rig->head};
    int status = host->unit ? scsi_drive_close(host->unit, &profile, &host->rig->error) : 0;
    host->rig->head = profile.head;
    host->unit = NULL;
    return status;
}

int host_teardown(void **state)
{
    struct host *host = *state;
    close_unit(host);
    rig_teardown((void **)&host->rig);
    buffer_free(&host->out);
    buffer_free(&host->in);
    buffer_free(&host->trace);
    free(host);
    return 0;
}

void host_serve(struct host *host)
{
    struct rig *rig = host->rig;
    if (rig->drive)
        OK(rig_unload(rig));
    host->options.notifier = rig->options.notifier;
    struct tape_profile profile = {.head = rig->head};
    host->options.profile = &profile;
    OK(scsi_drive_open(&rig->disk->storage, &host->options, &host->unit, &rig->error));
    host->options.profile = NULL;
    host_attach(host, 0);
}

struct host *host_start(void **state, const char *type, uint64_t capacity_bytes)
{
    struct host *host = *state;
    struct tape_blank blank = {.type = tape_type_named(type), .modulation = TAPE_UNMODULATED};
    blank.capacity_bytes = capacity_bytes ? capacity_bytes : tape_min_capacity(blank.type);
    host_stop(host);
    rig_format(host->rig, blank, 1);
    host_serve(host);
    return host;
}

void host_stop(struct host *host)
{
    struct rig *rig = host->rig;
    OK(close_unit(host));
}

void host_crash(struct host *host)
{
    disk_cut_power_after(host->rig->disk, 0);
    close_unit(host);
    disk_restart(host->rig->disk, DISK_DROP_UNSYNCED);
    host_serve(host);
}

void host_attach(struct host *host, unsigned port)
{
    char name[64];
    snprintf(name, sizeof name, "iqn.2026-12.test:host,i,0x%012x", port);
    host->nexus = host->ports[port] = scsi_nexus_open(host->unit, name);
    assert_int_equal(host_send(host, "00") >> 8, 0x0629);
}

void host_detach(struct host *host, unsigned port)
{
    if (host->ports[port])
        scsi_nexus_close(host->ports[port]);
    host->ports[port] = NULL;
}

static void put_hex(struct buffer *to, const char *text)
{
    for (text += strspn(text, " "); *text; text += 2 + strspn(text + 2, " ")) {
        assert_true(strspn(text, "0123456789abcdef") >= 2);
        put_byte(to, (unsigned)strtoul((char[]){text[0], text[1], 0}, NULL, 16));
    }
}

#define PUT_FORMATTED(to, format)                        \
    do {                                                 \
        char text[1024];                                 \
        va_list arguments;                               \
        va_start(arguments, format);                     \
        vsnprintf(text, sizeof text, format, arguments); \
        va_end(arguments);                               \
        put_hex(to, text);                               \
    } while (0)

void host_put(struct host *host, const char *bytes, ...)
{
    PUT_FORMATTED(&host->out, bytes);
}

unsigned host_send(struct host *host, const char *cdb, ...)
{
    struct buffer bytes = {0};
    PUT_FORMATTED(&bytes, cdb);
    struct scsi_command command = {.data = host->out.data, .size = host->out.size};
    assert_in_range(bytes.size, 1, SCSI_CDB_BYTES);
    memcpy(command.cdb, bytes.data, bytes.size);
    buffer_free(&bytes);
    const struct scsi_result *result = &host->result;
    scsi_execute(host->nexus, &command, &host->result);
    buffer_set(&host->in, result->data, result->size);
    host->out.size = host->trace.size = 0;
    scsi_describe(host->unit, &command, result, &host->trace);
    buffer_text(&host->trace);
    if (result->status != SCSI_CHECK_CONDITION) {
        assert_int_equal(result->sense_size, 0);
        return result->status == SCSI_GOOD ? 0 : CONFLICT;
    }
    assert_int_equal(result->sense[0] & 0x7e, 0x70);
    assert_int_equal(result->sense_size, 8 + result->sense[7]);
    return (result->sense[0] & 1 ? DEFERRED : 0) | (unsigned)result->sense[2] << 16 | load_be16(result->sense + 12);
}

void host_expect(const struct host *host, unsigned outcome, unsigned expected, const char *file, int line)
{
    if (outcome == expected)
        return;
    print_error("expected %06x, and got %06x: %s\n", expected, outcome, (const char *)host->trace.data);
    _fail(file, line);
}

void host_expect_data(const struct host *host, size_t offset, const char *bytes, const char *file, int line)
{
    struct buffer expected = {0};
    put_hex(&expected, bytes);
    _assert_true(offset + expected.size <= host->in.size, "the data-in is long enough", file, line);
    _assert_memory_equal(host->in.data + offset, expected.data, expected.size, file, line);
    buffer_free(&expected);
}

uint64_t host_number(const struct host *host, size_t offset, size_t width)
{
    uint64_t number = 0;
    assert_true(offset + width <= host->in.size);
    while (width--)
        number = number << 8 | host->in.data[offset++];
    return number;
}

int32_t host_information(const struct host *host)
{
    assert_true(host->result.sense[0] & 0x80);
    return (int32_t)load_be32(host->result.sense + 3);
}

void host_put_noise(struct host *host, size_t size)
{
    random_fill(&(struct random){size}, buffer_extend(&host->out, size), size);
}

bool host_has_noise(const struct host *host, size_t offset, size_t size)
{
    uint8_t *noise = xmalloc(size);
    random_fill(&(struct random){size}, noise, size);
    bool same = offset < host->in.size && !memcmp(host->in.data + offset, noise, MIN(size, host->in.size - offset));
    free(noise);
    return same;
}

unsigned host_write(struct host *host, size_t size)
{
    host_put_noise(host, size);
    return host_send(host, "0a 00 %06zx", size);
}

void host_read(struct host *host, size_t size)
{
    GOOD("08 00 %06zx", size);
    assert_int_equal(host->in.size, size);
    assert_true(host_has_noise(host, 0, size));
}

void host_write_objects(struct host *host, const char *objects)
{
    for (size_t i = 0; objects[i]; i++)
        EXPECT(0, objects[i] == '|' ? host_send(host, "10 01 000001") : host_write(host, 100 + i));
}

uint64_t host_tell(struct host *host)
{
    GOOD("34 06");
    return host_number(host, 8, 8);
}

unsigned host_change_page(struct host *host, unsigned page, unsigned subpage, size_t offset, const char *bytes)
{
    const size_t page_start = 16;
    GOOD("5a 00 %02x %02x 000000 00ff", page, subpage);
    size_t size = host->in.size;
    put_bytes(&host->out, host->in.data, page_start + offset);
    put_hex(&host->out, bytes);
    put_bytes(&host->out, host->in.data + host->out.size, size - host->out.size);
    store_be16(host->out.data, 0);
    return host_send(host, "55 10 0000000000 %04zx", size);
}

unsigned host_set_block_size(struct host *host, unsigned size)
{
    host_put(host, "00 00 10 08  00 000000 00 %06x", size);
    return host_send(host, "15 10 0000 0c");
}

uint64_t host_log(struct host *host, unsigned page, unsigned parameter)
{
    GOOD("4d 00 %02x 00 00 %04x ffff", 0x40 | page, parameter);
    assert_int_equal(host_number(host, 4, 2), parameter);
    size_t size = host_number(host, 7, 1), width = MIN(size, 8);
    return host_number(host, 8 + size - width, width);
}
