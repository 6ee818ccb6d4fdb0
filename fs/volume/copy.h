/* Writes the files of one volume as a new volume on another cartridge. They keep their UIDs and all their times. */
#ifndef FS_VOLUME_COPY_H
#define FS_VOLUME_COPY_H

#include "fs/volume/volume.h"
#include "index/hashes.h"
#include "index/walk.h"

/* On a salvaged file: the ranges of bytes that were lost, and are holes now. */
#define LOST_XATTR "user.reelfs.lost"

struct volume_copy {
    /* The caller sets these. */
    struct volume *source;
    size_t page_limit;                                    /* of each index in memory */
    unsigned hashes;                                      /* the set of kinds to add */
    bool (*keep)(void *context, const struct walk *walk); /* NULL for all; what it refuses goes with all beneath it */
    void *keep_context;
    void (*advance)(void *context, uint64_t bytes); /* of `stored_bytes`, once in writing and once in verifying */
    /* Hears of a stretch that the source cannot give. Returns 0 to leave a hole there, or fails the copy. */
    int (*lost)(void *context, uint64_t uid, uint64_t offset, uint64_t size, struct tape_error *error);
    /* The same for a file that does not match a hash. It keeps that hash, and gets no other. */
    int (*wrong_hash)(void *context, uint64_t uid, enum hash_kind kind, struct tape_error *error);
    void *context;

    struct tree_totals totals; /* of what is chosen; no `xml_bound` */
    uint64_t stored_bytes;
    uint64_t hashes_verified, hashes_added, hashes_left_out; /* files */
    bool source_failed; /* the error is about the source, and not the new cartridge */

    struct uid_map inodes, names; /* sets of what is chosen, 64 UIDs to a slot */
    struct uid_map links;         /* how many names are chosen, of files that have several */
    uint64_t digest;              /* of the data that was written */
};

/* The three steps. The second formats the cartridge. */
int copy_choose(struct volume_copy *copy, struct tape_error *error);
int copy_write(struct volume_copy *copy, struct tape_drive *drive, struct tape_error *error);

/* Reads all of the new volume. Its data is compared with what was written, and its tree with the source's. */
int copy_verify(struct volume_copy *copy, struct tape_drive *drive, struct tape_error *error);

bool copy_has_name(const struct volume_copy *copy, const struct entry *entry);
void copy_free(struct volume_copy *copy);

/* Copies the notes and the attributes that hosts have put in the cartridge memory, but not those that tell one
 * cartridge from another. If `swapped`, partitions 0 and 1 change places. */
int copy_host_cells(const struct tape_drive *source, struct tape_drive *drive, bool swapped, struct tape_error *error);

#endif
