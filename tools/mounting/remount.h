/* Changing the flags of a mount that is in use. */
#ifndef TOOLS_MOUNTING_REMOUNT_H
#define TOOLS_MOUNTING_REMOUNT_H

#include "tapecore/error.h"

#include <stdbool.h>

/* Both take one comma-separated list, as mount(8) passes it on. */
bool asks_for_remount(const char *list);

/* With ro, it returns once the image holds a complete volume. EROFS if the mount cannot become writable. */
int remount(const char *mount_point, const char *list, struct tape_error *error);

#endif
