#include "tools/library/panel.h"

#include "tapecore/base/fail.h"

#include <signal.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#define SOCKET_NAME ".panel"
#define REQUEST_LIMIT_S 5

/* By way of the descriptor, since the directory's own path may be too long for a socket's. */
static struct sockaddr_un address_in(int directory)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "/proc/self/fd/%d/" SOCKET_NAME, directory);
    return address;
}

static void answer(const struct panel *panel, int fd)
{
    struct panel_request request;
    struct tape_error reply = {0};
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){.tv_sec = REQUEST_LIMIT_S}, sizeof(struct timeval));
    if (recv(fd, &request, sizeof request, MSG_TRUNC) != sizeof request)
        return;
    request.barcode[MAX_BARCODE] = 0;
    reply.code = -panel->move(panel->context, &request, &reply);
    send(fd, &reply, sizeof reply, MSG_NOSIGNAL);
}

static void *attend(void *context)
{
    const struct panel *panel = context;
    for (;;) {
        int fd = accept4(panel->listener, NULL, NULL, SOCK_CLOEXEC);
        if (fd >= 0) {
            answer(panel, fd);
            close(fd);
        } else if (errno == EINVAL) {
            return NULL;
        } else {
            sleep(1); /* descriptors or memory have run out */
        }
    }
}

int panel_open(struct panel *panel, int directory, struct tape_error *error)
{
    struct sockaddr_un address = address_in(directory);
    panel->directory = directory;
    panel->listener = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
    unlinkat(directory, SOCKET_NAME, 0);
    if (panel->listener >= 0 && !bind(panel->listener, (struct sockaddr *)&address, sizeof address) &&
        !listen(panel->listener, SOMAXCONN)) {
        sigset_t all, before;
        sigfillset(&all);
        pthread_sigmask(SIG_SETMASK, &all, &before);
        int failure = pthread_create(&panel->thread, NULL, attend, panel);
        pthread_sigmask(SIG_SETMASK, &before, NULL);
        if (!failure)
            return 0;
        errno = failure;
    }
    int status = FAIL_ERRNO(error, "cannot listen on " SOCKET_NAME);
    if (panel->listener >= 0)
        close(panel->listener);
    panel->listener = 0;
    return status;
}

void panel_close(struct panel *panel)
{
    if (!panel->listener)
        return;
    unlinkat(panel->directory, SOCKET_NAME, 0);
    shutdown(panel->listener, SHUT_RDWR);
    pthread_join(panel->thread, NULL);
    close(panel->listener);
    panel->listener = 0;
}

int panel_ask(int directory, const struct panel_request *request, struct tape_error *error)
{
    struct sockaddr_un address = address_in(directory);
    int status, fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
    if (fd < 0 || connect(fd, (struct sockaddr *)&address, sizeof address) ||
        send(fd, request, sizeof *request, MSG_NOSIGNAL) < 0) {
        status = FAIL_ERRNO(error, "cannot ask its server for the move");
    } else if (TEMP_FAILURE_RETRY(recv(fd, error, sizeof *error, 0)) != sizeof *error) {
        status = FAIL(error, ECONNRESET, "its server ended without an answer; 'status' shows where the cartridge is");
    } else {
        error->message[sizeof error->message - 1] = 0;
        status = error->code ? error_status(error) : 0;
    }
    if (fd >= 0)
        close(fd);
    return status;
}
