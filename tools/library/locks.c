#include "tools/library/locks.h"

#include "tapecore/base/fail.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

int library_open_locks(const char *directory, struct tape_error *error)
{
    int fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return fd >= 0 ? fd : FAIL_ERRNO(error, "cannot open it as a library");
}

int library_lock(int locks, struct tape_error *error)
{
    return TEMP_FAILURE_RETRY(flock(locks, LOCK_EX)) ? FAIL_ERRNO(error, "cannot lock it") : 0;
}

void library_unlock(int locks)
{
    flock(locks, LOCK_UN);
}

/* The door is the directory's first byte. */
void library_set_door(int locks, bool is_locked)
{
    fcntl(locks, F_OFD_SETLK, &(struct flock){.l_type = is_locked ? F_RDLCK : F_UNLCK, .l_len = 1});
}

int library_check_door(int locks, struct tape_error *error)
{
    struct flock door = {.l_type = F_WRLCK, .l_len = 1};
    return fcntl(locks, F_OFD_GETLK, &door) == 0 && door.l_type != F_UNLCK ? FAIL(error, EBUSY, DOOR_IS_LOCKED) : 0;
}
