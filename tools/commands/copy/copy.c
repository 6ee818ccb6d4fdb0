#include "tools/commands/copy/copy.h"

#include "tapecore/base/fail.h"
#include "tools/cli/output.h"
#include "tools/cli/units.h"
#include "tools/commands/commands.h"
#include "tools/images/blank_options.h"
#include "tools/images/selection.h"

/* A raw tape opens without a volume. */
static int open_source(struct copying *copying, const char *path, const struct key_source *key,
                       struct volume_options options, struct tape_error *error)
{
    if (is_index_file(path))
        return FAIL(error, EINVAL, "an index file holds no data; name the image");
    int status = input_open(&copying->source, path, key, options, error);
    TRY(cartridge_check_idle(&copying->source.cartridge, error));
    if (status && (status != -EMEDIUMTYPE || !copying->source.cartridge.drive))
        return status;
    if (!status && !options.salvage && volume_status(copying->source.volume).journal_is_broken)
        return FAIL(error, EIO, "part of the journal is lost; --salvage copies what is left");
    if (!status && volume_status(copying->source.volume).unnamed_count)
        say("%s: the data that no file refers to is not copied; 'reelfs check --repair --lost-found' makes it files",
            path);
    return 0;
}

/* What the options leave open is as on the old cartridge, but for its serial number. Parity is never less than the
 * default. */
static void inherit_recording(const struct arguments *arguments, const struct tape_drive *source, struct making *making)
{
    struct tape_cartridge_status old;
    struct tape_parity_status parity;
    struct tape_blank *blank = &making->blank;
    tape_cartridge_status(source, &old);
    tape_parity_status(source, &parity);
    blank->type = option_given(arguments, "type") ? blank->type : old.type;
    if (!blank->capacity_bytes && blank->type == old.type)
        blank->capacity_bytes = MIN(old.positions * old.data_set_bytes, TAPE_MAX_CAPACITY);
    blank->memory_bytes = blank->memory_bytes ? blank->memory_bytes : old.memory_bytes;
    blank->modulation = option_given(arguments, "modulation") ? blank->modulation : old.modulation;
    blank->compression = option_given(arguments, "compression") ? blank->compression : old.compression;
    blank->write_once |= old.write_once && !option_given(arguments, "no-worm");
    if (!option_given(arguments, "parity"))
        making->parity_percent = MAX(making->parity_percent, parity.percent);
    if (making->parity_percent && !making->longest_hole && parity.longest_hole > TAPE_DEFAULT_HOLE)
        making->longest_hole = parity.longest_hole;
}

static struct key_source new_key_source_of(const struct arguments *arguments)
{
    return (struct key_source){.file = option_value(arguments, "new-key-file"),
                               .asks = option_given(arguments, "new-passphrase")};
}

/* The key that was given is also the copy's, unless the options name another, or none. */
static void inherit_key(const struct arguments *arguments, const struct cartridge *source, struct making *making)
{
    making->key_source = new_key_source_of(arguments);
    if (key_is_given(&making->key_source) || option_given(arguments, "no-key"))
        return;
    making->key_source = key_source_of(arguments);
    if (source->key.is_set)
        making->key = &source->key;
    else if (key_is_given(&making->key_source))
        say("%s is not encrypted, so the key is for the copy alone", source->path);
}

/* As with cp, the copy is open to nobody whom the source keeps out. */
static int make_copy(struct copying *copying, const struct making *making, struct tape_error *error)
{
    struct stat source = {0}, target;
    stat(copying->source.cartridge.path, &source);
    if (stat(making->path, &target) == 0 && target.st_dev == source.st_dev && target.st_ino == source.st_ino)
        return FAIL(error, EEXIST, "it is the source itself; copy to another name, and then rename that");
    mode_t mask = umask(0);
    umask(mask | (~source.st_mode & 0077));
    int status = make_image(making, error);
    umask(mask);
    progress_end(&copying->progress);
    /* A full disk gives the same code, and says so. */
    if (status == -ENOSPC && !strstr(error->message, strerror(ENOSPC)))
        return FAIL(error, ENOSPC, "the new cartridge is too small; give a larger --capacity, or another --type");
    return status;
}

static void print_report(const struct arguments *arguments, struct copying *copying, const struct copy_method *method)
{
    struct tape_cartridge_status old;
    struct stat made = {0};
    tape_cartridge_status(copying->source.cartridge.drive, &old);
    stat(arguments->operands[1], &made);
    if (option_given(arguments, "json")) {
        method->report(copying, json_pack("{sIsI}", "source_image_bytes", (json_int_t)old.image_bytes, "image_bytes",
                                          (json_int_t)made.st_size));
        return;
    }
    method->report(copying, NULL);
    printf("The new image has %s, against the source's %s.\n", show_size((uint64_t)made.st_size).text,
           show_size(old.image_bytes).text);
}

/* In each case the volume has said what it lacks. */
static bool is_incomplete(const struct copying *copying)
{
    struct tape_cartridge_status cartridge;
    tape_cartridge_status(copying->source.cartridge.drive, &cartridge);
    if (!copying->source.volume)
        return copying->losses.count || cartridge.missing_bytes;
    struct volume_status status = volume_status(copying->source.volume);
    return copying->losses.count || copying->wrong_hashes.count || status.is_salvaged || status.journal_is_broken;
}

static int copy(const struct arguments *arguments, struct copying *copying, struct choice *choice,
                struct making *making)
{
    const char *source = arguments->operands[0];
    const struct copy_method *method = copying->source.volume ? &copy_by_files : &copy_by_records;
    struct tape_error error;
    if (!copying->source.volume &&
        (arguments->count > 2 || option_given(arguments, "generation") || copying->files.hashes)) {
        error_format(&error, EMEDIUMTYPE, "the tape holds no LTFS volume, so it has no paths, generations or hashes");
        return complain(source, &error);
    }
    for (int i = 2; i < arguments->count; i++)
        if (choice_add(choice, arguments->operands[i], &error))
            return complain(source, &error);
    copying->files.keep = arguments->count == 2 || choice_is_all(choice) ? NULL : choice_keeps;
    copying->files.keep_context = choice;
    inherit_recording(arguments, copying->source.cartridge.drive, making);
    inherit_key(arguments, &copying->source.cartridge, making);
    making->fill = method->fill;
    making->verify = method->verify;
    making->context = copying;
    if (make_copy(copying, making, &error))
        return complain(copying->source_failed ? source : making->path, &error);
    print_report(arguments, copying, method);
    return is_incomplete(copying) ? EXIT_FAILURE : EXIT_SUCCESS;
}

static int run(const struct arguments *arguments)
{
    struct making making = {.path = arguments->operands[1]};
    struct volume_options options = {.salvage = option_given(arguments, "salvage")};
    if (!take_blank_options(arguments, &making) || !option_generation(arguments, &options.generation))
        return EXIT_USAGE;
    if (making.blank.type->cleaning)
        return usage_error(arguments, "a cleaning cartridge holds no data");
    if (making.blank.write_once && option_given(arguments, "no-worm"))
        return usage_error(arguments, "give either --worm or --no-worm");
    struct key_source key = key_source_of(arguments), new_key = new_key_source_of(arguments);
    if (key_is_given(&new_key) && option_given(arguments, "no-key"))
        return usage_error(arguments, "give either a new key or --no-key");
    key.is_optional = !key_is_given(&new_key) && !option_given(arguments, "no-key");
    unsigned hash = HASH_KINDS;
    if (!option_choice(arguments, "hash", hash_names, WRITTEN_HASH_KINDS, &hash))
        return EXIT_USAGE;
    struct copying copying = {.salvage = options.salvage, .files = {.hashes = hash < HASH_KINDS ? 1U << hash : 0}};
    struct tape_error error;
    int status = open_source(&copying, arguments->operands[0], &key, options, &error);
    struct choice choice = {.tree = copying.source.tree};
    status = status ? complain(arguments->operands[0], &error) : copy(arguments, &copying, &choice, &making);
    choice_free(&choice);
    copy_free(&copying.files);
    free(copying.losses.list);
    uid_map_free(&copying.wrong_hashes);
    input_close(&copying.source);
    return status;
}

const struct command copy_command = {
    .name = "copy",
    .operands = "SOURCE NEW [PATH...]",
    .summary = "Write the live files to a new cartridge, and verify it",
    .details = "It gives back the room of removed files and old generations, and never changes SOURCE. Files keep\n"
               "all their metadata, and the volume its name, notes, rules and lock. A PATH is as for ls. A raw tape\n"
               "is copied record for record. NEW gets its name only once it has been read back whole.\n"
               "In place of the defaults below, NEW is recorded as SOURCE is, but with a serial number of its own\n"
               "and at least the default parity. After --salvage the exit status is 1 if anything was lost.",
    .example = "reelfs copy backup.tape fresh.tape --type lto8 --compression zstd",
    .options =
        (const struct option_spec[]){
            GENERATION_OPTION,
            {"salvage", 0, NULL, "keep damaged files, and list the holes left in them"},
            {"hash", 0, "NAME", "add it to each file that lacks it: md5, sha1, sha256 or sha512"},
            BLANK_OPTIONS,
            {"no-worm", 0, NULL, "a rewritable copy of a write-once cartridge"},
            KEY_OPTIONS,
            {"new-key-file", 0, "FILE", "encrypt the copy with this key, in place of the one given"},
            {"new-passphrase", 0, NULL, "or with a passphrase"},
            {"no-key", 0, NULL, "a plain copy of an encrypted cartridge"},
            JSON_OPTION,
            {0}},
    .min_operands = 2,
    .max_operands = -1,
    .run = run,
};
