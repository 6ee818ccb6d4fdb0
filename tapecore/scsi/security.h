/* Tape data encryption, as a host controls it. The drive has one key, for all hosts, which outlasts a load. */
#ifndef TAPECORE_SCSI_SECURITY_H
#define TAPECORE_SCSI_SECURITY_H

#include "tapecore/scsi/drive_state.h"

extern const struct operation security_operations[];

/* Hands the key, or the lack of one, to the tape that is loaded. */
void security_apply(struct drive_unit *drive);

/* Wipes the key, and turns encryption off. */
void security_clear(struct drive_unit *drive);

#endif
