/* It takes no lock, and reads only each cartridge's memory, so it disturbs neither a server nor a mount. */
#include "tapecore/contactless.h"
#include "tapecore/memory.h"
#include "tapecore/scsi/generations.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/commands/library/library.h"
#include "tools/device/drive_file.h"
#include "tools/images/cartridge.h"

struct survey {
    const struct library *library;
    bool as_json;
    json_t *placed; /* has each barcode as a key */
};

static void alert_if(json_t *alerts, bool condition, const char *alert)
{
    if (condition)
        json_array_append_new(alerts, json_string(alert));
}

static int read_facts(const char *path, struct tape_facts *facts, struct tape_error *error)
{
    struct tape_storage *storage;
    int status = tape_storage_open(path, TAPE_PEEK, &storage, error);
    if (status)
        return status;
    status = tape_read_facts(storage, facts, error);
    storage->close(storage);
    return status;
}

static bool has_writer(const char *path)
{
    struct tape_storage *storage;
    int status = tape_storage_open(path, TAPE_READ, &storage, &(struct tape_error){0});
    if (!status)
        storage->close(storage);
    return status == -EBUSY;
}

static void add_alerts(json_t *alerts, const char *path, const struct tape_facts *facts)
{
    alert_if(alerts, facts->truncated, "truncated");
    alert_if(alerts, facts->memory_state != TAPE_MEMORY_GOOD, tape_alert_name(TAPE_ALERT_MEMORY_FAILURE));
    alert_if(alerts, facts->totals.read_failures, tape_alert_name(TAPE_ALERT_READ_FAILURE));
    alert_if(alerts, facts->partition_flags & TAPE_WRITE_FAILED, tape_alert_name(TAPE_ALERT_WRITE_FAILURE));
    alert_if(alerts, facts->write_protected, tape_alert_name(TAPE_ALERT_WRITE_PROTECT));
    alert_if(alerts, facts->type->cleaning && facts->serial[0] && !facts->cleanings_left,
             tape_alert_name(TAPE_ALERT_EXPIRED_CLEANING_MEDIA));
    alert_if(alerts, facts->partition_flags & TAPE_OPENED && !has_writer(path), "not unloaded");
}

static void put_facts_for_programs(json_t *row, const struct tape_facts *facts)
{
    bool has_memory = facts->serial[0], is_cleaning = has_memory && facts->type->cleaning;
    json_set_text(row, "type", facts->type ? facts->type->name : NULL);
    json_object_set_new(row, "write_once", has_memory ? json_boolean(facts->write_once) : json_null());
    json_object_set_new(row, "used_bytes",
                        facts->capacity_bytes ? json_integer((json_int_t)facts->used_bytes) : json_null());
    json_object_set_new(row, "capacity_bytes",
                        facts->capacity_bytes ? json_integer((json_int_t)facts->capacity_bytes) : json_null());
    json_object_set_new(row, "cleanings_left", is_cleaning ? json_integer(facts->cleanings_left) : json_null());
}

static void put_facts_for_people(json_t *row, const struct tape_facts *facts)
{
    json_object_set_new(row, "type",
                        json_sprintf("%s%s", facts->type ? facts->type->name : "-", facts->write_once ? " worm" : ""));
    json_t *used = json_null();
    if (facts->capacity_bytes)
        used = json_sprintf("%.0f%% of %s", 100 * (double)facts->used_bytes / (double)facts->capacity_bytes,
                            show_size(facts->capacity_bytes).text);
    else if (facts->type && facts->type->cleaning && facts->serial[0])
        used = json_sprintf("%s left", show_count(facts->cleanings_left, "use").text);
    json_object_set_new(row, "used", used);
}

static bool is_incompatible(const struct library *library, size_t element, const struct tape_type *type)
{
    size_t drive = element - inventory_drive(&library->inventory, 0);
    return inventory_is_drive(&library->inventory, element) && !type->cleaning &&
           !generation_reads(generation_of(library->drive_types[drive]), generation_of(type));
}

/* Completes an element's row, and takes over the alerts that it has so far. */
static void describe(const struct survey *survey, size_t element, json_t *row, json_t *alerts)
{
    const char *barcode = survey->library->inventory.elements[element].barcode;
    struct tape_facts facts = {0};
    if (*barcode) {
        struct tape_error error;
        char *path = library_image(survey->library, barcode);
        int status = read_facts(path, &facts, &error);
        if (!status)
            add_alerts(alerts, path, &facts);
        else if (status != -ENOENT)
            complain(path, &error);
        alert_if(alerts, !status && is_incompatible(survey->library, element, facts.type), "incompatible");
        alert_if(alerts, status, status == -ENOENT ? "missing" : "unreadable");
        json_object_set_new(survey->placed, barcode, json_true());
        free(path);
    }
    json_set_text(row, "barcode", *barcode ? barcode : NULL);
    (survey->as_json ? put_facts_for_programs : put_facts_for_people)(row, &facts);
    for (size_t length = strlen(facts.label); length && facts.label[length - 1] == ' ';)
        facts.label[--length] = 0;
    json_set_text(row, "volume", facts.label[0] ? facts.label : NULL);
    json_object_set(row, "alerts", survey->as_json || json_array_size(alerts) ? alerts : json_null());
    json_decref(alerts);
}

static void add_drive(const struct survey *survey, size_t number, json_t *row)
{
    const struct library *library = survey->library;
    size_t element = inventory_drive(&library->inventory, number), source = library->inventory.elements[element].source;
    char *path = library_drive_file(library, number);
    struct drive_record record = {0};
    struct tape_error error;
    json_t *alerts = json_array();
    int status = drive_file_read_record(path, &record, &error);
    alert_if(alerts, status && status != -ENOENT && complain(path, &error), "drive file unreadable");
    alert_if(alerts, record.requires_cleaning || record.profile.head.needs_cleaning,
             record.requires_cleaning ? "cleaning required" : "cleaning needed");
    free(path);
    json_set_number(row, "drive", number);
    json_set_text(row, "drive_type", library->drive_types[number]->name);
    json_object_set_new(row, "from_slot", source ? json_integer((json_int_t)source) : json_null());
    describe(survey, element, row, alerts);
}

static void add_unplaced(const struct survey *survey, json_t *report)
{
    size_t count;
    char **names = library_list_images(survey->library, &count);
    json_t *rows = json_array();
    for (size_t i = 0; i < count; i++) {
        char *name = xasprintf("%s" IMAGE_SUFFIX, names[i]);
        if (!json_object_get(survey->placed, names[i]))
            json_set_text(json_add_row(rows), "image", name);
        free(name);
        free(names[i]);
    }
    free(names);
    if (survey->as_json || json_array_size(rows))
        json_object_set(report, "not_imported", rows);
    json_decref(rows);
}

void print_status(const struct library *library, bool as_json)
{
    const struct inventory *inventory = &library->inventory;
    struct survey survey = {library, as_json, json_object()};
    json_t *report = json_object();
    pid_t server = server_of(library->directory);
    if (server || as_json)
        json_object_set_new(report, "server_process", server ? json_integer(server) : json_null());
    json_t *drives = json_add_list(report, "drives"), *slots = json_add_list(report, "slots");
    json_t *mail_slots = as_json || inventory->mail_slots ? json_add_list(report, "mail_slots") : NULL;
    for (size_t i = 0; i < inventory->drives; i++)
        add_drive(&survey, i, json_add_row(drives));
    for (size_t i = 0; i < inventory_drive(inventory, 0); i++) {
        json_t *row = json_add_row(inventory_is_mail(inventory, i) ? mail_slots : slots);
        json_set_number(row, "slot", i + 1);
        describe(&survey, i, row, json_array());
    }
    add_unplaced(&survey, report);
    json_decref(survey.placed);
    report_finish(report, as_json);
}
