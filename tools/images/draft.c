#include "tools/images/draft.h"

#include "tapecore/base/fail.h"
#include "tapecore/base/random.h"

#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

/* Allocated. */
static char *beside(const char *path, const char *name)
{
    char *copy = xstrdup(path);
    char *result = xasprintf("%s/%s", dirname(copy), name);
    free(copy);
    return result;
}

static char *temporary_name(const struct draft *draft)
{
    char name[sizeof DRAFT_PREFIX + 16];
    snprintf(name, sizeof name, DRAFT_PREFIX "%016jx", (uintmax_t)random_identifier());
    return beside(draft->destination, name);
}

/* Without /proc, such a file could never be given a name. */
static bool create_nameless(struct draft *draft)
{
    char *directory = beside(draft->destination, ".");
    int fd = open(directory, O_TMPFILE | O_RDWR | O_CLOEXEC, 0666);
    free(directory);
    if (fd < 0)
        return false;
    char *path = xasprintf("/proc/self/fd/%d", fd);
    if (access(path, R_OK | W_OK)) {
        free(path);
        close(fd);
        return false;
    }
    draft->fd = fd;
    draft->path = path;
    return true;
}

static int create_named(struct draft *draft, struct tape_error *error)
{
    draft->path = temporary_name(draft);
    draft->fd = open(draft->path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    draft->is_named = draft->fd >= 0;
    return draft->is_named ? 0 : FAIL_ERRNO(error, "cannot create it");
}

/* It comes before any data, which the old mode may have kept from other users. Only root can give a file away. */
static int inherit_permissions(const struct draft *draft, struct tape_error *error)
{
    struct stat old;
    if (draft->mode != DRAFT_REPLACE_FILE || stat(draft->destination, &old))
        return 0;
    if ((fchown(draft->fd, old.st_uid, old.st_gid) && errno != EPERM && errno != EINVAL) ||
        fchmod(draft->fd, old.st_mode & ACCESSPERMS))
        return FAIL_ERRNO(error, "cannot give the new file the permissions of the old");
    return 0;
}

static void start(struct draft *draft, const char *destination, enum draft_mode mode)
{
    char *resolved = mode == DRAFT_REPLACE_FILE ? realpath(destination, NULL) : NULL;
    *draft = (struct draft){.fd = -1, .destination = resolved ? resolved : xstrdup(destination), .mode = mode};
}

int draft_open(struct draft *draft, const char *destination, enum draft_mode mode, struct tape_error *error)
{
    start(draft, destination, mode);
    if (!create_nameless(draft))
        TRY(create_named(draft, error));
    return inherit_permissions(draft, error);
}

int draft_open_named(struct draft *draft, const char *destination, enum draft_mode mode, struct tape_error *error)
{
    start(draft, destination, mode);
    TRY(create_named(draft, error));
    return inherit_permissions(draft, error);
}

/* These return false with errno set. */
static bool link_as(const struct draft *draft, const char *name)
{
    return linkat(AT_FDCWD, draft->path, AT_FDCWD, name, AT_SYMLINK_FOLLOW) == 0;
}

static bool rename_unless_taken(const char *from, const char *to)
{
    if (renameat2(AT_FDCWD, from, AT_FDCWD, to, RENAME_NOREPLACE) == 0)
        return true;
    /* NFS knows no flags, so the kernel's own look at the name, which came first, has to do. */
    return errno == EINVAL && rename(from, to) == 0;
}

static bool take_name(struct draft *draft)
{
    if (!draft->is_named) {
        if (link_as(draft, draft->destination))
            return true;
        if (errno != EEXIST || draft->mode == DRAFT_NEW)
            return false;
        /* Only a rename can replace a name. */
        char *temporary = temporary_name(draft);
        draft->is_named = link_as(draft, temporary);
        free(draft->path);
        draft->path = temporary;
        if (!draft->is_named)
            return false;
    }
    bool renamed = draft->mode == DRAFT_NEW ? rename_unless_taken(draft->path, draft->destination)
                                            : rename(draft->path, draft->destination) == 0;
    draft->is_named = !renamed;
    return renamed;
}

/* Not every directory can be opened, or synced. */
int sync_directory_of(const char *path, struct tape_error *error)
{
    char *directory = beside(path, ".");
    int fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    free(directory);
    if (fd < 0)
        return 0;
    int status = fsync(fd) && errno != EINVAL ? FAIL_ERRNO(error, "cannot sync its directory") : 0;
    close(fd);
    return status;
}

int draft_commit(struct draft *draft, struct tape_error *error)
{
    if (fsync(draft->fd))
        return FAIL_ERRNO(error, "cannot write it");
    if (!take_name(draft))
        return FAIL_ERRNO(error, "cannot %s it", draft->mode == DRAFT_NEW ? "create" : "replace");
    /* The count of links belongs to the file, and the name to the directory. */
    if (fsync(draft->fd))
        return FAIL_ERRNO(error, "cannot write it");
    return sync_directory_of(draft->destination, error);
}

int file_move(const char *from, const char *to, struct tape_error *error)
{
    if (!rename_unless_taken(from, to))
        return FAIL_ERRNO(error, "cannot move %s to %s", from, to);
    TRY(sync_directory_of(to, error));
    return sync_directory_of(from, error);
}

void draft_close(struct draft *draft)
{
    if (draft->destination && draft->fd >= 0)
        close(draft->fd);
    if (draft->is_named)
        unlink(draft->path);
    free(draft->path);
    free(draft->destination);
    *draft = (struct draft){0};
}

bool write_fully(int fd, struct cursor bytes)
{
    while (bytes.left) {
        ssize_t done = TEMP_FAILURE_RETRY(write(fd, bytes.at, bytes.left));
        if (done < 0)
            return false;
        take_bytes(&bytes, (uint64_t)done);
    }
    return true;
}

int draft_save(const char *destination, enum draft_mode mode, struct cursor bytes, struct tape_error *error)
{
    struct draft draft;
    int status = draft_open(&draft, destination, mode, error);
    if (!status)
        status = write_fully(draft.fd, bytes) ? draft_commit(&draft, error) : FAIL_ERRNO(error, "cannot write it");
    draft_close(&draft);
    return status;
}
