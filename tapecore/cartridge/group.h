/* One C3 group as it is on the disk: rows of data blocks, a row of their sums column by column, and a manifest that
 * says which bytes the sums cover and what each block's check is. Bytes that are not covered count as zeros.
 *
 * A manifest is believed if it is whole. That is safe because no covered byte is ever given other contents: the
 * manifest is replaced first. Offsets here count from the start of the group's data. */
#ifndef TAPECORE_CARTRIDGE_GROUP_H
#define TAPECORE_CARTRIDGE_GROUP_H

#include "tapecore/base/spans.h"
#include "tapecore/cartridge/file_map.h"
#include "tapecore/codec/guard.h"
#include "tapecore/codec/kernels.h"

struct group {
    const struct file_map *map;
    const struct guard *guard;
    uint64_t media_id, number;
    struct tape_error *failure; /* as for file_read */

    struct spans covered;
    uint32_t *checks; /* row by row, the parity's last */
    bool copies_differ;
};

/* Sums and checks are linear in the bytes, so those of new bytes can be gathered apart, in any order. */
struct addition {
    const struct kernels *kernels;
    struct spans added;
    uint8_t *sums;
    uint32_t *checks;
};

void addition_init(struct addition *addition, const struct file_map *map);
void addition_free(struct addition *addition);

/* The bytes lie within one block. Calls for different columns may run at once. */
void addition_take(struct addition *addition, const struct file_map *map, uint64_t offset, const uint8_t *bytes,
                   size_t size);

/* The first five fields are the caller's. Without a manifest nothing is covered. */
void group_load(struct group *group);
void group_forget(struct group *group);
void group_free(struct group *group);

/* Finds C3's measures, and where the image starts, from the first manifest in a file whose headers are lost. */
bool group_discover(struct file_map *map, const struct guard *guard, struct tape_error *failure);

enum block_state {
    BLOCK_GOOD,
    BLOCK_HEALED,
    BLOCK_GUESSED, /* it has taken on the errors of the other bad blocks in its column */
    BLOCK_BAD,
};

/* Reads a data block, and corrects its covered bytes if they fail their check. */
enum block_state group_read_block(const struct group *group, size_t block, bool may_guess, uint8_t *bytes);

/* Makes the group cover `target`, and spends the addition. Columns that the addition does not account for, or whose
 * parity is bad, are summed anew; unless `thorough`, only the parity that changes is looked at. If the host fails a
 * read that no check can make up for, the group stays as it was. */
int group_update(struct group *group, struct spans *target, struct addition *addition, bool thorough,
                 struct tape_error *error);

/* Writes both manifests. */
int group_store(const struct group *group, struct tape_error *error);

struct group_health {
    size_t bad_blocks, healable_blocks, bad_columns;
};

struct group_health group_verify(const struct group *group);

#endif
