/* The image file, seen without the parity that lies between its groups. All offsets of slots and runs are offsets in
 * this view; only what is called a file offset is the host's. Any thread may use it. */
#ifndef TAPECORE_CARTRIDGE_FILE_MAP_H
#define TAPECORE_CARTRIDGE_FILE_MAP_H

#include "tapecore/cartridge/space.h"

#define SLOT_BYTES (512 * KIB)
#define MANIFEST_ROOM (64 * KIB)

/* With only `storage` set, the view is the file. */
struct file_map {
    struct tape_storage *storage;
    uint64_t base; /* where the image starts in a file that merely contains it */
    unsigned percent, hole_log2;
    size_t block_bytes, columns, rows;
    uint64_t row_bytes, data_bytes, parity_bytes; /* the last two for each group; parity with its manifests */
};

/* False if there is no such C3. */
bool file_map_set(struct file_map *map, unsigned percent, unsigned hole_log2);

uint64_t file_offset(const struct file_map *map, uint64_t offset);

/* The file offset of a group's first manifest, which its parity and its second manifest follow. */
uint64_t file_offset_of_parity(const struct file_map *map, uint64_t group);

/* How long a file is whose view ends at `end`. */
uint64_t file_length(const struct file_map *map, uint64_t end);

/* What the host cannot read comes as zeros, and fills `failure` unless that has a code. */
void file_read(const struct file_map *map, uint64_t at_file_offset, void *bytes, size_t size,
               struct tape_error *failure);
int file_write(const struct file_map *map, uint64_t at_file_offset, const void *bytes, size_t size,
               struct tape_error *error);

void view_read(const struct file_map *map, uint64_t offset, void *bytes, size_t size, struct tape_error *failure);
int view_write(const struct file_map *map, uint64_t offset, const void *bytes, size_t size, struct tape_error *error);
int view_size(const struct file_map *map, uint64_t *size, struct tape_error *error);
int view_resize(const struct file_map *map, uint64_t size, const char *action, struct tape_error *error);
int view_sync(const struct file_map *map, struct tape_error *error);

#endif
