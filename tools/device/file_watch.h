/* Tells when a file that is only ever replaced whole has changed, at the cost of one stat(2). */
#ifndef TOOLS_DEVICE_FILE_WATCH_H
#define TOOLS_DEVICE_FILE_WATCH_H

#include <stdbool.h>
#include <sys/stat.h>

/* Starts as zeros, which stand for a file that is absent. */
struct file_watch {
    struct stat seen;
    int pin; /* the file as seen, kept open so that no later one gets its inode number; or 0 */
};

/* Whether it has changed since the last look. Read it afterwards, so that no change goes unseen. */
bool file_watch_look(struct file_watch *watch, const char *path);
void file_watch_close(struct file_watch *watch);

#endif
