/* The host's access to the cartridge memory. */
#include "tapecore/drive/commit.h"
#include "tapecore/stream/keys.h"
#include "tapecore/stream/reader.h"

static int write_cell(struct tape_drive *drive, const struct tape_cell *cell, struct tape_error *error)
{
    TRY(drive_check_partition(drive, cell->partition, error));
    TRY(drive_check_changeable(drive, error));
    if ((cell->kind != TAPE_CELL_NOTE && cell->kind != TAPE_CELL_ATTRIBUTE && cell->kind != TAPE_CELL_INDEX) ||
        cell->id > UINT16_MAX)
        return FAIL(error, EINVAL, "a host's cell is a note, an attribute or an index cell, with a 16-bit id");
    struct cursor stored = cursor_over(cell->data, cell->size);
    if (cell->kind == TAPE_CELL_INDEX && cell->size && cell->size <= TAPE_MAX_MEMORY)
        TRY(keys_encrypt_payload(drive->stream, CELL_PLACE, cell->partition, cell->id, &stored, error));
    const struct tape_cell *old = memory_find(&drive->memory, cell->kind, cell->partition, cell->id);
    bool is_same = old ? old->size == cell->size && !memcmp(old->data, cell->data, old->size) : !cell->size;
    if (!memory_put(&drive->memory, &(struct tape_cell){cell->kind, cell->partition, cell->id, stored.at, stored.left}))
        return FAIL(error, ENOSPC, "the cartridge memory has no room for %zu more bytes", cell->size);
    drive->memory_changed = true;
    drive->system_log_is_due |= !is_same && cell_outlives_partitions(cell);
    return 0;
}

int tape_write_cell(struct tape_drive *drive, const struct tape_cell *cell, struct tape_error *error)
{
    int status = write_cell(drive, cell, error);
    return drive_conclude(drive, status, &(struct tape_result){.sense = status == -ENOSPC ? TAPE_SENSE_MEMORY_FULL : 0},
                          error);
}

bool tape_read_cell(const struct tape_drive *drive, struct tape_cell *cell)
{
    const struct tape_cell *found = memory_find(&drive->memory, cell->kind, cell->partition, cell->id);
    if (found)
        *cell = *found;
    return found != NULL;
}

bool tape_cell_at(const struct tape_drive *drive, size_t index, struct tape_cell *cell)
{
    if (index < drive->memory.cell_count)
        *cell = drive->memory.cells[index];
    return index < drive->memory.cell_count;
}

void tape_drop_index_cells(struct tape_drive *drive)
{
    struct tape_error ignored;
    if (memory_used_by(&drive->memory, TAPE_CELL_INDEX) && !drive_check_changeable(drive, &ignored))
        drive->memory_changed = true;
    memory_drop(&drive->memory, TAPE_CELL_INDEX);
}

int tape_set_partition_flags(struct tape_drive *drive, unsigned partition, unsigned flags, struct tape_error *error)
{
    if (drive_check_partition(drive, partition, error) || drive_check_changeable(drive, error))
        return drive_return(drive, error_status(error), error);
    struct partition_cell *cell = &drive->memory.partitions[partition];
    cell->flags = (cell->flags & TAPE_OPENED) | (flags & 0xff & ~(unsigned)TAPE_OPENED);
    drive->memory_changed = true;
    reader_forget(drive->stream);
    return 0;
}

/* The tab is not in the memory, so it moves even on a cartridge whose memory cannot be written. */
int tape_set_write_protect(struct tape_drive *drive, bool protect, struct tape_error *error)
{
    if (drive->options.read_only)
        return drive_return(drive, FAIL(error, EROFS, "the cartridge is loaded read-only"), error);
    TRY(tape_sync(drive, error));
    drive->image.shell.write_protected = protect;
    int status = drive->read_only_because ? image_commit(&drive->image, NULL, error) : commit_image(drive, error);
    return drive_return(drive, status, error);
}

void tape_memory_layout(const struct tape_drive *drive, struct tape_memory_layout *layout)
{
    memory_layout(&drive->memory, layout);
}
