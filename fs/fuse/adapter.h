/* What the request handlers share. */
#ifndef FS_FUSE_ADAPTER_H
#define FS_FUSE_ADAPTER_H

#define FUSE_USE_VERSION 35

#include "fs/fuse/invalidator.h"
#include "fs/fuse/session.h"
#include "fs/fuse/superblock.h"
#include "fs/volume/files.h"
#include "index/uid_map.h"

#include <fuse_lowlevel.h>
#include <linux/fuse.h>
#include <math.h>

/* From Linux 5.11 on. */
#ifndef FUSE_HANDLE_KILLPRIV_V2
#define FUSE_HANDLE_KILLPRIV_V2 (1 << 28)
#define FUSE_WRITE_KILL_SUIDGID (1 << 2)
#define FATTR_KILL_SUIDGID (1 << 11)
#endif

/* Every change comes through the kernel, so what it has cached stays true. */
#define CACHE_TIMEOUT_S 86400.0

/* What a reply waits for, if the mount has a pace. */
enum wait {
    WAIT_FOR_OWN_WORK, /* for as long as its own request took, so that a look at the tree waits for no other program */
    WAIT_FOR_DRIVE,    /* until the drive has done that and all that came before */
    WAIT_FOR_NOTHING,  /* since no signal could end the kernel's wait for it */
};

struct session {
    struct fuse_session *fuse;
    struct volume *volume;
    const struct session_options *options;
    struct buffer reply;
    struct tape_error error, last_said;
    struct tape_error loss;   /* has a code once data was refused that no caller was waiting for */
    struct listing *listings; /* of the directories that are open */
    size_t listing_count;
    struct uid_map generations; /* of the files whose time of creation may have been set, plus one */
    struct superblock superblock;
    bool was_read_only; /* when the superblock was last looked at */

    bool clears_set_id; /* as agreed with the kernel */

    /* Of the request that is being served. */
    bool must_clear_set_id;
    bool streaming; /* it moved much data */
    enum wait wait;

    struct fuse_buf request, request_in_pause;
    struct put_off *put_off; /* oldest first */
    size_t put_off_bytes;

    struct held_reply *held;
    struct uid_map unread; /* new files whose only handle is for writing */
    uint8_t *opened;       /* a bit for each file that has been open or was preloaded */
    uint64_t last_opened;
    struct invalidator *invalidator;
};

static inline struct session *session_of(fuse_req_t request)
{
    return fuse_req_userdata(request);
}

static inline const void *arguments_of(const struct fuse_buf *request)
{
    return (const struct fuse_in_header *)request->mem + 1;
}

void on_init(void *context, struct fuse_conn_info *connection);

/* Serves the first request. */
bool shake_hands(struct session *session);

/* Returns 1 if it served a request, 0 if none was waiting, and -1 if no more will come. */
int serve_waiting(struct session *session);

/* For volume_set_pause, with the session as its context. */
void serve_in_pause(void *context);
void free_requests(struct session *session);

/* The bits of an open file's handle. */
enum {
    HANDLE_WRITES = 1,
    HANDLE_SYNCHRONOUS = 2,
};

struct reply {
    enum {
        REPLY_STATUS,  /* code */
        REPLY_ENTRY,   /* entry */
        REPLY_CREATED, /* entry and file */
        REPLY_FACTS,   /* the attributes of entry */
        REPLY_BYTES,   /* bytes and size, and then more */
        REPLY_WRITTEN, /* size */
    } kind;
    int code;
    const void *bytes;
    size_t size;
    struct cursor more;
    struct fuse_entry_param entry;
    struct fuse_file_info file;
};

/* Each sends the reply, or keeps a copy of it until it is due. A status is also reported. */
void answer(fuse_req_t request, const struct reply *reply);
void reply_status(fuse_req_t request, int status);
void reply_bytes(fuse_req_t request, const void *bytes, size_t size);

/* Gives the time at which the next is due, or INFINITY. */
double send_due_replies(struct session *session, double now_s);

/* Says the message of a failure that a person should hear of, unless it has just been said. */
void report(struct session *session, int status);

enum change {
    CHANGE_OF_FILE,
    CHANGE_OF_NAME,
    SYNCHRONOUS_CHANGE, /* through a descriptor with O_SYNC or O_DSYNC */
};

/* Takes the status of a change, commits it if the descriptor or the mount is synchronous, and gives the status to
 * answer with. */
int settle(struct session *session, int status, enum change change);

/* Keeps the session's error for `session_check_losses`. */
void note_loss(struct session *session, uint64_t uid);

/* Call it before the file's time of creation is set. */
void keep_generation(struct session *session, uint64_t uid);

struct fuse_entry_param entry_of(const struct session *session, const struct inode *inode);

void add_name_operations(struct fuse_lowlevel_ops *operations);
void add_file_operations(struct fuse_lowlevel_ops *operations);
void add_listing_operations(struct fuse_lowlevel_ops *operations);
void free_listings(struct session *session);

/* Sets the handle of a file that is being opened, and how the kernel is to treat it. */
void open_handle(struct session *session, const struct inode *inode, bool is_new, struct fuse_file_info *file);

/* For each open, before its reply. */
void preload(struct session *session, const struct inode *inode, int flags);

/* After the reply, while the program reads. If it takes files in the order of their making, it will want the next. */
void preload_next(struct session *session, uint64_t uid, int flags);

/* Whether the request leaves it to the daemon to clear the file's set-ID bits. libfuse does not pass that on. */
bool asks_to_clear_set_id(const struct fuse_buf *request);

/* Does so if the present request has asked. */
int clear_set_id(fuse_req_t request, uint64_t uid);

/* After a change of the access ACL. */
int drop_privileges_for_acl(fuse_req_t request, uint64_t uid);

#endif
