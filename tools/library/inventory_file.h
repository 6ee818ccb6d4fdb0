/* The inventory on disk. It is replaced whole, so a crash leaves it as it was before a move or after. */
#ifndef TOOLS_LIBRARY_INVENTORY_FILE_H
#define TOOLS_LIBRARY_INVENTORY_FILE_H

#include "tools/library/library.h"

/* Fills all but `directory`, or changes nothing. ENOENT if the directory is no library. */
int library_read(struct library *library, struct tape_error *error);
void library_free(struct library *library);

/* An image's name cannot change in the same step as the inventory. So a cartridge that is coming or going is first
 * saved as `in_transit`, which readers take to be in the library for just as long as its image is. */
int library_save(const struct library *library, size_t in_transit, struct tape_error *error);

/* Moves a cartridge from a full element to an empty one, and saves that; or does neither. */
int library_record_move(struct library *library, size_t from, size_t to, struct tape_error *error);

/* EBUSY if the image is a library's, and is in one of its drives; or with `anywhere`, in any of its elements. */
int library_check_absent(const char *image, bool anywhere, struct tape_error *error);

#endif
