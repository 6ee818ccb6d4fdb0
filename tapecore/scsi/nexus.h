/* The nexuses of a unit, and what each is yet to be told. */
#ifndef TAPECORE_SCSI_NEXUS_H
#define TAPECORE_SCSI_NEXUS_H

#include "tapecore/scsi/device.h"

void nexus_attend(struct scsi_nexus *nexus, uint32_t code);

/* `except` may be NULL. */
void nexus_attend_all(struct scsi_unit *unit, const struct scsi_nexus *except, uint32_t code);

/* Takes the oldest unit attention, or else the deferred error. False if there is neither. */
bool nexus_take_pending(struct scsi_nexus *nexus, struct sense *sense);

bool nexus_any_prevents_removal(const struct scsi_unit *unit);

/* Frees those that are neither open nor registered. */
void nexus_sweep(struct scsi_unit *unit);

/* Frees what struct scsi_unit owns. */
void unit_free(struct scsi_unit *unit);

#endif
