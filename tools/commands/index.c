#include "tapecore/base/fail.h"
#include "tools/cli/output.h"
#include "tools/commands/commands.h"
#include "tools/images/input.h"
#include "tools/mounting/capture.h"

static int run(const struct arguments *arguments)
{
    struct volume_options options = {0};
    unsigned source = 0;
    if (!option_generation(arguments, &options.generation) ||
        !option_choice(arguments, "from", index_source_names + 1, 3, &source))
        return EXIT_USAGE;
    options.source = option_given(arguments, "from") ? (enum index_source)(source + 1) : FROM_ANY;
    if (options.generation && options.source && options.source != FROM_TAPE)
        return usage_error(arguments, "a generation is read from the tape");
    struct input input;
    struct tape_error error;
    struct key_source key = key_source_of(arguments);
    int status = input_open(&input, arguments->operands[0], &key, options, &error);
    if (!status && input.tree->header.incremental)
        status = FAIL(&error, EINVAL, "an incremental index does not tell the whole tree");
    if (!status)
        status = print_index(input.tree, stdout, &error);
    /* `error` has the cause of a failure, which the stream does not keep. */
    if (status)
        clearerr(stdout);
    input_close(&input);
    return status ? complain(arguments->operands[0], &error) : EXIT_SUCCESS;
}

const struct command index_command = {
    .name = "index",
    .operands = "IMAGE",
    .summary = "Print the index as LTFS XML",
    .details = "'reelfs dump' gives the bytes of an index as they lie on the tape.",
    .example = "reelfs index backup.tape --from separators > backup.xml",
    .options =
        (const struct option_spec[]){
            GENERATION_OPTION, {"from", 0, "COPY", "cm, separators or tape: that copy, or fail"}, KEY_OPTIONS, {0}},
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
