#include "tapecore/base/fail.h"
#include "tapecore/scsi/automation.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/cli/units.h"
#include "tools/commands/commands.h"
#include "tools/device/drive_file.h"
#include "tools/device/head_keys.h"
#include "tools/device/shared_drive.h"
#include "tools/images/cartridge.h"
#include "tools/mounting/control.h"

#include <sys/stat.h>
#include <time.h>

#define BOTH_DIRECTIONS "dead_tracks"

static bool is_mount(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

static int fetch_record(const char *path, struct drive_record *record, struct tape_error *error)
{
    if (!is_mount(path))
        return drive_file_read_record(path, record, error);
    json_t *reply;
    TRY(control_request(path, json_pack("{ss}", "command", "head"), &reply, error));
    int status = record_from_json(reply, record, error);
    json_decref(reply);
    return status;
}

static int store_record(const char *path, const struct drive_record *before, const struct drive_record *record,
                        struct tape_error *error)
{
    if (!is_mount(path))
        return drive_file_update_record(path, before, record, HEAD_BY_PERSON, error);
    json_t *reply;
    TRY(control_request(path, json_pack("{ssso}", "command", "set-head", "head", record_to_json(record)), &reply,
                        error));
    json_decref(reply);
    return 0;
}

static void replace_all(char *text, char old, char new)
{
    while ((text = strchr(text, old)))
        *text = new;
}

static int unknown_key(const char *name, struct tape_error *error)
{
    const char *similar = resembles(name, BOTH_DIRECTIONS) ? BOTH_DIRECTIONS : NULL;
    const struct head_key *key;
    for (size_t i = 0; !similar && (key = head_key_at(i)); i++)
        if (key->settable && resembles(name, key->name))
            similar = key->name;
    if (!similar)
        return FAIL(error, EINVAL, "is not a key that can be set");
    error_format(error, EINVAL, "is not a key (did you mean %s?)", similar);
    replace_all(error->message, '_', '-');
    return -EINVAL;
}

static int assign(struct drive_record *record, const char *name, const char *value, struct tape_error *error)
{
    if (strcmp(name, BOTH_DIRECTIONS) == 0) {
        TRY(head_key_parse(head_key_named(BOTH_DIRECTIONS "_forward"), record, value, error));
        record->profile.head.dead_tracks[TAPE_BACKWARD] = record->profile.head.dead_tracks[TAPE_FORWARD];
        return 0;
    }
    const struct head_key *key = head_key_named(name);
    return key && key->settable ? head_key_parse(key, record, value, error) : unknown_key(name, error);
}

static int apply_setting(const struct arguments *arguments, struct drive_record *record, const char *setting)
{
    size_t length = strcspn(setting, "=");
    if (!setting[length])
        return usage_error(arguments, "expected KEY=VALUE, not '%s'", setting);
    char *name = xmemdup(setting, length);
    replace_all(name, '-', '_');
    struct tape_error error;
    int status = assign(record, name, setting + length + 1, &error);
    free(name);
    return status ? usage_error(arguments, "%.*s %s", (int)length, setting, error.message) : 0;
}

static int set(const struct arguments *arguments)
{
    const char *path = arguments->operands[0];
    struct drive_record record = {0};
    struct tape_error error;
    int status = fetch_record(path, &record, &error);
    if (status && status != -ENOENT)
        return complain(path, &error);
    struct drive_record before = record;
    for (int i = 2; i < arguments->count; i++)
        if (apply_setting(arguments, &record, arguments->operands[i]))
            return EXIT_USAGE;
    if (store_record(path, &before, &record, &error))
        return complain(path, &error);
    if (option_given(arguments, "json"))
        json_print(record_to_json(&record));
    return EXIT_SUCCESS;
}

static int run_cleaning(const char *path, struct drive_record *record, struct tape_cleaning *result,
                        struct tape_error *error)
{
    struct cartridge cartridge;
    TRY(cartridge_claim(&cartridge, path, TAPE_WRITE, error));
    int status = clean_drive(&record->profile.head, &record->requires_cleaning, cartridge.storage, (uint64_t)time(NULL),
                             result, error);
    cartridge_close(&cartridge);
    return status;
}

static int clean(const struct arguments *arguments)
{
    if (arguments->count != 3)
        return usage_error(arguments, "clean takes one cleaning cartridge");
    const char *path = arguments->operands[0], *cartridge = arguments->operands[2];
    struct drive_record record;
    struct tape_cleaning result;
    struct tape_error error;
    if (fetch_record(path, &record, &error))
        return complain(path, &error);
    struct drive_record before = record;
    if (run_cleaning(cartridge, &record, &result, &error))
        return complain(cartridge, &error);
    if (store_record(path, &before, &record, &error))
        return complain(path, &error);
    if (option_given(arguments, "json"))
        json_print(json_pack("{sbsi}", "used_tape", result.used_tape, "uses_left", (int)result.uses_left));
    else
        printf("%s; the cartridge has %s left.\n",
               result.used_tape ? "Cleaned the head" : "Only brushed the head, which was cleaned lately",
               show_count(result.uses_left, "use").text);
    return EXIT_SUCCESS;
}

static int show(const struct arguments *arguments)
{
    const char *path = arguments->operands[0];
    struct drive_record record;
    struct tape_error error;
    if (fetch_record(path, &record, &error))
        return complain(path, &error);
    report_finish(record_to_json(&record), option_given(arguments, "json"));
    return EXIT_SUCCESS;
}

static int run(const struct arguments *arguments)
{
    if (arguments->count == 1)
        return show(arguments);
    const char *action = arguments->operands[1];
    if (strcmp(action, "set") == 0)
        return set(arguments);
    if (strcmp(action, "clean") == 0)
        return clean(arguments);
    return usage_error(arguments, "expected set or clean, not '%s'", action);
}

const struct command drive_command = {
    .name = "drive",
    .operands = "FILE|DIR [set KEY=VALUE... | clean CARTRIDGE]",
    .summary = "Show a drive, give it faults, or clean it",
    .details = "FILE holds a drive for 'mount -o drive=FILE' and for the --drive option of serve, mt and rmt; 'set'\n"
               "creates it. A running server follows its changes. DIR is a live mount. Keys:\n"
               "  dead-tracks=LIST       channels with no signal, such as 0,3,5-7; none clears them\n"
               "                         (dead-tracks-forward and dead-tracks-backward for one direction)\n"
               "  debris-tracks=LIST     channels that are dead until the head is brushed\n"
               "  stop-writes=N          servo stops in each data set, up to 64\n"
               "  baseline-rewrites=X    the mean for a data set when nothing is wrong, such as 1.44\n"
               "  drift=X                of the best channel setting, up to 10; calibration cures it\n"
               "  error-rate=P           for each channel bit, in writing and in reading\n"
               "  host-rate=RATE         MB/s, or a size for each second; 0 for a host that keeps up\n"
               "  fail-after=SIZE        a permanent write error after so many bytes; 0 for never\n"
               "  seed=N, serial=N       the seed of the faults, and the serial number in the separators\n"
               "  fixed-threshold=on     calibrate on the rewrite count alone\n"
               "  coarse-directory=on    locate without the high-resolution directory\n"
               "  needs-cleaning=on      raise the clean-now alert\n"
               "  requires-cleaning=on   raise it, and neither read nor write until cleaned",
    .example = "reelfs drive worn.drive set dead-tracks=3 error-rate=1e-5",
    .options = (const struct option_spec[]){JSON_OPTION, {0}},
    .min_operands = 1,
    .max_operands = -1,
    .run = run,
};
