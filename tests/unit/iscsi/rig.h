/* A target with buffers for links, stand-ins for units, and a clock that the test moves. */
#ifndef TESTS_UNIT_ISCSI_RIG_H
#define TESTS_UNIT_ISCSI_RIG_H

#include "tools/iscsi/target.h"

#define RIG_TARGET "iqn.2026-12.local.reelfs:rig"
#define RIG_UNITS 2

/* A stand-in takes these, with a length in bytes 2 to 4 of the CDB and the seconds that it needs in byte 5. An odd
 * byte 1 makes it fail. */
#define STUB_READ 0x08
#define STUB_WRITE 0x0a

struct stub {
    struct buffer log;  /* "open:ISID", "08", "reset:KIND" and "close:ISID", each with a space behind it */
    struct buffer data; /* the last data-in; any call frees it, so that a late use is caught */
    unsigned nexuses;
    double idle_s, wake_at; /* all the idle time that it was told of, and when it wants to hear again */
};

struct wire {
    struct link link;
    struct connection *connection; /* NULL once the target has closed it */
    struct buffer input, output;
    size_t input_taken, output_taken;
    size_t room; /* for more output */
    bool has_hung_up, wants_input, wants_output;
    uint32_t cmd_sn;
};

struct rig {
    struct stub stubs[RIG_UNITS];
    struct scsi_unit *units[RIG_UNITS];
    struct target_options options;
    struct target target;
    struct buffer complaints;
    double now;
};

void rig_init(struct rig *rig, const struct chap_accounts *accounts);
void rig_free(struct rig *rig);

/* Serves the wires for as long as any is ready. */
void rig_serve(struct rig *rig);

/* Serves, and runs errands, until nothing more is due. */
void rig_run(struct rig *rig);

/* A wire is freed after its rig. */
void wire_connect(struct wire *wire, struct rig *rig);
void wire_free(struct wire *wire);

/* Logs in, and takes the response. `keys` are separated by spaces. Returns whether it worked. */
bool wire_login(struct wire *wire, struct rig *rig, uint8_t isid, const char *keys);

/* Gives it the wire's next CmdSN. */
void wire_put(struct wire *wire, struct pdu pdu);

/* The next whole PDU from a target that sends no digests. Its data is valid until the next is sent. */
bool wire_take(struct wire *wire, struct pdu *pdu);

void put_pdu(struct buffer *to, const struct pdu *pdu, struct digests digests);
void put_login(struct buffer *to, unsigned flags, uint8_t isid, const char *keys);
struct pdu stub_command(uint32_t tag, uint8_t lun, uint8_t opcode, uint32_t size, uint8_t seconds);

#endif
