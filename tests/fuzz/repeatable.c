/* An input must do the same each time, so identifiers are fixed, and the pool finds no processor to start threads
 * on. */
#include <sched.h>
#include <string.h>
#include <sys/types.h>

ssize_t __wrap_getrandom(void *bytes, size_t size, unsigned flags)
{
    memset(bytes, 0x5a + (int)flags, size);
    return (ssize_t)size;
}

int __wrap_sched_getaffinity(pid_t process, size_t size, cpu_set_t *processors)
{
    (void)process;
    CPU_ZERO_S(size, processors);
    return 0;
}
