/* A row of a command set's table. Dispatch, the check of reserved bits, REPORT SUPPORTED OPERATION CODES and the trace
 * all go by it. */
#ifndef TAPECORE_SCSI_OPERATION_H
#define TAPECORE_SCSI_OPERATION_H

#include "tapecore/scsi/unit.h"

#define MAX_FIELDS 8

struct task;

enum field_kind {
    FIELD_NUMBER,
    FIELD_SIGNED,
    FIELD_CODE,       /* traced in hexadecimal */
    FIELD_ALLOCATION, /* the data-in is cut to this */
    FIELD_LIST,       /* the size of the data-out */
};

struct field {
    const char *name;
    uint8_t byte, shift, bits; /* its first byte; its lowest bit in its last byte */
    enum field_kind kind;
};

/* clang-format off */
#define FLAG(name, byte, bit) {name, byte, bit, 1, FIELD_NUMBER}
#define CODE(name, byte, shift, bits) {name, byte, shift, bits, FIELD_CODE}
#define NUMBER(name, byte, bytes) {name, byte, 0, 8 * (bytes), FIELD_NUMBER}
#define SIGNED(name, byte, bytes) {name, byte, 0, 8 * (bytes), FIELD_SIGNED}
#define ALLOCATION(byte, bytes) {"allocation", byte, 0, 8 * (bytes), FIELD_ALLOCATION}
#define LIST(byte, bytes) {"list", byte, 0, 8 * (bytes), FIELD_LIST}
/* clang-format on */

/* In an opcode: the command has this service action. */
#define ACTION(action) (0x2000 | (action) << 8)

enum {
    PAST_ATTENTION = 1,  /* leaves a unit attention or a deferred error pending */
    PAST_RESERVE = 2,    /* allowed while another nexus holds a RESERVE */
    PAST_PERSISTENT = 4, /* likewise a persistent reservation */
    UNRESERVED = PAST_RESERVE | PAST_PERSISTENT,
    NEEDS_MEDIUM = 8,
    FLUSHES = 16, /* what was written before it is made durable first */
    WAITS = 32,   /* for motion that an earlier command began */
};

struct operation {
    unsigned opcode;
    const char *name; /* NULL ends a table */
    void (*run)(struct task *task);
    unsigned flags;
    uint32_t timeout_s;
    struct field fields[MAX_FIELDS]; /* all other bits are reserved */
};

/* `sets` ends with NULL. If only the service action is unknown, `*known_opcode` is set. */
const struct operation *operation_find(const struct operation *const *sets, const uint8_t *cdb, bool *known_opcode);

static inline bool operation_has_action(const struct operation *operation)
{
    return operation->opcode & ACTION(0);
}

static inline unsigned operation_action(const struct operation *operation)
{
    return operation->opcode >> 8 & 0x1f;
}

size_t cdb_size(unsigned opcode);
uint64_t field_value(const struct field *field, const uint8_t *cdb);
int64_t field_signed(const struct field *field, const uint8_t *cdb);

/* NULL if it has no such field. */
const struct field *operation_field(const struct operation *operation, enum field_kind kind);

/* The opcode, the service action, and a one for each other bit that has a meaning. */
void operation_usage(const struct operation *operation, uint8_t usage[SCSI_CDB_BYTES]);

#endif
