#include "tools/cli/output.h"
#include "tools/commands/commands.h"
#include "tools/mounting/remount.h"

#include <fcntl.h>
#include <signal.h>
#include <unistd.h>

static void print_overview(FILE *to)
{
    fprintf(to, "Usage: reelfs COMMAND [ARGUMENT...]\n\nMounts an emulated tape cartridge, one image file, as an LTFS "
                "volume.\n\nCommands:\n");
    for (const struct command *const *command = commands; *command; command++)
        if (!(*command)->is_program)
            fprintf(to, "  %-9s %s\n", (*command)->name, (*command)->summary);
    fprintf(to, "\n'reelfs COMMAND --help' gives a command's options and an example.\n");
}

static const struct command *command_named(const char *name, bool is_program)
{
    for (const struct command *const *command = commands; *command; command++)
        if ((*command)->is_program == is_program && strcmp((*command)->name, name) == 0)
            return *command;
    return NULL;
}

static int unknown_command(const char *name)
{
    /* The first letter is the least likely to be wrong: "umount" means unmount, not mount. */
    const char *meant = NULL;
    for (const struct command *const *command = commands; *command; command++)
        if (!(*command)->is_program && resembles(name, (*command)->name) &&
            (!meant || (*meant != *name && *(*command)->name == *name)))
            meant = (*command)->name;
    if (meant)
        say("unknown command '%s'; did you mean '%s'?", name, meant);
    else
        say("unknown command '%s'; see 'reelfs --help'", name);
    return EXIT_USAGE;
}

static int dispatch(int argc, char **argv)
{
    const struct command *command = command_named(basename(argv[0]), true);
    if (argc == 2 && (strcmp(argv[1], "--version") == 0 || strcmp(argv[1], "-V") == 0)) {
        puts("reelfs " REELFS_VERSION);
        return EXIT_SUCCESS;
    }
    if (command)
        return command_run(command, argc, argv);
    bool wants_help =
        argc > 1 && (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0 || strcmp(argv[1], "help") == 0);
    if (argc < 2 + wants_help) {
        print_overview(wants_help ? stdout : stderr);
        return wants_help ? EXIT_SUCCESS : EXIT_USAGE;
    }
    command = command_named(argv[1 + wants_help], false);
    /* Where no helper of ours is installed, mount(8) comes here by way of mount.fuse(8). */
    if (!command && argc == 5 && strcmp(argv[3], "-o") == 0 && asks_for_remount(argv[4]))
        return command_run(&mount_helper_command, argc, argv);
    if (!command)
        return unknown_command(argv[1 + wants_help]);
    char help[] = "--help";
    return wants_help ? command_run(command, 2, (char *[]){argv[2], help, NULL})
                      : command_run(command, argc - 1, argv + 1);
}

/* An image must never get the number of a closed standard stream. Each stand-in is open the wrong way round, so that
 * using the stream still fails. */
static bool occupy_standard_streams(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY) != fd)
            return false;
    return true;
}

int main(int argc, char **argv)
{
    if (!occupy_standard_streams())
        return EXIT_FAILURE;
    /* A closed pipe ends us quietly, whatever the parent had set. A file size limit is an error like a full disk. */
    signal(SIGPIPE, SIG_DFL);
    signal(SIGXFSZ, SIG_IGN);
    int status = dispatch(argc, argv);
    return output_arrived() || status ? status : EXIT_FAILURE;
}
