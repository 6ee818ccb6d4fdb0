/* RESERVE and RELEASE, and persistent reservations of the two types that LTO drives have. */
#ifndef TAPECORE_SCSI_RESERVATIONS_H
#define TAPECORE_SCSI_RESERVATIONS_H

#include "tapecore/scsi/device.h"

extern const struct operation reservation_operations[];

/* Whether another nexus's reservation keeps out a command with these flags. */
bool reservation_excludes(const struct scsi_nexus *nexus, unsigned flags);

#endif
