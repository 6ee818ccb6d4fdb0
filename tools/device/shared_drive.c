#include "tools/device/shared_drive.h"

#include "tapecore/base/alloc.h"
#include "tapecore/base/fail.h"
#include "tools/device/drive_file.h"

#include <fcntl.h>
#include <math.h>
#include <sys/file.h>
#include <unistd.h>

#define UNSTORED_WEAR_M 1000

static bool same_value(const struct head_key *key, const struct drive_record *a, const struct drive_record *b)
{
    return memcmp((const char *)a + key->offset, (const char *)b + key->offset, head_key_size(key)) == 0;
}

static bool same_record(const struct drive_record *a, const struct drive_record *b)
{
    const struct head_key *key;
    for (size_t i = 0; (key = head_key_at(i)); i++)
        if (!same_value(key, a, b))
            return false;
    return true;
}

/* `loser`, with whatever `winner` has changed since `before`. */
static struct drive_record merge(const struct drive_record *before, const struct drive_record *winner,
                                 const struct drive_record *loser)
{
    struct drive_record merged = *loser;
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

int drive_file_update_record(const char *path, const struct drive_record *before, const struct drive_record *record,
                             enum head_author author, struct tape_error *error)
{
    int lock = lock_file(path);
    struct drive_record stored = *before;
    int status = drive_file_read_record(path, &stored, error);
    if (!status || status == -ENOENT) {
        stored = author == HEAD_BY_PERSON ? merge(before, record, &stored) : merge(before, &stored, record);
        status = drive_file_write(path, &stored, error);
    }
    if (lock >= 0)
        close(lock);
    return status;
}

int drive_file_update(const char *path, const struct tape_profile *before, const struct tape_profile *profile,
                      enum head_author author, struct tape_error *error)
{
    return drive_file_update_record(path, &(struct drive_record){.profile = *before},
                                    &(struct drive_record){.profile = *profile}, author, error);
}

int shared_drive_open(struct shared_drive *shared, const char *path, struct tape_error *error)
{
    *shared = (struct shared_drive){.path = path};
    file_watch_look(&shared->watch, path);
    int status = drive_file_read_record(path, &shared->agreed, error);
    if (status)
        shared_drive_close(shared);
    return status;
}

void shared_drive_close(struct shared_drive *shared)
{
    file_watch_close(&shared->watch);
}

int shared_drive_pull(struct shared_drive *shared, struct drive_record *record, struct tape_error *error)
{
    struct drive_record stored = shared->agreed, before = *record;
    int status = 0;
    /* An editor or a shell empties the file before it writes. Only at the start does that mean a healthy drive. */
    while (file_watch_look(&shared->watch, shared->path)) {
        if (shared->watch.seen.st_ino && !shared->watch.seen.st_size)
            return 0;
        status = drive_file_read_record(shared->path, &stored, error);
        if (!shared->watch.seen.st_ino)
            break;
    }
    TRY(status);
    *record = merge(&shared->agreed, &stored, &before);
    shared->agreed = stored;
    return !same_record(record, &before);
}

int shared_drive_push(struct shared_drive *shared, const struct drive_record *record, bool is_last,
                      struct tape_error *error)
{
    struct drive_record before = shared->agreed, unworn = *record;
    double *metres = &unworn.profile.head.metres_since_brush;
    if (!is_last && fabs(*metres - before.profile.head.metres_since_brush) < UNSTORED_WEAR_M) {
        *metres = before.profile.head.metres_since_brush;
        unworn.profile.vote = before.profile.vote;
    }
    if (same_record(&unworn, &before))
        return 0;
    TRY(drive_file_update_record(shared->path, &before, record, HEAD_BY_DRIVE, error));
    shared->agreed = *record;
    return 0;
}
