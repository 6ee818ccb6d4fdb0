/* The listing of `ltfsck -l`, in the columns that scripts for the reference implementation parse. */
#ifndef TOOLS_COMPAT_ROLLBACK_POINTS_H
#define TOOLS_COMPAT_ROLLBACK_POINTS_H

#include "fs/volume/layout.h"

struct points_request {
    bool in_full, oldest_first;
    bool capture;                 /* to the working directory */
    uint64_t captured_generation; /* 0 for all */
};

/* Every readable index: those of the index partition and then the others, each newest first; or all that in reverse. */
int print_rollback_points(const struct layout *layout, const struct points_request *request, struct tape_error *error);

#endif
