/* Copies of a volume's index, kept in a directory of the host. */
#ifndef TOOLS_MOUNTING_CAPTURE_H
#define TOOLS_MOUNTING_CAPTURE_H

#include "index/tree.h"
#include "tapecore/drive.h"

#include <stdio.h>

#define DEFAULT_WORK_DIRECTORY "/tmp/ltfs"

/* Makes the directory if it is missing. */
int capture_prepare(const char *directory, struct tape_error *error);

enum capture_naming {
    CAPTURE_BY_SERIAL,     /* SERIAL.schema */
    CAPTURE_BY_GENERATION, /* SERIAL-GENERATION.schema */
    CAPTURE_BY_PARTITION,  /* SERIAL-GENERATION-PARTITION.schema */
};

/* Returns false once it has reported a failure. */
bool capture_index(const char *directory, const struct tape_drive *drive, struct tree *tree,
                   enum capture_naming naming);

int print_index(struct tree *tree, FILE *file, struct tape_error *error);

#endif
