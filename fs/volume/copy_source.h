/* What the writing of a copy and its verification share. */
#ifndef FS_VOLUME_COPY_SOURCE_H
#define FS_VOLUME_COPY_SOURCE_H

#include "fs/volume/copy.h"
#include "fs/volume/stretches.h"

/* Passes the status on, and lays a failure to the source. */
int from_source(struct volume_copy *copy, int status);

bool copy_has_inode(const struct volume_copy *copy, uint64_t uid);

/* As tree_next_entry and tree_next_xattr, but only those that the copy has. */
bool next_chosen_entry(struct volume_copy *copy, uint64_t directory, struct entry *entry);
bool next_kept_xattr(struct tree *tree, uint64_t uid, struct xattr *xattr);

/* Of a file's data and where its holes are, however that is cut into stretches. */
struct data_digest {
    uint64_t holes, end;
    uint32_t crc;
};

void digest_stretch(struct data_digest *digest, const struct stretch *stretch);

/* The files' digests are added up, so their order does not matter. */
uint64_t digest_of_file(uint64_t uid, const struct data_digest *digest);

#endif
