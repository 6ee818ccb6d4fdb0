#include "tools/commands/check/check.h"
#include "tools/commands/commands.h"

static int run(const struct arguments *arguments)
{
    bool preen = option_given(arguments, "auto") || option_given(arguments, "preen");
    struct check_request request = {
        .image = arguments->operands[0], .repair = preen || option_given(arguments, "yes"), .quiet = preen};
    if (request.repair && option_given(arguments, "no"))
        return usage_error(arguments, "-n does not go with -a, -p or -y");
    return (int)check_image(&request);
}

const struct command fsck_command = {
    .name = "fsck.reelfs",
    .operands = "IMAGE",
    .summary = "Check and repair an image for fsck(8)",
    .details = "It does what 'reelfs check' does, has the same exit status, and asks no questions. It reads the\n"
               "whole image, and a mount recovers from a crash by itself, so give 0 as the pass in /etc/fstab.",
    .example = "fsck.reelfs -y backup.tape",
    .options = (const struct option_spec[]){{"no", 'n', NULL, "change nothing (the default)"},
                                            {"yes", 'y', NULL, "repair"},
                                            {"preen", 'p', NULL, "repair, and say nothing of a clean image"},
                                            {"auto", 'a', NULL, "the same as -p"},
                                            {"force", 'f', NULL, "ignored: every check is a full one"},
                                            {0}},
    .min_operands = 1,
    .max_operands = 1,
    .usage_status = CHECK_USAGE,
    .failure_status = CHECK_FAILED,
    .is_program = true,
    .run = run,
};
