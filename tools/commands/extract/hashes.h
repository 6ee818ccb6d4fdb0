/* Compares extracted files with the hashes that the volume has. One file at a time is hashed as its bytes come. Any
 * other, and one whose bytes come out of order, is read back from the host. */
#ifndef TOOLS_COMMANDS_EXTRACT_HASHES_H
#define TOOLS_COMMANDS_EXTRACT_HASHES_H

#include "index/hashes.h"

#include <signal.h>

/* Start with zeros but for `tree` and `held`. */
struct hash_check {
    struct tree *tree;
    const sigset_t *held; /* one of these signals ends a reading back */
    uint64_t uid;         /* of the file that the hasher has, or 0 */
    struct hasher hasher;
    uint64_t verified, unverified; /* files; the second have hashes, but none that could be computed */
};

void hash_check_take(struct hash_check *check, uint64_t uid, bool is_first, uint64_t offset, struct cursor bytes);

/* `fd` reads the whole file. EBADMSG if a hash does not match. */
int hash_check_finish(struct hash_check *check, const struct inode *inode, int fd, struct tape_error *error);

#endif
