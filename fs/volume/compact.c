#include "fs/volume/compact.h"

#include "fs/volume/state.h"
#include "index/journal.h"
#include "tapecore/base/fail.h"
#include "tapecore/encryption.h"
#include "tapecore/inspect.h"

#define RECORD_VERSION 1

static unsigned data_partition(const struct volume *volume)
{
    return volume->layout.numbers[DATA_PARTITION];
}

static int read_separator(struct volume *volume, enum tape_separator_kind kind, uint64_t address,
                          struct cursor *payload, struct tape_error *error)
{
    *payload = (struct cursor){0};
    return tape_read_separator(volume->layout.drive, data_partition(volume), kind, address, &payload->at,
                               &payload->left, error);
}

/* A cell holds a page behind the address of the separator that also has it. */
static bool find_cell(const struct volume *volume, uint64_t address, struct cursor *payload)
{
    struct tape_cell cell;
    for (size_t i = 0; tape_cell_at(volume->layout.drive, i, &cell); i++) {
        /* One that cannot be decrypted is done without, as one that is missing. */
        if (cell.kind != TAPE_CELL_INDEX || tape_decrypt_cell(volume->layout.drive, &cell, &(struct tape_error){0}))
            continue;
        *payload = cursor_over(cell.data, cell.size);
        if (take_varint(payload) == address)
            return true;
    }
    return false;
}

static int read_page(void *context, uint64_t address, struct cursor *payload, struct tape_error *error)
{
    struct volume *volume = context;
    if (volume->use_cells && find_cell(volume, address, payload))
        return 0;
    return read_separator(volume, TAPE_INDEX_PAGE, address, payload, error);
}

static int read_journal(void *volume, uint64_t address, struct cursor *payload, struct tape_error *error)
{
    return read_separator(volume, TAPE_JOURNAL, address, payload, error);
}

static int write_page(void *context, const struct buffer *payload, uint64_t *address, struct tape_error *error)
{
    const struct volume *volume = context;
    volume_pause(context);
    return tape_write_separator(volume->layout.drive, data_partition(volume), TAPE_INDEX_PAGE, payload->data,
                                payload->size, address, error);
}

static int write_journal(void *context, const struct buffer *payload, uint64_t *address, struct tape_error *error)
{
    const struct volume *volume = context;
    return tape_write_separator(volume->layout.drive, data_partition(volume), TAPE_JOURNAL, payload->data,
                                payload->size, address, error);
}

static int load_copy(struct volume *volume, enum role role, struct store *fresh, struct tape_error *error)
{
    struct tree tree;
    int status = dangling_load_index(&volume->layout, volume->record.copies[role], &tree, &(struct dangling){0}, error);
    if (!status) {
        tree_save_header(&tree);
        *fresh = tree.store;
        tree.store = (struct store){0};
    } else if (status != -TAPE_HOST_FAILURE) {
        notify(&volume->options.notifier, "%s", error->message);
    }
    tree_free(&tree);
    return status;
}

/* A page can be missed in the middle of any operation, so the drive's position is put back. */
static int recover_from_xml(void *context, struct store *fresh, struct tape_error *error)
{
    struct volume *volume = context;
    struct tape_position position = tape_tell(volume->layout.drive);
    notify(&volume->options.notifier,
           "an index page in the separators is damaged; reading the XML index from the tape");
    int status = FAIL(error, EIO, "the volume has no XML index");
    for (enum role role = 0; status && status != -TAPE_HOST_FAILURE && role < ROLES; role++)
        if (volume->record.copies[role].partition)
            status = load_copy(volume, role, fresh, error);
    tape_locate(volume->layout.drive, position.partition, position.object, &(struct tape_error){0});
    TRY(status);
    TRY(journal_replay(fresh, &volume->journal, volume->record.generation, volume->record.journal_tail, error));
    volume->source = FROM_TAPE;
    volume->compact_is_stale = true;
    return 0;
}

void compact_attach(struct volume *volume)
{
    volume->pages =
        (struct page_io){read_page, write_page, volume->options.source == FROM_ANY ? recover_from_xml : NULL, volume};
    volume->journal = (struct page_io){read_journal, write_journal, NULL, volume};
}

int compact_read_record(struct volume *volume, enum tape_bookmark_copy copy, struct tape_error *error)
{
    uint8_t bytes[TAPE_MAX_BOOKMARK];
    struct cursor from = {.at = bytes};
    struct layout *layout = &volume->layout;
    struct commit_record *record = &volume->record;
    TRY(tape_get_bookmark(layout->drive, copy, bytes, &from.left, error));
    bool known = take_uint(&from, 1) == RECORD_VERSION;
    take_padded(&from, layout->uuid, UUID_LENGTH);
    layout->block_size = (uint32_t)take_uint(&from, 4);
    layout->numbers[INDEX_PARTITION] = take_uint(&from, 1) != 0;
    layout->numbers[DATA_PARTITION] = !layout->numbers[INDEX_PARTITION];
    record->generation = take_uint(&from, 8);
    for (enum role role = 0; role < ROLES; role++) {
        layout->letters[role] = (char)take_uint(&from, 1);
        record->copies[role].block = take_uint(&from, 8);
        record->copies[role].partition = (char)(record->copies[role].block ? layout->letters[role] : 0);
        known &= layout->letters[role] >= 'a' && layout->letters[role] <= 'z';
    }
    record->last_full_block = take_uint(&from, 8);
    record->index_slot = take_uint(&from, 8);
    record->root_page = take_uint(&from, 8);
    record->journal_tail = take_uint(&from, 8);
    record->index_is_behind = take_uint(&from, 1) != 0;
    record->data_is_behind = take_uint(&from, 1) != 0;
    known &= !from.overrun && layout->block_size >= MIN_BLOCK_SIZE && layout->block_size <= MAX_BLOCK_SIZE &&
             record->root_page;
    return known ? 0 : FAIL(error, ENODATA, "the tape's bookmark is not that of a compact index");
}

int compact_commit(struct volume *volume, struct tape_error *error)
{
    const struct layout *layout = &volume->layout;
    const struct commit_record *record = &volume->record;
    struct buffer to = {0};
    put_byte(&to, RECORD_VERSION);
    put_padded(&to, layout->uuid, UUID_LENGTH);
    put_uint(&to, layout->block_size, 4);
    put_byte(&to, layout->numbers[INDEX_PARTITION]);
    put_uint(&to, record->generation, 8);
    for (enum role role = 0; role < ROLES; role++) {
        put_byte(&to, (uint8_t)layout->letters[role]);
        put_uint(&to, record->copies[role].block, 8);
    }
    put_uint(&to, record->last_full_block, 8);
    put_uint(&to, record->index_slot, 8);
    put_uint(&to, record->root_page, 8);
    put_uint(&to, record->journal_tail, 8);
    put_byte(&to, record->index_is_behind);
    put_byte(&to, record->data_is_behind);
    tape_set_bookmark(layout->drive, to.data, to.size);
    buffer_free(&to);
    return tape_sync(layout->drive, error);
}

struct cells {
    struct volume *volume;
    struct buffer bytes;
    unsigned count;
};

static bool add_cell(void *context, uint64_t address, struct cursor payload)
{
    struct cells *cells = context;
    struct tape_error full;
    cells->bytes.size = 0;
    put_varint(&cells->bytes, address);
    put_bytes(&cells->bytes, payload.at, payload.left);
    struct tape_cell cell = {TAPE_CELL_INDEX, data_partition(cells->volume), cells->count++, cells->bytes.data,
                             cells->bytes.size};
    return !tape_write_cell(cells->volume->layout.drive, &cell, &full);
}

int compact_write_pages(struct volume *volume, struct tape_error *error)
{
    tree_save_header(&volume->tree);
    TRY(store_write(&volume->tree.store, &volume->record.root_page, error));
    tree_touch_orphans(&volume->tree);
    struct cells cells = {.volume = volume};
    tape_drop_index_cells(volume->layout.drive);
    pages_visit(&volume->pages, volume->record.root_page, add_cell, &cells);
    buffer_free(&cells.bytes);
    volume->use_cells = true;
    volume->compact_is_stale = false;
    return 0;
}

int compact_add(struct volume *volume, struct tape_error *error)
{
    if (volume->record.data_is_behind)
        return 0;
    TRY(compact_write_pages(volume, error));
    return compact_commit(volume, error);
}

static int read_cell_only(void *volume, uint64_t address, struct cursor *payload, struct tape_error *error)
{
    return find_cell(volume, address, payload) ? 0 : FAIL(error, ENODATA, "the page is not in the cartridge memory");
}

/* Crafted pages could lead in a circle. */
static bool count_cell(void *count, uint64_t address, struct cursor payload)
{
    (void)address, (void)payload;
    return ++*(size_t *)count < TAPE_MAX_MEMORY;
}

bool compact_is_all_in_memory(struct volume *volume)
{
    struct page_io cells = {.read = read_cell_only, .context = volume};
    return pages_visit(&cells, volume->record.root_page, count_cell, &(size_t){0});
}

int compact_find_journal(struct volume *volume, uint64_t *tail, bool *is_whole, struct tape_error *error)
{
    struct tape_drive *drive = volume->layout.drive;
    unsigned partition = data_partition(volume);
    struct tape_data_set start = {0};
    TRY(only_host_failure(
        tape_data_set_of(drive, (struct tape_position){partition, volume->record.last_full_block}, &start, error)));
    struct tape_separator found = {.address = start.address};
    uint64_t previous = *tail = 0;
    int status;
    *is_whole = false;
    while (!(status = tape_next_separator(drive, partition, found.address + found.image_bytes, &found, error))) {
        struct journal_entry entry;
        if (found.kind != TAPE_JOURNAL || !found.payload || tape_decrypt_separator(drive, partition, &found, error) ||
            !journal_entry_decode(cursor_over(found.payload, found.size), &entry) ||
            entry.generation != volume->record.generation)
            continue;
        if (entry.previous != previous)
            return 0;
        previous = found.address;
        *tail = entry.ends_commit ? previous : *tail;
    }
    *is_whole = previous == *tail;
    return only_host_failure(status);
}
