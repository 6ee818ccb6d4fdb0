/* The views of `reelfs dump`. */
#ifndef TOOLS_COMMANDS_DUMP_DUMP_H
#define TOOLS_COMMANDS_DUMP_DUMP_H

#include "tapecore/parity.h"

struct dump {
    struct tape_drive *drive;
    struct tape_cartridge_status status;
    uint64_t mean_bytes; /* of a data set */
    unsigned partition, last_partition;
    uint64_t number; /* of the record or data set, or the first LPOS */
    bool as_json, encoded;
    struct tape_error *error;
};

int dump_objects(const struct dump *dump);
int dump_record(const struct dump *dump);
int dump_data_set(const struct dump *dump);

#endif
