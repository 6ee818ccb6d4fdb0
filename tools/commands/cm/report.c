#include "tools/commands/cm/report.h"

#include "tapecore/parity.h"
#include "tapecore/status.h"
#include "tools/cli/report.h"
#include "tools/commands/cm/attributes.h"
#include "tools/images/cartridge.h"
#include "tools/images/summary.h"

const char *const partition_flag_names[8] = {
    "prevent-write", "prevent-read", "prevent-write-retry", "prevent-read-retry", NULL, NULL, "write-failed", "opened"};

static void add_note(const struct tape_drive *drive, json_t *to, unsigned partition, enum note_id id)
{
    struct tape_cell note = {.kind = TAPE_CELL_NOTE, .partition = partition, .id = id};
    if (tape_read_cell(drive, &note))
        json_set_bytes(to, "note", note.data, note.size);
    else
        json_set_text(to, "note", NULL);
}

static json_t *add_section(json_t *report, const char *name, size_t offset)
{
    json_t *section = json_add_object(report, name);
    json_set_number(section, "offset", offset);
    return section;
}

static void add_sections(json_t *report, const struct tape_cartridge_status *status,
                         const struct tape_memory_layout *layout)
{
    json_t *section = add_section(report, "lockable", layout->lockable_offset);
    json_set_text(section, "serial", status->serial);
    json_set_identifier(section, "memory_serial", status->memory_serial);
    json_set_identifier(section, "media_id", status->media_id);
    json_set_text(section, "type", status->type->name);
    json_object_set_new(section, "length_m", json_real((double)status->length_um / 1e6));
    json_set_number(section, "thickness_nm", status->thickness_nm);
    json_set_text(section, "compression", compression_names[status->compression]);
    json_object_set_new(section, "write_once", json_boolean(status->write_once));

    section = add_section(report, "initialise", layout->initialise_offset);
    json_set_number(section, "partitions", status->partitions);
    json_set_number(section, "pool_top", layout->pool_top);
    json_set_number(section, "pool_bottom", layout->pool_bottom);

    section = add_section(report, "volume", layout->volume_offset);
    json_set_number(section, "eject_partition", status->eject_position.partition);
    json_set_number(section, "eject_block", status->eject_position.object);
    json_set_number(section, "initialisations", status->initialisations);
    /* The drive has counted our own load, which the memory will never hear of. */
    json_set_number(section, "loads", status->loads - 1);
    json_set_number(section, "record_bytes", status->record_bytes);
    json_set_number(section, "compressed_bytes", status->compressed_bytes);

    section = add_section(report, "pool", layout->pool_offset);
    json_set_number(section, "free_bytes", layout->pool_bottom - layout->pool_top);
    size_t partitions_end =
        status->partitions ? layout->cells[status->partitions - 1].offset + layout->cells[0].size : layout->pool_offset;
    json_set_number(section, "history_bytes", layout->pool_top - partitions_end);
    json_set_number(section, "index_bytes", status->memory_index_bytes);
}

static void add_cells(json_t *cells, const struct tape_memory_layout *layout)
{
    static const char *const kinds[] = {
        [TAPE_CELL_PARTITION] = "partition", [TAPE_CELL_BOOKMARK] = "bookmark",     [TAPE_CELL_NOTE] = "note",
        [TAPE_CELL_ATTRIBUTE] = "attribute", [TAPE_CELL_VOLUME_MAP] = "volume-map", [TAPE_CELL_INDEX] = "index"};
    for (size_t i = 0; i < layout->cell_count; i++) {
        const struct tape_cell_place *cell = &layout->cells[i];
        json_t *row = json_add_row(cells);
        json_set_number(row, "offset", cell->offset);
        json_set_text(row, "kind", (size_t)cell->kind < COUNT_OF(kinds) ? kinds[cell->kind] : NULL);
        json_set_number(row, "partition", cell->partition);
        json_set_number(row, "id", cell->id);
        json_set_number(row, "size", cell->size);
        json_set_number(row, "payload", cell->payload_size);
        json_set_number(row, "previous", cell->previous);
        json_set_number(row, "next", cell->next);
    }
}

static void add_partition(const struct tape_drive *drive, unsigned partition, json_t *row, json_t *usage)
{
    struct tape_partition_status status;
    tape_partition_status(drive, partition, &status);
    json_set_number(row, "partition", partition);
    json_set_number(row, "positions", status.positions);
    json_set_number(row, "data_sets", status.data_sets);
    json_set_number(row, "objects", status.objects);
    json_set_number(row, "filemarks", status.filemarks);
    json_t *flags = json_add_list(row, "flags");
    for (size_t bit = 0; bit < COUNT_OF(partition_flag_names); bit++)
        if (status.flags >> bit & 1 && partition_flag_names[bit])
            json_array_append_new(flags, json_string(partition_flag_names[bit]));
    add_note(drive, row, partition, PARTITION_NOTE);

    json_set_number(usage, "partition", partition);
    json_set_number(usage, "loads", status.usage.loads - 1);
    json_set_number(usage, "sets_written", status.usage.data_sets_written);
    json_set_number(usage, "sets_read", status.usage.data_sets_read);
    json_set_number(usage, "rewrites", status.usage.rewrites);
    json_set_number(usage, "c2_corrections", status.usage.c2_corrections);
    json_set_number(usage, "c3_corrections", tape_parity_corrections(drive, partition));
    json_set_number(usage, "read_failures", status.usage.read_failures);
    json_set_number(usage, "write_failures", status.usage.write_failures);
}

static void add_manufacture(json_t *report, const struct tape_history *history)
{
    json_t *section = json_add_object(report, "manufacture");
    char date[32];
    struct tm parts;
    bool is_known = history->made_at && gmtime_r(&(time_t){(time_t)history->made_at}, &parts) &&
                    strftime(date, sizeof date, "%Y-%m-%d", &parts);
    json_set_text(section, "manufacturer", "REELFS");
    json_set_text(section, "date", is_known ? date : NULL);
}

static void add_history(json_t *report, struct tape_drive *drive)
{
    struct tape_history history;
    tape_history(drive, &history);
    add_manufacture(report, &history);
    json_set_counts(json_add_object(report, "totals"), &history.totals);
    json_t *loads = json_add_list(report, "last_loads");
    for (size_t i = 0; i < TAPE_RECENT_LOADS && history.recent[i].number; i++) {
        json_t *row = json_add_row(loads);
        json_set_number(row, "load", history.recent[i].number);
        json_set_identifier(row, "drive", history.recent[i].drive_serial);
        json_set_counts(row, &history.recent[i].counts);
    }
    if (tape_logged_history(drive, &history, &(struct tape_error){0})) {
        json_set_text(report, "system_log", NULL);
        return;
    }
    json_t *log = json_add_object(report, "system_log");
    json_set_number(log, "loads", history.loads);
    json_set_counts(log, &history.totals);
}

json_t *memory_report(struct tape_drive *drive)
{
    static const char *const states[] = {[TAPE_MEMORY_GOOD] = "good",
                                         [TAPE_MEMORY_STALE] = "stale",
                                         [TAPE_MEMORY_FOREIGN] = "foreign",
                                         [TAPE_MEMORY_DEAD] = "dead"};
    struct tape_cartridge_status status;
    struct tape_memory_layout layout;
    tape_cartridge_status(drive, &status);
    tape_memory_layout(drive, &layout);
    json_t *report = json_object();
    json_set_text(report, "state", states[status.memory_state]);
    json_set_number(report, "size", status.memory_bytes);
    json_object_set_new(report, "write_protected", json_boolean(status.write_protected));
    add_note(drive, report, 0, VOLUME_NOTE);
    add_sections(report, &status, &layout);
    add_cells(json_add_list(report, "cells"), &layout);
    free(layout.cells);

    json_t *partitions = json_add_list(report, "partitions"), *usage = json_add_list(report, "usage");
    for (unsigned i = 0; i < status.partitions; i++)
        add_partition(drive, i, json_add_row(partitions), json_add_row(usage));
    add_history(report, drive);
    json_t *attributes = json_add_list(report, "attributes");
    struct tape_cell cell;
    for (size_t i = 0; tape_cell_at(drive, i, &cell); i++)
        if (cell.kind == TAPE_CELL_ATTRIBUTE)
            attribute_describe(&cell, json_add_row(attributes));
    return report;
}
