/* An LTFS volume, file by file. */
#include "tapecore/base/fail.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/cli/units.h"
#include "tools/commands/copy/copy.h"

static void advance(void *copying, uint64_t bytes)
{
    progress_add(&((struct copying *)copying)->progress, bytes);
}

/* The copy goes by inode, and knows no paths. */
static int name_file(struct tree *tree, uint64_t uid, struct tape_error *error)
{
    struct walk walk;
    bool found = false;
    for (walk_start(&walk, tree, ROOT_UID); !found && walk_next(&walk);)
        found = walk.inode.uid == uid;
    if (found)
        error_prefix(error, "%.300s", walk.path);
    walk_end(&walk, &(struct tape_error){0});
    return error_status(error);
}

static int lose(void *context, uint64_t uid, uint64_t offset, uint64_t size, struct tape_error *error)
{
    struct copying *copying = context;
    if (copying->salvage) {
        losses_add(&copying->losses, (struct loss){uid, offset, size});
        return 0;
    }
    error_format(error, EIO, "the tape is unreadable at byte %ju of it; --salvage copies what is left",
                 (uintmax_t)offset);
    return name_file(copying->source.tree, uid, error);
}

static int doubt(void *context, uint64_t uid, enum hash_kind kind, struct tape_error *error)
{
    struct copying *copying = context;
    uid_map_set(&copying->wrong_hashes, uid, kind + 1);
    if (copying->salvage)
        return 0;
    error_format(error, EBADMSG, "it does not match its %s hash; --salvage copies it as it is", hash_names[kind]);
    return name_file(copying->source.tree, uid, error);
}

static int fill(void *context, struct tape_drive *drive, struct tape_error *error)
{
    struct copying *copying = context;
    struct volume_copy *files = &copying->files;
    files->source = copying->source.volume;
    files->page_limit = USUAL_PAGE_LIMIT;
    files->advance = advance;
    files->lost = lose;
    files->wrong_hash = doubt;
    files->context = copying;
    int status = copy_choose(files, error);
    copying->progress = progress_start("copying", files->stored_bytes);
    status = status ? status : copy_write(files, drive, error);
    copying->source_failed = files->source_failed;
    return status;
}

static int verify(void *context, struct tape_drive *drive, struct tape_error *error)
{
    struct copying *copying = context;
    progress_end(&copying->progress);
    copying->progress = progress_start("verifying", copying->files.stored_bytes);
    int status = copy_verify(&copying->files, drive, error);
    copying->source_failed = copying->files.source_failed;
    return status;
}

static void print_loss(struct listing *listing, const char *path, const struct loss *loss)
{
    if (!listing->as_json) {
        loss_print(loss, path);
        return;
    }
    json_t *row = json_object();
    json_set_text(row, "path", path);
    json_set_number(row, "offset", loss->offset);
    json_set_number(row, "size", loss->size);
    listing_add_json(listing, row);
}

/* Under each name that was copied. */
static void print_losses(struct copying *copying, struct listing *listing)
{
    struct losses *losses = &copying->losses;
    struct walk walk;
    losses_sort(losses);
    for (walk_start(&walk, copying->source.tree, ROOT_UID);
         (losses->count || copying->wrong_hashes.count) && walk_next(&walk);) {
        if (!copy_has_name(&copying->files, &walk.entry))
            continue;
        uint64_t wrong = uid_map_get(&copying->wrong_hashes, walk.inode.uid);
        if (wrong)
            say("%s: it does not match its %s hash, and is copied as it is", walk.path, hash_names[wrong - 1]);
        for (size_t at = losses_find(losses, walk.inode.uid);
             at < losses->count && losses->list[at].node == walk.inode.uid; at++)
            print_loss(listing, walk.path, &losses->list[at]);
    }
    walk_end(&walk, &(struct tape_error){0});
}

static void report(struct copying *copying, json_t *report)
{
    const struct tree_totals *totals = &copying->files.totals;
    struct listing listing = {0};
    if (report) {
        json_set_number(report, "files", totals->files);
        json_set_number(report, "directories", totals->directories);
        json_set_number(report, "bytes", totals->bytes);
        json_set_number(report, "hashes_verified", copying->files.hashes_verified);
        json_set_number(report, "hashes_added", copying->files.hashes_added);
        json_set_number(report, "hashes_wrong", copying->wrong_hashes.count);
        listing = listing_start(report, "lost", true);
    }
    print_losses(copying, &listing);
    if (copying->files.hashes_left_out)
        say("no hash was added to %s, for lost bytes or more than 1 TiB of holes",
            show_count(copying->files.hashes_left_out, "file").text);
    if (report) {
        listing_end(&listing);
        return;
    }
    if (copying->files.hashes_verified)
        printf("Verified the hashes of %s.\n", show_count(copying->files.hashes_verified, "file").text);
    if (copying->files.hashes_added)
        printf("Added a hash to %s.\n", show_count(copying->files.hashes_added, "file").text);
    printf("Copied and verified %s with %s, and %ju director%s.\n", show_count(totals->files, "file").text,
           show_size(totals->bytes).text, (uintmax_t)totals->directories, totals->directories == 1 ? "y" : "ies");
}

const struct copy_method copy_by_files = {fill, verify, report};
