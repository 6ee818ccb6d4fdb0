/* A SCSI logical unit, as a transport sees it: a CDB in; status, sense, data and a time out. No call sleeps, though one
 * may wait for the host's disk. One thread at a time may use a unit and its nexuses; units share nothing. */
#ifndef TAPECORE_SCSI_UNIT_H
#define TAPECORE_SCSI_UNIT_H

#include "tapecore/error.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define SCSI_CDB_BYTES 16
#define SCSI_MAX_SENSE 96
#define SCSI_MAX_TRANSFER ((size_t)16 << 20) /* no command moves more, either way */

/* Its data-out holds keys, so a transport wipes its copy. */
#define SCSI_SECURITY_PROTOCOL_OUT 0xb5

enum scsi_status {
    SCSI_GOOD = 0x00,
    SCSI_CHECK_CONDITION = 0x02,
    SCSI_RESERVATION_CONFLICT = 0x18,
};

struct scsi_command {
    uint8_t cdb[SCSI_CDB_BYTES]; /* padded with zeros */
    const uint8_t *data;         /* the data-out; less than scsi_data_out_size is refused, and more is ignored */
    size_t size;
};

struct scsi_result {
    enum scsi_status status;
    uint8_t sense[SCSI_MAX_SENSE];
    size_t sense_size;   /* 0 unless the status is SCSI_CHECK_CONDITION */
    const uint8_t *data; /* the data-in, cut to what the CDB asks for; valid until the next command on the unit */
    size_t size;         /* a read that ends in SCSI_CHECK_CONDITION may have data too */
    double wait_s;       /* emulated seconds until a real device would reply */
    const char *cause;   /* of a failure, in the emulation's own words, or NULL; valid as long as `data` */
};

struct scsi_unit;

/* One initiator port's path to one unit. It holds what SCSI keeps for each: unit attentions, a prevention of removal,
 * a RESERVE. Persistent reservations go by the port's name, and outlast it. */
struct scsi_nexus;

/* For iSCSI, `initiator` is "NAME,i,0xISID". The first command meets a unit attention, unless the unit remembers the
 * port and has nothing new to tell it. */
struct scsi_nexus *scsi_nexus_open(struct scsi_unit *unit, const char *initiator);
void scsi_nexus_close(struct scsi_nexus *nexus);

/* How many bytes the initiator is to send with this CDB, if it is the next to be executed. */
size_t scsi_data_out_size(const struct scsi_nexus *nexus, const uint8_t cdb[SCSI_CDB_BYTES]);

/* The command is over when this returns, so there is never a task to abort: the transport drops those that it has not
 * yet handed over, and the replies that it is holding back. */
void scsi_execute(struct scsi_nexus *nexus, const struct scsi_command *command, struct scsi_result *result);

enum scsi_reset {
    SCSI_RESET_UNIT,       /* LOGICAL UNIT RESET */
    SCSI_RESET_TARGET,     /* a warm target reset, for each of its units; it stands for a reset of the bus */
    SCSI_COMMANDS_CLEARED, /* CLEAR TASK SET: the other nexuses are told */
    SCSI_RESET_POWER,      /* a cold target reset, which is as if the power had been off */
};

void scsi_reset(struct scsi_nexus *sender, enum scsi_reset reset);

/* Says that `seconds` of real time went by without a command, not counting waits for a reply. Motion begun with Immed
 * goes on, and a drive left alone flushes its buffer. Call it before each command, and when the time that it last
 * returned is up: real seconds, or INFINITY if nothing is pending. After a command, call it with 0 to learn that. */
double scsi_unit_idle(struct scsi_unit *unit, double seconds);

#endif
