/* The cartridge memory, decoded. */
#ifndef TOOLS_COMMANDS_CM_REPORT_H
#define TOOLS_COMMANDS_CM_REPORT_H

#include "tapecore/memory.h"
#include "tools/cli/json.h"

enum note_id {
    VOLUME_NOTE,
    PARTITION_NOTE,
};

/* By bit of enum tape_partition_flag; NULL for a bit that means nothing. */
extern const char *const partition_flag_names[8];

json_t *memory_report(struct tape_drive *drive);

#endif
