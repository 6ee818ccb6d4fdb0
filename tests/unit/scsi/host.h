/* A host that talks to the drive unit with no transport. CDBs and data are written in hexadecimal, as printf formats,
 * and expected values are the standards' numbers: nothing here comes from the device's own tables. */
#ifndef TESTS_UNIT_SCSI_HOST_H
#define TESTS_UNIT_SCSI_HOST_H

#include "tapecore/scsi/drive_unit.h"
#include "tests/unit/drive/rig.h"

struct host {
    struct rig *rig; /* makes the cartridge, and looks at it while it is not served */
    struct scsi_drive_options options;
    struct scsi_unit *unit;
    struct scsi_nexus *nexus;    /* sends the next command */
    struct scsi_nexus *ports[3]; /* as host_attach opened them */
    struct buffer out;           /* the data-out of the next command */
    struct scsi_result result;   /* of the last */
    struct buffer in, trace;
};

int host_setup(void **state);
int host_teardown(void **state);
#define HOST_TEST(test) cmocka_unit_test_setup_teardown(test, host_setup, host_teardown)

/* Serves the rig's cartridge, and attaches port 0. */
void host_serve(struct host *host);

/* The same with a fresh cartridge of one partition: the type's shortest, unless `capacity_bytes` is given. */
struct host *host_start(void **state, const char *type, uint64_t capacity_bytes);
void host_stop(struct host *host);

/* Ends the unit as a power cut does, and serves what is left. */
void host_crash(struct host *host);

/* Opens a port, takes its first unit attention, and makes it the sender. */
void host_attach(struct host *host, unsigned port);
void host_detach(struct host *host, unsigned port);

/* A command's outcome: 0 for GOOD, or the sense as 0xFKAAQQ, where F has the filemark, EOM and ILI bits. */
enum {
    ILI = 0x200000,
    EOM = 0x400000,
    FILEMARK = 0x800000,
    DEFERRED = 0x1000000,
    CONFLICT = 0x2000000,
};

unsigned host_send(struct host *host, const char *cdb, ...) __attribute__((format(printf, 2, 3)));
void host_expect(const struct host *host, unsigned outcome, unsigned expected, const char *file, int line);
void host_put(struct host *host, const char *bytes, ...) __attribute__((format(printf, 2, 3)));
void host_expect_data(const struct host *host, size_t offset, const char *bytes, const char *file, int line);

/* All use the `host` in scope. */
#define GIVES(expected, ...) host_expect(host, host_send(host, __VA_ARGS__), expected, __FILE__, __LINE__)
#define GOOD(...) GIVES(0, __VA_ARGS__)
#define EXPECT(expected, call) host_expect(host, call, expected, __FILE__, __LINE__)
#define DATA(offset, bytes) host_expect_data(host, offset, bytes, __FILE__, __LINE__)

uint64_t host_number(const struct host *host, size_t offset, size_t width);

/* The sense's information field, which must be valid. */
int32_t host_information(const struct host *host);

/* Noise that follows from its size alone: added to the data-out, or compared with the data-in. */
void host_put_noise(struct host *host, size_t size);
bool host_has_noise(const struct host *host, size_t offset, size_t size);

unsigned host_write(struct host *host, size_t size);
void host_read(struct host *host, size_t size);

/* Writes a record for each 'r', of 100 bytes more than its number, and a filemark for each '|'. */
void host_write_objects(struct host *host, const char *objects);

/* The long form's object number. */
uint64_t host_tell(struct host *host);

/* Reads a mode page, puts `bytes` at `offset` in it, and sends it back. */
unsigned host_change_page(struct host *host, unsigned page, unsigned subpage, size_t offset, const char *bytes);
unsigned host_set_block_size(struct host *host, unsigned size);

/* The last eight bytes, at most, of a log parameter. */
uint64_t host_log(struct host *host, unsigned page, unsigned parameter);

#endif
