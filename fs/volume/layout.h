/* How an LTFS volume lies on its two partitions, as its labels tell. */
#ifndef FS_VOLUME_LAYOUT_H
#define FS_VOLUME_LAYOUT_H

#include "index/contents.h"
#include "index/label.h"
#include "tapecore/drive.h"

/* VOL1, a filemark, the label and a filemark. */
#define LABEL_BLOCKS ((uint64_t)4)

/* No tape reaches it. See dangling.h. */
#define LOST_BLOCK ((uint64_t)1 << 62)

enum role {
    INDEX_PARTITION,
    DATA_PARTITION,
    ROLES,
};

struct layout {
    struct tape_drive *drive;
    char uuid[UUID_LENGTH + 1]; /* empty if both labels are lost and no index has been read */
    uint32_t block_size;
    char letters[ROLES];
    unsigned numbers[ROLES]; /* of the drive's partitions */
};

static inline enum role layout_role(const struct layout *layout, struct location location)
{
    return location.partition == layout->letters[INDEX_PARTITION] ? INDEX_PARTITION : DATA_PARTITION;
}

/* Whether the cartridge has two partitions and an LTFS label. The position stays. */
int holds_ltfs_volume(struct tape_drive *drive, bool *holds, struct tape_error *error);

/* From either label. If both are damaged it says so and takes the usual layout. EMEDIUMTYPE if there is no volume. */
int layout_read(struct tape_drive *drive, const struct tape_notifier *notifier, struct layout *layout,
                struct tape_error *error);

int label_read(struct tape_drive *drive, unsigned partition, struct label *label, struct tape_error *error);

/* Starts the partition anew. A label whose serial number is empty gets the cartridge's. */
int label_write(const struct layout *layout, enum role role, struct label label, struct tape_error *error);

int layout_position(const struct layout *layout, struct location location, struct tape_position *position,
                    struct tape_error *error);
int layout_locate(const struct layout *layout, struct location location, struct tape_error *error);

/* The block after a partition's last. */
uint64_t layout_end(const struct layout *layout, enum role role);

/* Reads the part of the extent that its first block holds, or takes all of it if the tape ends before that block.
 * `part->at` lasts until the next call on the drive, and is NULL if those bytes are lost. The extent comes from
 * extent_from. Fails only if the host does. */
int layout_read_block(const struct layout *layout, struct extent extent, struct cursor *part, struct tape_error *error);

/* Reads from the start of an extent: the right bytes or an error. With `lent`, those of the last block are not copied,
 * but stay with the drive until the next call on it. */
int layout_read_extent(const struct layout *layout, struct extent extent, uint8_t *bytes, size_t size,
                       struct cursor *lent, struct tape_error *error);

/* ENOKEY if the cartridge has encrypted records and the drive no key, which must never be taken for damage. */
int layout_check_key(const struct tape_drive *drive, struct tape_error *error);

#endif
