#include "fs/volume/state.h"

#include "fs/volume/files.h"
#include "index/timestamp.h"
#include "tapecore/base/fail.h"

#include <uuid/uuid.h>

struct volume_status volume_status(const struct volume *volume)
{
    const struct commit_record *record = &volume->record;
    return (struct volume_status){.state = volume->state,
                                  .reason = volume->reason.message,
                                  .source = volume->source,
                                  .is_salvaged = volume->is_salvaged,
                                  .journal_is_broken = volume->journal_is_broken,
                                  .index_is_damaged = volume->tree.store.is_damaged,
                                  .has_pages = record->root_page,
                                  .has_journal = record->journal_tail,
                                  .is_complete = !volume->unindexed && !record->index_is_behind,
                                  .index_follows_label = record->index_slot == LABEL_BLOCKS,
                                  .copies = record->copies,
                                  .unnamed = volume->unnamed,
                                  .unnamed_count = volume->unnamed_count};
}

struct tree *volume_tree(struct volume *volume)
{
    return &volume->tree;
}

const struct layout *volume_layout(const struct volume *volume)
{
    return &volume->layout;
}

const struct tape_notifier *volume_notifier(const struct volume *volume)
{
    return &volume->options.notifier;
}

int volume_check_state(const struct volume *volume, struct tape_error *error)
{
    return volume->state == VOLUME_WRITABLE ? 0 : FAIL(error, volume->reason.code, "%s", volume->reason.message);
}

int volume_check_online(const struct volume *volume, struct tape_error *error)
{
    const struct index_header *header = &volume->tree.header;
    if (volume->layout.drive)
        return 0;
    return FAIL(error, ENOMEDIUM, "the data is offline; fetch the cartridge with the volume %s%.255s%sUUID %s",
                header->name ? "'" : "of ", header->name ? header->name : "", header->name ? "', " : "", header->uuid);
}

int volume_fail(struct volume *volume, struct tape_error *error)
{
    error->code = EIO;
    volume->state = VOLUME_FAILED;
    volume->reason = *error;
    return -EIO;
}

int volume_missing(struct volume *volume, int code, struct tape_error *error)
{
    TRY(store_check(&volume->tree.store, error));
    return FAIL(error, code, "%s", strerror(code));
}

int volume_get_inode(struct volume *volume, uint64_t uid, struct inode *inode, struct tape_error *error)
{
    return tree_get_inode(&volume->tree, uid, inode) ? 0 : volume_missing(volume, ENOENT, error);
}

void volume_plant_tree(struct volume *volume)
{
    struct tree *tree = &volume->tree;
    if (!volume->layout.uuid[0]) {
        uuid_t uuid;
        uuid_generate_random(uuid);
        uuid_unparse_lower(uuid, volume->layout.uuid);
    }
    tree_free(tree);
    tree_init(tree, volume->layout.block_size);
    tree->store.io = &volume->pages;
    memcpy(tree->header.uuid, volume->layout.uuid, sizeof tree->header.uuid);
    struct timespec now = timestamp_now();
    tree_put_inode(tree, &(struct inode){.uid = ROOT_UID,
                                         .mode = S_IFDIR | 0755,
                                         .links = 2,
                                         .parent = ROOT_UID,
                                         .created = now,
                                         .changed = now,
                                         .modified = now,
                                         .accessed = now,
                                         .backed_up = now});
}

void volume_set_pause(struct volume *volume, struct store_pause pause)
{
    volume->pause = pause;
}

void volume_pause(void *context)
{
    struct volume *volume = context;
    if (!volume->may_pause || !volume->pause.call)
        return;
    struct tape_position position = tape_tell(volume->layout.drive);
    volume->pause.call(volume->pause.context);
    tape_locate(volume->layout.drive, position.partition, position.object, &(struct tape_error){0});
}
