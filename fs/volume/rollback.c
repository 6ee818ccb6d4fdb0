#include "fs/volume/indexes.h"
#include "fs/volume/room.h"
#include "fs/volume/state.h"
#include "fs/volume/unnamed.h"
#include "tapecore/base/fail.h"

static int roll_back(struct volume *volume, struct tree *old, struct tape_error *error)
{
    if (volume->first_new_uid)
        return FAIL(
            error, EPERM,
            "a write-once cartridge cannot be rolled back; mount it with -o generation=N to read an earlier state");
    TRY(volume_check_changeable(volume, error));
    /* What only the journal has becomes a generation first, so that the rollback can be undone. */
    if (volume->unindexed)
        TRY(volume_finish(volume, error));
    char *message = xasprintf("Rollback to generation %ju", (uintmax_t)old->header.generation);
    header_set_text(&old->header.comment, message);
    free(message);
    old->header.generation = volume->tree.header.generation;
    old->header.highest_uid = MAX(old->header.highest_uid, volume->tree.header.highest_uid);
    old->header.lock_state = volume->tree.header.lock_state;
    old->store.io = &volume->pages;
    struct tree current = volume->tree;
    volume->tree = *old;
    *old = current;
    TRY(unnamed_save(volume, error));
    /* No program has been told that this will work, so the index is tried in whatever room there is. */
    TRY(volume_check_index_may_fit(volume, error));
    volume->unindexed = volume->has_message = true;
    return volume_finish(volume, error);
}

int volume_rollback(struct tape_drive *drive, uint64_t generation, const struct tape_notifier *notifier,
                    uint64_t *new_generation, struct tape_error *error)
{
    struct layout layout;
    struct location location;
    struct tree old;
    struct dangling dangling = {0};
    struct volume *volume = NULL;
    TRY(layout_read(drive, notifier, &layout, error));
    TRY(index_find_generation(&layout, generation, &location, error));
    int status = dangling_load_index(&layout, location, &old, &dangling, error);
    if (!status)
        status = volume_open(drive, &(struct volume_options){.salvage = true, .repairing = true, .notifier = *notifier},
                             &volume, error);
    if (!status)
        remarks_tell(&old.header.remarks, notifier);
    if (!status && dangling.found)
        notify(notifier, "generation %ju points past the end of its data, so some of its files are lost in part",
               (uintmax_t)generation);
    if (!status)
        status = roll_back(volume, &old, error);
    if (!status)
        *new_generation = volume->record.generation;
    volume_free(volume);
    tree_free(&old);
    return status;
}
