/* Reads all of a volume and says what is wrong with it; and puts right what writing a new index can. */
#ifndef FS_VOLUME_AUDIT_H
#define FS_VOLUME_AUDIT_H

#include "fs/volume/volume.h"
#include "index/hashes.h"

enum index_copy {
    COPY_IN_MEMORY,
    COPY_IN_SEPARATORS,
    COPY_IN_INDEX_PARTITION,
    COPY_IN_DATA_PARTITION,
    INDEX_COPIES,
};

enum copy_state {
    COPY_GOOD,
    COPY_ABSENT, /* with no fault: the volume was not unmounted, or other software wrote it */
    COPY_DAMAGED,
    COPY_DIFFERS,
};

struct copy_verdict {
    enum copy_state state;
    struct tape_error cause;
};

/* Loads each copy of the index by itself, and compares it with the volume's tree. `remarks` hears what reading the XML
 * leaves out or changes. Fails only if the host does. */
int audit_index_copies(struct volume *volume, struct copy_verdict verdicts[INDEX_COPIES],
                       const struct tape_notifier *remarks, struct tape_error *error);

struct loss_visitor {
    void (*lost)(void *context, const char *path, uint64_t offset, uint64_t size, bool past_end);
    void (*wrong_hash)(void *context, const char *path, enum hash_kind kind);
    void (*read)(void *context, uint64_t bytes);
    void *context;
};

/* Of the files that have hashes; one with several names counts once. */
struct hash_tally {
    uint64_t verified, wrong;
    uint64_t unverified; /* whole, but none of its hashes could be computed */
};

/* Reads every file, in tape order, and then gives the losses and the wrong hashes under each of their names. */
int audit_files(struct volume *volume, const struct loss_visitor *visitor, struct hash_tally *tally,
                struct tape_error *error);

struct repair_plan {
    const struct copy_verdict *verdicts; /* NULL if the volume does not open */
    bool index_partition_damaged;
    bool lost_found; /* keep data that no file has, as numbered files */
};

/* Leaves a complete volume whose copies agree. It overwrites only the index partition's index and, if that is lost,
 * its label. */
int audit_repair(struct tape_drive *drive, const struct repair_plan *plan, const struct tape_notifier *notifier,
                 struct tape_error *error);

#endif
