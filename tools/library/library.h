/* A library's directory: an image for each cartridge, BARCODE.tape; a file for each drive, N.drive; and the inventory,
 * library.json. Whoever changes the inventory holds the library's lock from reading it to saving it. */
#ifndef TOOLS_LIBRARY_LIBRARY_H
#define TOOLS_LIBRARY_LIBRARY_H

#include "tapecore/cartridge.h"
#include "tapecore/scsi/inventory.h"
#include "tools/cli/units.h"

#define INVENTORY_NAME "library.json"
#define IMAGE_SUFFIX ".tape"
#define NO_ELEMENT SIZE_MAX

struct library {
    const char *directory;
    uint64_t serial; /* the changer's; the drives' follow it */
    const struct tape_type *drive_types[MAX_DRIVES];
    struct inventory inventory;
};

/* All allocated. */
char *library_file(const struct library *library, const char *name);
char *library_image(const struct library *library, const char *barcode);
char *library_drive_file(const struct library *library, size_t drive);

/* The names of the directory's images without their suffix, in order. Free each, and the list. */
char **library_list_images(const struct library *library, size_t *count);

bool library_lacks_image(const struct library *library, const char *barcode);

bool is_barcode(const char *text);

/* The one that a cartridge of this kind comes with. */
void barcode_for(const struct tape_type *type, bool write_once, const char *serial, char barcode[MAX_BARCODE + 1]);

/* The element that holds it, or NO_ELEMENT. */
size_t library_find(const struct library *library, const char *barcode);

/* The element that a person means by a slot's number, by driveN, or by the barcode of what it holds. */
int library_parse_element(const struct library *library, const char *text, size_t *element, struct tape_error *error);

/* "slot 3", "mail slot 9", "drive 0". */
struct short_text library_element_name(const struct library *library, size_t element);

/* Each says why not. */
int library_check_full(const struct library *library, size_t element, struct tape_error *error);
int library_check_empty(const struct library *library, size_t element, struct tape_error *error);

#endif
