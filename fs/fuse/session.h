/* Serves a volume to the kernel through libfuse's low-level interface. */
#ifndef FS_FUSE_SESSION_H
#define FS_FUSE_SESSION_H

#include "fs/fuse/pacer.h"
#include "fs/volume/volume.h"

/* What to show for every file in place of what it has; -1 leaves a thing alone. */
struct presentation {
    int64_t owner, group, file_mask, directory_mask;
};

struct session_options {
    const char *source; /* as the list of mounts gives it */
    const char *kernel; /* further mount options, or NULL */
    bool read_only;
    struct presentation presentation;
    struct pacer *pacer;

    /* Answers REELFS_CONTROL. `privileged` is true for root and for the user who mounted. */
    int (*control)(void *context, const char *request, bool privileged, struct buffer *reply, struct tape_error *error);
    void *context;
};

struct session;

/* Says why not, if this process could not mount there. */
int session_check(const char *mount_point, struct tape_error *error);

/* `options` and the volume must outlive the session. */
int session_mount(struct volume *volume, const char *mount_point, const struct session_options *options,
                  struct session **mounted, struct tape_error *error);

/* Serves until the volume is unmounted, or SIGINT, SIGTERM or SIGHUP comes. */
void session_serve(struct session *session);

/* Fails if data was refused when no caller was there to hear of it, as when the kernel writes a mapping back. */
int session_check_losses(const struct session *session, struct tape_error *error);

/* Leaves a complete volume, and then checks for losses. Serving may go on. */
int session_finish(struct session *session, struct tape_error *error);

/* Takes up the flags that the mount has now. If it is read-only, finishes. The session does this by
 * itself too, but only once the remount has returned, and with nobody to tell of a failure. */
int session_follow_remount(struct session *session, struct tape_error *error);

/* Unmounts if need be. */
void session_end(struct session *session);

#endif
