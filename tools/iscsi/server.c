#include "tools/iscsi/server.h"

#include "tapecore/base/clock.h"
#include "tapecore/base/fail.h"
#include "tools/iscsi/target.h"

#include <math.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <sys/epoll.h>
#include <sys/timerfd.h>
#include <unistd.h>

/* An idle session may stay for ever, as long as its host answers TCP's probes. */
#define PROBE_AFTER_S 30
#define PROBE_EVERY_S 10

/* When descriptors or memory have run out. */
#define ACCEPT_PAUSE_S 1

/* A new connection has its slot before the oldest gives way. */
#define SLOTS (MAX_CONNECTIONS + 1)

/* An event names a slot and not a connection, which another thread may have closed since. */
enum source {
    SOURCE_LISTENER = SLOTS,
    SOURCE_TIMER,
    SOURCE_STOP,
};

struct slot {
    struct link link;
    struct connection *connection; /* NULL if the slot is free */
    int fd, poller;
    uint32_t number;
    uint32_t armed; /* the events that it waits for; each is reported once, to one thread */
};

struct server {
    pthread_mutex_t lock;
    struct target target;
    int poller, timer, listener;
    double timer_at, listen_at; /* or INFINITY */
    bool is_stopping;
    struct slot slots[SLOTS];
};

static int arm(int poller, int operation, int fd, uint32_t events, uint32_t source)
{
    return epoll_ctl(poller, operation, fd, &(struct epoll_event){.events = events, .data.u32 = source});
}

static ssize_t outcome(ssize_t count)
{
    if (count < 0 && (errno == EAGAIN || errno == EINTR))
        return 0;
    return count > 0 ? count : LINK_ENDED;
}

static ssize_t slot_receive(struct link *link, void *bytes, size_t size)
{
    return outcome(recv(((struct slot *)link)->fd, bytes, size, 0));
}

static ssize_t slot_send(struct link *link, const struct iovec *parts, size_t count)
{
    struct msghdr message = {.msg_iov = (struct iovec *)parts, .msg_iovlen = count};
    return outcome(sendmsg(((struct slot *)link)->fd, &message, MSG_NOSIGNAL));
}

static void slot_watch(struct link *link, bool input, bool output)
{
    struct slot *slot = (struct slot *)link;
    uint32_t events = EPOLLONESHOT | (input ? EPOLLIN : 0) | (output ? EPOLLOUT : 0);
    if (events != slot->armed)
        arm(slot->poller, EPOLL_CTL_MOD, slot->fd, events, slot->number);
    slot->armed = events;
}

static void slot_close(struct link *link)
{
    struct slot *slot = (struct slot *)link;
    close(slot->fd);
    slot->connection = NULL;
}

static void set_option(int fd, int level, int name, int value)
{
    setsockopt(fd, level, name, &value, sizeof value);
}

int server_listen(union address *address, int *listener, struct tape_error *error)
{
    char text[LINK_ADDRESS_BYTES];
    address_format(address, text);
    int fd = socket(address->any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return FAIL_ERRNO(error, "cannot listen on %s", text);
    set_option(fd, SOL_SOCKET, SO_REUSEADDR, true);
    if (address->any.sa_family == AF_INET6)
        set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, true);
    /* Connections inherit these. */
    set_option(fd, IPPROTO_TCP, TCP_NODELAY, true);
    set_option(fd, SOL_SOCKET, SO_KEEPALIVE, true);
    set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, PROBE_AFTER_S);
    set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, PROBE_EVERY_S);
    set_option(fd, IPPROTO_TCP, TCP_USER_TIMEOUT, STALL_LIMIT_S * 1000);
    socklen_t size = sizeof *address;
    if (bind(fd, &address->any, size) || listen(fd, SOMAXCONN) || getsockname(fd, &address->any, &size)) {
        int status = FAIL_ERRNO(error, "cannot listen on %s", text);
        close(fd);
        return status;
    }
    *listener = fd;
    return 0;
}

static void accept_one(struct server *server, double now)
{
    union address peer = {0}, local = {0};
    int fd = accept4(server->listener, &peer.any, &(socklen_t){sizeof peer}, SOCK_NONBLOCK | SOCK_CLOEXEC);
    server->listen_at = now;
    if (fd < 0) {
        if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM) {
            notify(&server->target.options->complaints, "cannot take a connection: %s", strerror(errno));
            server->listen_at += ACCEPT_PAUSE_S;
        }
        return;
    }
    uint32_t number = 0;
    while (server->slots[number].connection)
        number++;
    if (getsockname(fd, &local.any, &(socklen_t){sizeof local}) ||
        arm(server->poller, EPOLL_CTL_ADD, fd, EPOLLONESHOT, number)) {
        close(fd);
        return;
    }
    struct slot *slot = &server->slots[number];
    *slot =
        (struct slot){.link = {.receive = slot_receive, .send = slot_send, .watch = slot_watch, .close = slot_close},
                      .fd = fd,
                      .poller = server->poller,
                      .number = number};
    address_format(&local, slot->link.local);
    address_format(&peer, slot->link.peer);
    slot->connection = target_accept(&server->target, &slot->link, now);
}

/* The timer is only ever brought forward, which spares a system call for each command. */
static void wake_at(struct server *server, double when)
{
    if (when >= server->timer_at)
        return;
    server->timer_at = when;
    double whole, fraction = modf(when + 1e-6, &whole);
    struct itimerspec setting = {.it_value = {(time_t)whole, (long)(fraction * 1e9)}};
    timerfd_settime(server->timer, TFD_TIMER_ABSTIME, &setting, NULL);
}

static void handle(struct server *server, uint32_t source)
{
    if (source == SOURCE_STOP) {
        server->is_stopping = true;
    } else if (source == SOURCE_TIMER) {
        server->timer_at = INFINITY;
    } else if (source == SOURCE_LISTENER) {
        accept_one(server, monotonic_seconds());
    } else if (server->slots[source].connection) {
        server->slots[source].armed = 0;
        target_serve(&server->target, server->slots[source].connection);
    }
}

/* Gives a unit with an errand for this thread, and sees that another wakes for whatever else is due. */
static struct lun *plan(struct server *server)
{
    double now = monotonic_seconds();
    if (server->listen_at <= now) {
        arm(server->poller, EPOLL_CTL_MOD, server->listener, EPOLLIN | EPOLLONESHOT, SOURCE_LISTENER);
        server->listen_at = INFINITY;
    }
    struct lun *lun = target_take(&server->target, now);
    wake_at(server, fmin(target_deadline(&server->target), server->listen_at));
    return lun;
}

static void *work(void *context)
{
    struct server *server = context;
    pthread_mutex_lock(&server->lock);
    while (!server->is_stopping) {
        struct lun *lun = plan(server);
        struct epoll_event event;
        int events = 0;
        pthread_mutex_unlock(&server->lock);
        if (lun)
            lun_run(lun);
        else
            events = epoll_wait(server->poller, &event, 1, -1);
        pthread_mutex_lock(&server->lock);
        if (lun)
            lun_finish(lun, monotonic_seconds());
        if (events > 0)
            handle(server, event.data.u32);
        target_settle(&server->target, monotonic_seconds());
    }
    pthread_mutex_unlock(&server->lock);
    return NULL;
}

static int run_threads(struct server *server, size_t units, struct tape_error *error)
{
    pthread_t threads[SCSI_MAX_UNITS];
    size_t started = 0;
    int failure = 0;
    /* None starts work unless all can. */
    pthread_mutex_lock(&server->lock);
    while (started < units && !(failure = pthread_create(&threads[started], NULL, work, server)))
        started++;
    server->is_stopping = failure;
    pthread_mutex_unlock(&server->lock);
    work(server);
    while (started)
        pthread_join(threads[--started], NULL);
    return failure ? FAIL(error, failure, "cannot start a thread: %s", strerror(failure)) : 0;
}

int server_run(const struct target_options *options, int listener, int stop, struct tape_error *error)
{
    struct server server = {.lock = PTHREAD_MUTEX_INITIALIZER,
                            .poller = epoll_create1(EPOLL_CLOEXEC),
                            .timer = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC),
                            .listener = listener,
                            .timer_at = INFINITY,
                            .listen_at = INFINITY};
    int status;
    /* `stop` is never read, so it wakes every thread. */
    if (server.poller < 0 || server.timer < 0 || arm(server.poller, EPOLL_CTL_ADD, stop, EPOLLIN, SOURCE_STOP) ||
        arm(server.poller, EPOLL_CTL_ADD, server.timer, EPOLLIN | EPOLLET, SOURCE_TIMER) ||
        arm(server.poller, EPOLL_CTL_ADD, listener, EPOLLIN | EPOLLONESHOT, SOURCE_LISTENER)) {
        status = FAIL_ERRNO(error, "cannot wait for connections");
    } else {
        target_init(&server.target, options, monotonic_seconds());
        status = run_threads(&server, options->scsi.count, error);
        target_free(&server.target, monotonic_seconds());
    }
    if (server.timer >= 0)
        close(server.timer);
    if (server.poller >= 0)
        close(server.poller);
    return status;
}
