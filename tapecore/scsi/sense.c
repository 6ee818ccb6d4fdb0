#include "tapecore/scsi/sense.h"

#include "tapecore/base/alloc.h"
#include "tapecore/base/endian.h"
#include "tapecore/status.h"

#define CURRENT 0x70
#define DEFERRED 0x71
#define VALID 0x80

void sense_encode(const struct sense *sense, uint8_t bytes[SENSE_BYTES])
{
    bool valid = sense->has_information && sense->information >= INT32_MIN && sense->information <= UINT32_MAX;
    memset(bytes, 0, SENSE_BYTES);
    bytes[0] = (sense->deferred ? DEFERRED : CURRENT) | (valid ? VALID : 0);
    bytes[2] = (uint8_t)(sense->flags | sense->code >> 16);
    store_be32(bytes + 3, valid ? (uint32_t)sense->information : 0);
    bytes[7] = SENSE_BYTES - 8;
    store_be16(bytes + 12, (uint16_t)sense->code);
    store_be32(bytes + 14, sense->specific);
}

struct sense sense_decode(const uint8_t bytes[SENSE_BYTES])
{
    return (struct sense){.code = (uint32_t)(bytes[2] & 0x0f) << 16 | load_be16(bytes + 12),
                          .flags = bytes[2] & 0xf0,
                          .deferred = (bytes[0] & ~VALID) == DEFERRED,
                          .has_information = bytes[0] & VALID,
                          .information = (int32_t)load_be32(bytes + 3),
                          .specific = load_be32(bytes + 14)};
}

void sense_report(struct scsi_result *result, const struct sense *sense)
{
    result->status = SCSI_CHECK_CONDITION;
    result->sense_size = SENSE_BYTES;
    sense_encode(sense, result->sense);
}

const char *sense_name(uint32_t code)
{
    static const struct {
        uint32_t code;
        const char *name;
    } names[] = {
        {TAPE_SENSE_NONE, "no sense"},
        {TAPE_SENSE_FILEMARK, "filemark detected"},
        {TAPE_SENSE_EARLY_WARNING, "early warning"},
        {TAPE_SENSE_BEGINNING, "beginning of partition detected"},
        {SENSE_PROGRAMMABLE_WARNING, "programmable early warning"},
        {SENSE_BECOMING_READY, "becoming ready"},
        {SENSE_NEEDS_LOAD, "not ready until a load"},
        {SENSE_BUSY, "operation in progress"},
        {SENSE_CLEANING, "cleaning cartridge installed"},
        {SENSE_NO_MEDIUM, "medium not present"},
        {TAPE_SENSE_WRITE_ERROR, "write error"},
        {TAPE_SENSE_READ_ERROR, "unrecovered read error"},
        {SENSE_INCOMPATIBLE, "incompatible medium installed"},
        {SENSE_CLEANING_FAILURE, "cleaning failure"},
        {SENSE_LOAD_FAILED, "load or eject failed"},
        {SENSE_CLEANING_REQUIRED, "cleaning required"},
        {SENSE_GUARD_FAILED, "logical block guard check failed"},
        {TAPE_SENSE_HARDWARE_FAILURE, "internal target failure"},
        {SENSE_SHORT_DATA_OUT, "less data-out than the CDB names"},
        {SENSE_LIST_LENGTH, "parameter list length error"},
        {SENSE_INVALID_OPCODE, "invalid command operation code"},
        {SENSE_OUT_OF_RANGE, "logical block address out of range"},
        {SENSE_INVALID_ELEMENT, "invalid element address"},
        {SENSE_INVALID_CDB, "invalid field in CDB"},
        {SENSE_NO_SUCH_UNIT, "logical unit not supported"},
        {SENSE_INVALID_PARAMETER, "invalid field in parameter list"},
        {SENSE_INVALID_RELEASE, "invalid release of persistent reservation"},
        {SENSE_CANNOT_SAVE, "saving parameters not supported"},
        {SENSE_WRONG_POSITION, "sequential positioning error"},
        {SENSE_NOT_AT_BEGINNING, "position past beginning of medium"},
        {SENSE_DESTINATION_FULL, "destination element full"},
        {SENSE_SOURCE_EMPTY, "source element empty"},
        {SENSE_REMOVAL_PREVENTED, "medium removal prevented"},
        {SENSE_TOO_MANY_REGISTRATIONS, "insufficient registration resources"},
        {SENSE_MEMORY_FULL, "auxiliary memory out of space"},
        {SENSE_MEDIUM_CHANGED, "medium may have changed"},
        {SENSE_MAIL_ACCESSED, "import or export element accessed"},
        {SENSE_POWER_ON, "power on or reset occurred"},
        {SENSE_BUS_RESET, "target reset occurred"},
        {SENSE_UNIT_RESET, "logical unit reset occurred"},
        {SENSE_NEXUS_LOST, "I_T nexus loss occurred"},
        {SENSE_MODES_CHANGED, "mode parameters changed"},
        {SENSE_LOGS_CHANGED, "log parameters changed"},
        {SENSE_RESERVATIONS_PREEMPTED, "reservations preempted"},
        {SENSE_RESERVATIONS_RELEASED, "reservations released"},
        {SENSE_REGISTRATIONS_PREEMPTED, "registrations preempted"},
        {SENSE_KEY_CHANGED, "encryption parameters changed by another initiator"},
        {SENSE_COMMANDS_CLEARED, "commands cleared by another initiator"},
        {SENSE_INQUIRY_CHANGED, "inquiry data has changed"},
        {TAPE_SENSE_WRITE_PROTECTED, "write protected"},
        {SENSE_SOFTWARE_PROTECTED, "software write protected"},
        {SENSE_READ_ONLY_FORMAT, "cannot write a medium of this format"},
        {TAPE_SENSE_WORM_OVERWRITE, "overwrite of a write-once medium"},
        {SENSE_APPEND_ONLY, "overwrite in append-only mode"},
        {TAPE_SENSE_NO_KEY, "unable to decrypt data"},
        {TAPE_SENSE_NOT_ENCRYPTED, "unencrypted data encountered while decrypting"},
        {TAPE_SENSE_WRONG_KEY, "incorrect data encryption key"},
        {TAPE_SENSE_NOT_AUTHENTIC, "cryptographic integrity validation failed"},
        {SENSE_KEY_NOT_USABLE, "encryption parameters not usable"},
        {TAPE_SENSE_END_OF_DATA, "end of data detected"},
        {TAPE_SENSE_OVERFLOW, "volume overflow"},
    };
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (names[i].code == code)
            return names[i].name;
    return NULL;
}
