#include "index/names.h"
#include "index/timestamp.h"
#include "tapecore/base/fail.h"
#include "tools/cli/output.h"
#include "tools/cli/units.h"
#include "tools/commands/extract/extract.h"
#include "tools/images/file_facts.h"
#include "tools/images/stop_signals.h"

#include <fcntl.h>
#include <unistd.h>

enum stage {
    WAITING,
    BEGUN, /* a file has its temporary name; a directory is ours to give metadata */
    DONE,
    FAILED,
};

struct file_state {
    enum stage stage;
    size_t original;     /* the node of which this is a hard link, or 0 */
    uint64_t bytes_left; /* to be read */
    uint64_t bytes_lost;
};

struct temporary {
    char name[48];
};

static struct temporary temporary_of(const struct extraction *extraction, size_t node)
{
    struct temporary temporary;
    snprintf(temporary.name, sizeof temporary.name, ".reelfs-%jx-%zx", (uintmax_t)extraction->tag, node);
    return temporary;
}

static int directory_of(struct extraction *extraction, size_t node, struct tape_error *error)
{
    return destination_directory(&extraction->destination, extraction->file_list.nodes[node].parent, error);
}

static int inode_of(struct extraction *extraction, size_t node, struct inode *inode, struct tape_error *error)
{
    uint64_t uid = extraction->file_list.nodes[node].inode;
    TRY(only_host_failure(tree_load_inode(extraction->input.tree, uid, error)));
    return tree_get_inode(extraction->input.tree, uid, inode) ? 0 : FAIL(error, EIO, "its part of the index is lost");
}

static void add_failure(struct extraction *extraction, size_t node, const struct tape_error *error)
{
    char *path = file_list_path(&extraction->file_list, node);
    *ARRAY_PUSH(extraction->failures, extraction->failure_count) = (struct failure){node, xstrdup(error->message)};
    complain(path, error);
    free(path);
}

static void fail_node(struct extraction *extraction, size_t node, const struct tape_error *error)
{
    add_failure(extraction, node, error);
    struct tape_error ignored;
    bool has_temporary = extraction->states[node].stage == BEGUN && !S_ISDIR(extraction->file_list.nodes[node].type);
    int directory = has_temporary ? directory_of(extraction, node, &ignored) : -1;
    if (directory >= 0)
        unlinkat(directory, temporary_of(extraction, node).name, 0);
    extraction->states[node].stage = FAILED;
}

/* Some filesystems report a failed write only here. */
static void close_file(struct extraction *extraction)
{
    size_t node = extraction->open_node;
    struct tape_error error;
    extraction->open_node = 0;
    if (node && close(extraction->open_fd) && extraction->states[node].stage != FAILED) {
        error_format_errno(&error, "cannot write it");
        fail_node(extraction, node, &error);
    }
}

/* The pieces of files may alternate on the tape, so a file is opened as often as its turn comes. */
static int open_file(struct extraction *extraction, size_t node, struct tape_error *error)
{
    if (extraction->open_node == node)
        return 0;
    close_file(extraction);
    int directory = directory_of(extraction, node, error);
    TRY(directory);
    int creation = extraction->states[node].stage == WAITING ? O_CREAT | O_EXCL : 0;
    extraction->open_fd =
        openat(directory, temporary_of(extraction, node).name, O_RDWR | O_NOFOLLOW | O_CLOEXEC | creation, 0600);
    if (extraction->open_fd < 0)
        return FAIL_ERRNO(error, "cannot create it");
    extraction->open_node = node;
    extraction->states[node].stage = BEGUN;
    return 0;
}

static int give_name(struct extraction *extraction, size_t node, struct tape_error *error)
{
    int directory = directory_of(extraction, node, error);
    TRY(directory);
    struct temporary temporary = temporary_of(extraction, node);
    const char *name = file_list_name(&extraction->file_list, node);
    int failed = renameat2(directory, temporary.name, directory, name, extraction->force ? 0 : RENAME_NOREPLACE);
    /* NFS has no RENAME_NOREPLACE. */
    if (failed && errno == EINVAL && !extraction->force)
        failed = linkat(directory, temporary.name, directory, name, 0) || unlinkat(directory, temporary.name, 0);
    if (failed)
        return FAIL_ERRNO(error, "cannot give it its name");
    extraction->states[node].stage = DONE;
    extraction->files++;
    return 0;
}

/* For a file that has just been given its metadata. */
static int give_first_name(struct extraction *extraction, size_t node, struct tape_error *error)
{
    TRY(give_name(extraction, node, error));
    for (enum privilege privilege = 0; privilege < PRIVILEGES; privilege++)
        extraction->privileged[privilege] += extraction->restorer.granted[privilege];
    return 0;
}

/* The report lists the holes, but it never comes if the process is killed. */
static void warn_of_holes(const struct extraction *extraction, size_t node)
{
    char *path = file_list_path(&extraction->file_list, node);
    say("%s: salvaged, with zeros for %s", path, show_count(extraction->states[node].bytes_lost, "lost byte").text);
    free(path);
}

static int finish_file(struct extraction *extraction, size_t node, struct tape_error *error)
{
    struct inode inode;
    TRY(inode_of(extraction, node, &inode, error));
    TRY(open_file(extraction, node, error));
    if (ftruncate(extraction->open_fd, (off_t)inode.size))
        return FAIL_ERRNO(error, "cannot set its length");
    int status = extraction->states[node].bytes_lost
                     ? 0
                     : hash_check_finish(&extraction->hashes, &inode, extraction->open_fd, error);
    if (status == -EBADMSG && extraction->salvage)
        add_failure(extraction, node, error);
    else if (status)
        return status == -EBADMSG ? FAIL_WITHIN(error, "not extracted without --salvage") : status;
    TRY(restore_metadata(&extraction->restorer, (struct host_file){extraction->open_fd, NULL}, &inode, error));
    close_file(extraction);
    if (extraction->states[node].stage == FAILED)
        return 0;
    if (extraction->states[node].bytes_lost)
        warn_of_holes(extraction, node);
    TRY(give_first_name(extraction, node, error));
    extraction->bytes += inode.size;
    return 0;
}

static int make_special(struct extraction *extraction, int directory, size_t node, const struct inode *inode,
                        struct tape_error *error)
{
    struct temporary temporary = temporary_of(extraction, node);
    char target[MAX_TARGET_BYTES + 1];
    tree_get_target(extraction->input.tree, inode->uid, target);
    if (S_ISLNK(inode->mode) ? symlinkat(target, directory, temporary.name)
                             : mknodat(directory, temporary.name, (inode->mode & S_IFMT) | 0600, inode->device))
        return FAIL_ERRNO(error, "cannot make a %s", file_type_of(inode->mode)->name);
    extraction->states[node].stage = BEGUN;
    TRY(restore_metadata(&extraction->restorer, (struct host_file){directory, temporary.name}, inode, error));
    return give_first_name(extraction, node, error);
}

static int gather_pieces(struct extraction *extraction, size_t node, const struct inode *inode,
                         struct tape_error *error)
{
    struct tree *tree = extraction->input.tree;
    struct pieces *pieces = &extraction->pieces;
    uint64_t *bytes = &extraction->states[node].bytes_left;
    for (struct extent extent = {0}; next_extent_of(tree, inode->uid, &extent) && extent.file_offset < inode->size;) {
        struct piece *piece = ARRAY_PUSH(pieces->list, pieces->count);
        *piece = (struct piece){extent, node};
        piece->extent.size = MIN(extent.size, inode->size - extent.file_offset);
        *bytes += piece->extent.size;
    }
    pieces->bytes += *bytes;
    if (store_check(&tree->store, error))
        return FAIL(error, EIO, "the index has lost some of its extents; try 'reelfs check'");
    return *bytes ? 0 : finish_file(extraction, node, error);
}

/* Gives the type of what has the name already, or 0; it fails if that must stay and is in the way. */
static int check_name(struct extraction *extraction, int directory, size_t node, mode_t *type, struct tape_error *error)
{
    const char *name = file_list_name(&extraction->file_list, node);
    struct stat found;
    *type = 0;
    if (!name_is_usable(cursor_over(name, strlen(name))))
        return FAIL(error, EINVAL, "its name is not one step of a path");
    if (fstatat(directory, name, &found, AT_SYMLINK_NOFOLLOW))
        return errno == ENOENT ? 0 : FAIL_ERRNO(error, "cannot create it");
    *type = found.st_mode & S_IFMT;
    if (S_ISDIR(*type))
        return S_ISDIR(extraction->file_list.nodes[node].type)
                   ? 0
                   : FAIL(error, EISDIR, "the destination has a directory of that name; move it away");
    if (found.st_dev == extraction->image.st_dev && found.st_ino == extraction->image.st_ino)
        return FAIL(error, EEXIST, "it would replace the image itself; choose another destination");
    return extraction->force ? 0 : FAIL(error, EEXIST, "the destination has it already; --force replaces it");
}

static int make_directory(struct extraction *extraction, int directory, size_t node, mode_t existing,
                          struct tape_error *error)
{
    const char *name = file_list_name(&extraction->file_list, node);
    if (!S_ISDIR(existing) && ((existing && unlinkat(directory, name, 0)) || mkdirat(directory, name, 0700)))
        return FAIL_ERRNO(error, "cannot make the directory");
    extraction->states[node].stage = S_ISDIR(existing) && !extraction->force ? DONE : BEGUN;
    extraction->directories++;
    return 0;
}

static int start_node(struct extraction *extraction, size_t node, struct uid_map *originals, struct tape_error *error)
{
    struct inode inode;
    mode_t existing;
    const struct listed_file *name = &extraction->file_list.nodes[node];
    if (extraction->restorer.unprivileged && is_device(name->type)) {
        extraction->restorer.withheld++;
        return 0;
    }
    int directory = directory_of(extraction, node, error);
    TRY(directory);
    TRY(check_name(extraction, directory, node, &existing, error));
    extraction->states[node].original = uid_map_get(originals, name->inode);
    if (extraction->states[node].original)
        return 0;
    TRY(inode_of(extraction, node, &inode, error));
    if (S_ISDIR(inode.mode))
        return make_directory(extraction, directory, node, existing, error);
    if (inode.links > 1)
        uid_map_set(originals, inode.uid, node);
    return S_ISREG(inode.mode) ? gather_pieces(extraction, node, &inode, error)
                               : make_special(extraction, directory, node, &inode, error);
}

static bool is_interrupted(struct extraction *extraction)
{
    extraction->interrupted = extraction->interrupted || stop_signal_waits(&extraction->held);
    return extraction->interrupted;
}

int extraction_start(struct extraction *extraction, const char *path, struct tape_error *error)
{
    const struct file_list *file_list = &extraction->file_list;
    struct timespec now = timestamp_now();
    bool created;
    extraction->tag = (uint64_t)getpid() << 32 | (uint64_t)now.tv_nsec;
    extraction->states = xcalloc(file_list->count, sizeof *extraction->states);
    stat(extraction->input.cartridge.path, &extraction->image);
    TRY(destination_open(&extraction->destination, path, file_list, &created, error));
    extraction->restorer.tree = extraction->input.tree;
    extraction->hashes = (struct hash_check){.tree = extraction->input.tree, .held = &extraction->held};
    extraction->restorer.umask = umask(0077);
    stop_signals_hold(&extraction->held);
    extraction->states[0].stage = created ? BEGUN : DONE;
    struct uid_map originals = {0};
    struct tape_error fault;
    for (size_t node = 1; node < file_list->count && !extraction->interrupted; node++) {
        if (extraction->states[file_list->nodes[node].parent].stage == FAILED)
            extraction->states[node].stage = FAILED;
        else if (start_node(extraction, node, &originals, &fault))
            fail_node(extraction, node, &fault);
        if (extraction->states[node].stage != WAITING)
            is_interrupted(extraction);
    }
    uid_map_free(&originals);
    return 0;
}

static int write_stretch(struct extraction *extraction, size_t node, uint64_t offset, struct cursor bytes,
                         struct tape_error *error)
{
    TRY(open_file(extraction, node, error));
    while (bytes.left) {
        ssize_t written = pwrite(extraction->open_fd, bytes.at, bytes.left, (off_t)offset);
        if (written < 0 && errno == EINTR)
            continue;
        if (written <= 0)
            return FAIL_ERRNO(error, "cannot write it");
        offset += take_bytes(&bytes, (uint64_t)written).left;
    }
    return 0;
}

static void take_stretch(void *context, const struct piece *piece, uint64_t offset, const uint8_t *bytes, uint64_t size)
{
    struct extraction *extraction = context;
    struct tape_error error;
    int status = 0;
    hash_check_take(&extraction->hashes, extraction->file_list.nodes[piece->node].inode,
                    extraction->states[piece->node].stage == WAITING, offset, cursor_over(bytes, size));
    if (bytes)
        status = write_stretch(extraction, piece->node, offset, cursor_over(bytes, size), &error);
    else if (extraction->salvage)
        losses_add(&extraction->losses, (struct loss){piece->node, offset, size});
    else
        status = FAIL(&error, EIO, "the tape is unreadable at byte %ju of it; --salvage extracts what is left",
                      (uintmax_t)offset);
    extraction->states[piece->node].bytes_left -= size;
    extraction->states[piece->node].bytes_lost += bytes ? 0 : size;
    if (!status && !extraction->states[piece->node].bytes_left)
        status = finish_file(extraction, piece->node, &error);
    if (status)
        fail_node(extraction, piece->node, &error);
    is_interrupted(extraction);
}

static bool is_wanted(void *context, const struct piece *piece)
{
    const struct extraction *extraction = context;
    return !extraction->interrupted && extraction->states[piece->node].stage != FAILED;
}

struct piece_visitor extraction_writer(struct extraction *extraction)
{
    return (struct piece_visitor){is_wanted, take_stretch, extraction, "extracting"};
}

static int link_from(struct extraction *extraction, int source, size_t node, struct tape_error *error)
{
    int directory = directory_of(extraction, node, error);
    TRY(directory);
    if (linkat(source, file_list_name(&extraction->file_list, extraction->states[node].original), directory,
               temporary_of(extraction, node).name, 0))
        return FAIL_ERRNO(error, "cannot make the hard link");
    extraction->states[node].stage = BEGUN;
    return give_name(extraction, node, error);
}

static int make_link(struct extraction *extraction, size_t node, struct tape_error *error)
{
    size_t original = extraction->states[node].original;
    if (extraction->states[original].stage != DONE)
        return FAIL(error, EIO, "it is another name of a file that was not extracted");
    int source = directory_of(extraction, original, error);
    TRY(source);
    source = dup(source);
    if (source < 0)
        return FAIL_ERRNO(error, "cannot make the hard link");
    int status = link_from(extraction, source, node, error);
    close(source);
    return status;
}

static int finish_directory(struct extraction *extraction, size_t node, struct tape_error *error)
{
    struct inode inode;
    int directory = destination_directory(&extraction->destination, node, error);
    TRY(directory);
    TRY(inode_of(extraction, node, &inode, error));
    return restore_metadata(&extraction->restorer, (struct host_file){directory, NULL}, &inode, error);
}

void extraction_finish(struct extraction *extraction)
{
    const struct file_list *file_list = &extraction->file_list;
    struct tape_error error;
    close_file(extraction);
    error_format(&error, EINTR, "interrupted before it was whole");
    for (size_t node = 1; node < file_list->count; node++)
        if (S_ISREG(file_list->nodes[node].type) && extraction->states[node].stage == BEGUN)
            fail_node(extraction, node, &error);
    losses_sort(&extraction->losses);
    for (size_t node = 1; node < file_list->count; node++) {
        if (!extraction->states[node].original || is_interrupted(extraction))
            continue;
        if (make_link(extraction, node, &error))
            fail_node(extraction, node, &error);
        else
            losses_share(&extraction->losses, extraction->states[node].original, node);
    }
    if (is_interrupted(extraction))
        say("interrupted after %s; the rest is missing, and directories lack their modes and times",
            show_count(extraction->files, "whole file").text);
    stop_signals_release(&extraction->held);
    /* Backwards, since a directory's mode may shut us out of those beneath it. */
    for (size_t node = file_list->count; node-- > 0;)
        if (S_ISDIR(file_list->nodes[node].type) && extraction->states[node].stage == BEGUN &&
            finish_directory(extraction, node, &error))
            fail_node(extraction, node, &error);
    umask(extraction->restorer.umask);
}

void extraction_free(struct extraction *extraction)
{
    destination_close(&extraction->destination);
    file_list_free(&extraction->file_list);
    input_close(&extraction->input);
    for (size_t i = 0; i < extraction->failure_count; i++)
        free(extraction->failures[i].message);
    free(extraction->failures);
    free(extraction->pieces.list);
    free(extraction->states);
    free(extraction->losses.list);
    hasher_free(&extraction->hashes.hasher);
}
