#include "tools/mounting/unmount_result.h"

#include "tapecore/base/alloc.h"
#include "tapecore/base/checksum.h"
#include "tapecore/base/fail.h"

#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

static int open_socket(const char *image, const char *mount_point, bool listening)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path + 1, sizeof address.sun_path - 1, "reelfs-%08x-%08x", checksum32(image, strlen(image)),
             checksum32(mount_point, strlen(mount_point)));
    int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | (listening ? SOCK_NONBLOCK : 0), 0);
    const struct sockaddr *generic = (const struct sockaddr *)&address;
    if (fd < 0 || (listening ? !bind(fd, generic, sizeof address) && !listen(fd, SOMAXCONN)
                             : !connect(fd, generic, sizeof address)))
        return fd;
    close(fd);
    return -1;
}

int unmount_result_listen(const char *image, const char *mount_point)
{
    return open_socket(image, mount_point, true);
}

int unmount_result_connect(const char *image, const char *mount_point)
{
    return open_socket(image, mount_point, false);
}

bool unmount_result_shares_mounts(int connection)
{
    struct ucred peer;
    struct stat theirs, ours;
    char path[40];
    if (getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer}))
        return false;
    snprintf(path, sizeof path, "/proc/%d/ns/mnt", peer.pid);
    return !stat(path, &theirs) && !stat("/proc/self/ns/mnt", &ours) && theirs.st_ino == ours.st_ino;
}

/* The socket's name is free for the next mount before the image is, and the image before anyone hears. */
void unmount_result_tell(int listener, struct cartridge *cartridge, const struct tape_error *failure)
{
    const struct tape_error success = {0};
    int *waiting = NULL;
    size_t count = 0;
    if (listener >= 0) {
        for (int fd; (fd = accept(listener, NULL, NULL)) >= 0;)
            *ARRAY_PUSH(waiting, count) = fd;
        close(listener);
    }
    cartridge_close(cartridge);
    for (size_t i = 0; i < count; i++) {
        send(waiting[i], failure ? failure : &success, sizeof success, MSG_NOSIGNAL | MSG_DONTWAIT);
        close(waiting[i]);
    }
    free(waiting);
}

int unmount_result_hear(int connection, struct tape_error *error)
{
    ssize_t size = TEMP_FAILURE_RETRY(recv(connection, error, sizeof *error, 0));
    if (size != sizeof *error)
        return FAIL(error, EIO, "the daemon died before it wrote the index; the next mount has all that was synced");
    error->message[sizeof error->message - 1] = 0;
    return error->code ? error_status(error) : 0;
}
