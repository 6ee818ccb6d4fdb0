#include "fs/volume/ltfs_xattrs.h"

#include "fs/volume/files.h"
#include "fs/volume/hashing.h"
#include "fs/volume/medium.h"
#include "fs/volume/pending.h"
#include "fs/volume/room.h"
#include "fs/volume/state.h"
#include "index/names.h"
#include "index/timestamp.h"
#include "tapecore/base/fail.h"
#include "tapecore/encryption.h"
#include "tapecore/history.h"
#include "tapecore/status.h"

#define PREFIX "user.ltfs."

/* Each group is answered by one function. */
/* clang-format off */
#define OF_FILE(X) \
    X(createTime) X(changeTime) X(modifyTime) X(accessTime) X(backupTime) X(fileUID) X(partition) X(startblock)
#define OF_INDEX(X) \
    X(volumeName) X(volumeUUID) X(volumeBlocksize) X(volumeLockState) X(partitionMap) X(commitMessage) \
    X(indexVersion) X(indexCreator) X(indexGeneration) X(indexTime) X(indexLocation) X(indexPrevious) \
    X(policyExists) X(policyAllowUpdate) X(policyMaxFileSize) \
    X(softwareProduct) X(softwareVendor) X(softwareVersion) X(softwareFormatSpec)
#define OF_LABEL(X) X(labelVersion) X(labelCreator) X(volumeSerial) X(volumeFormatTime) X(volumeCompression)
#define OF_MEMORY(X) X(mamBarcode) X(mamApplicationVendor) X(mamApplicationVersion) X(mamApplicationFormatVersion)
#define OF_MEDIUM(X) \
    X(mediaLoads) X(mediaDatasetsRead) X(mediaDatasetsWritten) X(mediaMBRead) X(mediaMBWritten) \
    X(mediaRecoveredReadErrors) X(mediaRecoveredWriteErrors) X(mediaPermanentReadErrors) X(mediaPermanentWriteErrors) \
    X(mediaStorageAlert) X(mediaEncrypted) X(driveEncryptionState) X(driveEncryptionMethod) \
    X(mediaIndexPartitionTotalCapacity) X(mediaDataPartitionTotalCapacity) \
    X(mediaIndexPartitionAvailableSpace) X(mediaDataPartitionAvailableSpace)
#define NOT_COUNTED(X) \
    X(mediaEfficiency) X(mediaBeginningMediumPasses) X(mediaMiddleMediumPasses) \
    X(mediaPreviousPermanentReadErrors) X(mediaPreviousPermanentWriteErrors)
#define ALL(X) OF_FILE(X) OF_INDEX(X) OF_LABEL(X) OF_MEMORY(X) OF_MEDIUM(X) NOT_COUNTED(X) X(sync)
/* clang-format on */

#define AS_CONSTANT(name) LTFS_##name,
#define AS_TEXT(name) #name,

enum attribute {
    ALL(AS_CONSTANT) ATTRIBUTES
};

static enum attribute find_attribute(const char *name)
{
    static const char *const names[] = {ALL(AS_TEXT)};
    enum attribute attribute = starts_with(name, PREFIX) ? 0 : ATTRIBUTES;
    while (attribute < ATTRIBUTES && strcmp(name + strlen(PREFIX), names[attribute]) != 0)
        attribute++;
    return attribute;
}

bool ltfs_xattr_is_computed(const char *name)
{
    return find_attribute(name) != ATTRIBUTES;
}

bool ltfs_xattr_is_reserved(const char *name)
{
    static const char *const stored[] = {"hash.", "permissions.", "spannedFileOffset", "mediaPool.", "vendor."};
    bool reserved = starts_with(name, PREFIX);
    for (size_t i = 0; reserved && i < COUNT_OF(stored); i++)
        reserved = !starts_with(name + strlen(PREFIX), stored[i]);
    return reserved;
}

static int no_value(struct tape_error *error)
{
    return FAIL(error, ENODATA, "the attribute has no value here");
}

static int give_text(struct buffer *value, const char *text)
{
    put_text(value, text ? text : "");
    return 0;
}

static int give_number(struct buffer *value, uint64_t number)
{
    put_format(value, "%ju", (uintmax_t)number);
    return 0;
}

static int give_truth(struct buffer *value, bool truth)
{
    return give_text(value, truth ? "true" : "false");
}

static int give_location(struct buffer *value, struct location location, struct tape_error *error)
{
    if (!location.partition)
        return no_value(error);
    put_format(value, "%c:%ju", location.partition, (uintmax_t)location.block);
    return 0;
}

static int get_of_file(struct volume *volume, uint64_t uid, enum attribute attribute, struct buffer *value,
                       struct tape_error *error)
{
    struct inode inode;
    struct extent first;
    TRY(volume_get_inode(volume, uid, &inode, error));
    const struct timespec times[] = {inode.created, inode.changed, inode.modified, inode.accessed, inode.backed_up};
    if (attribute <= LTFS_backupTime)
        return give_text(value, timestamp_text(times[attribute - LTFS_createTime]).text);
    if (attribute == LTFS_fileUID)
        return give_number(value, uid);
    TRY(pending_flush(volume, uid, error));
    if (!tree_next_extent(&volume->tree, uid, 0, &first))
        return volume_missing(volume, ENODATA, error);
    return attribute == LTFS_partition ? give_text(value, (const char[]){first.start.partition, 0})
                                       : give_number(value, first.start.block);
}

static int get_of_index(const struct volume *volume, enum attribute attribute, struct buffer *value,
                        struct tape_error *error)
{
    const struct index_header *header = &volume->tree.header;
    const char *letters = volume->layout.letters;
    const char map[] = {'I', ':', letters[INDEX_PARTITION], ',', 'D', ':', letters[DATA_PARTITION], 0};
    const char *const texts[ATTRIBUTES] = {[LTFS_volumeName] = header->name,
                                           [LTFS_volumeUUID] = header->uuid,
                                           [LTFS_partitionMap] = map,
                                           [LTFS_commitMessage] = header->comment,
                                           [LTFS_indexVersion] = header->version,
                                           [LTFS_indexCreator] = header->creator,
                                           [LTFS_softwareProduct] = "LTFS reelfs",
                                           [LTFS_softwareVendor] = "reelfs",
                                           [LTFS_softwareVersion] = REELFS_VERSION,
                                           [LTFS_softwareFormatSpec] = LTFS_VERSION};
    switch (attribute) {
    case LTFS_volumeBlocksize:
        return give_number(value, volume->layout.block_size);
    case LTFS_volumeLockState:
        put_format(value, "0x%08x", (unsigned)header->lock_state);
        return 0;
    case LTFS_indexGeneration:
        return give_number(value, header->generation);
    case LTFS_indexTime:
        return give_text(value, timestamp_text(header->updated).text);
    case LTFS_indexLocation:
    case LTFS_indexPrevious:
        return give_location(value, attribute == LTFS_indexLocation ? header->location : header->previous, error);
    case LTFS_policyExists:
    case LTFS_policyAllowUpdate:
        return give_truth(value,
                          attribute == LTFS_policyExists ? header->placement.size > 0 : !header->policy_is_fixed);
    case LTFS_policyMaxFileSize:
        return header->placement.size ? give_number(value, header->placement.size) : no_value(error);
    default:
        return give_text(value, texts[attribute]);
    }
}

static int get_of_label(const struct volume *volume, enum attribute attribute, struct buffer *value,
                        struct tape_error *error)
{
    struct label label;
    int status = label_read(volume->layout.drive, 0, &label, error);
    if (status && status != -TAPE_HOST_FAILURE)
        status = label_read(volume->layout.drive, 1, &label, error);
    TRY(only_host_failure(status));
    if (attribute == LTFS_volumeSerial) {
        struct tape_cartridge_status cartridge;
        tape_cartridge_status(volume->layout.drive, &cartridge);
        return give_text(value, status || label.serial[0] <= ' ' ? cartridge.serial : label.serial);
    }
    if (status)
        return FAIL(error, EIO, "both labels are damaged");
    if (attribute == LTFS_volumeCompression)
        return give_truth(value, label.compression);
    if (attribute == LTFS_volumeFormatTime)
        return give_text(value, timestamp_text(label.formatted).text);
    return give_text(value, attribute == LTFS_labelVersion ? label.version : label.creator);
}

static struct tape_encryption_status encryption_of(const struct volume *volume)
{
    struct tape_encryption_status status;
    tape_encryption_status(volume->layout.drive, &status);
    return status;
}

static int get_of_medium(struct volume *volume, enum attribute attribute, struct buffer *value)
{
    struct tape_cartridge_status cartridge;
    struct tape_log log;
    tape_cartridge_status(volume->layout.drive, &cartridge);
    tape_log(volume->layout.drive, &log);
    struct tape_history history;
    tape_history(volume->layout.drive, &history);
    uint64_t numbers[ATTRIBUTES] = {[LTFS_mediaLoads] = history.loads,
                                    [LTFS_mediaDatasetsRead] = history.totals.data_sets_read,
                                    [LTFS_mediaDatasetsWritten] = history.totals.data_sets_written,
                                    [LTFS_mediaRecoveredReadErrors] = history.totals.c2_corrections,
                                    [LTFS_mediaRecoveredWriteErrors] = history.totals.rewrites,
                                    [LTFS_mediaPermanentReadErrors] = history.totals.read_failures,
                                    [LTFS_mediaPermanentWriteErrors] = history.totals.write_failures};
    for (enum role role = 0; role < ROLES; role++) {
        numbers[LTFS_mediaIndexPartitionTotalCapacity + role] = volume_capacity(volume, role) / MIB;
        numbers[LTFS_mediaIndexPartitionAvailableSpace + role] = volume_available(volume, role) / MIB;
    }
    numbers[LTFS_mediaMBRead] = numbers[LTFS_mediaDatasetsRead] * cartridge.data_set_bytes / 1000000;
    numbers[LTFS_mediaMBWritten] = numbers[LTFS_mediaDatasetsWritten] * cartridge.data_set_bytes / 1000000;
    uint64_t alerts = 0;
    for (unsigned flag = 0; flag < 64; flag++)
        alerts |= (log.alerts >> flag & 1) << (63 - flag);
    switch (attribute) {
    case LTFS_mediaStorageAlert:
        put_format(value, "0x%016jx", (uintmax_t)alerts);
        return 0;
    case LTFS_mediaEncrypted:
        return give_truth(value, encryption_of(volume).written);
    case LTFS_driveEncryptionState:
        return give_text(value, encryption_of(volume).uses ? "on" : "off");
    case LTFS_driveEncryptionMethod:
        return give_text(value, encryption_of(volume).uses ? "Application Managed" : "No Method");
    default:
        return give_number(value, numbers[attribute]);
    }
}

int ltfs_xattr_get(struct volume *volume, uint64_t uid, const char *name, struct buffer *value,
                   struct tape_error *error)
{
    static const enum medium_attribute in_memory[] = {MAM_BARCODE, MAM_VENDOR, MAM_VERSION, MAM_FORMAT_VERSION};
    enum attribute attribute = find_attribute(name);
    if (attribute <= LTFS_startblock)
        return get_of_file(volume, uid, attribute, value, error);
    bool needs_tape =
        attribute > LTFS_softwareFormatSpec || attribute == LTFS_volumeBlocksize || attribute == LTFS_partitionMap;
    if (needs_tape && !volume->layout.drive)
        return no_value(error);
    if (attribute <= LTFS_softwareFormatSpec)
        return get_of_index(volume, attribute, value, error);
    if (attribute <= LTFS_volumeCompression)
        return get_of_label(volume, attribute, value, error);
    if (attribute <= LTFS_mamApplicationFormatVersion)
        return medium_text(volume, in_memory[attribute - LTFS_mamBarcode], value) ? 0 : no_value(error);
    if (attribute <= LTFS_mediaDataPartitionAvailableSpace)
        return get_of_medium(volume, attribute, value);
    return attribute == LTFS_sync ? volume_write_index(volume, error) : give_text(value, "-1");
}

static int set_time(struct volume *volume, uint64_t uid, enum attribute attribute, const char *text,
                    struct tape_error *error)
{
    struct timespec time;
    struct file_change change = {0};
    struct inode inode;
    const struct timespec *unused,
        **fields[] = {&change.created, &unused, &change.modified, &change.accessed, &change.backed_up};
    if (!timestamp_parse(text, &time))
        return FAIL(error, EINVAL, "a time is written as 2026-12-21T09:30:00.000000000Z");
    *fields[attribute - LTFS_createTime] = &time;
    TRY(volume_change(volume, uid, &change, &inode, error));
    inode.changed = attribute == LTFS_changeTime ? time : inode.changed;
    tree_put_inode(&volume->tree, &inode);
    return 0;
}

/* A lock is no use until it is on the tape. */
static int set_lock_state(struct volume *volume, const char *text, struct tape_error *error)
{
    char *end;
    unsigned long number = strtoul(text, &end, 0);
    enum lock_state state = UNLOCKED;
    while (strcmp(text, lock_state_names[state]) != 0 && (end == text || *end || number != state))
        if (state++ == PERMANENTLY_LOCKED)
            return FAIL(error, EINVAL, "a lock state is 0 (unlocked), 1 (locked) or 2 (permlocked)");
    if (state == volume->tree.header.lock_state)
        return 0;
    hashing_settle_all(volume);
    TRY(volume_begin_unlocking(volume, error));
    volume->tree.header.lock_state = state;
    /* On a full cartridge the journal has it until the unmount. */
    int status = volume_write_index(volume, error);
    return status == -ENOSPC ? 0 : status;
}

static int set_text(struct volume *volume, uint64_t uid, enum attribute attribute, const char *text,
                    struct tape_error *error)
{
    bool is_name = attribute == LTFS_volumeName;
    if (attribute <= LTFS_backupTime)
        return set_time(volume, uid, attribute, text, error);
    /* The kernel asks only for write access to the file, which must give no say over the volume. */
    if (uid != ROOT_UID)
        return FAIL(error, EACCES, "only times are set on a file; the volume's attributes are set on its root");
    if (attribute == LTFS_volumeLockState)
        return set_lock_state(volume, text, error);
    if (!is_name && attribute != LTFS_commitMessage)
        return FAIL(error, EACCES, "the attribute is LTFS's own, and cannot be set");
    if (is_name ? !name_is_legal(text) || strchr(text, '/') : !text_is_legal(text))
        return FAIL(error, EINVAL, "the value must be composed UTF-8");
    TRY(volume_begin_change(volume, 5 * strlen(text), error));
    header_set_text(is_name ? &volume->tree.header.name : &volume->tree.header.comment, text);
    volume->has_message |= !is_name;
    return is_name ? 0 : volume_write_index(volume, error);
}

int ltfs_xattr_set(struct volume *volume, uint64_t uid, const char *name, struct cursor value, struct tape_error *error)
{
    enum attribute attribute = find_attribute(name);
    if (attribute == LTFS_sync)
        return volume_write_index(volume, error);
    char *text = xmemdup(value.at, value.left);
    int status = set_text(volume, uid, attribute, text, error);
    free(text);
    return status;
}
