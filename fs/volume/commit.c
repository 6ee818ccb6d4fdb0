/* The order of a commit: pending data; the data partition's XML, or a journal entry; the index partition's XML; the
 * pages; the bookmark. Each holds addresses of what comes before it, and any record would drop the bookmark. One sync
 * of the drive makes all durable at once, so a crash leaves the volume as some commit did. */
#include "fs/volume/compact.h"
#include "fs/volume/hashing.h"
#include "fs/volume/indexes.h"
#include "fs/volume/medium.h"
#include "fs/volume/pending.h"
#include "fs/volume/placement.h"
#include "fs/volume/room.h"
#include "fs/volume/state.h"
#include "index/journal.h"
#include "index/timestamp.h"
#include "tapecore/base/fail.h"

#define COMMIT_INTERVAL_S 30

/* What was written towards a commit that failed must never become durable as part of another. */
static int conclude(struct volume *volume, int status, struct tape_error *error)
{
    volume->uncommitted = status != 0;
    return status ? volume_fail(volume, error) : 0;
}

static int check_committable(struct volume *volume, struct tape_error *error)
{
    TRY(volume_check_state(volume, error));
    if (volume->tree.store.is_damaged)
        return FAIL(error, EIO, "part of the index is damaged in every copy, so the changes cannot be saved");
    TRY(pending_flush_all(volume, error));
    return store_check(&volume->tree.store, error);
}

/* A read that failed in some earlier call has harmed nothing, unless it tore the store. */
static void report_failed_read(struct volume *volume)
{
    struct tape_error failure;
    if (!volume->tree.store.is_torn && store_check(&volume->tree.store, &failure) == -TAPE_HOST_FAILURE)
        notify(&volume->options.notifier, "%s", failure.message);
}

static int append_journal(struct volume *volume, struct tape_error *error)
{
    TRY(check_committable(volume, error));
    tree_save_header(&volume->tree);
    TRY(journal_append(&volume->tree.store, &volume->journal, volume->record.generation, &volume->record.journal_tail,
                       error));
    volume->record.data_is_behind = true;
    medium_drop_coherency(volume);
    return compact_commit(volume, error);
}

int volume_commit(struct volume *volume, struct tape_error *error)
{
    report_failed_read(volume);
    return volume->uncommitted ? conclude(volume, append_journal(volume, error), error) : 0;
}

static int store_copy(struct volume *volume, enum role role, struct tape_error *error)
{
    struct commit_record *record = &volume->record;
    struct index_header *header = &volume->tree.header;
    header->previous = (struct location){(char)(record->last_full_block ? volume->layout.letters[DATA_PARTITION] : 0),
                                         record->last_full_block};
    /* A writer that died may have left the opening filemark, and other software takes a second for the end. */
    if (tape_tell(volume->layout.drive).object != volume->behind_opening[role])
        TRY(tape_write_filemark(volume->layout.drive, error));
    volume->behind_opening[role] = 0;
    TRY(index_store(&volume->layout, role, &volume->tree, (struct store_pause){volume_pause, volume}, error));
    if (volume->options.index_written)
        volume->options.index_written(volume->options.context, &volume->tree);
    return 0;
}

static int write_generation(struct volume *volume, struct tape_error *error)
{
    struct commit_record *record = &volume->record;
    struct index_header *header = &volume->tree.header;
    /* No change begins at the limit, but a repair may write the same files again. */
    header->generation += header->generation < MAX_GENERATION;
    header->updated = timestamp_now();
    header_set_text(&header->version, LTFS_VERSION);
    header_set_text(&header->creator, LTFS_CREATOR);
    header_set_text(&header->comment, volume->has_message ? header->comment : NULL);
    TRY(tape_locate(volume->layout.drive, volume->layout.numbers[DATA_PARTITION], TAPE_END, error));
    TRY(store_copy(volume, DATA_PARTITION, error));
    *record = (struct commit_record){.generation = header->generation,
                                     .copies = {[DATA_PARTITION] = header->location},
                                     .last_full_block = header->location.block,
                                     .index_slot = record->index_slot,
                                     .index_is_behind = true};
    volume->unindexed = volume->has_message = volume->journal_is_broken = false;
    return 0;
}

/* Comes second, since it points back to the data partition's index and overwrites its own. If the host cannot
 * read the partition, that stays as it is, and `postponed` says why. */
static int write_index_partition(struct volume *volume, struct tape_error *postponed, struct tape_error *error)
{
    uint64_t room = volume_available(volume, INDEX_PARTITION);
    int status = placement_make_way(volume, error);
    if (status == -TAPE_HOST_FAILURE)
        *postponed = *error;
    if (status)
        return postponed->code ? 0 : status;
    TRY(placement_copy_files(volume, room, error));
    TRY(store_copy(volume, INDEX_PARTITION, error));
    volume->record.index_slot = volume->tree.header.location.block - 1;
    volume->record.copies[INDEX_PARTITION] = volume->tree.header.location;
    volume->record.index_is_behind = false;
    volume->index_room = 0;
    return 0;
}

/* `postponed` is NULL to leave the index partition alone. */
static int write_indexes(struct volume *volume, struct tape_error *postponed, struct tape_error *error)
{
    TRY(check_committable(volume, error));
    if (volume->unindexed)
        TRY(write_generation(volume, error));
    if (postponed && volume->record.index_is_behind)
        TRY(write_index_partition(volume, postponed, error));
    medium_describe(volume);
    TRY(compact_write_pages(volume, error));
    return compact_commit(volume, error);
}

/* The XML needs every page. Half an index cannot be taken back, so they are read first; and if the host fails at that,
 * the journal takes the changes. A copy, which has a limit of pages, has nothing to lose. */
static int load_pages(struct volume *volume, struct tape_error *error)
{
    struct tape_error failure;
    report_failed_read(volume);
    if (volume->tree.store.page_limit ||
        store_load_with_pauses(&volume->tree.store, (struct store_pause){volume_pause, volume}, &failure) !=
            -TAPE_HOST_FAILURE)
        return 0;
    TRY(volume_commit(volume, error));
    *error = failure;
    return FAIL_WITHIN(error, "no XML index was written, but all changes are committed");
}

/* The index that unmounting needs has the first claim on the room. */
int volume_write_index(struct volume *volume, struct tape_error *error)
{
    if (volume->state == VOLUME_READ_ONLY || (!volume->unindexed && !volume->compact_is_stale && !volume->uncommitted))
        return 0;
    if (volume->state == VOLUME_WRITABLE && volume->unindexed && !volume_has_room_for_extra_index(volume)) {
        TRY(volume_commit(volume, error));
        return FAIL(error, ENOSPC,
                    "the cartridge is too full for an index before the unmount; the changes are safe in the journal");
    }
    volume->may_pause = true;
    int status = load_pages(volume, error);
    status = status ? status : conclude(volume, write_indexes(volume, NULL, error), error);
    volume->may_pause = false;
    return status;
}

int volume_finish(struct volume *volume, struct tape_error *error)
{
    hashing_settle_all(volume);
    bool has_work =
        volume->unindexed || volume->uncommitted || volume->compact_is_stale || volume->record.index_is_behind;
    if (volume->state == VOLUME_READ_ONLY || !has_work || (volume->tree.store.is_damaged && !volume->uncommitted))
        return 0;
    TRY(load_pages(volume, error));
    /* An index that may not fit is still worth trying, since it compresses, but must not take the changes with it. */
    if (volume->uncommitted && !volume_index_surely_fits(volume))
        TRY(volume_commit(volume, error));
    struct tape_error postponed = {0};
    TRY(conclude(volume, write_indexes(volume, &postponed, error), error));
    if (!postponed.code)
        return 0;
    *error = postponed;
    return FAIL_WITHIN(error, "the index partition was not written, but all changes are committed");
}

int volume_tick(struct volume *volume, double now_s, struct tape_error *error)
{
    if (!volume->uncommitted || volume->committed_s <= 0)
        volume->committed_s = now_s;
    if (!volume->unindexed || volume->indexed_s <= 0)
        volume->indexed_s = now_s;
    if (volume->state != VOLUME_WRITABLE)
        return 0;
    if (volume->options.sync_type == SYNC_BY_TIME &&
        now_s - volume->indexed_s >= (double)volume->options.sync_interval_s) {
        volume->indexed_s = volume->committed_s = now_s;
        return volume_write_index(volume, error);
    }
    if (now_s - volume->committed_s < COMMIT_INTERVAL_S - 1)
        return 0;
    volume->committed_s = now_s;
    return volume_commit(volume, error);
}
