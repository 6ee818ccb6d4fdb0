#include "tools/commands/extract/hashes.h"

#include "tapecore/base/fail.h"
#include "tools/images/file_facts.h"
#include "tools/images/stop_signals.h"

#include <unistd.h>

void hash_check_take(struct hash_check *check, uint64_t uid, bool is_first, uint64_t offset, struct cursor bytes)
{
    if (is_first) {
        struct file_hashes stored;
        hashes_get(check->tree, uid, &stored);
        hasher_free(&check->hasher);
        check->hasher = hasher_start(stored.kinds, 256 * MIB); /* a longer gap may be data that is still to come */
        check->uid = uid;
    }
    if (uid == check->uid)
        hasher_add(&check->hasher, offset, bytes);
}

static int read_back(const struct hash_check *check, const struct inode *inode, int fd, struct hasher *hasher,
                     struct tape_error *error)
{
    uint8_t bytes[128 * KIB];
    for (struct extent extent = {0}; next_extent_of(check->tree, inode->uid, &extent);) {
        uint64_t end = MIN(extent.file_offset + extent.size, inode->size);
        for (uint64_t offset = extent.file_offset; offset < end;) {
            ssize_t size = TEMP_FAILURE_RETRY(pread(fd, bytes, MIN(end - offset, sizeof bytes), (off_t)offset));
            if (size < 0)
                return FAIL_ERRNO(error, "cannot read it back for its hash");
            if (!size || stop_signal_waits(check->held))
                return FAIL(error, EINTR, "reading it back for its hash was cut short");
            hasher_add(hasher, offset, cursor_over(bytes, (size_t)size));
            offset += (uint64_t)size;
        }
    }
    return 0;
}

int hash_check_finish(struct hash_check *check, const struct inode *inode, int fd, struct tape_error *error)
{
    struct file_hashes stored, computed = {0};
    hashes_get(check->tree, inode->uid, &stored);
    if (inode->uid == check->uid)
        hasher_finish(&check->hasher, inode->size, &computed);
    if (stored.kinds && !computed.kinds) {
        struct hasher hasher = hasher_start(stored.kinds, MAX_HASHED_HOLE_BYTES);
        int status = read_back(check, inode, fd, &hasher, error);
        if (status)
            hasher_free(&hasher);
        hasher_finish(&hasher, inode->size, &computed);
        TRY(status);
    }
    enum hash_kind wrong = hashes_mismatch(&stored, &computed);
    if (wrong < HASH_KINDS)
        return FAIL(error, EBADMSG, "it does not match its %s hash", hash_names[wrong]);
    check->verified += computed.kinds != 0;
    check->unverified += !computed.kinds && (stored.kinds || stored.has_others);
    return 0;
}
