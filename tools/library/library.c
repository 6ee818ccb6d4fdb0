#include "tools/library/library.h"

#include "tapecore/base/alloc.h"
#include "tapecore/base/fail.h"

#include <dirent.h>
#include <stdio.h>
#include <sys/stat.h>

#define MIN_BARCODE 6

char *library_file(const struct library *library, const char *name)
{
    size_t length = strlen(library->directory);
    return xasprintf("%s%s%s", library->directory, length && library->directory[length - 1] == '/' ? "" : "/", name);
}

char *library_image(const struct library *library, const char *barcode)
{
    char *name = xasprintf("%s" IMAGE_SUFFIX, barcode), *path = library_file(library, name);
    free(name);
    return path;
}

char *library_drive_file(const struct library *library, size_t drive)
{
    char name[32];
    snprintf(name, sizeof name, "%zu.drive", drive);
    return library_file(library, name);
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

char **library_list_images(const struct library *library, size_t *count)
{
    char **names = NULL;
    *count = 0;
    DIR *listing = opendir(library->directory);
    for (const struct dirent *entry; listing && (entry = readdir(listing));) {
        const char *suffix = strrchr(entry->d_name, '.');
        if (suffix && strcmp(suffix, IMAGE_SUFFIX) == 0)
            *ARRAY_PUSH(names, *count) = xmemdup(entry->d_name, (size_t)(suffix - entry->d_name));
    }
    if (listing)
        closedir(listing);
    if (names)
        qsort(names, *count, sizeof *names, compare_names);
    return names;
}

bool library_lacks_image(const struct library *library, const char *barcode)
{
    char *path = library_image(library, barcode);
    bool lacks = stat(path, &(struct stat){0}) && errno == ENOENT;
    free(path);
    return lacks;
}

bool is_barcode(const char *text)
{
    size_t length = strspn(text, "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789");
    return !text[length] && length >= MIN_BARCODE && length <= MAX_BARCODE;
}

/* LTO's labels end in L and the generation, or for a write-once cartridge, in LT for the third and so on. */
void barcode_for(const struct tape_type *type, bool write_once, const char *serial, char barcode[MAX_BARCODE + 1])
{
    if (type->cleaning)
        snprintf(barcode, MAX_BARCODE + 1, CLEANING_PREFIX "%.3sCU", serial + MIN(strlen(serial), 3));
    else if (tape_is_helical(type))
        snprintf(barcode, MAX_BARCODE + 1, "%.6s", serial);
    else
        snprintf(barcode, MAX_BARCODE + 1, "%.6sL%c", serial,
                 write_once && type->code >= 3 ? 'T' + type->code - 3 : '0' + type->code);
}

size_t library_find(const struct library *library, const char *barcode)
{
    for (size_t i = 0; *barcode && i < inventory_size(&library->inventory); i++)
        if (strcmp(library->inventory.elements[i].barcode, barcode) == 0)
            return i;
    return NO_ELEMENT;
}

int library_parse_element(const struct library *library, const char *text, size_t *element, struct tape_error *error)
{
    const struct inventory *inventory = &library->inventory;
    uint64_t number;
    *element = library_find(library, text);
    if (*element != NO_ELEMENT)
        return 0;
    if (strncmp(text, "drive", strlen("drive")) == 0 && parse_number(text + strlen("drive"), &number)) {
        *element = inventory_drive(inventory, number);
        return number < inventory->drives ? 0
                                          : FAIL(error, EINVAL, "there is no drive %ju; the last is %zu",
                                                 (uintmax_t)number, inventory->drives - 1);
    }
    if (!parse_number(text, &number))
        return FAIL(error, EINVAL, "'%s' is not a slot's number, a drive such as drive0, or a barcode that it has",
                    text);
    *element = number - 1;
    return number && number <= inventory_drive(inventory, 0)
               ? 0
               : FAIL(error, EINVAL, "there is no slot %s; they run from 1 to %zu", text,
                      inventory_drive(inventory, 0));
}

struct short_text library_element_name(const struct library *library, size_t element)
{
    const struct inventory *inventory = &library->inventory;
    struct short_text name;
    if (inventory_is_drive(inventory, element))
        snprintf(name.text, sizeof name.text, "drive %zu", element - inventory_drive(inventory, 0));
    else
        snprintf(name.text, sizeof name.text, "%sslot %zu", inventory_is_mail(inventory, element) ? "mail " : "",
                 element + 1);
    return name;
}

int library_check_full(const struct library *library, size_t element, struct tape_error *error)
{
    return inventory_is_full(&library->inventory, element)
               ? 0
               : FAIL(error, ENOMEDIUM, "%s is empty", library_element_name(library, element).text);
}

int library_check_empty(const struct library *library, size_t element, struct tape_error *error)
{
    return inventory_is_full(&library->inventory, element)
               ? FAIL(error, EEXIST, "%s already holds %s", library_element_name(library, element).text,
                      library->inventory.elements[element].barcode)
               : 0;
}
