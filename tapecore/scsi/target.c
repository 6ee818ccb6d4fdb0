#include "tapecore/scsi/target.h"

#include "tapecore/scsi/device.h"

#define REQUEST_SENSE 0x03
#define INQUIRY 0x12
#define REPORT_LUNS 0xa0
#define FLAT_ADDRESS 0x4000

int scsi_target_find(const struct scsi_target *target, const uint8_t lun[SCSI_LUN_BYTES])
{
    unsigned index = load_be16(lun) & ~(unsigned)FLAT_ADDRESS;
    return !(load_be64(lun) << 16) && index < target->count ? (int)index : -1;
}

static size_t report_luns(const struct scsi_target *target, const uint8_t *cdb, struct buffer *data,
                          struct scsi_result *result)
{
    enum {
        ORDINARY,
        WELL_KNOWN,
        ALL
    };
    if (cdb[2] > ALL) {
        sense_report(result, &(struct sense){.code = SENSE_INVALID_CDB, .specific = POINT_AT_CDB(2)});
        return 0;
    }
    size_t count = cdb[2] == WELL_KNOWN ? 0 : target->count;
    put_be(data, (uint64_t)count * SCSI_LUN_BYTES << 32, 8);
    for (uint64_t i = 0; i < count; i++)
        put_be(data, i << 48, SCSI_LUN_BYTES);
    return load_be32(cdb + 6);
}

static size_t answer_for_absent(const uint8_t *cdb, struct buffer *data, struct scsi_result *result)
{
    const struct sense absent = {.code = SENSE_NO_SUCH_UNIT};
    const uint8_t no_device = 0x7f;
    if (cdb[0] == INQUIRY && !cdb[1] && !cdb[2]) {
        put_bytes(data, (uint8_t[8]){no_device, 0, 6, 2}, 8);
        put_spaced(data, "", 28);
        close_length(data, 4, 1);
        return load_be16(cdb + 3);
    }
    if (cdb[0] == REQUEST_SENSE) {
        sense_encode(&absent, buffer_extend(data, SENSE_BYTES));
        return cdb[4];
    }
    sense_report(result, &absent);
    return 0;
}

bool scsi_target_answer(const struct scsi_target *target, const uint8_t lun[SCSI_LUN_BYTES],
                        const uint8_t cdb[SCSI_CDB_BYTES], struct buffer *data, struct scsi_result *result)
{
    if (cdb[0] != REPORT_LUNS && scsi_target_find(target, lun) >= 0)
        return false;
    *result = (struct scsi_result){0};
    data->size = 0;
    size_t allocation =
        cdb[0] == REPORT_LUNS ? report_luns(target, cdb, data, result) : answer_for_absent(cdb, data, result);
    result->data = data->data;
    result->size = MIN(data->size, allocation);
    return true;
}
