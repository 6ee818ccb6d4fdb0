/* Takes requests from the kernel. While the volume writes an index, those that only look are served in the pauses that
 * it makes, and all others are put off until it is done. */
#include "fs/fuse/adapter.h"
#include "fs/fuse/control.h"
#include "index/names.h"
#include "tapecore/base/clock.h"

#include <errno.h>

/* More than this stays with the kernel. */
#define MAX_PUT_OFF_BYTES (64 * MIB)

/* A busy reader gets about as much time as the index does. */
#define PAUSE_S 0.003
#define LINGER_S 200e-6

struct put_off {
    struct put_off *next;
    size_t size;
    uint64_t bytes[];
};

static void process(struct session *session, const struct fuse_buf *request)
{
    session->must_clear_set_id = session->clears_set_id && asks_to_clear_set_id(request);
    session->streaming = false;
    session->wait = WAIT_FOR_OWN_WORK;
    fuse_session_process_buf(session->fuse, request);
}

int serve_waiting(struct session *session)
{
    struct put_off *oldest = session->put_off;
    if (oldest) {
        session->put_off = oldest->next;
        session->put_off_bytes -= oldest->size;
        process(session, &(struct fuse_buf){.size = oldest->size, .mem = oldest->bytes});
        free(oldest);
        return 1;
    }
    int size = fuse_session_receive_buf(session->fuse, &session->request);
    if (size <= 0)
        return size == -EAGAIN || size == -EINTR ? 0 : -1;
    process(session, &session->request);
    return 1;
}

/* Some of user.ltfs.* are computed by a change, such as a hash that is due. */
static bool only_looks(const struct fuse_buf *request)
{
    switch (((const struct fuse_in_header *)request->mem)->opcode) {
    case FUSE_GETXATTR:
        return !starts_with((const char *)arguments_of(request) + sizeof(struct fuse_getxattr_in), "user.ltfs.");
    case FUSE_RELEASE:
        return !(((const struct fuse_release_in *)arguments_of(request))->fh & HANDLE_WRITES);
    case FUSE_IOCTL: /* many programs ask whether a file is a terminal */
        return ((const struct fuse_ioctl_in *)arguments_of(request))->cmd != REELFS_CONTROL;
    case FUSE_LOOKUP:
    case FUSE_GETATTR:
    case FUSE_READLINK:
    case FUSE_LISTXATTR:
    case FUSE_OPEN:
    case FUSE_READ:
    case FUSE_FLUSH:
    case FUSE_STATFS:
    case FUSE_OPENDIR:
    case FUSE_READDIR:
    case FUSE_READDIRPLUS:
    case FUSE_RELEASEDIR:
        return true;
    default:
        return false;
    }
}

static void put_off(struct session *session, const struct fuse_buf *request)
{
    struct put_off *copy = xmalloc(sizeof *copy + request->size), **last = &session->put_off;
    *copy = (struct put_off){.size = request->size};
    memcpy(copy->bytes, request->mem, request->size);
    while (*last)
        last = &(*last)->next;
    *last = copy;
    session->put_off_bytes += request->size;
}

/* It may run inside the request that asked for the index, whose buffer and state it leaves as they are. A program's
 * next request follows the reply closely, so it is waited for. */
void serve_in_pause(void *context)
{
    struct session *session = context;
    enum wait wait = session->wait;
    bool must_clear_set_id = session->must_clear_set_id;
    pacer_charge(session->options->pacer);
    double now_s = monotonic_seconds(), end_s = now_s + PAUSE_S, idle_until_s = 0;
    while (now_s < end_s && session->put_off_bytes < MAX_PUT_OFF_BYTES) {
        send_due_replies(session, now_s);
        int size = fuse_session_receive_buf(session->fuse, &session->request_in_pause);
        if (size > 0 && only_looks(&session->request_in_pause)) {
            process(session, &session->request_in_pause);
            idle_until_s = monotonic_seconds() + LINGER_S;
        } else if (size > 0) {
            put_off(session, &session->request_in_pause);
        } else if (size != -EAGAIN || now_s >= idle_until_s) {
            break;
        }
        now_s = monotonic_seconds();
    }
    session->wait = wait;
    session->must_clear_set_id = must_clear_set_id;
}

void free_requests(struct session *session)
{
    for (struct put_off *next; session->put_off; session->put_off = next) {
        next = session->put_off->next;
        free(session->put_off);
    }
    free(session->request.mem);
    free(session->request_in_pause.mem);
}
