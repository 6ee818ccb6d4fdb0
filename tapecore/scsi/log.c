#include "tapecore/scsi/log.h"

#include "tapecore/scsi/nexus.h"

#define ALL_SUBPAGES 0xff
#define SUBPAGE_FORMAT 0x40
#define NOT_SAVED 0x20

enum format {
    COUNTER = 0,
    ASCII = 1,
    BINARY = 3,
};

enum control {
    THRESHOLDS,
    CUMULATIVE,
    DEFAULT_THRESHOLDS,
    DEFAULT_CUMULATIVE,
};

static bool begin_parameter(struct log_reading *reading, unsigned code, enum format format, size_t size)
{
    if (code < reading->first)
        return false;
    put_be(reading->to, code, 2);
    put_byte(reading->to, NOT_SAVED | format);
    put_be(reading->to, size, 1);
    return true;
}

void log_counter(struct log_reading *reading, unsigned code, uint64_t value, size_t width)
{
    if (begin_parameter(reading, code, COUNTER, width))
        put_be(reading->to, reading->defaults ? 0 : value, width);
}

void log_bytes(struct log_reading *reading, unsigned code, const void *bytes, size_t size)
{
    if (begin_parameter(reading, code, BINARY, size))
        put_bytes(reading->to, bytes, size);
}

void log_text(struct log_reading *reading, unsigned code, const char *text, size_t width)
{
    if (begin_parameter(reading, code, ASCII, width))
        put_spaced(reading->to, text, width);
}

static void list_pages(const struct log_page *pages, bool with_subpages, struct buffer *to)
{
    put_bytes(to, (uint8_t[]){0, 0, 0, ALL_SUBPAGES}, with_subpages ? 4 : 1);
    for (; pages->put; pages++)
        put_bytes(to, (uint8_t[]){pages->code, 0}, 1 + (size_t)with_subpages);
}

static void log_sense(struct task *task)
{
    const struct log_page *pages = task->unit->model->logs->pages, *page = pages;
    uint8_t code = task->cdb[2] & 0x3f, subpage = task->cdb[3];
    enum control control = task->cdb[2] >> 6;
    /* Some hosts ask for thresholds and mean the counts, and drives oblige them. */
    struct log_reading reading = {task->nexus, task->reply, load_be16(task->cdb + 5), control >= DEFAULT_THRESHOLDS,
                                  load_be16(task->cdb + 7)};
    while (page->put && page->code != code)
        page++;
    put_bytes(task->reply, (uint8_t[4]){code | (subpage ? SUBPAGE_FORMAT : 0), subpage}, 4);
    if (code && !page->put)
        task_refuse_cdb(task, 2);
    else if (subpage && (code || subpage != ALL_SUBPAGES))
        task_refuse_cdb(task, 3);
    else if (code)
        page->put(&reading);
    else
        list_pages(pages, subpage, task->reply);
    if (!task_failed(task) && reading.first && task->reply->size == 4)
        task_refuse_cdb(task, 5);
    close_length(task->reply, 2, 2);
}

static void log_select(struct task *task)
{
    if (task->size) {
        task_refuse_cdb(task, 7);
    } else if (task->cdb[1] || task->cdb[2] >> 6 == DEFAULT_CUMULATIVE) {
        task->unit->model->logs->reset(task->unit);
        nexus_attend_all(task->unit, task->nexus, SENSE_LOGS_CHANGED);
    }
}

/* clang-format off */
const struct operation log_operations[] = {
    {0x4c, "LOG SELECT", log_select, 0, 60, {FLAG("pcr", 1, 1), CODE("control", 2, 6, 2), LIST(7, 2)}},
    {0x4d, "LOG SENSE", log_sense, UNRESERVED, 60,
        {CODE("control", 2, 6, 2), CODE("page", 2, 0, 6), CODE("subpage", 3, 0, 8), CODE("parameter", 5, 0, 16),
         ALLOCATION(7, 2)}},
    {0},
};
/* clang-format on */
