/* What follows a call to the volume: the commit that the caller has asked for, and who hears of a failure. */
#include "fs/fuse/adapter.h"
#include "tapecore/base/fail.h"

void report(struct session *session, int status)
{
    bool matters = status == -EIO || status == -TAPE_HOST_FAILURE || status == -ENOSPC || status == -EROFS ||
                   status == -EPERM || status == -EACCES || status == -ENOMEDIUM;
    if (!matters || strcmp(session->error.message, session->last_said.message) == 0)
        return;
    session->last_said = session->error;
    notify(volume_notifier(session->volume), "%s", session->error.message);
}

int settle(struct session *session, int status, enum change change)
{
    if (status)
        return status;
    struct superblock *superblock = &session->superblock;
    superblock_refresh(superblock);
    bool synchronous =
        superblock->sync || change == SYNCHRONOUS_CHANGE || (superblock->dirsync && change == CHANGE_OF_NAME);
    if (!synchronous)
        return 0;
    session->wait = WAIT_FOR_DRIVE;
    return volume_commit(session->volume, &session->error);
}

void note_loss(struct session *session, uint64_t uid)
{
    if (session->loss.code)
        return;
    session->loss = session->error;
    session->loss.code = EIO;
    error_prefix(&session->loss, "data written through a mapping of inode %ju was lost", (uintmax_t)uid);
    notify(volume_notifier(session->volume), "%s", session->loss.message);
}

int session_check_losses(const struct session *session, struct tape_error *error)
{
    if (!session->loss.code)
        return 0;
    *error = session->loss;
    return error_status(error);
}
