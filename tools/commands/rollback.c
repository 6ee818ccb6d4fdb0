#include "tapecore/base/fail.h"
#include "tools/cli/json.h"
#include "tools/cli/output.h"
#include "tools/cli/units.h"
#include "tools/commands/commands.h"
#include "tools/images/input.h"

static int roll_back(struct cartridge *cartridge, const char *path, const struct key_source *key, uint64_t generation,
                     uint64_t *written, struct tape_error *error)
{
    struct tape_notifier notifier = notifier_for(path);
    TRY(cartridge_load_with_key(cartridge, path, (struct tape_load_options){0}, key, error));
    TRY(volume_rollback(cartridge->drive, generation, &notifier, written, error));
    return cartridge_unload(cartridge, NULL, error);
}

static int run(const struct arguments *arguments)
{
    uint64_t generation, written = 0;
    if (!parse_number(arguments->operands[1], &generation) || !generation)
        return usage_error(arguments, "expected a generation from 'reelfs log', not '%s'", arguments->operands[1]);
    struct cartridge cartridge = {0};
    struct tape_error error;
    struct key_source key = key_source_of(arguments);
    int status = roll_back(&cartridge, arguments->operands[0], &key, generation, &written, &error);
    cartridge_close(&cartridge);
    if (status)
        return complain(arguments->operands[0], &error);
    if (option_given(arguments, "json"))
        json_print(json_pack("{sIsI}", "generation", (json_int_t)written, "restored", (json_int_t)generation));
    else
        printf("Generation %ju has the files of generation %ju.\n", (uintmax_t)written, (uintmax_t)generation);
    return EXIT_SUCCESS;
}

const struct command rollback_command = {
    .name = "rollback",
    .operands = "IMAGE N",
    .summary = "Make an earlier generation the current one",
    .details = "It writes a new generation and erases nothing, so another rollback undoes it.",
    .example = "reelfs rollback backup.tape 4",
    .options = (const struct option_spec[]){KEY_OPTIONS, JSON_OPTION, {0}},
    .min_operands = 2,
    .max_operands = 2,
    .run = run,
};
