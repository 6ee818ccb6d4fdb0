/* Reading directories. An offset is a place in the list of names that the handle has given out, and the next entry
 * is the first after that name, so no entry is missed or repeated when others come and go. */
#include "fs/fuse/adapter.h"
#include "index/uid_map.h"

#include <errno.h>

/* The offsets of "." and "..". */
#define DOTS 2

struct listing {
    struct buffer names;    /* each behind a zero byte */
    struct uid_map offsets; /* by file UID, so that reading the directory again does not lengthen `names` */
    bool open;
};

static void close_listing(struct listing *listing)
{
    buffer_free(&listing->names);
    uid_map_free(&listing->offsets);
    listing->open = false;
}

void free_listings(struct session *session)
{
    for (size_t i = 0; i < session->listing_count; i++)
        close_listing(&session->listings[i]);
    free(session->listings);
}

static void on_opendir(fuse_req_t request, fuse_ino_t uid, struct fuse_file_info *file)
{
    (void)uid;
    struct session *session = session_of(request);
    for (file->fh = 0; file->fh < session->listing_count && session->listings[file->fh].open;)
        file->fh++;
    if (file->fh == session->listing_count)
        session->listings = array_grow(session->listings, session->listing_count++, sizeof *session->listings);
    session->listings[file->fh].open = fuse_reply_open(request, file) == 0;
}

static void on_releasedir(fuse_req_t request, fuse_ino_t uid, struct fuse_file_info *file)
{
    (void)uid;
    close_listing(&session_of(request)->listings[file->fh]);
    fuse_reply_err(request, 0);
}

struct batch {
    fuse_req_t request;
    struct buffer *bytes;
    size_t limit;
    bool plus;
};

static bool add(struct batch *batch, const char *name, const struct fuse_entry_param *entry, size_t next_offset)
{
    size_t room = batch->limit - batch->bytes->size;
    char *at = (char *)buffer_reserve(batch->bytes, room);
    size_t size = batch->plus ? fuse_add_direntry_plus(batch->request, at, room, name, entry, (off_t)next_offset)
                              : fuse_add_direntry(batch->request, at, room, name, &entry->attr, (off_t)next_offset);
    batch->bytes->size += size <= room ? size : 0;
    return size <= room;
}

/* A program may seek anywhere. An offset within a name stands for the whole of it. */
static const char *name_before(struct listing *listing, size_t offset)
{
    if (offset <= DOTS || offset - DOTS > listing->names.size)
        return "";
    const char *name = buffer_text(&listing->names) + (offset - DOTS);
    while (name[-1])
        name--;
    return name;
}

/* An offset holds for as long as the handle does: a return to the start may be a seekdir(3), with more to follow. */
static size_t offset_after(struct listing *listing, const struct entry *entry)
{
    size_t offset = uid_map_get(&listing->offsets, entry->uid);
    if (strcmp(name_before(listing, offset), entry->name) == 0)
        return offset;
    put_byte(&listing->names, 0);
    offset = DOTS + listing->names.size;
    put_text(&listing->names, entry->name);
    uid_map_set(&listing->offsets, entry->uid, offset);
    return offset;
}

static int fill(struct session *session, struct batch *batch, uint64_t directory, struct listing *listing,
                size_t offset)
{
    struct volume *volume = session->volume;
    struct inode inode;
    int status = volume_get_inode(volume, directory, &inode, &session->error);
    if (status)
        return status;
    for (; offset < DOTS; offset++)
        if (!add(batch, offset ? ".." : ".",
                 &(struct fuse_entry_param){.attr = {.st_ino = offset ? inode.parent : directory, .st_mode = S_IFDIR}},
                 offset + 1))
            return 0;
    struct entry entry;
    copy_text(entry.name, sizeof entry.name, name_before(listing, offset));
    while (!(status = volume_next_entry(volume, directory, &entry, &session->error))) {
        struct fuse_entry_param found = {.attr = {.st_ino = entry.inode, .st_mode = entry.type}};
        if (batch->plus && !volume_get_inode(volume, entry.inode, &inode, &session->error) &&
            (!S_ISDIR(inode.mode) || inode.parent == directory))
            found = entry_of(session, &inode);
        if (!add(batch, entry.name, &found, offset_after(listing, &entry)))
            break;
        if (found.ino)
            volume_hold(volume, found.ino);
    }
    return batch->bytes->size || status == -ENOENT ? 0 : status;
}

static void list(fuse_req_t request, fuse_ino_t directory, size_t size, off_t offset, const struct fuse_file_info *file,
                 bool plus)
{
    struct session *session = session_of(request);
    struct batch batch = {request, &session->reply, size, plus};
    session->reply.size = 0;
    int status = fill(session, &batch, directory, &session->listings[file->fh], (size_t)offset);
    if (status)
        reply_status(request, status);
    else
        reply_bytes(request, session->reply.data, session->reply.size);
}

static void on_readdir(fuse_req_t request, fuse_ino_t directory, size_t size, off_t offset, struct fuse_file_info *file)
{
    list(request, directory, size, offset, file, false);
}

static void on_readdirplus(fuse_req_t request, fuse_ino_t directory, size_t size, off_t offset,
                           struct fuse_file_info *file)
{
    list(request, directory, size, offset, file, true);
}

void add_listing_operations(struct fuse_lowlevel_ops *operations)
{
    operations->opendir = on_opendir;
    operations->releasedir = on_releasedir;
    operations->readdir = on_readdir;
    operations->readdirplus = on_readdirplus;
}
