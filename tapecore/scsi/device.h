/* A logical unit from the inside. A kind of device embeds struct scsi_unit first in a struct of its own, and describes
 * itself in a struct model; the primary commands serve any kind from that. */
#ifndef TAPECORE_SCSI_DEVICE_H
#define TAPECORE_SCSI_DEVICE_H

#include "tapecore/base/buffer.h"
#include "tapecore/base/endian.h"
#include "tapecore/scsi/operation.h"
#include "tapecore/scsi/sense.h"

#define MAX_ATTENTIONS 8
#define SERIAL_DIGITS 10

struct scsi_nexus {
    struct scsi_unit *unit;
    struct scsi_nexus *next;
    char *initiator;
    unsigned opens; /* 0 for one that is kept only for its registration */
    uint32_t attentions[MAX_ATTENTIONS];
    size_t attention_count;
    struct sense deferred; /* pending if its `deferred` is set */
    uint64_t key;          /* of its registration, or 0 */
    uint64_t alerts_read;  /* TapeAlert flags that it was told of since they were last raised */
    uint32_t key_instance; /* of the last encryption key that it set */
    bool follows_key;      /* it has used the pages of encryption, and so is told when another changes the key */
    bool prevents_removal;
    bool has_buffered; /* it has written something that is not yet durable */
};

struct identity_strings {
    const char *vendor, *product, *revision;
    uint8_t version; /* of SPC, as INQUIRY gives it */
    bool protects;   /* its blocks can carry a CRC */
    bool has_obdr;   /* it can turn from a tape drive into a CD-ROM */
};

struct scsi_unit {
    const struct model *model;
    struct identity_strings identity;
    char serial[SERIAL_DIGITS + 1];

    struct scsi_nexus *nexuses;
    struct scsi_nexus *reserver; /* by RESERVE */
    struct scsi_nexus *holder;   /* of the persistent reservation */
    unsigned reservation_type;
    uint32_t registration_changes;

    struct buffer data_in;
    struct tape_error error; /* the cause of the last failure */
};

/* One command, while it runs. */
struct task {
    struct scsi_unit *unit;
    struct scsi_nexus *nexus;
    const struct operation *operation;
    const uint8_t *cdb;
    const uint8_t *data; /* exactly the data-out that the CDB names */
    size_t size;
    struct buffer *reply; /* starts empty; the data-in, unless the command points result->data elsewhere */
    struct scsi_result *result;
};

struct vpd_page {
    uint8_t code;
    void (*put)(const struct scsi_unit *unit, struct buffer *to); /* what follows the header; NULL ends a table */
};

struct model {
    uint8_t device_type;
    bool has_lun_field;                  /* hosts put the LUN in byte 1 of a CDB, as SCSI-2 had it */
    const struct operation *const *sets; /* ends with NULL */
    const struct vpd_page *vpd_pages;    /* beyond those of all devices, in ascending order */
    const struct mode_set *modes;
    const struct log_set *logs;

    /* Calls the operation, with what its flags ask for around it. */
    void (*run)(struct task *task);

    /* The rest may be NULL. The first is for a command whose table row has no LIST. */
    size_t (*data_out_size)(const struct scsi_unit *unit, const uint8_t *cdb);

    /* What TEST UNIT READY gives; and, where that differs, what REQUEST SENSE does. */
    struct sense (*state)(const struct scsi_unit *unit, bool polled);

    void (*reset)(struct scsi_unit *unit, enum scsi_reset reset);
    double (*idle)(struct scsi_unit *unit, double seconds);
};

/* Any reset but SCSI_COMMANDS_CLEARED. */
void unit_reset(struct scsi_unit *unit, enum scsi_reset reset);

/* To the number's last digits. */
void unit_set_serial(struct scsi_unit *unit, uint64_t number);

static inline bool task_failed(const struct task *task)
{
    return task->result->status != SCSI_GOOD;
}

static inline void task_fail(struct task *task, uint32_t code)
{
    sense_report(task->result, &(struct sense){.code = code});
}

static inline void task_refuse_cdb(struct task *task, size_t byte)
{
    sense_report(task->result, &(struct sense){.code = SENSE_INVALID_CDB, .specific = POINT_AT_CDB(byte)});
}

static inline void task_refuse_parameter(struct task *task, size_t byte)
{
    sense_report(task->result, &(struct sense){.code = SENSE_INVALID_PARAMETER, .specific = POINT_AT_PARAMETER(byte)});
}

static inline uint32_t load_be24(const uint8_t *from)
{
    return (uint32_t)from[0] << 16 | load_be16(from + 1);
}

/* A value too large for its field gives all ones. */
static inline void store_be(uint8_t *to, uint64_t value, size_t width)
{
    if (width < 8 && value >> 8 * width)
        value = UINT64_MAX;
    for (; width--; value >>= 8)
        to[width] = (uint8_t)value;
}

static inline void put_be(struct buffer *to, uint64_t value, size_t width)
{
    store_be(buffer_extend(to, width), value, width);
}

/* Fills in the length field at `at`, which counts all that follows it. */
static inline void close_length(struct buffer *to, size_t at, size_t width)
{
    store_be(to->data + at, to->size - at - width, width);
}

static inline void put_spaced(struct buffer *to, const char *text, size_t width)
{
    put_format(to, "%-*.*s", (int)width, (int)width, text);
}

#endif
