#include "tapecore/format/directory.h"

#include "tapecore/base/fail.h"

#define MIN_LEAVES 16

/* Recursion here is over the three levels. */
/* NOLINTBEGIN(misc-no-recursion) */

/* How many data sets an entry of this level stands for. */
static uint64_t span_of(const struct directory *directory, unsigned level)
{
    return level == 0 ? 1 : DIRECTORY_LEAF * (level == 1 ? 1 : directory->leaves_per_entry);
}

void directory_init(struct directory *directory, uint64_t half_wrap_data_sets)
{
    *directory =
        (struct directory){.leaves_per_entry = MAX(DIVIDE_UP(half_wrap_data_sets, DIRECTORY_LEAF), MIN_LEAVES)};
}

static void drop_entries(struct directory_page *page, size_t keep)
{
    while (page->count > keep) {
        struct directory_page *child = page->entries[--page->count].page;
        if (child)
            drop_entries(child, 0);
        free(child);
    }
    if (!keep) {
        free(page->entries);
        page->entries = NULL;
    }
}

void directory_free(struct directory *directory)
{
    drop_entries(&directory->map, 0);
    directory->data_sets = directory->objects = directory->filemarks = 0;
    directory->saved_ccqs = 0;
}

static void page_encode(const struct directory *directory, const struct directory_page *page, unsigned level,
                        bool whole, struct buffer *to)
{
    struct directory_entry previous = {0};
    for (size_t i = 0; i < page->count; i++) {
        const struct directory_entry *entry = &page->entries[i];
        put_signed(to, (int64_t)(entry->address - previous.address));
        put_varint(to, entry->first_object - previous.first_object);
        put_varint(to, entry->first_filemark - previous.first_filemark);
        if (directory->counts_saved)
            put_signed(to, entry->saved_ccqs - previous.saved_ccqs);
        if (level == 0) {
            put_varint(to, entry->write_pass);
            put_varint(to, entry->form);
            put_signed(to, entry->bias);
        } else if (whole && !entry->address) {
            page_encode(directory, entry->page, level - 1, true, to);
        }
        previous = *entry;
    }
}

/* Kept so small that no sum of a page's can overflow. */
static int64_t take_saved(bool is_counted, struct cursor *from)
{
    return is_counted ? take_signed(from) % ((int64_t)1 << 44) : 0;
}

/* The page covers `data_sets`, which fixes its number of entries. */
static bool page_decode(const struct directory *directory, struct directory_page *page, unsigned level,
                        uint64_t data_sets, bool whole, struct cursor *from)
{
    struct directory_entry previous = {0};
    uint64_t span = span_of(directory, level);
    for (uint64_t done = 0; done < data_sets && !from->overrun; done += span) {
        struct directory_entry *entry = ARRAY_PUSH(page->entries, page->count);
        entry->address = previous.address + (uint64_t)take_signed(from);
        entry->first_object = previous.first_object + take_varint(from);
        entry->first_filemark = previous.first_filemark + take_varint(from);
        entry->saved_ccqs = previous.saved_ccqs + take_saved(directory->counts_saved, from);
        if (entry->first_object < previous.first_object || entry->first_object > directory->objects)
            return false;
        if (level == 0) {
            entry->write_pass = (uint32_t)take_varint(from);
            entry->form = (uint16_t)take_varint(from);
            entry->bias = (int16_t)take_signed(from);
        } else if (entry->address) {
            if (data_sets - done < span)
                return false;
        } else if (whole) {
            entry->page = xcalloc(1, sizeof *entry->page);
            if (!page_decode(directory, entry->page, level - 1, MIN(span, data_sets - done), true, from))
                return false;
        }
        previous = *entry;
    }
    return !from->overrun;
}

void directory_encode(const struct directory *directory, bool whole, struct buffer *to)
{
    put_varint(to, directory->leaves_per_entry);
    put_varint(to, directory->data_sets);
    put_varint(to, directory->objects);
    put_varint(to, directory->filemarks);
    if (directory->counts_saved)
        put_signed(to, directory->saved_ccqs);
    page_encode(directory, &directory->map, DIRECTORY_TOP, whole, to);
}

bool directory_decode(struct directory *directory, bool whole, struct cursor *from)
{
    struct directory read = {.leaves_per_entry = take_varint(from), .counts_saved = directory->counts_saved};
    read.data_sets = take_varint(from);
    read.objects = take_varint(from);
    read.filemarks = take_varint(from);
    read.saved_ccqs = take_saved(read.counts_saved, from);
    if (!read.leaves_per_entry || read.leaves_per_entry > UINT32_MAX || read.data_sets > UINT32_MAX ||
        read.objects > read.data_sets << 24 || read.filemarks > read.objects ||
        !page_decode(&read, &read.map, DIRECTORY_TOP, read.data_sets, whole, from)) {
        directory_free(&read);
        return false;
    }
    directory_free(directory);
    *directory = read;
    return true;
}

/* Reads the page beneath an entry of `level`. */
static int load_page(const struct directory *directory, const struct directory_io *io, struct directory_entry *entry,
                     unsigned level)
{
    if (entry->page)
        return 0;
    if (!entry->address)
        return -EAGAIN;
    struct cursor payload;
    TRY(io->read(io->context, entry->address, &payload));
    struct directory_page page = {0};
    if (!page_decode(directory, &page, level - 1, span_of(directory, level), true, &payload)) {
        drop_entries(&page, 0);
        return -EIO;
    }
    entry->page = xmemdup(&page, sizeof page);
    return 0;
}

/* The last entry that starts at or before `value`. */
static size_t search(const struct directory_page *page, enum directory_key key, uint64_t value)
{
    size_t low = 0, high = page->count;
    while (high - low > 1) {
        size_t middle = low + (high - low) / 2;
        const struct directory_entry *entry = &page->entries[middle];
        if ((key == BY_OBJECT ? entry->first_object : entry->first_filemark) <= value)
            low = middle;
        else
            high = middle;
    }
    return low;
}

int directory_find(struct directory *directory, const struct directory_io *io, enum directory_key key, uint64_t value,
                   struct directory_entry **entry, uint64_t *number)
{
    struct directory_page *page = &directory->map;
    *number = 0;
    for (unsigned level = DIRECTORY_TOP;; level--) {
        uint64_t span = span_of(directory, level);
        uint64_t index = key == BY_NUMBER ? (value - *number) / span : search(page, key, value);
        if (index >= page->count)
            return -ENODATA;
        *number += index * span;
        *entry = &page->entries[index];
        if (level == 0)
            return 0;
        TRY(load_page(directory, io, *entry, level));
        page = (*entry)->page;
    }
}

struct directory_entry *directory_append(struct directory *directory, uint64_t first_object, uint64_t first_filemark)
{
    struct directory_page *page = &directory->map;
    struct directory_entry *entry = NULL;
    for (unsigned level = DIRECTORY_TOP + 1; level-- > 0; page = entry->page) {
        if (directory->data_sets % span_of(directory, level)) {
            entry = &page->entries[page->count - 1];
            continue;
        }
        entry = ARRAY_PUSH(page->entries, page->count);
        entry->first_object = first_object;
        entry->first_filemark = first_filemark;
        entry->saved_ccqs = directory->saved_ccqs;
        entry->page = level ? xcalloc(1, sizeof *page) : NULL;
    }
    directory->data_sets++;
    return entry;
}

static int seal_beneath(struct directory *directory, const struct directory_io *io, struct directory_page *page,
                        unsigned level, uint64_t data_sets)
{
    uint64_t span = span_of(directory, level);
    for (size_t i = 0; level && i < page->count; i++, data_sets -= span) {
        struct directory_entry *entry = &page->entries[i];
        if (entry->address)
            continue;
        TRY(seal_beneath(directory, io, entry->page, level - 1, MIN(span, data_sets)));
        if (data_sets < span)
            break;
        struct buffer payload = {0};
        page_encode(directory, entry->page, level - 1, false, &payload);
        int status = io->write(io->context, &payload, &entry->address);
        buffer_free(&payload);
        TRY(status);
    }
    return 0;
}

int directory_seal(struct directory *directory, const struct directory_io *io)
{
    return seal_beneath(directory, io, &directory->map, DIRECTORY_TOP, directory->data_sets);
}

/* A first pass only reads, so that a damaged page leaves the directory as it was. */
static int cut_page(struct directory *directory, const struct directory_io *io, struct directory_page *page,
                    unsigned level, uint64_t data_sets, uint64_t address, bool change)
{
    uint64_t span = span_of(directory, level);
    size_t keep = MIN(page->count, DIVIDE_UP(data_sets, span));
    if (change)
        drop_entries(page, keep);
    for (size_t i = 0; level && i < keep; i++, data_sets -= span) {
        struct directory_entry *entry = &page->entries[i];
        if (entry->address && entry->address < address && data_sets >= span)
            continue;
        TRY(load_page(directory, io, entry, level));
        TRY(cut_page(directory, io, entry->page, level - 1, MIN(span, data_sets), address, change));
        if (change)
            entry->address = 0;
    }
    return 0;
}

int directory_cut(struct directory *directory, const struct directory_io *io, uint64_t data_sets, uint64_t address)
{
    TRY(cut_page(directory, io, &directory->map, DIRECTORY_TOP, data_sets, address, false));
    directory->data_sets = data_sets;
    return cut_page(directory, io, &directory->map, DIRECTORY_TOP, data_sets, address, true);
}

/* NOLINTEND(misc-no-recursion) */
