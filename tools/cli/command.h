/* A subcommand describes itself, and its help and manual page are made from that. */
#ifndef TOOLS_CLI_COMMAND_H
#define TOOLS_CLI_COMMAND_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

enum {
    EXIT_USAGE = 2,
};

struct option_spec {
    const char *name;  /* without the dashes */
    char letter;       /* or 0 */
    const char *value; /* what to call it in the help; NULL for a switch */
    const char *help;
};

#define JSON_OPTION                   \
    {                                 \
        "json", 0, NULL, "print JSON" \
    }

struct arguments;

struct command {
    const char *name, *operands, *summary;
    const char *details; /* lines of at most 100 columns, or NULL */
    const char *example;
    const struct option_spec *options;             /* up to one without a name; may be NULL */
    int min_operands, max_operands;                /* -1 for any number */
    int usage_status;                              /* 0 for EXIT_USAGE */
    int failure_status;                            /* for output that was lost; 0 for EXIT_FAILURE */
    bool is_program;                               /* run under its own name, not as `reelfs NAME` */
    int (*run)(const struct arguments *arguments); /* returns the exit status */
};

struct given_option {
    const struct option_spec *spec;
    const char *value;
};

struct arguments {
    const struct command *command;
    char **operands;
    int count;
    struct given_option *options; /* in the order given */
    size_t option_count;
};

/* Parses, answers --help, and runs. `argv[0]` is the command's name. */
int command_run(const struct command *command, int argc, char **argv);

/* What is typed before the command's name: "reelfs ", or nothing. */
const char *command_prefix(const struct command *command);

void command_print_help(const struct command *command, FILE *to);

bool option_given(const struct arguments *arguments, const char *name);

/* The last value given, or NULL. */
const char *option_value(const struct arguments *arguments, const char *name);

/* These leave `*value` alone if the option is absent. They return false once they have reported a bad value. */
bool option_number(const struct arguments *arguments, const char *name, uint64_t *value);
bool option_size(const struct arguments *arguments, const char *name, uint64_t *value);
bool option_choice(const struct arguments *arguments, const char *name, const char *const *choices, size_t count,
                   unsigned *value);

/* Reports, and returns the exit status. */
int usage_error(const struct arguments *arguments, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Whether `typed` is a likely slip for `word`. */
bool resembles(const char *typed, const char *word);

#endif
