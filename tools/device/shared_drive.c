#include "tools/device/shared_drive.h"

#include "tapecore/base/alloc.h"
#include "tapecore/base/fail.h"
#include "tools/device/drive_file.h"
#include "tools/device/head_keys.h"

#include <fcntl.h>
#include <math.h>
#include <sys/file.h>
#include <unistd.h>

#define UNSTORED_WEAR_M 1000

static bool same_value(const struct head_key *key, const struct tape_head *a, const struct tape_head *b)
{
    return memcmp((const char *)a + key->offset, (const char *)b + key->offset, head_key_size(key)) == 0;
}

static bool same_head(const struct tape_head *a, const struct tape_head *b)
{
    const struct head_key *key;
    for (size_t i = 0; (key = head_key_at(i)); i++)
        if (!same_value(key, a, b))
            return false;
    return true;
}

/* `loser`, with whatever `winner` has changed since `before`. */
static struct tape_head merge(const struct tape_head *before, const struct tape_head *winner,
                              const struct tape_head *loser)
{
    struct tape_head merged = *loser;
    const struct head_key *key;
    for (size_t i = 0; (key = head_key_at(i)); i++)
        if (!same_value(key, before, winner))
            memcpy((char *)&merged + key->offset, (const char *)winner + key->offset, head_key_size(key));
    return merged;
}

static int open_quietly(const char *path)
{
    return open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
}

/* Whoever held the lock has replaced the file, so the one that was waited for may no longer be at the path. Gives -1 if
 * there is nothing that can be locked. */
static int lock_file(const char *path)
{
    for (int fd; (fd = open_quietly(path)) >= 0; close(fd)) {
        struct stat locked, named;
        if (flock(fd, LOCK_EX) || fstat(fd, &locked) || stat(path, &named) || locked.st_ino == named.st_ino)
            return fd;
    }
    return -1;
}

int drive_file_update(const char *path, const struct tape_head *before, const struct tape_head *head,
                      enum head_author author, struct tape_error *error)
{
    int lock = lock_file(path);
    struct tape_head stored = *before;
    int status = drive_file_read(path, &stored, error);
    if (!status || status == -ENOENT) {
        stored = author == HEAD_BY_PERSON ? merge(before, head, &stored) : merge(before, &stored, head);
        status = drive_file_write(path, &stored, error);
    }
    if (lock >= 0)
        close(lock);
    return status;
}

static int look(struct shared_drive *shared, struct tape_head *stored, struct tape_error *error)
{
    shared_drive_close(shared);
    shared->pin = open(shared->path, O_PATH | O_CLOEXEC);
    if (shared->pin < 0 || fstat(shared->pin, &shared->seen))
        shared->seen = (struct stat){0};
    return drive_file_read(shared->path, stored, error);
}

int shared_drive_open(struct shared_drive *shared, const char *path, struct tape_error *error)
{
    *shared = (struct shared_drive){.path = path, .pin = -1};
    int status = look(shared, &shared->agreed, error);
    if (status)
        shared_drive_close(shared);
    return status;
}

void shared_drive_close(struct shared_drive *shared)
{
    if (shared->pin >= 0)
        close(shared->pin);
    shared->pin = -1;
}

int shared_drive_pull(struct shared_drive *shared, struct tape_head *head, struct tape_error *error)
{
    struct stat now, *seen = &shared->seen;
    if (stat(shared->path, &now))
        now = (struct stat){0};
    if (now.st_ino == seen->st_ino && now.st_size == seen->st_size && now.st_ctime == seen->st_ctime &&
        now.st_ctim.tv_nsec == seen->st_ctim.tv_nsec)
        return 0;
    struct tape_head stored, before = *head;
    TRY(look(shared, &stored, error));
    *head = merge(&shared->agreed, &stored, &before);
    shared->agreed = stored;
    return !same_head(head, &before);
}

int shared_drive_push(struct shared_drive *shared, const struct tape_head *head, bool is_last, struct tape_error *error)
{
    struct tape_head before = shared->agreed, unworn = *head;
    if (!is_last && fabs(head->metres_since_brush - before.metres_since_brush) < UNSTORED_WEAR_M)
        unworn.metres_since_brush = before.metres_since_brush;
    if (same_head(&unworn, &before))
        return 0;
    TRY(drive_file_update(shared->path, &before, head, HEAD_BY_DRIVE, error));
    shared->agreed = *head;
    return 0;
}
