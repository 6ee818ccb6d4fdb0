#include "tapecore/cartridge/file_map.h"

#include "tapecore/base/fail.h"
#include "tapecore/parity.h"

#define SECTOR ((size_t)4096)
#define BLOCKS_IN_A_HOLE 128

bool file_map_set(struct file_map *map, unsigned percent, unsigned hole_log2)
{
    *map = (struct file_map){.storage = map->storage, .base = map->base};
    uint64_t hole = (uint64_t)1 << MIN(hole_log2, 63);
    if (!percent || percent > TAPE_MAX_PARITY || hole < TAPE_MIN_HOLE || hole > TAPE_MAX_HOLE)
        return !percent;
    map->percent = percent;
    map->hole_log2 = hole_log2;
    map->block_bytes = MAX(hole / BLOCKS_IN_A_HOLE, SECTOR);
    /* A hole that starts within a block spoils one more than its length. */
    map->columns = hole / map->block_bytes + 1;
    map->rows = (100 + percent / 2) / percent;
    map->row_bytes = map->columns * map->block_bytes;
    map->data_bytes = map->rows * map->row_bytes;
    map->parity_bytes = map->row_bytes + 2 * MANIFEST_ROOM;
    return true;
}

/* The first group's parity lies between the two slots, so that no hole that it heals takes both. */
uint64_t file_offset_of_parity(const struct file_map *map, uint64_t group)
{
    return group ? SPACE_START + group * (map->data_bytes + map->parity_bytes) : SLOT_BYTES;
}

static uint64_t group_of(const struct file_map *map, uint64_t offset)
{
    return (offset - MIN(offset, SPACE_START)) / map->data_bytes;
}

uint64_t file_offset(const struct file_map *map, uint64_t offset)
{
    return map->percent && offset >= SLOT_BYTES ? offset + (group_of(map, offset) + 1) * map->parity_bytes : offset;
}

uint64_t file_length(const struct file_map *map, uint64_t end)
{
    return end ? file_offset(map, end - 1) + 1 : 0;
}

/* How many of `size` bytes from `offset` on lie together in the file. */
static size_t stretch(const struct file_map *map, uint64_t offset, size_t size)
{
    if (!map->percent)
        return size;
    return MIN(size, (offset < SLOT_BYTES ? SLOT_BYTES : SPACE_START + (group_of(map, offset) + 1) * map->data_bytes) -
                         offset);
}

void file_read(const struct file_map *map, uint64_t at_file_offset, void *bytes, size_t size,
               struct tape_error *failure)
{
    uint64_t offset = map->base + at_file_offset;
    if (map->storage->read(map->storage, bytes, size, offset) == 0)
        return;
    /* Sector by sector, so that a bad one leaves a hole small enough for the codes. */
    for (size_t done = 0, part; done < size; done += part) {
        part = MIN(size - done, SECTOR - (offset + done) % SECTOR);
        int status = map->storage->read(map->storage, (uint8_t *)bytes + done, part, offset + done);
        if (status)
            memset((uint8_t *)bytes + done, 0, part);
        if (status && !failure->code)
            error_format(failure, TAPE_HOST_FAILURE, "cannot read byte %ju of the image on the host's disk: %s",
                         (uintmax_t)(offset + done), strerror(-status));
    }
}

static int host_result(int status, const char *action, struct tape_error *error)
{
    if (status == 0)
        return 0;
    errno = -status;
    return FAIL_ERRNO(error, "cannot %s the image on the host's disk", action);
}

int file_write(const struct file_map *map, uint64_t at_file_offset, const void *bytes, size_t size,
               struct tape_error *error)
{
    return host_result(map->storage->write(map->storage, bytes, size, map->base + at_file_offset), "write", error);
}

void view_read(const struct file_map *map, uint64_t offset, void *bytes, size_t size, struct tape_error *failure)
{
    for (size_t done = 0, part; done < size; done += part) {
        part = stretch(map, offset + done, size - done);
        file_read(map, file_offset(map, offset + done), (uint8_t *)bytes + done, part, failure);
    }
}

int view_write(const struct file_map *map, uint64_t offset, const void *bytes, size_t size, struct tape_error *error)
{
    for (size_t done = 0, part; done < size; done += part) {
        part = stretch(map, offset + done, size - done);
        TRY(file_write(map, file_offset(map, offset + done), (const uint8_t *)bytes + done, part, error));
    }
    return 0;
}

int view_size(const struct file_map *map, uint64_t *size, struct tape_error *error)
{
    TRY(host_result(map->storage->size(map->storage, size), "examine", error));
    *size -= MIN(*size, map->base);
    if (map->percent && *size > SLOT_BYTES) {
        uint64_t group = (*size - MIN(*size, SPACE_START)) / (map->data_bytes + map->parity_bytes);
        *size -= group * map->parity_bytes + MIN(*size - file_offset_of_parity(map, group), map->parity_bytes);
    }
    return 0;
}

int view_resize(const struct file_map *map, uint64_t size, const char *action, struct tape_error *error)
{
    return host_result(map->storage->resize(map->storage, file_length(map, size)), action, error);
}

int view_sync(const struct file_map *map, struct tape_error *error)
{
    return host_result(map->storage->sync(map->storage), "sync", error);
}
