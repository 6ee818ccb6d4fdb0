/* The first request, in which the kernel and the daemon agree on what each will do. */
#include "fs/fuse/adapter.h"

#include <fcntl.h>
#include <unistd.h>

void on_init(void *context, struct fuse_conn_info *connection)
{
    const struct session *session = context;
    /* The kernel truncates by a request of its own, and its cache is never stale. */
    connection->want &= ~(unsigned)(FUSE_CAP_ATOMIC_O_TRUNC | FUSE_CAP_HANDLE_KILLPRIV | FUSE_CAP_AUTO_INVAL_DATA |
                                    FUSE_CAP_READDIRPLUS_AUTO);
    /* The kernel sends no fsync after an O_DIRECT write that it completes asynchronously, whatever its flags. */
    connection->want &= ~(unsigned)FUSE_CAP_ASYNC_DIO;
    /* Nothing interrupts a read-ahead in the background, and its locked pages would hold up an rm or a truncate. */
    if (session->options->pacer->pace > 0)
        connection->want &= ~(unsigned)FUSE_CAP_ASYNC_READ;
    connection->want |= connection->capable & (FUSE_CAP_POSIX_ACL | FUSE_CAP_DONT_MASK | FUSE_CAP_CACHE_SYMLINKS |
                                               FUSE_CAP_IOCTL_DIR | FUSE_CAP_EXPORT_SUPPORT);
    connection->max_write = MIB;
}

/* libfuse cannot ask for every flag before 3.17. So it writes its reply to a pipe, and the flag is added on the way to
 * the kernel. */
static bool reply_with_flag(struct session *session, const struct fuse_buf *request, uint32_t flag)
{
    int device = fuse_session_fd(session->fuse), ends[2];
    if (pipe2(ends, O_CLOEXEC | O_NONBLOCK))
        return false;
    struct {
        struct fuse_out_header header;
        struct fuse_init_out init;
    } reply = {0};
    ssize_t size = -1;
    int kept = fcntl(device, F_DUPFD_CLOEXEC, 0);
    if (kept >= 0 && dup3(ends[1], device, O_CLOEXEC) >= 0) {
        fuse_session_process_buf(session->fuse, request);
        size = dup3(kept, device, O_CLOEXEC) < 0 ? -1 : read(ends[0], &reply, sizeof reply);
    }
    if (kept >= 0)
        close(kept);
    close(ends[0]);
    close(ends[1]);
    reply.init.flags |= flag;
    return size > 0 && write(device, &reply, (size_t)size) == size;
}

/* Unless the daemon takes on the clearing of set-ID bits, the kernel asks for a file's capabilities before each write,
 * and for its mode before each chown. */
bool shake_hands(struct session *session)
{
    struct fuse_buf request = {0};
    bool agreed = fuse_session_receive_buf(session->fuse, &request) > 0;
    if (agreed) {
        const struct fuse_init_in *offer = arguments_of(&request);
        session->clears_set_id = offer->flags & FUSE_HANDLE_KILLPRIV_V2;
        agreed = reply_with_flag(session, &request, offer->flags & FUSE_HANDLE_KILLPRIV_V2);
    }
    free(request.mem);
    return agreed;
}
