/* An LTFS volume on a drive. One thread at a time uses it. */
#ifndef FS_VOLUME_VOLUME_H
#define FS_VOLUME_VOLUME_H

#include "fs/volume/layout.h"
#include "index/tree.h"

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

    bool salvage;   /* if the newest index is lost: the newest that is left, and the data behind it as numbered files */
    bool repairing; /* the caller writes the next index, even behind a broken journal, and no data before it */

    unsigned hashes; /* the set of kinds that a file gets when it is written */
    enum sync_type sync_type;
    uint64_t sync_interval_s;
    const struct placement *placement; /* replaces the volume's policy */
    void (*index_written)(void *context, struct tree *tree);
    void *context;
    struct tape_notifier notifier;
};

/* Blocks of a partition, up to but without `end`. */
struct block_range {
    enum role role;
    uint64_t first, end;
};

enum volume_state {
    VOLUME_WRITABLE,
    VOLUME_READ_ONLY, /* from the start: by request, by the cartridge, or for a broken journal */
    VOLUME_FAILED,    /* a write or a commit failed, so the tape stays at the commit before */
};

struct volume_status {
    enum volume_state state;
    const char *reason; /* unless it is writable */
    enum index_source source;
    bool is_salvaged;       /* the tree is what the option `salvage` put together */
    bool journal_is_broken; /* the tree is as of the last commit before the break */
    bool index_is_damaged;  /* a part of it was missed in every copy */
    bool has_pages, has_journal;
    bool is_complete;              /* both partitions end with the current index */
    bool index_follows_label;      /* in the index partition, which so has no files */
    const struct location *copies; /* of the last XML index, by role */
    const struct block_range *unnamed;
    size_t unnamed_count;
};

struct volume_plan {
    const char *name;
    uint32_t block_size; /* 0 for the default */
    const struct placement *placement;
    bool policy_is_fixed;
};

int volume_check_plan(const struct volume_plan *plan, struct tape_error *error);

/* Divides the tape for LTFS. The index partition has that number, and at least that size. */
int volume_partition(struct tape_drive *drive, unsigned index_number, uint64_t least_index_bytes,
                     struct tape_error *error);

/* Partitions the tape, writes an empty volume, and syncs. */
int volume_format(struct tape_drive *drive, const struct volume_plan *plan, struct tape_error *error);

/* If the cartridge cannot be written the volume opens all the same, read-only. */
int volume_open(struct tape_drive *drive, const struct volume_options *options, struct volume **opened,
                struct tape_error *error);

/* Takes over a tree whose tape is elsewhere, and leaves zeros. The volume is read-only, its layout has no drive, and
 * reading a file gives ENOMEDIUM. */
struct volume *volume_open_offline(struct tree *tree, const struct tape_notifier *notifier);

/* The pointers last until the next change. Only the volume changes its tree. */
struct volume_status volume_status(const struct volume *volume);
struct tree *volume_tree(struct volume *volume);
const struct layout *volume_layout(const struct volume *volume);
const struct tape_notifier *volume_notifier(const struct volume *volume);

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

/* volume_write_index calls this every few milliseconds. It may use whatever does not change the volume. */
void volume_set_pause(struct volume *volume, struct store_pause pause);

#endif
