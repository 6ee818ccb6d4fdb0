/* The stream commands, and the pages of a tape drive. */
#ifndef TAPECORE_SCSI_SSC_H
#define TAPECORE_SCSI_SSC_H

#include "tapecore/scsi/log.h"
#include "tapecore/scsi/mode.h"

extern const struct operation ssc_transfer_operations[], ssc_position_operations[], ssc_medium_operations[],
    attribute_operations[];
extern const struct mode_set drive_modes;
extern const struct log_set drive_logs;

size_t ssc_data_out_size(const struct scsi_unit *unit, const uint8_t *cdb);

#endif
