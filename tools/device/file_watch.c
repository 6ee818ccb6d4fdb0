#include "tools/device/file_watch.h"

#include <fcntl.h>
#include <unistd.h>

bool file_watch_look(struct file_watch *watch, const char *path)
{
    struct stat now, *seen = &watch->seen;
    if (stat(path, &now))
        now = (struct stat){0};
    if (now.st_ino == seen->st_ino && now.st_size == seen->st_size && now.st_ctime == seen->st_ctime &&
        now.st_ctim.tv_nsec == seen->st_ctim.tv_nsec)
        return false;
    file_watch_close(watch);
    int pin = open(path, O_PATH | O_CLOEXEC);
    if (pin >= 0 && !fstat(pin, seen))
        watch->pin = pin;
    return true;
}

void file_watch_close(struct file_watch *watch)
{
    if (watch->pin)
        close(watch->pin);
    *watch = (struct file_watch){0};
}
