/* An LTFS volume on a drive. One thread at a time uses it. */
#ifndef FS_VOLUME_VOLUME_H
#define FS_VOLUME_VOLUME_H

#include "fs/volume/layout.h"
#include "index/tree.h"
#include "index/uid_map.h"

enum index_source {
    FROM_ANY,
    FROM_MEMORY,
    FROM_SEPARATORS,
    FROM_TAPE,
};

extern const char *const index_source_names[4];

enum sync_type {
    SYNC_AT_UNMOUNT,
    SYNC_AT_CLOSE,
    SYNC_BY_TIME,
};

struct volume;

/* Zeros give the newest state, from the fastest copy that is whole. */
struct volume_options {
    bool read_only;
    bool is_live;             /* another process has it mounted, so it is no fault that it was not unmounted */
    enum index_source source; /* that copy, or an error */
    char xml_partition;       /* with FROM_TAPE: only this partition's */
    uint64_t generation;      /* an earlier state, read-only */

    /* If the newest index is lost: the newest that is left, and all data behind it as numbered files. */
    bool salvage;

    enum sync_type sync_type;
    uint64_t sync_interval_s;
    const struct placement *placement; /* replaces the volume's policy */
    void (*index_written)(void *context, struct tree *tree);
    void *context;
    struct tape_notifier notifier;
};

/* Where the index is. The drive keeps this as its bookmark. */
struct commit_record {
    uint64_t generation;
    struct location copies[ROLES];        /* of that generation's XML; a partition that has none has no letter here */
    uint64_t last_full_block;             /* of the data partition's last full index, or 0 */
    uint64_t index_slot;                  /* the block from which the index partition is overwritten, or TAPE_END */
    uint64_t root_page, journal_tail;     /* addresses of separators, or 0 */
    bool index_is_behind, data_is_behind; /* that partition does not end with the current index */
};

/* Blocks of a partition, up to but without `end`. */
struct block_range {
    enum role role;
    uint64_t first, end;
};

/* What was found of extents that point past the end of the data. */
struct dangling {
    bool found;
    uint64_t index_reach; /* the block after the last that they named in the index partition, or 0 */
};

struct pending_write;

struct volume {
    struct layout layout;
    struct tree tree;
    struct volume_options options;
    struct commit_record record;
    enum index_source source;
    bool salvaged; /* the tree is what `salvage` put together */

    struct dangling dangling;
    struct block_range *unnamed; /* where data lies that no index names */
    size_t unnamed_count;
    bool has_new_unnamed;           /* the index on the tape does not list them all */
    uint64_t behind_opening[ROLES]; /* if the partition was found to end with a filemark that closes no index; else 0 */

    struct page_io pages, journal;
    bool use_cells;
    bool compact_is_stale; /* a faster copy of the index needs writing again */
    bool journal_is_broken;
    bool uncommitted; /* changed since the last commit of either kind */
    bool unindexed;   /* changed since the last XML index */
    bool has_message; /* the header's comment is for the next generation */
    double committed_s, indexed_s;

    struct tape_error refusal; /* has a code if nothing may change */
    bool is_full;              /* when it was opened: it takes only removals */
    uint64_t data_set_bytes;
    uint64_t index_room;    /* 0 until it is needed */
    uint64_t first_new_uid; /* on a write-once cartridge, files before it cannot change; else 0 */
    uint32_t default_owner, default_group;

    struct uid_map holds;
    struct pending_write *pending;
    size_t pending_count;
    struct uid_map placeable; /* files written since the mount that the policy may want in the index partition */
};

struct volume_plan {
    const char *name;
    uint32_t block_size; /* 0 for the default */
    const struct placement *placement;
    bool policy_is_fixed;
};

int volume_check_plan(const struct volume_plan *plan, struct tape_error *error);

/* Partitions the tape, writes an empty volume, and syncs. */
int volume_format(struct tape_drive *drive, const struct volume_plan *plan, struct tape_error *error);

/* If the cartridge cannot be written the volume opens all the same, and `refusal` says why. */
int volume_open(struct tape_drive *drive, const struct volume_options *options, struct volume **opened,
                struct tape_error *error);

/* Makes all changes durable, by a journal entry. */
int volume_commit(struct volume *volume, struct tape_error *error);

/* Also writes a new generation's XML in the data partition, if anything has changed. */
int volume_write_index(struct volume *volume, struct tape_error *error);

/* Leaves a complete LTFS volume, with the current index at the end of both partitions. If the host cannot read what
 * that takes, this and volume_write_index commit the changes all the same, and fail. */
int volume_finish(struct volume *volume, struct tape_error *error);

/* Commits what is due. Call it about once a second, with a monotonic time. */
int volume_tick(struct volume *volume, double now_s, struct tape_error *error);

/* Drops what was not committed. Takes NULL. */
void volume_free(struct volume *volume);

/* Writes an earlier generation's tree as a new generation, whose number it gives. */
int volume_rollback(struct tape_drive *drive, uint64_t generation, const struct tape_notifier *notifier,
                    uint64_t *new_generation, struct tape_error *error);

#endif
