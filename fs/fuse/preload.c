/* A small file's bytes go to the kernel's cache as it is opened. That spares the reader the round trip of a read, and
 * that of the getattr which the kernel sends after any read. */
#include "fs/fuse/adapter.h"
#include "fs/volume/data.h"

#include <fcntl.h>

#define MAX_PRELOADED_BYTES (128 * KIB)

/* Files whose UIDs share a bit are taken for one, which only costs the later ones their preloading. */
#define OPENED_BITS (8 * MIB)

/* Directories, links and empty files lie between the files of a tree. */
#define MAX_UID_STEP 8

static uint8_t *byte_of(struct session *session, uint64_t uid)
{
    if (!session->opened)
        session->opened = xcalloc(OPENED_BITS / 8, 1);
    return &session->opened[uid % OPENED_BITS / 8];
}

static bool may_have_pages(struct session *session, uint64_t uid)
{
    return *byte_of(session, uid) >> uid % 8 & 1;
}

static void note_pages(struct session *session, uint64_t uid)
{
    *byte_of(session, uid) |= (uint8_t)(1U << uid % 8);
}

/* Only a file that was never open is sure to have no pages. A dirty one would be overwritten, and a locked one waits
 * for this thread. A failure is left for the read to meet. */
static void store(struct session *session, const struct inode *inode)
{
    if (may_have_pages(session, inode->uid) || !inode->size || inode->size > MAX_PRELOADED_BYTES ||
        session->options->pacer->pace > 0)
        return;
    size_t size = inode->size;
    session->reply.size = 0;
    uint8_t *bytes = buffer_reserve(&session->reply, size);
    if (volume_read(session->volume, inode->uid, 0, bytes, &size, &(struct tape_error){0}))
        return;
    struct fuse_bufvec data = FUSE_BUFVEC_INIT(size);
    data.buf[0].mem = bytes;
    if (!fuse_lowlevel_notify_store(session->fuse, inode->uid, 0, &data, FUSE_BUF_NO_SPLICE))
        note_pages(session, inode->uid);
}

static bool only_reads(int flags)
{
    return (flags & (O_ACCMODE | O_DIRECT)) == O_RDONLY;
}

void preload(struct session *session, const struct inode *inode, int flags)
{
    if (only_reads(flags))
        store(session, inode);
    note_pages(session, inode->uid);
}

void preload_next(struct session *session, uint64_t uid, int flags)
{
    bool in_order = uid - session->last_opened - 1 < MAX_UID_STEP;
    session->last_opened = uid;
    for (uint64_t next = uid + 1; in_order && only_reads(flags) && next <= uid + MAX_UID_STEP; next++) {
        struct inode inode;
        if (!volume_get_inode(session->volume, next, &inode, &(struct tape_error){0}) && S_ISREG(inode.mode) &&
            inode.size) {
            store(session, &inode);
            return;
        }
    }
}
