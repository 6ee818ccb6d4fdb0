#include "tools/library/inventory_file.h"

#include "tapecore/base/fail.h"
#include "tapecore/scsi/generations.h"
#include "tools/cli/json.h"
#include "tools/images/draft.h"

#include <libgen.h>
#include <sys/stat.h>

#define VERSION 1
#define MAX_FILE_BYTES (16 * MIB)

static bool is_within(json_int_t number, size_t least, size_t most)
{
    return number >= (json_int_t)least && number <= (json_int_t)most;
}

static int take_cartridge(struct library *library, const char *barcode, json_t *json, struct tape_error *error)
{
    struct inventory *inventory = &library->inventory;
    json_int_t slot = -1, drive = -1, source = 0;
    int by_operator = false, in_transit = false;
    size_t slots = inventory_drive(inventory, 0);
    if (!is_barcode(barcode))
        return FAIL(error, EINVAL, "'%.40s' is no barcode", barcode);
    if (json_unpack(json, "{s?I s?I s?I s?b s?b !}", "slot", &slot, "drive", &drive, "source", &source, "by_operator",
                    &by_operator, "in_transit", &in_transit) ||
        !(drive == -1 ? is_within(slot, 1, slots) : slot == -1 && is_within(drive, 0, inventory->drives - 1)) ||
        !is_within(source, 0, slots))
        return FAIL(error, EINVAL, "%s is in no place that the library has", barcode);
    size_t index = drive == -1 ? (size_t)slot - 1 : inventory_drive(inventory, (size_t)drive);
    if (in_transit && library_lacks_image(library, barcode))
        return 0;
    if (library_check_empty(library, index, error))
        return FAIL_WITHIN(error, "%s has no place of its own", barcode);
    struct element *element = &inventory->elements[index];
    *element = (struct element){.source = (size_t)source, .by_operator = by_operator};
    copy_text(element->barcode, sizeof element->barcode, barcode);
    return 0;
}

static int take_library(struct library *library, json_t *json, struct tape_error *error)
{
    json_int_t version, serial, slots, mail_slots;
    json_t *drives, *cartridges;
    json_error_t problem;
    if (json_get_number(json, "version") > VERSION)
        return FAIL(error, ENOTSUP, INVENTORY_NAME " is of version %ju, which needs a later reelfs",
                    json_get_number(json, "version"));
    if (json_unpack_ex(json, &problem, 0, "{sI sI sI sI so so !}", "version", &version, "serial", &serial, "slots",
                       &slots, "mail_slots", &mail_slots, "drives", &drives, "cartridges", &cartridges))
        return FAIL(error, EINVAL, "%s", problem.text);
    if (serial < 0 || !is_within(slots, 1, MAX_SLOTS) || !is_within(mail_slots, 0, MAX_MAIL_SLOTS) ||
        !is_within((json_int_t)json_array_size(drives), 1, MAX_DRIVES) || !json_is_object(cartridges))
        return FAIL(error, EINVAL, "no library has such numbers of slots, drives or cartridges");
    struct inventory *inventory = &library->inventory;
    *inventory = (struct inventory){(size_t)slots, (size_t)mail_slots, json_array_size(drives), NULL};
    inventory->elements = xcalloc(inventory_size(inventory), sizeof *inventory->elements);
    library->serial = (uint64_t)serial;
    for (size_t i = 0; i < inventory->drives; i++) {
        const char *name = json_string_value(json_array_get(drives, i));
        library->drive_types[i] = name ? tape_type_named(name) : NULL;
        if (!library->drive_types[i] || !generation_of(library->drive_types[i]))
            return FAIL(error, EINVAL, "drive %zu is of no known type", i);
    }
    for (void *at = json_object_iter(cartridges); at; at = json_object_iter_next(cartridges, at))
        TRY(take_cartridge(library, json_object_iter_key(at), json_object_iter_value(at), error));
    return 0;
}

static int read_file(struct library *library, const char *path, struct tape_error *error)
{
    struct stat file;
    if (stat(path, &file))
        return errno == ENOENT
                   ? FAIL(error, ENOENT,
                          "not a library, for it has no " INVENTORY_NAME "; 'reelfs library DIR create' makes one")
                   : FAIL_ERRNO(error, "cannot open " INVENTORY_NAME);
    if (!S_ISREG(file.st_mode) || (size_t)file.st_size > MAX_FILE_BYTES)
        return FAIL(error, EINVAL, "it is not a small file");
    FILE *stream = fopen(path, "re");
    if (!stream)
        return FAIL_ERRNO(error, "cannot open " INVENTORY_NAME);
    json_error_t problem;
    json_t *json = json_loadf(stream, JSON_REJECT_DUPLICATES, &problem);
    int status =
        json ? take_library(library, json, error) : FAIL(error, EINVAL, "line %d: %s", problem.line, problem.text);
    json_decref(json);
    fclose(stream);
    return status;
}

int library_read(struct library *library, struct tape_error *error)
{
    struct library read = {.directory = library->directory};
    char *path = library_file(library, INVENTORY_NAME);
    int status = read_file(&read, path, error);
    free(path);
    library_free(status ? &read : library);
    if (!status)
        *library = read;
    if (status != -EINVAL)
        return status;
    struct tape_error cause = *error;
    return FAIL(error, EINVAL,
                INVENTORY_NAME " is damaged (%s); 'reelfs library DIR create --force' puts the images in slots again",
                cause.message);
}

void library_free(struct library *library)
{
    free(library->inventory.elements);
    library->inventory.elements = NULL;
}

/* A line for each cartridge. Barcodes and the names of types need no escapes. */
static void put_library(const struct library *library, size_t in_transit, struct buffer *to)
{
    const struct inventory *inventory = &library->inventory;
    put_format(to,
               "{\n  \"version\": %d,\n  \"serial\": %ju,\n  \"slots\": %zu,\n  \"mail_slots\": %zu,\n  \"drives\": [",
               VERSION, (uintmax_t)library->serial, inventory->slots, inventory->mail_slots);
    for (size_t i = 0; i < inventory->drives; i++)
        put_format(to, "%s\"%s\"", i ? ", " : "", library->drive_types[i]->name);
    put_text(to, "],\n  \"cartridges\": {");
    for (size_t i = 0, count = 0; i < inventory_size(inventory); i++) {
        const struct element *element = &inventory->elements[i];
        bool is_drive = inventory_is_drive(inventory, i);
        if (!inventory_is_full(inventory, i))
            continue;
        put_format(to, "%s\n    \"%s\": {\"%s\": %zu", count++ ? "," : "", element->barcode,
                   is_drive ? "drive" : "slot", is_drive ? i - inventory_drive(inventory, 0) : i + 1);
        if (element->source)
            put_format(to, ", \"source\": %zu", element->source);
        put_format(to, "%s%s}", element->by_operator ? ", \"by_operator\": true" : "",
                   i == in_transit ? ", \"in_transit\": true" : "");
    }
    put_text(to, "\n  }\n}\n");
}

int library_save(const struct library *library, size_t in_transit, struct tape_error *error)
{
    struct buffer text = {0};
    char *path = library_file(library, INVENTORY_NAME);
    put_library(library, in_transit, &text);
    int status = draft_save(path, DRAFT_REPLACE_FILE, cursor_over(text.data, text.size), error);
    buffer_free(&text);
    free(path);
    return status ? FAIL_WITHIN(error, INVENTORY_NAME) : 0;
}

int library_record_move(struct library *library, size_t from, size_t to, struct tape_error *error)
{
    struct element *elements = library->inventory.elements, before = elements[from];
    inventory_move(&library->inventory, from, to);
    int status = library_save(library, NO_ELEMENT, error);
    if (status) {
        elements[from] = before;
        elements[to] = (struct element){0};
        /* The failure may have come after the file was replaced. */
        library_save(library, NO_ELEMENT, &(struct tape_error){0});
    }
    return status;
}

static int check_named(const char *image, bool anywhere, struct tape_error *error)
{
    char *path = xstrdup(image), *name = xstrdup(strrchr(image, '/') ? strrchr(image, '/') + 1 : image);
    char *suffix = strrchr(name, '.');
    struct library library = {.directory = dirname(path)};
    size_t element = NO_ELEMENT;
    int status = 0;
    if (suffix && strcmp(suffix, IMAGE_SUFFIX) == 0) {
        *suffix = 0;
        if (is_barcode(name) && !library_read(&library, error))
            element = library_find(&library, name);
    }
    if (element != NO_ELEMENT && (anywhere || inventory_is_drive(&library.inventory, element)))
        status = FAIL(error, EBUSY, "it is in %s of the library %s; %s it first",
                      library_element_name(&library, element).text, library.directory, anywhere ? "export" : "unload");
    library_free(&library);
    free(name);
    free(path);
    return status;
}

/* Either the name or what it links to may be the library's. */
int library_check_absent(const char *image, bool anywhere, struct tape_error *error)
{
    TRY(check_named(image, anywhere, error));
    char *resolved = realpath(image, NULL);
    int status = resolved && strcmp(resolved, image) != 0 ? check_named(resolved, anywhere, error) : 0;
    free(resolved);
    return status;
}
