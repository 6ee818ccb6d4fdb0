/* The inside of a volume, for the files of this directory alone. */
#ifndef FS_VOLUME_STATE_H
#define FS_VOLUME_STATE_H

#include "fs/volume/dangling.h"
#include "fs/volume/volume.h"
#include "index/uid_map.h"

/* Where the index is. The drive keeps this as its bookmark. */
struct commit_record {
    uint64_t generation;
    struct location copies[ROLES];        /* of that generation's XML; a partition that has none has no letter here */
    uint64_t last_full_block;             /* of the data partition's last full index, or 0 */
    uint64_t index_slot;                  /* the block from which the index partition is overwritten, or TAPE_END */
    uint64_t root_page, journal_tail;     /* addresses of separators, or 0 */
    bool index_is_behind, data_is_behind; /* that partition does not end with the current index */
};

struct volume {
    struct layout layout;
    struct tree tree;
    struct volume_options options;
    struct commit_record record;
    enum volume_state state;
    struct tape_error reason; /* what a change fails with, unless the volume is writable */

    /* What the opening found. */
    enum index_source source;
    bool is_salvaged, journal_is_broken;
    bool is_full; /* it takes only removals */
    struct dangling dangling;
    struct block_range *unnamed; /* where data lies that no index names */
    size_t unnamed_count;
    bool has_new_unnamed;           /* the index on the tape does not list them all */
    uint64_t behind_opening[ROLES]; /* if the partition ends with a filemark that closes no index; else 0 */

    struct store_pause pause; /* as volume_set_pause gave it */
    bool may_pause;

    struct page_io pages, journal;
    bool use_cells;
    bool compact_is_stale; /* a faster copy of the index needs writing again */
    bool uncommitted;      /* changed since the last commit of either kind */
    bool unindexed;        /* changed since the last XML index */
    bool has_message;      /* the header's comment is for the next generation */
    double committed_s, indexed_s;

    uint64_t data_set_bytes;
    uint64_t index_room;    /* 0 until it is needed */
    uint64_t first_new_uid; /* on a write-once cartridge, files before it cannot change; else 0 */
    uint32_t default_owner, default_group;

    struct uid_map holds;
    struct pending_write *pending;
    size_t pending_count;
    struct {
        uint64_t bytes, cost, copies;
    } pending_totals;
    struct uid_map placeable; /* files written since the mount that the policy may want in the index partition */

    struct uid_map unhashed;     /* files that are due a hash */
    struct uid_map hashed_ahead; /* files whose hashes are of the data that is being written */
    struct running_hash *running_hashes;
    size_t running_hash_count;
};

/* Without a layout or a tree. */
struct volume *volume_create_empty(struct tape_drive *drive, const struct volume_options *options);

/* Makes the tree an empty one, and gives the layout a UUID if it has none. */
void volume_plant_tree(struct volume *volume);

/* 0 if the volume is writable; else EROFS or EIO, with the reason. */
int volume_check_state(const struct volume *volume, struct tape_error *error);

/* ENOMEDIUM, naming the cartridge to fetch, if there is no drive. */
int volume_check_online(const struct volume *volume, struct tape_error *error);

/* Makes `error` an EIO, and the volume a failed one for that reason. */
int volume_fail(struct volume *volume, struct tape_error *error);

/* Fails with `code`, or as store_check does if what was sought may be in a part of the index that was not read. */
int volume_missing(struct volume *volume, int code, struct tape_error *error);

/* Makes a pause if one may be made, and leaves the tape's position as it was. */
void volume_pause(void *context);

#endif
