/* Commands and their results in words, for someone who debugs a host. */
#ifndef TAPECORE_SCSI_TRACE_H
#define TAPECORE_SCSI_TRACE_H

#include "tapecore/base/buffer.h"
#include "tapecore/scsi/unit.h"

/* Appends one line, without a newline. `unit` is NULL for a command that the target answered; only what never changes
 * in it is looked at, so any thread may ask.
 *
 *     READ(6) sili length=524288 [08 02 08 00 00 00] -> CHECK CONDITION 00/0001 filemark detected, information 524288
 */
void scsi_describe(const struct scsi_unit *unit, const struct scsi_command *command, const struct scsi_result *result,
                   struct buffer *line);

#endif
