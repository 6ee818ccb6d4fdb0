#include "tapecore/damage.h"

#include "tapecore/base/fail.h"
#include "tapecore/base/random.h"
#include "tapecore/inspect.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/cli/tape_names.h"
#include "tools/cli/units.h"
#include "tools/commands/commands.h"
#include "tools/images/cartridge.h"

#include <sys/stat.h>
#include <unistd.h>

#define DEFAULT_DATA_SETS 16
#define DEFAULT_CCQ_SETS 4
#define MAX_RATE 0.5

static const char *const kind_names[] = {
    [TAPE_DEAD_CHANNEL] = "dead-channel",
    [TAPE_SCRATCH_ALONG] = "scratch-along",
    [TAPE_SCRATCH_ACROSS] = "scratch-across",
    [TAPE_BIT_ERRORS] = "bit-errors",
    [TAPE_DROP_IN] = "drop-in",
    [TAPE_LOST_SEPARATORS] = "lost-separators",
    [TAPE_DEAD_MEMORY] = "dead-memory",
    [TAPE_SWAPPED_MEMORY] = "swapped-memory",
    [TAPE_CLEARED_FLAG] = "cleared-flag",
    [TAPE_SPOILED_SERVO] = "spoiled-servo",
    [TAPE_DEGAUSSED] = "degaussed",
};

/* What a disk or a copy does to the file, where all other damage is done to the tape. */
struct hole {
    uint64_t offset, size; /* the offset may be TAPE_ANY */
};

struct plan {
    struct hole *holes;
    size_t hole_count;
    bool garbage;
    struct tape_damage *damages;
    size_t count;
    uint64_t seed;
    struct cartridge cartridge, other;
};

static bool parse_channel(const char *text, uint64_t *channel)
{
    return strcmp(text, "any") == 0 || (parse_number(text, channel) && *channel != TAPE_ANY);
}

static bool parse_dead_channel(const char *text, struct tape_damage *damage)
{
    return parse_channel(text, &damage->channel);
}

static bool parse_scratch(const char *text, struct tape_damage *damage)
{
    static const char along[] = "along:";
    if (strcmp(text, "across") == 0)
        return true;
    damage->kind = TAPE_SCRATCH_ALONG;
    return strcmp(text, "along") == 0 ||
           (strncmp(text, along, strlen(along)) == 0 && parse_channel(text + strlen(along), &damage->channel));
}

static bool parse_rate(const char *text, struct tape_damage *damage)
{
    return parse_real(text, &damage->rate) && damage->rate > 0 && damage->rate <= MAX_RATE;
}

static bool parse_separators(const char *text, struct tape_damage *damage)
{
    damage->count = TAPE_ANY;
    for (unsigned kind = 0; kind < COUNT_OF(separator_names); kind++) {
        if (strcmp(text, separator_names[kind]) == 0) {
            damage->separator = (enum tape_separator_kind)kind;
            return true;
        }
    }
    damage->count = 1;
    return strcmp(text, "one") == 0;
}

/* In the order applied. Separators come first, since only looking for them shows that there are none. */
static const struct {
    const char *option, *expected;
    bool (*parse)(const char *text, struct tape_damage *damage);
    enum tape_damage_kind kind;
} forms[] = {
    {"separators", "one, all, conditions, directory, eod, index or journal", parse_separators, TAPE_LOST_SEPARATORS},
    {"drop-in", NULL, NULL, TAPE_DROP_IN},
    {"scratch", "across, along or along:CHANNEL", parse_scratch, TAPE_SCRATCH_ACROSS},
    {"channel", "the number of a channel, or any", parse_dead_channel, TAPE_DEAD_CHANNEL},
    {"ber", "a rate above 0 and at most 0.5, such as 1e-4", parse_rate, TAPE_BIT_ERRORS},
    {"servo-band", "the number of a servo band, or any", parse_dead_channel, TAPE_SPOILED_SERVO},
    {"degauss", NULL, NULL, TAPE_DEGAUSSED},
    {"clear-worm-flag", NULL, NULL, TAPE_CLEARED_FLAG},
    {"cm-from", NULL, NULL, TAPE_SWAPPED_MEMORY},
    {"cm", NULL, NULL, TAPE_DEAD_MEMORY},
};

static int add_damages(const struct arguments *arguments, size_t form, struct tape_damage common, struct plan *plan)
{
    for (size_t i = 0; i < arguments->option_count; i++) {
        const struct given_option *given = &arguments->options[i];
        if (strcmp(given->spec->name, forms[form].option) != 0)
            continue;
        struct tape_damage damage = common;
        damage.kind = forms[form].kind;
        damage.seed = plan->seed + plan->count;
        if (forms[form].parse && !forms[form].parse(given->value, &damage))
            return usage_error(arguments, "--%s takes %s, not '%s'", forms[form].option, forms[form].expected,
                               given->value);
        if (!damage.count)
            damage.count = damage.kind == TAPE_SCRATCH_ALONG ? DEFAULT_DATA_SETS : DEFAULT_CCQ_SETS;
        *ARRAY_PUSH(plan->damages, plan->count) = damage;
    }
    return 0;
}

static bool parse_hole(const char *text, struct hole *hole)
{
    const char *colon = strchr(text, ':');
    if (!colon)
        return false;
    char *offset = xasprintf("%.*s", (int)(colon - text), text);
    hole->offset = TAPE_ANY;
    bool good = strcmp(offset, "any") == 0 || (parse_size(offset, &hole->offset) && hole->offset != TAPE_ANY);
    free(offset);
    return good && parse_size(colon + 1, &hole->size) && hole->size;
}

static int add_holes(const struct arguments *arguments, struct plan *plan)
{
    for (const struct given_option *given = arguments->options; given < arguments->options + arguments->option_count;
         given++)
        if (strcmp(given->spec->name, "hole") == 0 &&
            !parse_hole(given->value, ARRAY_PUSH(plan->holes, plan->hole_count)))
            return usage_error(arguments, "--hole takes OFFSET:SIZE, such as 10M:4M or any:4M, not '%s'", given->value);
    plan->garbage = option_given(arguments, "garbage");
    return plan->garbage && !plan->hole_count ? usage_error(arguments, "--garbage goes with --hole") : 0;
}

static int make_plan(const struct arguments *arguments, struct plan *plan)
{
    struct tape_damage common = {.channel = TAPE_ANY, .partition = TAPE_ANY, .data_set = TAPE_ANY};
    unsigned partition = 0;
    /* With a fixed default, a second --ber would flip the same bits back. */
    plan->seed = random_identifier() % 1000000;
    if (!option_number(arguments, "seed", &plan->seed) || !option_number(arguments, "length", &common.count) ||
        !option_place(arguments, "at", &partition, &common.data_set))
        return EXIT_USAGE;
    if (option_given(arguments, "length") && !common.count)
        return usage_error(arguments, "--length is at least 1");
    if (option_given(arguments, "at"))
        common.partition = partition;
    for (size_t form = 0; form < COUNT_OF(forms); form++)
        if (add_damages(arguments, form, common, plan))
            return EXIT_USAGE;
    if (add_holes(arguments, plan))
        return EXIT_USAGE;
    return plan->count || plan->hole_count
               ? 0
               : usage_error(arguments, "name some damage, such as --channel 3 or --ber 1e-4");
}

static bool has_place(const struct tape_damage *damage)
{
    return damage->kind == TAPE_SCRATCH_ALONG || damage->kind == TAPE_SCRATCH_ACROSS || damage->kind == TAPE_DROP_IN;
}

/* Whatever can be refused is refused before anything is touched. */
static int check_damage(const struct plan *plan, const struct tape_damage *damage, struct tape_error *error)
{
    struct tape_cartridge_status status, other;
    tape_cartridge_status(plan->cartridge.drive, &status);
    if (damage->kind == TAPE_SPOILED_SERVO && tape_is_helical(status.type))
        return FAIL(error, EINVAL, "a helical tape has no servo bands");
    if (damage->kind == TAPE_SPOILED_SERVO)
        return damage->channel == TAPE_ANY || damage->channel < TAPE_SERVO_BANDS
                   ? 0
                   : FAIL(error, EINVAL, "there is no servo band %ju; the last is %d", (uintmax_t)damage->channel,
                          TAPE_SERVO_BANDS - 1);
    if (damage->channel != TAPE_ANY && damage->channel >= status.type->channels)
        return FAIL(error, EINVAL, "there is no channel %ju; the last is %u", (uintmax_t)damage->channel,
                    status.type->channels - 1);
    if (damage->kind == TAPE_CLEARED_FLAG && !status.write_once)
        return FAIL(error, EINVAL, "it has no write-once flag to clear");
    if (damage->kind == TAPE_SWAPPED_MEMORY) {
        tape_cartridge_status(plan->other.drive, &other);
        if (other.memory_state == TAPE_MEMORY_DEAD || other.memory_bytes != status.memory_bytes)
            return FAIL(error, EINVAL, "the memory of %s is dead or of another size", plan->other.path);
    }
    if (has_place(damage) && damage->partition != TAPE_ANY)
        return tape_data_set(plan->cartridge.drive, (unsigned)damage->partition, damage->data_set,
                             &(struct tape_data_set){0}, error);
    return 0;
}

/* A hole ends with the file at the latest. */
static int place_holes(struct plan *plan, struct tape_error *error)
{
    uint64_t file_bytes;
    errno = -plan->cartridge.storage->size(plan->cartridge.storage, &file_bytes);
    if (errno)
        return FAIL_ERRNO(error, "cannot examine it");
    struct random random = {mix64(plan->seed)};
    for (struct hole *hole = plan->holes; hole && hole < plan->holes + plan->hole_count; hole++) {
        if (hole->offset == TAPE_ANY)
            hole->offset = random_below(&random, file_bytes - MIN(hole->size, file_bytes) + 1);
        if (hole->offset >= file_bytes)
            return FAIL(error, EINVAL, "a hole at %ju is past the end of its %ju bytes", (uintmax_t)hole->offset,
                        (uintmax_t)file_bytes);
        hole->size = MIN(hole->size, file_bytes - hole->offset);
    }
    return 0;
}

static int punch(const struct plan *plan, const struct hole *hole, struct tape_error *error)
{
    struct tape_storage *storage = plan->cartridge.storage;
    struct random random = {mix64(plan->seed + hole->offset)};
    uint8_t *bytes = xcalloc(MIB, 1);
    int status = 0;
    for (uint64_t done = 0, part; !status && done < hole->size; done += part) {
        part = MIN(hole->size - done, MIB);
        if (plan->garbage)
            random_fill(&random, bytes, part);
        status = storage->write(storage, bytes, part, hole->offset + done);
    }
    free(bytes);
    return status ? FAIL(error, -status, "cannot write it: %s", strerror(-status)) : 0;
}

static json_t *describe(const struct tape_damage *damage)
{
    static const char *const units[COUNT_OF(kind_names)] = {
        [TAPE_DEAD_CHANNEL] = "data_sets", [TAPE_SCRATCH_ALONG] = "data_sets", [TAPE_SCRATCH_ACROSS] = "ccq_sets",
        [TAPE_BIT_ERRORS] = "bits",        [TAPE_DROP_IN] = "ccq_sets",        [TAPE_LOST_SEPARATORS] = "separators"};
    json_t *row = json_object();
    if (damage->channel != TAPE_ANY)
        json_set_number(row, damage->kind == TAPE_SPOILED_SERVO ? "band" : "channel", damage->channel);
    if (has_place(damage)) {
        json_set_number(row, "partition", damage->partition);
        json_set_number(row, "first_data_set", damage->data_set);
    }
    if (units[damage->kind])
        json_set_number(row, units[damage->kind], damage->count);
    return row;
}

/* Adds the facts to `done`, or prints them if that is NULL, and releases them. */
static void tell(json_t *done, const char *kind, json_t *facts)
{
    if (done) {
        json_t *row = json_add_row(done);
        json_set_text(row, "kind", kind);
        json_object_update(row, facts);
    } else {
        struct buffer line = {0};
        put_pairs(&line, facts);
        printf("%s%s%s\n", kind, line.size ? ": " : "", buffer_text(&line));
        buffer_free(&line);
    }
    json_decref(facts);
}

static int inflict(struct plan *plan, json_t *done, struct tape_error *error)
{
    for (size_t i = 0; i < plan->count; i++) {
        struct tape_damage *damage = &plan->damages[i];
        damage->other = plan->other.drive;
        TRY(tape_damage(plan->cartridge.drive, damage, error));
        tell(done, kind_names[damage->kind], describe(damage));
    }
    for (size_t i = 0; i < plan->hole_count; i++) {
        const struct hole *hole = &plan->holes[i];
        TRY(punch(plan, hole, error));
        tell(done, "hole",
             json_pack("{sIsIss}", "offset", (json_int_t)hole->offset, "bytes", (json_int_t)hole->size, "filling",
                       plan->garbage ? "garbage" : "zeros"));
    }
    int status = plan->cartridge.storage->sync(plan->cartridge.storage);
    return status ? FAIL(error, -status, "cannot write it: %s", strerror(-status)) : 0;
}

static int ask(const char *path, struct tape_error *error)
{
    if (!isatty(STDIN_FILENO))
        return FAIL(error, EPERM, "damage cannot be undone, and there is no terminal to ask on; give --force");
    char *question = xasprintf("Damage %s? This cannot be undone.", path);
    bool agreed = confirm(question);
    free(question);
    return agreed ? 0 : FAIL(error, ECANCELED, "left as it was");
}

static bool same_file(const char *a, const char *b)
{
    struct stat first, second;
    return !stat(a, &first) && !stat(b, &second) && first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

static int prepare(const struct arguments *arguments, struct plan *plan, struct tape_error *error)
{
    const char *path = arguments->operands[0], *other = option_value(arguments, "cm-from");
    struct tape_load_options options = {.tolerance = TAPE_SALVAGE, .read_only = true};
    if (other && same_file(path, other))
        return FAIL(error, EINVAL, "--cm-from needs another cartridge");
    if (other && cartridge_load(&plan->other, other, options, error))
        return FAIL_WITHIN(error, "%s", other);
    options.read_only = false;
    TRY(cartridge_load(&plan->cartridge, path, options, error));
    for (size_t i = 0; i < plan->count; i++)
        TRY(check_damage(plan, &plan->damages[i], error));
    TRY(place_holes(plan, error));
    return option_given(arguments, "force") ? 0 : ask(path, error);
}

static int carry_out(const struct arguments *arguments, struct plan *plan, struct tape_error *error)
{
    TRY(prepare(arguments, plan, error));
    if (!option_given(arguments, "json")) {
        TRY(inflict(plan, NULL, error));
        printf("seed %ju\n", (uintmax_t)plan->seed);
        return 0;
    }
    json_t *report = json_object();
    json_object_set_new(report, "seed",
                        plan->seed <= INT64_MAX ? json_integer((json_int_t)plan->seed)
                                                : json_sprintf("%ju", (uintmax_t)plan->seed));
    int status = inflict(plan, json_add_list(report, "damage"), error);
    json_print(report);
    return status;
}

static int run(const struct arguments *arguments)
{
    struct plan plan = {0};
    struct tape_error error;
    int status = make_plan(arguments, &plan);
    if (!status && carry_out(arguments, &plan, &error))
        status = complain(arguments->operands[0], &error);
    cartridge_close(&plan.cartridge);
    cartridge_close(&plan.other);
    free(plan.damages);
    free(plan.holes);
    return status;
}

const struct command damage_command = {
    .name = "damage",
    .operands = "IMAGE",
    .summary = "Wear a cartridge the way tape wears, or make a hole in its file",
    .details = "Options may be combined and repeated. The same seed and options do the same damage to a copy of the\n"
               "image. Neither the write-protect tab nor write-once protects a cartridge from this.",
    .example = "reelfs damage copy.tape --channel 3 --ber 1e-5 --seed 1 --force",
    .options =
        (const struct option_spec[]){
            {"channel", 0, "N|any", "silence a channel along the whole tape"},
            {"scratch", 0, "WAY", "across all channels, along one, or along:CHANNEL"},
            {"drop-in", 0, NULL, "leave CCQ sets of an older write pass"},
            {"at", 0, "P:N", "the data set of a scratch, a drop-in or lost separators"},
            {"length", 0, "N", "data sets of a scratch along (16); CCQ sets of one across or a drop-in (4)"},
            {"ber", 0, "RATE", "flip each bit on the tape with this probability"},
            {"hole", 0, "OFFSET:SIZE", "overwrite this part of the file with zeros; OFFSET may be any"},
            {"garbage", 0, NULL, "with random bytes instead"},
            {"separators", 0, "WHICH", "lose one, all, or all of a kind: conditions, directory, eod, index, journal"},
            {"servo-band", 0, "N|any", "spoil one of the five servo bands, 0 to 4 from the top"},
            {"degauss", 0, NULL, "erase the whole tape, and its servo with it"},
            {"cm", 0, NULL, "kill the cartridge memory"},
            {"cm-from", 0, "OTHER", "put in the memory of another cartridge"},
            {"clear-worm-flag", 0, NULL, "clear the write-once flag in the memory"},
            {"seed", 0, "N", "for all that is left to chance (random, and printed)"},
            {"force", 0, NULL, "do not ask"},
            JSON_OPTION,
            {0}},
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
