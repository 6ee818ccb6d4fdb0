/* A small file's bytes go to the kernel's cache as it is opened. That spares the reader the round trip of a read, and
 * that of the getattr which the kernel sends after any read. */
#include "fs/fuse/adapter.h"
#include "fs/volume/data.h"

#include <fcntl.h>

#define MAX_PRELOADED_BYTES (128 * KIB)

/* Files whose UIDs share a bit are taken for one, which only costs the later ones their preloading. */
#define OPENED_BITS (8 * MIB)

/* Returns whether the file may have been opened before. */
static bool note_opening(struct session *session, uint64_t uid)
{
    if (!session->opened)
        session->opened = xcalloc(OPENED_BITS / 8, 1);
    uint8_t *byte = &session->opened[uid % OPENED_BITS / 8], before = *byte;
    *byte |= (uint8_t)(1U << uid % 8);
    return *byte == before;
}

/* Only a file that was never open is sure to have no pages. A dirty one would be overwritten, and a locked one waits
 * for this thread. A failure is left for the read to meet. */
void preload(struct session *session, const struct inode *inode, int flags)
{
    if (note_opening(session, inode->uid) || (flags & (O_ACCMODE | O_DIRECT)) != O_RDONLY || !inode->size ||
        inode->size > MAX_PRELOADED_BYTES || session->options->pacer->pace > 0)
        return;
    size_t size = inode->size;
    session->reply.size = 0;
    uint8_t *bytes = buffer_reserve(&session->reply, size);
    if (volume_read(session->volume, inode->uid, 0, bytes, &size, &(struct tape_error){0}))
        return;
    struct fuse_bufvec data = FUSE_BUFVEC_INIT(size);
    data.buf[0].mem = bytes;
    fuse_lowlevel_notify_store(session->fuse, inode->uid, 0, &data, FUSE_BUF_NO_SPLICE);
}
