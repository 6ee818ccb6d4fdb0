/* What a library's reader learns from a cartridge's memory, without a drive and without touching the tape. */
#ifndef TAPECORE_CONTACTLESS_H
#define TAPECORE_CONTACTLESS_H

#include "tapecore/history.h"
#include "tapecore/status.h"

#define TAPE_MAX_LABEL 160

/* If the memory is dead or foreign, only `type`, `memory_state`, `write_protected` and `truncated` are filled. */
struct tape_facts {
    const struct tape_type *type;
    enum tape_memory_state memory_state;
    char serial[TAPE_SERIAL_LENGTH + 1];
    char label[TAPE_MAX_LABEL + 1];      /* attribute 0803, where LTFS keeps the volume's name */
    uint64_t capacity_bytes, used_bytes; /* native, of all partitions */
    unsigned partition_flags;            /* enum tape_partition_flag, of any partition */
    unsigned cleanings_left;
    struct tape_counts totals; /* over its life */
    bool write_once, write_protected;
    bool truncated;       /* the file is shorter than the image */
    uint64_t reserved[8]; /* zero; later releases may give them a meaning */
};

/* As of the last sync. It costs the same however much the cartridge holds. */
TAPE_API int tape_read_facts(struct tape_storage *storage, struct tape_facts *facts, struct tape_error *error);

#endif
