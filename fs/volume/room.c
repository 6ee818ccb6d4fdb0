#include "fs/volume/room.h"

#include "fs/volume/pending.h"
#include "fs/volume/state.h"
#include "index/xml_bounds.h"
#include "tapecore/base/fail.h"
#include "tapecore/inspect.h"
#include "tapecore/memory.h"
#include "tapecore/status.h"

/* In data sets, because every commit pads one. */
#define DATA_MARGIN 4
#define METADATA_MARGIN 2

#define WORTHWHILE_BYTES (2 * MIB)

/* Mounts that only remove files, and rollbacks, that a full cartridge is meant to take. */
#define TIDYING_ROUNDS 16

/* XML has no byte that SLDC must lengthen, but the drive counts each record at its worst until it is compressed. */
static uint64_t index_cost(const struct volume *volume, uint64_t xml_bytes)
{
    uint64_t bound = tree_xml_bound(&volume->tree) + xml_bytes + pending_xml_bound(volume);
    return bound + bound / 64 + volume->layout.block_size / 4;
}

/* What the next index takes of the data partition, with the data that must go before it. */
static uint64_t closing_cost(const struct volume *volume, uint64_t xml_bytes)
{
    return index_cost(volume, xml_bytes) + pending_cost(volume);
}

/* Each round of tidying writes an index and pads a data set. A short tape cannot give that much, but an index mostly
 * takes a small part of its bound. */
static uint64_t spare_for_rounds(const struct volume *volume, uint64_t xml_bytes)
{
    uint64_t capacity = volume_capacity(volume, DATA_PARTITION);
    return MIN(TIDYING_ROUNDS * volume->data_set_bytes, capacity / 8) +
           MIN(TIDYING_ROUNDS * index_cost(volume, xml_bytes), capacity / 256);
}

/* What a change must leave: room to close the volume, and the reserve, which holds at least one more index. */
static uint64_t kept_room(const struct volume *volume, uint64_t xml_bytes, unsigned margin)
{
    uint64_t reserve = index_cost(volume, xml_bytes) + spare_for_rounds(volume, xml_bytes);
    return closing_cost(volume, xml_bytes) + margin * volume->data_set_bytes + reserve;
}

static bool data_partition_has(struct volume *volume, uint64_t bytes)
{
    return tape_room(volume->layout.drive, volume->layout.numbers[DATA_PARTITION], bytes) >= bytes;
}

/* Sets volume->index_room. */
static int measure_index_room(struct volume *volume, struct tape_error *error)
{
    struct tape_drive *drive = volume->layout.drive;
    struct tape_position slot = {volume->layout.numbers[INDEX_PARTITION], volume->record.index_slot};
    if (volume->index_room)
        return 0;
    /* Behind a bare label the index starts in the first data set, and no tape need move to learn that. */
    struct tape_data_set first = {0};
    int status = slot.object == LABEL_BLOCKS ? 0 : tape_data_set_of(drive, slot, &first, error);
    TRY(only_host_failure(status));
    volume->index_room = tape_room(drive, slot.partition, 0);
    if (!volume->first_new_uid && !status) {
        uint64_t capacity = volume_capacity(volume, INDEX_PARTITION),
                 kept = (first.number + 1) * volume->data_set_bytes;
        volume->index_room = MAX(volume->index_room, (capacity - MIN(capacity, kept)) / 1024 * 1023);
    }
    return 0;
}

/* The partition's end is looked up only when the index could come near it. */
static int check_index_partition(struct volume *volume, uint64_t xml_bytes, struct tape_error *error)
{
    uint64_t cost = index_cost(volume, xml_bytes);
    if (cost <= tape_room(volume->layout.drive, volume->layout.numbers[INDEX_PARTITION], 0))
        return 0;
    TRY(measure_index_room(volume, error));
    return cost <= volume->index_room
               ? 0
               : FAIL(error, ENOSPC, "the index partition is full, so the volume takes no more files");
}

static int check_room(struct volume *volume, uint64_t xml_bytes, uint64_t cost, unsigned margin,
                      struct tape_error *error)
{
    uint64_t promised = kept_room(volume, xml_bytes, margin) + cost;
    if (!data_partition_has(volume, promised))
        return FAIL(error, ENOSPC, "the cartridge is full; what room is left is kept for the index and for removals");
    tape_keep_room(volume->layout.drive, volume->layout.numbers[DATA_PARTITION], promised);
    return check_index_partition(volume, xml_bytes, error);
}

int volume_check_worthwhile(struct volume *volume, struct tape_error *error)
{
    return check_room(volume, 0, WORTHWHILE_BYTES, DATA_MARGIN, error);
}

static int no_room_for_index(struct tape_error *error)
{
    return FAIL(error, ENOSPC, "the cartridge is full, and has no room for another index; copy its files to a new one");
}

static int check_lock(const struct volume *volume, struct tape_error *error)
{
    enum lock_state state = volume->tree.header.lock_state;
    if (state == UNLOCKED)
        return 0;
    return FAIL(error, EROFS,
                state == LOCKED ? "the volume is locked; set user.ltfs.volumeLockState to 0 to unlock it"
                                : "the volume is locked for good");
}

/* The drive needs the end of its tape directory before it can append. If the host failed that read in the midst of a
 * write or a commit, all that was accepted since the last commit would be lost. */
static int load_end_of_tape(struct volume *volume, struct tape_error *error)
{
    struct tape_drive *drive = volume->layout.drive;
    unsigned number = volume->layout.numbers[DATA_PARTITION];
    struct tape_partition_status partition;
    tape_partition_status(drive, number, &partition);
    struct tape_position last = {number, partition.objects - 1};
    return only_host_failure(tape_data_set_of(drive, last, &(struct tape_data_set){0}, error));
}

static int check_condition(struct volume *volume, struct tape_error *error)
{
    TRY(volume_check_state(volume, error));
    if (volume->tree.store.is_damaged)
        return FAIL(error, EIO, "part of the index is damaged in every copy, so nothing more can be changed");
    if (volume->tree.header.generation >= MAX_GENERATION)
        return FAIL(error, EROFS, "the volume has used its last generation number");
    /* The caller has looked things up to decide on the change, and a page that was not read looks empty. */
    TRY(store_check(&volume->tree.store, error));
    TRY(tape_writable(volume->layout.drive, volume->layout.numbers[DATA_PARTITION], error));
    return volume->uncommitted ? 0 : load_end_of_tape(volume, error);
}

int volume_check_changeable(struct volume *volume, struct tape_error *error)
{
    TRY(check_lock(volume, error));
    return check_condition(volume, error);
}

static int begin_growth(struct volume *volume, uint64_t xml_bytes, uint64_t cost, unsigned margin,
                        struct tape_error *error)
{
    TRY(volume_check_changeable(volume, error));
    /* Removals can make room, if it was the index that took it. */
    if (volume->is_full)
        TRY(volume_check_worthwhile(volume, error));
    volume->is_full = false;
    TRY(check_room(volume, xml_bytes, cost, margin, error));
    volume->uncommitted = volume->unindexed = true;
    return 0;
}

/* No data was taken unless the reserve was whole, so no commit has a data set to pad out of the last of the room. */
static int begin_tidying(struct volume *volume, struct tape_error *error)
{
    TRY(check_condition(volume, error));
    if (!volume->unindexed && !data_partition_has(volume, closing_cost(volume, 0)))
        return no_room_for_index(error);
    volume->uncommitted = volume->unindexed = true;
    return 0;
}

int volume_begin_change(struct volume *volume, uint64_t xml_bytes, struct tape_error *error)
{
    return begin_growth(volume, xml_bytes, 0, xml_bytes ? METADATA_MARGIN : 1, error);
}

/* Its whole blocks make an extent and may split one, and so may what stays pending. */
int volume_begin_write(struct volume *volume, const struct inode *inode, uint64_t size, struct tape_error *error)
{
    uint64_t records = size / volume->layout.block_size + 2;
    return begin_growth(volume, 4 * EXTENT_XML_BOUND * inode_copies(inode),
                        tape_record_cost(size) + records * tape_record_cost(0), DATA_MARGIN, error);
}

int volume_begin_removal(struct volume *volume, struct tape_error *error)
{
    TRY(check_lock(volume, error));
    return begin_tidying(volume, error);
}

int volume_begin_unlocking(struct volume *volume, struct tape_error *error)
{
    return volume->tree.header.lock_state == PERMANENTLY_LOCKED ? check_lock(volume, error)
                                                                : begin_tidying(volume, error);
}

int volume_check_new(const struct volume *volume, uint64_t uid, struct tape_error *error)
{
    return uid >= volume->first_new_uid
               ? 0
               : FAIL(error, EPERM,
                      "on a write-once cartridge, a file from an earlier mount cannot be changed or removed");
}

const char *volume_obstacle(struct volume *volume, struct tape_error *reason)
{
    for (enum role role = 0; role < ROLES; role++)
        if (tape_protection(volume->layout.drive, volume->layout.numbers[role], reason))
            return reason->message;
    return check_lock(volume, reason) || volume_check_worthwhile(volume, reason) ? reason->message : NULL;
}

/* It may use half of what is spare, so that a volume that has just filled up can still be synced. */
bool volume_has_room_for_extra_index(struct volume *volume)
{
    return data_partition_has(volume, kept_room(volume, 0, METADATA_MARGIN) - spare_for_rounds(volume, 0) / 2);
}

bool volume_index_surely_fits(struct volume *volume)
{
    return data_partition_has(volume, closing_cost(volume, 0)) &&
           !check_index_partition(volume, 0, &(struct tape_error){0});
}

int volume_check_index_may_fit(struct volume *volume, struct tape_error *error)
{
    uint64_t first_record = MIN(tree_xml_bound(&volume->tree), volume->layout.block_size);
    return data_partition_has(volume, tape_record_cost(first_record)) ? 0 : no_room_for_index(error);
}

uint64_t volume_capacity(const struct volume *volume, enum role role)
{
    struct tape_partition_status partition;
    if (!volume->layout.drive)
        return role == DATA_PARTITION ? volume->tree.totals.bytes : 0;
    tape_partition_status(volume->layout.drive, volume->layout.numbers[role], &partition);
    return partition.positions * volume->data_set_bytes;
}

uint64_t volume_available(struct volume *volume, enum role role)
{
    if (!volume->layout.drive)
        return 0;
    if (role == DATA_PARTITION) {
        uint64_t room = volume->is_full ? 0 : tape_room(volume->layout.drive, volume->layout.numbers[role], UINT64_MAX);
        return room - MIN(room, kept_room(volume, 0, DATA_MARGIN));
    }
    struct tape_error failure;
    if (measure_index_room(volume, &failure))
        notify(&volume->options.notifier, "%s", failure.message);
    return volume->index_room - MIN(volume->index_room, index_cost(volume, 0));
}
