#include "tools/cli/command.h"

#include "tapecore/base/buffer.h"
#include "tools/cli/output.h"
#include "tools/cli/units.h"

#include <getopt.h>
#include <stdarg.h>

#define MAX_OPTIONS 40
#define FIRST_LONG 256

const char *command_prefix(const struct command *command)
{
    return command->is_program ? "" : "reelfs ";
}

int usage_error(const struct arguments *arguments, const char *format, ...)
{
    const struct command *command = arguments->command;
    char message[1024];
    va_list values;
    va_start(values, format);
    vsnprintf(message, sizeof message, format, values);
    va_end(values);
    say("%s: %s; see '%s%s --help'", command->name, message, command_prefix(command), command->name);
    return command->usage_status ? command->usage_status : EXIT_USAGE;
}

/* By the number of letters to add, drop, change or swap. */
bool resembles(const char *typed, const char *word)
{
    enum {
        LONGEST = 32
    };
    size_t rows = strlen(typed), columns = strlen(word), cost[LONGEST][LONGEST];
    if (rows >= LONGEST || columns >= LONGEST)
        return false;
    for (size_t i = 0; i <= rows; i++) {
        for (size_t j = 0; j <= columns; j++) {
            cost[i][j] = i + j;
            if (i && j)
                cost[i][j] =
                    MIN(MIN(cost[i - 1][j], cost[i][j - 1]) + 1, cost[i - 1][j - 1] + (typed[i - 1] != word[j - 1]));
            if (i > 1 && j > 1 && typed[i - 1] == word[j - 2] && typed[i - 2] == word[j - 1])
                cost[i][j] = MIN(cost[i][j], cost[i - 2][j - 2] + 1);
        }
    }
    return cost[rows][columns] <= 1 + (size_t)(columns > 6) || (rows >= 3 && strncmp(typed, word, rows) == 0);
}

void command_print_help(const struct command *command, FILE *to)
{
    fprintf(to, "Usage: %s%s%s %s\n\n%s.\n", command_prefix(command), command->name,
            command->options ? " [OPTION...]" : "", command->operands, command->summary);
    if (command->details)
        fprintf(to, "\n%s\n", command->details);
    if (command->options)
        fprintf(to, "\nOptions:\n");
    for (const struct option_spec *spec = command->options; spec && spec->name; spec++) {
        char letter[] = {'-', spec->letter, ',', 0};
        int width =
            fprintf(to, "  %3s --%s %s", spec->letter ? letter : "", spec->name, spec->value ? spec->value : "");
        fprintf(to, "%*s%s\n", MAX(30 - width, 1), "", spec->help);
    }
    fprintf(to, "\nExample:\n  %s\n", command->example);
}

static int bad_option(const struct arguments *arguments, const char *text, bool lacks_value)
{
    if (lacks_value)
        return usage_error(arguments, "%s needs a value", text);
    if (strncmp(text, "--", 2) != 0)
        return usage_error(arguments, "unknown option -%c", optopt);
    char name[64];
    copy_text(name, MIN(sizeof name, strcspn(text + 2, "=") + 1), text + 2);
    for (const struct option_spec *spec = arguments->command->options; spec && spec->name; spec++) {
        if (strcmp(name, spec->name) == 0)
            return usage_error(arguments, "--%s takes no value", name);
        if (resembles(name, spec->name))
            return usage_error(arguments, "unknown option --%s (did you mean --%s?)", name, spec->name);
    }
    return usage_error(arguments, "unknown option --%s", name);
}

/* Returns -1 if the command is to run, else the exit status. */
static int parse(struct arguments *arguments, int argc, char **argv)
{
    const struct command *command = arguments->command;
    struct option longs[MAX_OPTIONS + 2] = {{"help", no_argument, NULL, 'h'}};
    char letters[2 * MAX_OPTIONS + 3] = ":h", *end = letters + 2;
    for (int i = 0; command->options && command->options[i].name; i++) {
        const struct option_spec *spec = &command->options[i];
        longs[i + 1] = (struct option){spec->name, spec->value != NULL, NULL, FIRST_LONG + i};
        if (spec->letter)
            end += sprintf(end, "%c%s", spec->letter, spec->value ? ":" : "");
    }
    optind = opterr = 0;
    for (int found; (found = getopt_long(argc, argv, letters, longs, NULL)) != -1;) {
        if (found == '?' || found == ':')
            return bad_option(arguments, argv[optind - 1], found == ':');
        if (found == 'h' || !command->options) {
            command_print_help(command, stdout);
            return EXIT_SUCCESS;
        }
        const struct option_spec *spec = command->options + MAX(found - FIRST_LONG, 0);
        while (found < FIRST_LONG && spec->letter != found)
            spec++;
        *ARRAY_PUSH(arguments->options, arguments->option_count) = (struct given_option){spec, optarg};
    }
    arguments->operands = argv + optind;
    arguments->count = argc - optind;
    if (arguments->count < command->min_operands)
        return usage_error(arguments, "expected %s", command->operands);
    if (command->max_operands >= 0 && arguments->count > command->max_operands)
        return usage_error(arguments, "unexpected argument '%s'", arguments->operands[command->max_operands]);
    return -1;
}

int command_run(const struct command *command, int argc, char **argv)
{
    struct arguments arguments = {.command = command};
    int status = parse(&arguments, argc, argv);
    if (status < 0)
        status = command->run(&arguments);
    free(arguments.options);
    if (output_arrived())
        return status;
    int failure = command->failure_status ? command->failure_status : EXIT_FAILURE;
    return MAX(status, failure);
}

static const struct given_option *find_option(const struct arguments *arguments, const char *name)
{
    for (size_t i = arguments->option_count; i-- > 0;)
        if (strcmp(arguments->options[i].spec->name, name) == 0)
            return &arguments->options[i];
    return NULL;
}

bool option_given(const struct arguments *arguments, const char *name)
{
    return find_option(arguments, name) != NULL;
}

const char *option_value(const struct arguments *arguments, const char *name)
{
    const struct given_option *option = find_option(arguments, name);
    return option ? option->value : NULL;
}

bool option_number(const struct arguments *arguments, const char *name, uint64_t *value)
{
    const char *text = option_value(arguments, name);
    if (!text || parse_number(text, value))
        return true;
    usage_error(arguments, "--%s takes a whole number, not '%s'", name, text);
    return false;
}

bool option_size(const struct arguments *arguments, const char *name, uint64_t *value)
{
    const char *text = option_value(arguments, name);
    if (!text || (parse_size(text, value) && *value))
        return true;
    usage_error(arguments, "--%s takes a size such as 32K, 2GiB or 1.5tb, not '%s'", name, text);
    return false;
}

bool option_choice(const struct arguments *arguments, const char *name, const char *const *choices, size_t count,
                   unsigned *value)
{
    const char *text = option_value(arguments, name);
    for (size_t i = 0; text && i < count; i++) {
        if (strcasecmp(text, choices[i]) == 0) {
            *value = (unsigned)i;
            return true;
        }
    }
    if (!text)
        return true;
    struct buffer list = {0};
    for (size_t i = 0; i < count; i++)
        put_format(&list, "%s%s", i == 0 ? "" : i + 1 < count ? ", " : " or ", choices[i]);
    usage_error(arguments, "--%s takes %s, not '%s'", name, buffer_text(&list), text);
    buffer_free(&list);
    return false;
}
