/* What mkltfs, ltfs and ltfsck share. */
#ifndef TOOLS_COMPAT_PROGRAMS_H
#define TOOLS_COMPAT_PROGRAMS_H

#include "tools/cli/command.h"

/* Those of both mkltfs and ltfsck. */
/* clang-format off */
#define SHARED_OPTIONS \
    {"advanced-help", 'p', NULL, "the same as --help"}, \
    {"version", 'V', NULL, "print the version"}, \
    {"options", 'o', "LIST", "of the reference's backends: ignored"}, \
    {"backend", 'e', "NAME", "ignored"}, \
    {"kmi-backend", 0, "NAME", "ignored"}, \
    {"config", 'i', "FILE", "ignored"}, \
    {"trace", 't', NULL, "ignored"}, \
    {"fulltrace", 'x', NULL, "ignored"}, \
    {"syslogtrace", 0, NULL, "ignored"}
/* clang-format on */

/* Answers --advanced-help or --version, if one was given. */
bool answer_about_program(const struct arguments *arguments);

/* Whether -o NAME belongs to a tape backend or a key manager of the reference. It warns of one that gives keys. */
bool take_backend_option(const char *name);

/* Takes every -o. Returns false once it has reported an unknown one. */
bool take_backend_options(const struct arguments *arguments);

#endif
