/* Sense data, in the fixed format. */
#ifndef TAPECORE_SCSI_SENSE_H
#define TAPECORE_SCSI_SENSE_H

#include "tapecore/scsi/unit.h"

#define SENSE_BYTES 18

/* Key, additional sense code and qualifier, as 0xKKAAQQ. Those of enum tape_sense are used as they come. */
enum {
    SENSE_PROGRAMMABLE_WARNING = 0x000007,
    SENSE_IN_PROGRESS = 0x000016,
    SENSE_ERASING = 0x000018,
    SENSE_REWINDING = 0x00001a,
    SENSE_LOCATING = 0x000019,
    SENSE_VERIFYING = 0x00001c,
    SENSE_BECOMING_READY = 0x020401,
    SENSE_NEEDS_LOAD = 0x020402,
    SENSE_BUSY = 0x020407,
    SENSE_CLEANING = 0x023003,
    SENSE_NO_MEDIUM = 0x023a00,
    SENSE_INCOMPATIBLE = 0x033000,
    SENSE_CLEANING_FAILURE = 0x033007,
    SENSE_LOAD_FAILED = 0x035300,
    SENSE_CLEANING_REQUIRED = 0x040017,
    SENSE_GUARD_FAILED = 0x041001,
    SENSE_SHORT_DATA_OUT = 0x050e03,
    SENSE_LIST_LENGTH = 0x051a00,
    SENSE_INVALID_OPCODE = 0x052000,
    SENSE_OUT_OF_RANGE = 0x052100,
    SENSE_INVALID_ELEMENT = 0x052101,
    SENSE_INVALID_CDB = 0x052400,
    SENSE_NO_SUCH_UNIT = 0x052500,
    SENSE_INVALID_PARAMETER = 0x052600,
    SENSE_INVALID_RELEASE = 0x052604,
    SENSE_CANNOT_SAVE = 0x053900,
    SENSE_WRONG_POSITION = 0x053b00,
    SENSE_NOT_AT_BEGINNING = 0x053b0c,
    SENSE_DESTINATION_FULL = 0x053b0d,
    SENSE_SOURCE_EMPTY = 0x053b0e,
    SENSE_REMOVAL_PREVENTED = 0x055302,
    SENSE_TOO_MANY_REGISTRATIONS = 0x055504,
    SENSE_MEMORY_FULL = 0x055506,
    SENSE_MEDIUM_CHANGED = 0x062800,
    SENSE_MAIL_ACCESSED = 0x062801,
    SENSE_POWER_ON = 0x062900,
    SENSE_BUS_RESET = 0x062902,
    SENSE_UNIT_RESET = 0x062903,
    SENSE_NEXUS_LOST = 0x062907,
    SENSE_MODES_CHANGED = 0x062a01,
    SENSE_LOGS_CHANGED = 0x062a02,
    SENSE_RESERVATIONS_PREEMPTED = 0x062a03,
    SENSE_RESERVATIONS_RELEASED = 0x062a04,
    SENSE_REGISTRATIONS_PREEMPTED = 0x062a05,
    SENSE_KEY_CHANGED = 0x062a11,
    SENSE_COMMANDS_CLEARED = 0x062f00,
    SENSE_INQUIRY_CHANGED = 0x063f03,
    SENSE_SOFTWARE_PROTECTED = 0x072702,
    SENSE_READ_ONLY_FORMAT = 0x073005,
    SENSE_APPEND_ONLY = 0x075a02,
    SENSE_KEY_NOT_USABLE = 0x077407,
};

enum {
    SENSE_ILI = 0x20,
    SENSE_EOM = 0x40,
    SENSE_FILEMARK = 0x80,
};

struct sense {
    uint32_t code;
    unsigned flags;
    bool deferred; /* about an earlier command; this one was not carried out */
    bool has_information;
    int64_t information;
    uint32_t specific; /* the three sense-key specific bytes */
};

/* Sense-key specific: the byte at fault, in the CDB or the parameter list; and progress, in 65536ths. */
#define POINT_AT_CDB(byte) (0xc00000 | (uint32_t)(byte))
#define POINT_AT_PARAMETER(byte) (0x800000 | (uint32_t)((byte)&0xffff))
#define PROGRESS(part) (0x800000 | (uint32_t)(part))

void sense_encode(const struct sense *sense, uint8_t bytes[SENSE_BYTES]);
struct sense sense_decode(const uint8_t bytes[SENSE_BYTES]);

/* Ends a command with CHECK CONDITION. */
void sense_report(struct scsi_result *result, const struct sense *sense);

/* NULL for a code that no unit gives. */
const char *sense_name(uint32_t code);

#endif
