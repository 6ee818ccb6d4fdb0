/* The protocol data units of RFC 7143, section 11: their fields, and their framing with padding and digests. */
#ifndef TOOLS_ISCSI_PDU_H
#define TOOLS_ISCSI_PDU_H

#include "tapecore/base/buffer.h"
#include "tapecore/base/endian.h"
#include "tools/iscsi/link.h"

#define PDU_HEADER_BYTES 48
#define PDU_MAX_AHS_BYTES (255 * 4)
#define PDU_DIGEST_BYTES 4
#define PDU_ISID_BYTES 6
#define PDU_NO_TAG UINT32_MAX

enum pdu_opcode {
    OP_NOP_OUT = 0x00,
    OP_COMMAND = 0x01,
    OP_MANAGEMENT = 0x02,
    OP_LOGIN = 0x03,
    OP_TEXT = 0x04,
    OP_DATA_OUT = 0x05,
    OP_LOGOUT = 0x06,
    OP_NOP_IN = 0x20,
    OP_RESPONSE = 0x21,
    OP_MANAGEMENT_RESPONSE = 0x22,
    OP_LOGIN_RESPONSE = 0x23,
    OP_TEXT_RESPONSE = 0x24,
    OP_DATA_IN = 0x25,
    OP_LOGOUT_RESPONSE = 0x26,
    OP_R2T = 0x31,
    OP_REJECT = 0x3f,
};

#define PDU_IMMEDIATE 0x40 /* beside the opcode */

/* Offsets in the header. Those that share one belong to different opcodes. */
enum pdu_field {
    AT_FLAGS = 1,
    AT_RESPONSE = 2, /* also a Reject's reason */
    AT_STATUS = 3,
    AT_VERSION_MIN = 3,
    AT_AHS_WORDS = 4,
    AT_LUN = 8,
    AT_ISID = 8,
    AT_TSIH = 14,
    AT_TASK_TAG = 16,
    AT_TRANSFER_TAG = 20,
    AT_EXPECTED_LENGTH = 20,
    AT_REFERENCED_TAG = 20,
    AT_CID = 20,
    AT_CMD_SN = 24,
    AT_STAT_SN = 24,
    AT_EXP_STAT_SN = 28,
    AT_EXP_CMD_SN = 28,
    AT_MAX_CMD_SN = 32,
    AT_REF_CMD_SN = 32,
    AT_CDB = 32,
    AT_DATA_SN = 36, /* also R2TSN and ExpDataSN */
    AT_LOGIN_STATUS = 36,
    AT_OFFSET = 40,
    AT_RESIDUAL = 44,
    AT_DESIRED_LENGTH = 44,
};

enum pdu_flag {
    FLAG_FINAL = 0x80,
    FLAG_TRANSIT = 0x80,
    FLAG_CONTINUE = 0x40,
    FLAG_READ = 0x40,
    FLAG_WRITE = 0x20,
    FLAG_OVERFLOW = 0x04,
    FLAG_UNDERFLOW = 0x02,
    FLAG_STATUS = 0x01,
};

enum pdu_reject_reason {
    REJECT_DATA_DIGEST = 0x02,
    REJECT_PROTOCOL_ERROR = 0x04,
    REJECT_NOT_SUPPORTED = 0x05,
    REJECT_TOO_MANY_IMMEDIATE = 0x06,
    REJECT_INVALID_FIELD = 0x09,
};

struct pdu {
    uint8_t header[PDU_HEADER_BYTES];
    const uint8_t *data;
    size_t size;
};

static inline unsigned pdu_opcode(const struct pdu *pdu)
{
    return pdu->header[0] & 0x3fU;
}

static inline bool pdu_is_immediate(const struct pdu *pdu)
{
    return pdu->header[0] & PDU_IMMEDIATE;
}

static inline bool pdu_has(const struct pdu *pdu, unsigned flags)
{
    return pdu->header[AT_FLAGS] & flags;
}

/* The function of a task management request, or the reason of a logout. */
static inline unsigned pdu_function(const struct pdu *pdu)
{
    return pdu->header[AT_FLAGS] & 0x7fU;
}

static inline uint32_t pdu_get(const struct pdu *pdu, enum pdu_field field)
{
    return load_be32(pdu->header + field);
}

static inline void pdu_set(struct pdu *pdu, enum pdu_field field, uint32_t value)
{
    store_be32(pdu->header + field, value);
}

/* With no data, and zeros in its other fields. */
struct pdu pdu_make(enum pdu_opcode opcode, unsigned flags, uint32_t task_tag);

struct digests {
    bool header, data;
};

#define FRAME_PARTS 3

/* What goes before and after a PDU's data. */
struct frame {
    uint8_t head[PDU_HEADER_BYTES + PDU_DIGEST_BYTES];
    uint8_t tail[3 + PDU_DIGEST_BYTES];
};

/* `parts` point into the frame and the PDU's data. */
void pdu_frame(const struct pdu *pdu, struct digests digests, struct frame *frame, struct iovec parts[FRAME_PARTS]);

enum pdu_progress {
    PDU_DONE,
    PDU_WAITING, /* call again when the link has more */
    PDU_ENDED,
    PDU_BAD_DIGEST,
};

/* Takes PDUs from a link, in whatever pieces they come, and never reads past one. It starts as zeros. */
struct pdu_reader {
    struct digests digests;
    struct pdu pdu;
    uint8_t head[PDU_HEADER_BYTES + PDU_MAX_AHS_BYTES + PDU_DIGEST_BYTES];
    uint8_t tail[3 + PDU_DIGEST_BYTES];
    size_t head_done, data_done, tail_done;
};

/* Sets the header and size of `reader->pdu`. Additional header segments are passed over. */
enum pdu_progress pdu_read_header(struct pdu_reader *reader, struct link *link);

/* Follows the header, also if there is no data. `to` holds `reader->pdu.size` bytes, and becomes the PDU's data. */
enum pdu_progress pdu_read_data(struct pdu_reader *reader, struct link *link, uint8_t *to);

#endif
