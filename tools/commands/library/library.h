/* The actions of `reelfs library` that have a file to themselves. */
#ifndef TOOLS_COMMANDS_LIBRARY_LIBRARY_H
#define TOOLS_COMMANDS_LIBRARY_LIBRARY_H

#include "tools/cli/command.h"
#include "tools/library/library.h"

/* Gives the exit status. */
int create_library(const struct arguments *arguments);

void print_status(const struct library *library, bool as_json);

#endif
