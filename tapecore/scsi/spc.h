/* The primary commands, which any kind of device serves. */
#ifndef TAPECORE_SCSI_SPC_H
#define TAPECORE_SCSI_SPC_H

#include "tapecore/scsi/device.h"

extern const struct operation spc_operations[];

#endif
