/* The listing of `ltfsck -l`, in the columns that scripts for the reference implementation parse. */
#ifndef TOOLS_COMPAT_ROLLBACK_POINTS_H
#define TOOLS_COMPAT_ROLLBACK_POINTS_H

#include "fs/volume/layout.h"

/* Every readable index, newest first. */
int print_rollback_points(const struct layout *layout, bool in_full, struct tape_error *error);

#endif
