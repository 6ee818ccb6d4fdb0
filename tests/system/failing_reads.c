/* For LD_PRELOAD: a read of a file that touches the bytes in FAILING_BYTES, given as FIRST-END, times out. If
 * FAILING_WHILE names a file, it does so only while that exists. */
#include <errno.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <sys/types.h>

long syscall(long number, ...);
int access(const char *path, int mode);
ssize_t pread64(int fd, void *bytes, size_t size, off_t offset);

ssize_t pread64(int fd, void *bytes, size_t size, off_t offset)
{
    char *range = getenv("FAILING_BYTES"), *marker = getenv("FAILING_WHILE");
    if (range && !(marker && access(marker, 0)) && offset + (off_t)size > strtoll(range, &range, 10) &&
        offset < strtoll(range + 1, NULL, 10)) {
        errno = ETIMEDOUT;
        return -1;
    }
    return syscall(SYS_pread64, fd, bytes, size, offset);
}
