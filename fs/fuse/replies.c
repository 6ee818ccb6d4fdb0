/* A request is carried out at once. With a pace, its reply is then held until the emulated drive would have done the
 * work, while other requests are served. */
#include "fs/fuse/adapter.h"
#include "tapecore/base/clock.h"

struct held_reply {
    struct held_reply *next;
    fuse_req_t request;
    double due_s;
    struct reply reply;
    char bytes[];
};

/* It fails only if the connection is gone. */
static void send_reply(fuse_req_t request, const struct reply *reply)
{
    switch (reply->kind) {
    case REPLY_STATUS:
        fuse_reply_err(request, reply->code);
        break;
    case REPLY_ENTRY:
        fuse_reply_entry(request, &reply->entry);
        break;
    case REPLY_CREATED:
        fuse_reply_create(request, &reply->entry, &reply->file);
        break;
    case REPLY_FACTS:
        fuse_reply_attr(request, &reply->entry.attr, reply->entry.attr_timeout);
        break;
    case REPLY_BYTES:
        fuse_reply_iov(
            request, (struct iovec[]){{(void *)reply->bytes, reply->size}, {(void *)reply->more.at, reply->more.left}},
            2);
        break;
    case REPLY_WRITTEN:
        fuse_reply_write(request, reply->size);
        break;
    }
}

/* The kernel lets no program die before its request is answered. The work is done, so the answer is the true one. */
static void on_interrupt(fuse_req_t request, void *context)
{
    (void)request;
    struct held_reply *held = context;
    held->due_s = 0;
}

static void hold(struct session *session, fuse_req_t request, const struct reply *reply, double due_s)
{
    size_t size = reply->bytes ? reply->size : 0;
    struct held_reply *held = xmalloc(sizeof *held + size + reply->more.left), **last = &session->held;
    *held = (struct held_reply){.request = request, .due_s = due_s, .reply = *reply};
    if (reply->bytes)
        held->reply.bytes = memcpy(held->bytes, reply->bytes, size);
    if (reply->more.left)
        held->reply.more.at = memcpy(held->bytes + size, reply->more.at, reply->more.left);
    while (*last)
        last = &(*last)->next;
    *last = held;
    fuse_req_interrupt_func(request, on_interrupt, held);
}

void answer(fuse_req_t request, const struct reply *reply)
{
    struct session *session = session_of(request);
    struct pacer *pacer = session->options->pacer;
    if (pacer->pace > 0 && session->wait != WAIT_FOR_NOTHING) {
        double cost_s = pacer_charge(pacer), now_s = monotonic_seconds();
        double due_s = session->wait == WAIT_FOR_DRIVE ? pacer->idle_s : now_s + cost_s;
        if (due_s > now_s) {
            hold(session, request, reply, due_s);
            return;
        }
    }
    send_reply(request, reply);
}

void reply_status(fuse_req_t request, int status)
{
    report(session_of(request), status);
    answer(request, &(struct reply){.kind = REPLY_STATUS, .code = status == -TAPE_HOST_FAILURE ? EIO : -status});
}

void reply_bytes(fuse_req_t request, const void *bytes, size_t size)
{
    answer(request, &(struct reply){.kind = REPLY_BYTES, .bytes = bytes, .size = size});
}

double send_due_replies(struct session *session, double now_s)
{
    double next_s = INFINITY;
    for (struct held_reply **link = &session->held, *held; (held = *link);) {
        if (held->due_s > now_s) {
            next_s = MIN(next_s, held->due_s);
            link = &held->next;
            continue;
        }
        send_reply(held->request, &held->reply);
        *link = held->next;
        free(held);
    }
    return next_s;
}
