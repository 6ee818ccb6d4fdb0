#include "tapecore/scsi/mode.h"

#include "tapecore/scsi/nexus.h"

#define ALL_PAGES 0x3f
#define ALL_SUBPAGES 0xff
#define SUBPAGE_FORMAT 0x40
#define MAX_SELECTED 16

enum control {
    CURRENT,
    CHANGEABLE,
    DEFAULT,
    SAVED,
};

static void make_page(const struct scsi_unit *unit, const struct mode_page *page, enum control control,
                      uint8_t bytes[MAX_MODE_PAGE])
{
    memcpy(bytes, control == CHANGEABLE ? page->changeable : page->fixed, MAX_MODE_PAGE);
    if (control != CHANGEABLE && page->fill)
        page->fill(unit, control == DEFAULT, bytes);
    bytes[0] = page->code | (page->subpage ? SUBPAGE_FORMAT : 0);
    bytes[1] = page->subpage ? page->subpage : page->size - 2;
    if (page->subpage)
        store_be16(bytes + 2, page->size - 4);
}

/* The width of the header's length fields: 1 for the six-byte commands, and 2 for those of ten. */
static size_t length_width(const struct task *task)
{
    return cdb_size(task->cdb[0]) == 6 ? 1 : 2;
}

static size_t descriptor_size(const struct task *task)
{
    return task->unit->model->modes->header->size - (size_t)MODE_DESCRIPTOR;
}

static bool exists(const struct task *task, const struct mode_page *page)
{
    return !page->exists || page->exists(task->unit);
}

static void mode_sense(struct task *task)
{
    const struct mode_set *modes = task->unit->model->modes;
    enum control control = task->cdb[2] >> 6;
    unsigned code = task->cdb[2] & 0x3f, subpage = task->cdb[3];
    size_t width = length_width(task), descriptor = task->cdb[1] & 0x08 ? 0 : descriptor_size(task);
    uint8_t bytes[MAX_MODE_PAGE];
    make_page(task->unit, modes->header, CURRENT, bytes);
    put_zeros(task->reply, width);
    put_bytes(task->reply, bytes + MODE_MEDIUM_TYPE, 2);
    put_be(task->reply, descriptor, width == 1 ? 1 : 4);
    put_bytes(task->reply, bytes + MODE_DESCRIPTOR, descriptor);

    bool found = !code && !subpage, known_code = !code;
    for (const struct mode_page *page = modes->pages; page->size; page++) {
        if ((code != ALL_PAGES && code != page->code) || !exists(task, page))
            continue;
        known_code = true;
        if (subpage != ALL_SUBPAGES && (subpage != page->subpage || (code == ALL_PAGES && subpage)))
            continue;
        make_page(task->unit, page, control, bytes);
        put_bytes(task->reply, bytes, page->size);
        found = true;
    }
    close_length(task->reply, 0, width);
    if (control == SAVED)
        task_fail(task, SENSE_CANNOT_SAVE);
    else if (!found)
        task_refuse_cdb(task, known_code ? 3 : 2);
}

struct selected {
    const struct mode_page *page;
    uint8_t before[MAX_MODE_PAGE], after[MAX_MODE_PAGE];
};

/* The offset of a byte that may not be as the host has it, or 0. */
static size_t find_fault(const struct scsi_unit *unit, const struct selected *selected)
{
    const struct mode_page *page = selected->page;
    for (size_t i = page->subpage ? 4 : 2; i < page->size; i++)
        if ((selected->after[i] ^ selected->before[i]) & ~(page->changeable[i] | page->ignored[i]))
            return i;
    return page->check ? page->check(unit, selected->after) : 0;
}

/* Each gives the size of what it took from the list, or fails the task. */
static size_t take_header(struct task *task, struct selected *selected)
{
    size_t width = length_width(task), size = 4 * width;
    size_t descriptor = task->size < size ? 0 : width == 1 ? task->data[3] : load_be16(task->data + 6);
    selected->page = task->unit->model->modes->header;
    if (task->size < size + descriptor) {
        task_fail(task, SENSE_LIST_LENGTH);
        return 0;
    }
    if (descriptor && descriptor != descriptor_size(task)) {
        task_refuse_parameter(task, size - width);
        return 0;
    }
    make_page(task->unit, selected->page, CURRENT, selected->before);
    memcpy(selected->after, selected->before, MAX_MODE_PAGE);
    memcpy(selected->after + MODE_MEDIUM_TYPE, task->data + width, 2);
    memcpy(selected->after + MODE_DESCRIPTOR, task->data + size, descriptor);
    size_t fault = find_fault(task->unit, selected);
    if (fault)
        task_refuse_parameter(task, fault < MODE_DESCRIPTOR ? width + fault - MODE_MEDIUM_TYPE
                                                            : size + fault - MODE_DESCRIPTOR);
    return size + descriptor;
}

static size_t take_page(struct task *task, size_t at, struct selected *selected)
{
    const uint8_t *bytes = task->data + at;
    bool has_subpage = bytes[0] & SUBPAGE_FORMAT;
    size_t left = task->size - at, size = has_subpage ? 4 : 2;
    if (left >= size)
        size += has_subpage ? load_be16(bytes + 2) : bytes[1];
    if (left < size) {
        task_fail(task, SENSE_LIST_LENGTH);
        return 0;
    }
    const struct mode_page *page = task->unit->model->modes->pages;
    while (page->size && (page->code != (bytes[0] & 0x3f) || has_subpage != !!page->subpage ||
                          (has_subpage && page->subpage != bytes[1]) || !exists(task, page)))
        page++;
    if (!page->size || size > page->size || size < (page->shortest ? page->shortest : page->size)) {
        task_refuse_parameter(task, page->size ? at + 1 + has_subpage : at);
        return 0;
    }
    *selected = (struct selected){.page = page};
    make_page(task->unit, page, CURRENT, selected->before);
    memcpy(selected->after, bytes, size);
    size_t fault = find_fault(task->unit, selected);
    if (fault)
        task_refuse_parameter(task, at + fault);
    return size;
}

static void mode_select(struct task *task)
{
    struct selected list[MAX_SELECTED];
    if (!task->size)
        return;
    size_t count = 1, at = take_header(task, list);
    while (!task_failed(task) && at < task->size) {
        if (count == MAX_SELECTED)
            task_refuse_parameter(task, at);
        else
            at += take_page(task, at, &list[count++]);
    }
    for (size_t i = 0; i < count && !task_failed(task); i++) {
        const struct mode_page *page = list[i].page;
        uint8_t now[MAX_MODE_PAGE];
        if (page->apply)
            page->apply(task->unit, list[i].after, list[i].before);
        make_page(task->unit, page, CURRENT, now);
        if (memcmp(now, list[i].before, page->size) != 0)
            nexus_attend_all(task->unit, task->nexus, SENSE_MODES_CHANGED);
    }
}

/* clang-format off */
#define PAGE_FIELDS FLAG("dbd", 1, 3), CODE("control", 2, 6, 2), CODE("page", 2, 0, 6), CODE("subpage", 3, 0, 8)

const struct operation mode_operations[] = {
    {0x15, "MODE SELECT(6)", mode_select, 0, 60, {FLAG("pf", 1, 4), LIST(4, 1)}},
    {0x1a, "MODE SENSE(6)", mode_sense, 0, 60, {PAGE_FIELDS, ALLOCATION(4, 1)}},
    {0x55, "MODE SELECT(10)", mode_select, 0, 60, {FLAG("pf", 1, 4), LIST(7, 2)}},
    {0x5a, "MODE SENSE(10)", mode_sense, 0, 60, {FLAG("llbaa", 1, 4), PAGE_FIELDS, ALLOCATION(7, 2)}},
    {0},
};
/* clang-format on */
