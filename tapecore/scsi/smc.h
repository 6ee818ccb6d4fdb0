/* The changer unit as its commands see it. */
#ifndef TAPECORE_SCSI_SMC_H
#define TAPECORE_SCSI_SMC_H

#include "tapecore/scsi/changer_unit.h"
#include "tapecore/scsi/mode.h"

struct changer_unit {
    struct scsi_unit unit;
    struct scsi_changer_options options;
};

static inline const struct scsi_changer_options *changer_of(const struct scsi_unit *unit)
{
    return &((const struct changer_unit *)unit)->options;
}

extern const struct operation smc_operations[];
extern const struct mode_set changer_modes;

#endif
