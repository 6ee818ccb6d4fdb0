/* Routes a command to its logical unit, and answers those that belong to none. It keeps no state, so any thread may
 * ask. */
#ifndef TAPECORE_SCSI_TARGET_H
#define TAPECORE_SCSI_TARGET_H

#include "tapecore/base/buffer.h"
#include "tapecore/scsi/unit.h"

#define SCSI_LUN_BYTES 8
#define SCSI_MAX_UNITS 256

struct scsi_target {
    struct scsi_unit **units; /* by LUN */
    size_t count;
};

/* The index of the unit that a LUN field names, or -1. */
int scsi_target_find(const struct scsi_target *target, const uint8_t lun[SCSI_LUN_BYTES]);

/* Answers REPORT LUNS, and any command for an absent unit, with the data-in in `data`. False, with nothing done, for
 * a command that is for scsi_execute. None of those that it answers wants data-out. */
bool scsi_target_answer(const struct scsi_target *target, const uint8_t lun[SCSI_LUN_BYTES],
                        const uint8_t cdb[SCSI_CDB_BYTES], struct buffer *data, struct scsi_result *result);

#endif
