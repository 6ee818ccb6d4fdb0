/* Which index a mount believes. The drive drops the bookmark when anything writes a record, so a bookmark that is found
 * is current, and the compact index that it names needs no look at the XML. Without one, the higher generation of the
 * two partitions' last indexes wins, and the journal behind it applies. An older generation never stands in unasked: it
 * would pass for the current state, and the next index would make it so. */
#include "fs/volume/compact.h"
#include "fs/volume/hashing.h"
#include "fs/volume/indexes.h"
#include "fs/volume/lost_found.h"
#include "fs/volume/pending.h"
#include "fs/volume/room.h"
#include "fs/volume/state.h"
#include "fs/volume/unnamed.h"
#include "index/journal.h"
#include "index/walk.h"
#include "tapecore/base/fail.h"
#include "tapecore/encryption.h"
#include "tapecore/parity.h"
#include "tapecore/status.h"

#include <unistd.h>

const char *const index_source_names[4] = {"any", "cm", "separators", "tape"};

/* A host has encrypted the records. The compact index of such a cartridge would be plain, so none is
 * believed or written. */
static bool has_host_key(const struct volume *volume)
{
    struct tape_encryption_status status;
    tape_encryption_status(volume->layout.drive, &status);
    return status.uses && !status.bound;
}

/* Replays the journal, or as much of it as is left. */
static int replay(struct volume *volume, struct tape_error *error)
{
    struct commit_record *record = &volume->record;
    struct tree *tree = &volume->tree;
    int status = journal_replay(&tree->store, &volume->journal, record->generation, record->journal_tail, error);
    TRY(only_host_failure(status));
    if (status) {
        TRY(compact_find_journal(volume, &record->journal_tail, &(bool){0}, error));
        volume->journal_is_broken = true;
        TRY(journal_replay(&tree->store, &volume->journal, record->generation, record->journal_tail, error));
    }
    struct inode root;
    if (!tree_load_header(tree) || !tree_get_inode(tree, ROOT_UID, &root) || tree->store.fault.code) {
        TRY(only_host_failure(store_check(&tree->store, error)));
        return FAIL(error, EIO, "an index page is damaged");
    }
    if (strcmp(tree->header.uuid, volume->layout.uuid) != 0 || tree->header.generation != record->generation)
        return FAIL(error, EIO, "the index pages are of another volume or generation");
    store_forget_changes(&tree->store);
    return 0;
}

static int load_compact(struct volume *volume, enum index_source source, struct tape_error *error)
{
    if (has_host_key(volume))
        return FAIL(error, ENODATA, "the tape has no compact index");
    TRY(compact_read_record(volume, source == FROM_MEMORY ? TAPE_BOOKMARK_IN_MEMORY : TAPE_BOOKMARK_IN_EOD, error));
    volume->source = source;
    volume->use_cells = source == FROM_MEMORY;
    tree_free(&volume->tree);
    tree_init(&volume->tree, volume->layout.block_size);
    /* While the journal is being replayed, a lost page is better met by starting again from the XML. */
    struct page_io pages = volume->pages;
    pages.recover = NULL;
    store_open(&volume->tree.store, &pages, volume->record.root_page);
    int status = replay(volume, error);
    volume->tree.store.io = &volume->pages;
    return status ? status : unnamed_load(volume, error);
}

static int load_tree(struct volume *volume, struct location location, struct tape_error *error)
{
    tree_free(&volume->tree);
    TRY(dangling_load_index(&volume->layout, location, &volume->tree, &volume->dangling, error));
    remarks_tell(&volume->tree.header.remarks, &volume->options.notifier);
    memcpy(volume->layout.uuid, volume->tree.header.uuid, sizeof volume->layout.uuid);
    volume->tree.store.io = &volume->pages;
    volume->source = FROM_TAPE;
    tree_save_header(&volume->tree);
    return 0;
}

/* The data partition gets each index first. So when its last cannot be read, the index partition's may be stale, unless
 * the data partition ends where the twin that it points back to would. */
static bool is_surely_newest(const struct volume *volume, const struct last_index *index)
{
    return layout_end(&volume->layout, DATA_PARTITION) <= index->header.previous.block + index->blocks + 2;
}

/* A partition has a copy only if its last index is the newest. An increment is later than a full index of its number.
 */
static void note_last_indexes(struct volume *volume, const struct last_index last[ROLES])
{
    const struct last_index *index = &last[INDEX_PARTITION], *data = &last[DATA_PARTITION];
    struct commit_record *record = &volume->record;
    *record = (struct commit_record){
        .index_slot = !index->fault.code && index->at_end ? index->header.location.block - 1 : TAPE_END};
    if (!data->fault.code && (index->fault.code || data->header.generation >= index->header.generation))
        record->copies[DATA_PARTITION] = data->header.location;
    if (!index->fault.code &&
        (data->fault.code ? is_surely_newest(volume, index)
                          : index->header.generation >= data->header.generation + data->header.incremental))
        record->copies[INDEX_PARTITION] = index->header.location;
    record->last_full_block = data->fault.code           ? index->header.previous.block
                              : data->header.incremental ? data->header.previous.block
                                                         : data->header.location.block;
    record->data_is_behind = !data->at_end || data->header.incremental;
    record->index_is_behind = !index->at_end || !record->copies[INDEX_PARTITION].partition ||
                              index->header.previous.block != record->last_full_block;
    for (enum role role = 0; role < ROLES; role++)
        volume->behind_opening[role] = last[role].ends_with_opening ? layout_end(&volume->layout, role) : 0;
}

static int load_newest_xml(struct volume *volume, struct last_index last[ROLES], struct tape_error *error)
{
    struct commit_record *record = &volume->record;
    const struct volume_options *options = &volume->options;
    for (enum role role = 0; role < ROLES; role++) {
        if (options->xml_partition && options->xml_partition != volume->layout.letters[role])
            continue;
        if (record->copies[role].partition && !load_tree(volume, record->copies[role], &last[role].fault)) {
            if (last[!role].fault.code && !options->xml_partition)
                notify(&options->notifier, "%s; using the copy in partition %c", last[!role].fault.message,
                       volume->layout.letters[role]);
            return 0;
        }
        if (last[role].fault.code == TAPE_HOST_FAILURE)
            return FAIL(error, TAPE_HOST_FAILURE, "%s", last[role].fault.message);
        record->copies[role] = (struct location){0};
        *(role == INDEX_PARTITION ? &record->index_is_behind : &record->data_is_behind) |= last[role].fault.code != 0;
        if (options->xml_partition && last[role].fault.code)
            return FAIL(error, EIO, "%s", last[role].fault.message);
        if (options->xml_partition)
            return FAIL(error, ESTALE, "partition %c does not have the newest index", options->xml_partition);
    }
    const struct tape_error *fault = &last[last[DATA_PARTITION].fault.code ? DATA_PARTITION : INDEX_PARTITION].fault;
    return FAIL(error, EIO,
                "no copy of the newest index can be read (%.300s); 'reelfs log' lists older generations, and 'reelfs "
                "check' says what can be saved",
                fault->message);
}

/* Looks behind each partition's last index, and at what the journal added. */
static int survey_tape(struct volume *volume, const struct last_index last[ROLES], struct tape_error *error)
{
    const struct commit_record *record = &volume->record;
    const struct last_index *index = &last[INDEX_PARTITION];
    if (record->journal_tail)
        TRY(dangling_cut_off(&volume->layout, &volume->tree, &volume->dangling, error));
    TRY(unnamed_load(volume, error));
    if (!last[DATA_PARTITION].at_end)
        TRY(unnamed_find(volume, DATA_PARTITION, record->last_full_block, error));
    if (!index->at_end)
        TRY(unnamed_find(volume, INDEX_PARTITION, index->fault.code ? 0 : index->header.location.block, error));
    return 0;
}

static int load_xml(struct volume *volume, struct tape_error *error)
{
    struct last_index last[ROLES];
    struct commit_record *record = &volume->record;
    uint64_t known_tail = record->journal_tail;
    bool is_whole = true;
    TRY(layout_read(volume->layout.drive, &volume->options.notifier, &volume->layout, error));
    for (enum role role = 0; role < ROLES; role++)
        TRY(index_find_last(&volume->layout, role, &last[role], error));
    note_last_indexes(volume, last);
    TRY(load_newest_xml(volume, last, error));
    const struct index_header *header = &volume->tree.header;
    if (last[DATA_PARTITION].header.incremental && header->location.partition == volume->layout.letters[DATA_PARTITION])
        record->last_full_block = header->previous.block;
    record->generation = header->generation;
    if (!has_host_key(volume))
        TRY(compact_find_journal(volume, &record->journal_tail, &is_whole, error));
    volume->journal_is_broken = !is_whole || record->journal_tail < known_tail;
    TRY(replay(volume, error));
    return survey_tape(volume, last, error);
}

/* A copy is passed over only if it is damaged. One that the host cannot read may be the only one that is current. */
static int load_newest(struct volume *volume, struct tape_error *error)
{
    const struct volume_options *options = &volume->options;
    if (options->source)
        return options->source == FROM_TAPE ? load_xml(volume, error) : load_compact(volume, options->source, error);
    int status = load_compact(volume, FROM_MEMORY, error);
    if (!status || status == -TAPE_HOST_FAILURE)
        return status;
    struct tape_error in_memory = *error;
    volume->compact_is_stale = true;
    status = load_compact(volume, FROM_SEPARATORS, error);
    if (!status)
        notify(&options->notifier, "%s; reading the index from the separators", in_memory.message);
    if (!status || status == -TAPE_HOST_FAILURE)
        return status;
    struct tape_error in_separators = *error;
    TRY(load_xml(volume, error));
    if (in_memory.code == ENODATA)
        notify(&options->notifier, "the tape has no compact index; reading the XML index from the tape");
    else if (strcmp(in_memory.message, in_separators.message) == 0)
        notify(&options->notifier, "%s; reading the XML index from the tape", in_memory.message);
    else
        notify(&options->notifier, "%s, and %s; reading the XML index from the tape", in_memory.message,
               in_separators.message);
    return 0;
}

static int walk_all(struct tree *tree, struct tape_error *error)
{
    struct walk walk;
    for (walk_start(&walk, tree, ROOT_UID); walk_next(&walk);)
        continue;
    return walk_end(&walk, error);
}

static int load(struct volume *volume, struct tape_error *error)
{
    const struct volume_options *options = &volume->options;
    if (options->generation) {
        struct location location;
        TRY(layout_read(volume->layout.drive, &options->notifier, &volume->layout, error));
        TRY(index_find_generation(&volume->layout, options->generation, &location, error));
        return load_tree(volume, location, error);
    }
    int status = load_newest(volume, error);
    if (!status && options->salvage)
        status = walk_all(&volume->tree, error);
    if (!status || !options->salvage || status == -EMEDIUMTYPE || status == -TAPE_HOST_FAILURE)
        return status;
    TRY(layout_read(volume->layout.drive, &options->notifier, &volume->layout, error));
    return lost_found_replace_index(volume, error);
}

/* What survey_tape does for the XML, where a compact index leaves room for doubt. Release 1.0.0 made one even for an
 * imported volume whose data partition had lost its end. */
static int survey_compact(struct volume *volume, struct tape_error *error)
{
    const struct volume_options *options = &volume->options;
    if (options->generation || volume->is_salvaged)
        return 0;
    bool is_thorough = options->salvage || options->repairing;
    if (is_thorough || (!options->read_only && !volume->record.copies[DATA_PARTITION].partition))
        TRY(only_host_failure(dangling_cut_off(&volume->layout, &volume->tree, &volume->dangling, error)));
    if (is_thorough && volume->journal_is_broken)
        TRY(unnamed_find(volume, DATA_PARTITION, volume->record.last_full_block, error));
    return 0;
}

static void report_findings(const struct volume *volume, const struct tape_cartridge_status *cartridge)
{
    const struct tape_notifier *notifier = &volume->options.notifier;
    if (volume->dangling.found)
        notify(notifier, "the index points past the end of the data, so some files are lost in part; 'reelfs check' "
                         "names them");
    if (volume->unnamed_count && (volume->has_new_unnamed || !volume->options.read_only))
        notify(notifier,
               "the tape has data%s that no file refers to; 'reelfs check --repair --lost-found' keeps it as files",
               volume->has_new_unnamed ? " behind its last index" : "");
    if (volume->journal_is_broken)
        notify(notifier, "part of the journal is damaged, so some changes that were synced are lost");
    if (cartridge->interrupted && !volume->options.is_live && !volume->options.generation && !volume->options.source)
        notify(notifier,
               "the volume was not unmounted; it is at generation %ju%s, and %ju bytes of the image written after the "
               "last sync are dropped",
               (uintmax_t)volume->record.generation, volume->record.journal_tail ? " with its journal" : "",
               (uintmax_t)cartridge->dropped_bytes);
}

static int check_may_write(struct volume *volume, struct tape_error *error)
{
    if (volume->options.read_only || volume->options.generation)
        return FAIL(error, EROFS, "the volume is open read-only");
    for (unsigned partition = 0; partition < ROLES; partition++)
        TRY(tape_writable(volume->layout.drive, partition, error));
    if (has_host_key(volume))
        return FAIL(error, EROFS, "other software encrypted it; 'reelfs copy' makes a volume that can be changed");
    if (volume->journal_is_broken && !volume->options.repairing)
        return FAIL(error, EROFS,
                    "part of the journal is lost; 'reelfs check --repair' accepts that and makes the volume writable");
    return 0;
}

static int adopt_placement(struct volume *volume, const struct placement *placement, struct tape_error *error)
{
    struct index_header *header = &volume->tree.header;
    struct buffer *patterns = &header->placement.patterns;
    if (placement->size == header->placement.size && placement->patterns.size == patterns->size &&
        (!patterns->size || !memcmp(placement->patterns.data, patterns->data, patterns->size)))
        return 0;
    if (header->policy_is_fixed)
        return FAIL(error, EPERM, "the volume was formatted so that its placement rules cannot be changed");
    TRY(volume_begin_change(volume, 24 * placement->patterns.size, error));
    header->placement.size = placement->size;
    buffer_set(patterns, placement->patterns.data, placement->patterns.size);
    return 0;
}

/* What the opening found goes on the tape before any new data, which would hide it. */
static int record_findings(struct volume *volume, struct tape_error *error)
{
    volume->uncommitted = volume->dangling.found || volume->has_new_unnamed;
    if (volume->dangling.index_reach)
        return volume_finish(volume, error);
    if (!volume->uncommitted && !volume->compact_is_stale)
        return 0;
    int status = volume_write_index(volume, error);
    return status == -ENOSPC ? 0 : status;
}

static int open_volume(struct volume *volume, struct tape_error *error)
{
    struct commit_record *record = &volume->record;
    const struct placement *placement = volume->options.placement;
    struct tape_cartridge_status cartridge;
    tape_cartridge_status(volume->layout.drive, &cartridge);
    TRY(layout_check_key(volume->layout.drive, error));
    TRY(load(volume, error));
    TRY(survey_compact(volume, error));
    report_findings(volume, &cartridge);
    int refusal = check_may_write(volume, &volume->reason);
    volume->state = refusal == -EROFS ? VOLUME_READ_ONLY : refusal ? VOLUME_FAILED : VOLUME_WRITABLE;
    volume->first_new_uid = cartridge.write_once ? volume->tree.header.highest_uid + 1 : 0;
    record->data_is_behind |= volume->dangling.found || volume->has_new_unnamed;
    volume->unindexed |= record->journal_tail || record->data_is_behind || volume->journal_is_broken;
    volume->tree.store.journaling = true;
    tree_remove_orphans(&volume->tree);
    TRY(only_host_failure(store_check(&volume->tree.store, error)));
    if (volume->state != VOLUME_WRITABLE)
        return 0;
    if (volume->has_new_unnamed)
        TRY(unnamed_save(volume, error));
    if (!volume->options.repairing)
        TRY(record_findings(volume, error));
    int status = volume_check_worthwhile(volume, error);
    volume->is_full = status == -ENOSPC;
    return !status && placement ? adopt_placement(volume, placement, error) : only_host_failure(status);
}

struct volume *volume_create_empty(struct tape_drive *drive, const struct volume_options *options)
{
    struct tape_cartridge_status cartridge = {0};
    if (drive)
        tape_cartridge_status(drive, &cartridge);
    struct volume *volume = xcalloc(1, sizeof *volume);
    volume->layout.drive = drive;
    volume->options = *options;
    volume->data_set_bytes = cartridge.data_set_bytes;
    volume->default_owner = getuid();
    volume->default_group = getgid();
    compact_attach(volume);
    if (options->read_only)
        return volume;
    tape_set_padding(drive, false);
    /* Until the room that an index needs is known, rewrites may take none. */
    for (unsigned partition = 0; partition < ROLES; partition++)
        tape_keep_room(drive, partition, UINT64_MAX);
    return volume;
}

int volume_open(struct tape_drive *drive, const struct volume_options *options, struct volume **opened,
                struct tape_error *error)
{
    struct volume *volume = volume_create_empty(drive, options);
    int status = open_volume(volume, error);
    if (status)
        volume_free(volume);
    *opened = status ? NULL : volume;
    return status;
}

void volume_free(struct volume *volume)
{
    if (!volume)
        return;
    pending_drop_all(volume);
    hashing_free(volume);
    tree_free(&volume->tree);
    uid_map_free(&volume->holds);
    uid_map_free(&volume->placeable);
    free(volume->unnamed);
    free(volume);
}
