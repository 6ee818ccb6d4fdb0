/* Cartridges into a library and out of it. The image itself is moved, so that there is never a second to go astray.
 * A server, if there is one, learns of it from the inventory. */
#ifndef TOOLS_LIBRARY_MAIL_H
#define TOOLS_LIBRARY_MAIL_H

#include "tools/library/library.h"

struct passage {
    const char *place; /* as library_parse_element takes it; for an import, NULL is the first free mail slot */
    const char *path;  /* of the image outside; for an export it may be a directory */

    char barcode[MAX_BARCODE + 1]; /* an import may be given it */
    size_t element;
    char *from, *to;  /* the caller frees them */
    bool was_missing; /* so that the export only emptied its slot */
};

/* These take the library's lock, and leave the inventory read. */
int library_import(struct library *library, int locks, struct passage *passage, struct tape_error *error);
int library_export(struct library *library, int locks, struct passage *passage, struct tape_error *error);

#endif
