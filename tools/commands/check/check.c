#include "tools/commands/check/check.h"

#include "fs/volume/audit.h"
#include "fs/volume/indexes.h"
#include "tapecore/base/fail.h"
#include "tapecore/memory.h"
#include "tapecore/parity.h"
#include "tools/cli/output.h"
#include "tools/cli/progress.h"
#include "tools/cli/report.h"
#include "tools/commands/commands.h"
#include "tools/images/cartridge.h"
#include "tools/images/seal.h"
#include "tools/images/summary.h"

struct check {
    const struct check_request *request;
    struct cartridge cartridge;
    struct tape_cartridge_status status; /* as it was loaded */
    struct progress progress;
    uint64_t mean_bytes, healed_data_sets;
    json_t *report, *problems, *notes, *lost_data_sets;
    struct lost_files lost_files, wrong_hashes;
    bool partition_damaged[TAPE_MAX_PARTITIONS];
    bool repairable, beyond_repair, points_past_end;
    bool is_barred; /* no repair could write to it, so no problem counts as repairable */
};

/* A problem that --repair puts right, or one that it cannot. */
static void add_problem(struct check *check, bool repairable, const char *text)
{
    json_t *problem = json_add_row(check->problems);
    repairable &= !check->is_barred;
    json_set_text(problem, "problem", text);
    json_object_set_new(problem, "repairable", json_boolean(repairable));
    *(repairable ? &check->repairable : &check->beyond_repair) = true;
}

static void add_note(struct check *check, const char *text)
{
    json_array_append_new(check->notes, json_string(text));
}

/* One that only numbered files put right. */
static void add_index_loss(struct check *check, bool repairable, const char *cause, const char *remedy)
{
    char *text = xasprintf("%.*s; %s", (int)strcspn(cause, ";"), cause,
                           check->is_barred ? "'reelfs extract --salvage' saves what is left" : remedy);
    add_problem(check, repairable, text);
    free(text);
}

static void visit_data_set(void *context, unsigned partition, uint64_t number, const struct tape_decoding *decoding)
{
    struct check *check = context;
    struct tape_data_set lost;
    struct tape_error ignored;
    progress_add(&check->progress, check->mean_bytes);
    check->healed_data_sets += tape_needed_c3(decoding);
    if (decoding->readable || tape_data_set(check->cartridge.drive, partition, number, &lost, &ignored))
        return;
    /* One that lies in front of the first object held nothing that the partition still counts. */
    check->partition_damaged[partition] |= lost.first_object || lost.objects;
    json_t *row = json_add_row(check->lost_data_sets);
    json_set_number(row, "partition", partition);
    json_set_number(row, "number", number);
    json_set_number(row, "first_block", lost.first_object);
    json_set_number(row, "blocks", lost.objects);
}

static void judge_health(struct check *check, const struct tape_health *health)
{
    json_t *tape = json_add_object(check->report, "tape");
#define SET_COUNT(name) json_set_number(tape, #name, health->name)
    SET_COUNT(data_sets);
    SET_COUNT(corrected_data_sets);
    json_set_number(tape, "healed_data_sets", check->healed_data_sets);
    SET_COUNT(lost_data_sets);
    SET_COUNT(c1_rows);
    SET_COUNT(c2_rows);
    SET_COUNT(drop_ins);
    SET_COUNT(corrected_separators);
    SET_COUNT(lost_separators);
    json_object_set_new(tape, "margin", json_integer(health->margin));
    json_object_set_new(tape, "full_margin", json_integer(health->full_margin));
    const struct {
        bool found;
        const char *text;
    } faults[] = {
        {health->corrected_data_sets > 0, "some data sets read only with correction"},
        {health->corrected_separators > 0, "some separators read only with correction"},
        {health->lost_separators > 0, "some separators are lost"},
        {health->directory_lost, "a tape directory is lost"},
        {health->system_area_damaged, "the system area is damaged"},
        {health->damaged_headers > 0, "a copy of the image header is damaged"},
        {health->damaged_memories > 0, check->status.memory_state
                                           ? "the cartridge memory is dead, stale or another cartridge's"
                                           : "a copy of the cartridge memory is damaged"},
        {check->status.missing_bytes > 0, "the image is truncated"},
    };
    for (size_t i = 0; i < COUNT_OF(faults); i++)
        if (faults[i].found)
            add_problem(check, true, faults[i].text);
    json_object_set_new(tape, "spoiled_servo_bands", summarise_spoiled_servo(check->cartridge.drive));
    if (json_array_size(json_object_get(tape, "spoiled_servo_bands")))
        add_problem(check, false, "part of the servo is spoiled; 'reelfs copy --salvage' reads the tape without it");
    if (check->status.invalid)
        add_problem(check, false, "the write-once cartridge fails its validity test");
}

static void judge_parity(struct check *check, uint64_t groups_behind)
{
    json_t *parity = summarise_parity(check->cartridge.drive, true);
    json_object_set_new(check->report, "parity", parity);
    if (json_get_number(parity, "damaged_groups"))
        add_problem(check, true, "some C3 groups are damaged, in their data or their parity");
    if (!groups_behind)
        return;
    json_set_number(parity, "groups_behind", groups_behind);
    if (!check->request->repair && !check->is_barred)
        add_note(check, "The cartridge was not unloaded, so C3 may not cover its latest changes; --repair or a mount "
                        "brings it up to date.");
}

static int check_tape(struct check *check, struct tape_error *error)
{
    struct tape_drive *drive = check->cartridge.drive;
    uint64_t data_sets = 0;
    unsigned flags = 0;
    for (unsigned i = 0; i < check->status.partitions; i++) {
        struct tape_partition_status partition;
        tape_partition_status(drive, i, &partition);
        data_sets += partition.data_sets;
        flags |= partition.flags;
        if (!(partition.flags & TAPE_WRITE_FAILED))
            continue;
        add_problem(check, true, "the cartridge had a permanent write error");
        if (check->request->repair)
            TRY(tape_set_partition_flags(drive, i, partition.flags & ~(unsigned)TAPE_WRITE_FAILED, error));
    }
    /* The tab and the flags can be cleared. Nothing else that keeps a cartridge read-only can. */
    check->is_barred = !check->status.write_protected && !(flags & (TAPE_WRITE_FAILED | TAPE_PREVENT_WRITE)) &&
                       tape_protection(drive, 0, error) == -EROFS;
    if (check->is_barred)
        json_array_append_new(check->notes, json_sprintf("No repair can write here: %s.", error->message));
    struct tape_health health;
    uint64_t file_bytes;
    bool is_cut = !check->cartridge.storage->size(check->cartridge.storage, &file_bytes) &&
                  file_bytes < check->status.image_bytes;
    if (is_cut && !check->status.missing_bytes)
        add_problem(check, true, "the image is truncated, and C3 heals all that is missing");
    /* A repair brings the parity up to date. */
    struct tape_parity_status parity;
    tape_parity_status(drive, &parity);
    check->mean_bytes = mean_data_set_bytes(drive);
    check->progress = progress_start("checking the tape", data_sets * check->mean_bytes);
    int status = tape_verify(drive, &(struct tape_verify_options){check->request->repair, visit_data_set, check},
                             &health, error);
    progress_end(&check->progress);
    TRY(status);
    judge_health(check, &health);
    judge_parity(check, parity.groups_behind);
    return 0;
}

static void note_loss(void *context, const char *path, uint64_t offset, uint64_t size, bool past_end)
{
    struct check *check = context;
    check->points_past_end |= past_end;
    lost_files_add(&check->lost_files, path, offset, size);
}

static void note_wrong_hash(void *check, const char *path, enum hash_kind kind)
{
    wrong_hashes_add(&((struct check *)check)->wrong_hashes, path, kind);
}

static void judge_hashes(struct check *check, const struct hash_tally *tally)
{
    json_t *hashes = json_add_object(check->report, "hashes");
    json_set_number(hashes, "verified", tally->verified);
    json_set_number(hashes, "wrong", tally->wrong);
    json_set_number(hashes, "unverified", tally->unverified);
    if (tally->wrong)
        add_problem(check, false, "some files do not match their hashes; restore them, or remove a hash that is stale");
    if (tally->unverified)
        add_note(check,
                 "Some hashes were not verified: of an unknown kind, malformed, or of more than 1 TiB of holes.");
}

static void note_remark(void *check, const char *remark)
{
    char *text = xasprintf("As another writer left it, %s.", remark);
    add_note(check, text);
    free(text);
}

static void note_progress(void *check, uint64_t bytes)
{
    progress_add(&((struct check *)check)->progress, bytes);
}

static void judge_copies(struct check *check, const struct copy_verdict *verdicts)
{
    static const char *const keys[] = {"cm", "separators", "index_partition", "data_partition"};
    static const char *const places[] = {"cartridge memory", "separators", "index partition", "data partition"};
    static const char *const states[] = {"good", "absent", "damaged", "differs"};
    json_t *copies = json_add_object(check->report, "index_copies");
    for (enum index_copy copy = 0; copy < INDEX_COPIES; copy++) {
        json_set_text(copies, keys[copy], states[verdicts[copy].state]);
        if (verdicts[copy].state < COPY_DAMAGED)
            continue;
        char *text = xasprintf("the index in the %s is bad: %s", places[copy], verdicts[copy].cause.message);
        add_problem(check, true, text);
        free(text);
    }
}

/* Damage to an index partition that holds no files goes when that is written anew. */
static bool lost_bare_index(const struct check *check, const struct volume *volume)
{
    return check->partition_damaged[volume_layout(volume)->numbers[INDEX_PARTITION]] &&
           volume_status(volume).index_follows_label;
}

static int check_files(struct check *check, struct volume *volume, struct tape_error *error)
{
    const struct tree *tree = volume_tree(volume);
    const struct layout *layout = volume_layout(volume);
    json_t *facts = json_add_object(check->report, "volume");
    json_set_number(facts, "generation", tree->header.generation);
    json_set_number(facts, "files", tree->totals.files);
    json_set_number(facts, "bytes", tree->totals.bytes);
    check->progress = progress_start("reading the files", tree->totals.bytes);
    struct hash_tally tally;
    int status =
        audit_files(volume, &(struct loss_visitor){note_loss, note_wrong_hash, note_progress, check}, &tally, error);
    progress_end(&check->progress);
    TRY(only_host_failure(status));
    judge_hashes(check, &tally);
    if (status)
        add_index_loss(check, check->request->lost_found, "part of the index is damaged in every copy",
                       "--repair --lost-found keeps the data as numbered files");
    if (check->points_past_end)
        add_problem(check, false, "the index points past the end of the data; those bytes give EIO for good");
    if (check->lost_files.rows.size)
        add_problem(check, false, "some files are lost in part; 'reelfs extract --salvage' saves the rest of them");
    else if (check->partition_damaged[layout->numbers[DATA_PARTITION]])
        add_note(check, "No current file is in the lost data sets; files of earlier generations may be.");
    if (lost_bare_index(check, volume) && !check->status.write_once)
        add_problem(check, true, "the index partition has lost data sets");
    if (check->is_barred)
        return 0;
    struct volume_status state = volume_status(volume);
    if (!check->request->repair && !state.is_complete)
        add_note(check, "Other LTFS software needs the index in both partitions, which --repair or a mount writes.");
    for (size_t i = 0; !check->request->lost_found && i < state.unnamed_count; i++) {
        const struct block_range *range = &state.unnamed[i];
        json_array_append_new(
            check->notes,
            json_sprintf(
                "Blocks %c:%ju-%ju hold data that no file refers to; --repair --lost-found keeps it as numbered files.",
                layout->letters[range->role], (uintmax_t)range->first, (uintmax_t)range->end - 1));
    }
    return 0;
}

/* An older generation is used only on request. With none left, numbered files are the only way on. */
static int judge_lost_index(struct check *check, struct tape_error cause, bool *repairable, struct tape_error *error)
{
    struct layout layout;
    int status = layout_read(check->cartridge.drive, &(struct tape_notifier){0}, &layout, error);
    if (!status)
        status = index_scan_next(&(struct index_scan){.layout = &layout, .role = DATA_PARTITION}, error);
    TRY(only_host_failure(status));
    *repairable = status <= 0 || check->request->lost_found;
    add_index_loss(check, *repairable, cause.message,
                   status > 0
                       ? "--repair --lost-found takes the newest generation that is left, and the data behind it "
                         "as numbered files"
                       : "no older one is left, and --repair keeps the data as numbered files in lost+found");
    return 0;
}

static int check_volume(struct check *check, struct tape_error *error)
{
    const struct check_request *request = check->request;
    struct tape_notifier notifier = notifier_for(request->image);
    struct copy_verdict verdicts[INDEX_COPIES];
    struct repair_plan plan = {.lost_found = request->lost_found};
    struct volume *volume;
    int status = volume_open(check->cartridge.drive, &(struct volume_options){.read_only = true}, &volume, error);
    bool repairable = true;
    if (status == -ENOKEY)
        add_note(check, "Without the key, only the codes were verified: not the records, the index or the files.");
    if (status == -EMEDIUMTYPE || status == -ENOKEY) {
        if (json_array_size(check->lost_data_sets))
            add_problem(check, false, "some records are lost");
        return 0;
    }
    if (status == -EACCES || status == -EKEYREJECTED || status == -TAPE_HOST_FAILURE)
        return status;
    if (status) {
        TRY(judge_lost_index(check, *error, &repairable, error));
    } else {
        status = audit_index_copies(volume, verdicts, &(struct tape_notifier){note_remark, check}, error);
        if (!status) {
            judge_copies(check, verdicts);
            status = check_files(check, volume, error);
        }
        plan.verdicts = verdicts;
        plan.index_partition_damaged = lost_bare_index(check, volume);
        repairable = !volume_status(volume).index_is_damaged || request->lost_found;
        volume_free(volume);
        TRY(status);
    }
    /* An index is not written where other software has encrypted the records. */
    repairable &= !json_is_false(json_object_get(json_object_get(check->report, "encryption"), "bound"));
    return request->repair && repairable ? audit_repair(check->cartridge.drive, &plan, &notifier, error) : 0;
}

static int check_seal(struct check *check, struct tape_error *error)
{
    int status = seal_verify(check->cartridge.drive, check->request->seal, error);
    if (status == -EINVAL || status == -TAPE_HOST_FAILURE)
        return status;
    json_object_set_new(check->report, "seal_matches", json_boolean(!status));
    if (status)
        add_problem(check, false, error->message);
    return 0;
}

/* A raw tape's position is its eject position, which unloading would move. */
static int examine(struct check *check, struct tape_error *error)
{
    const struct check_request *request = check->request;
    TRY(cartridge_load_with_key(&check->cartridge, request->image,
                                (struct tape_load_options){.read_only = !request->repair, .tolerance = TAPE_SALVAGE},
                                &request->key, error));
    TRY(cartridge_check_idle(&check->cartridge, error));
    struct tape_drive *drive = check->cartridge.drive;
    tape_cartridge_status(drive, &check->status);
    json_object_set_new(check->report, "encryption", summarise_encryption(drive));
    if (request->seal)
        TRY(check_seal(check, error));
    TRY(check_tape(check, error));
    TRY(check_volume(check, error));
    if (!request->repair || tape_locate(drive, check->status.eject_position.partition,
                                        check->status.eject_position.object, error) == -EINVAL)
        return 0;
    return cartridge_unload(&check->cartridge, NULL, error);
}

enum check_status check_image(const struct check_request *request)
{
    struct check check = {.request = request, .report = json_object()};
    json_set_text(check.report, "image", request->image);
    check.problems = json_add_list(check.report, "problems");
    check.notes = json_add_list(check.report, "notes");
    check.lost_data_sets = json_add_list(check.report, "lost_data_sets");
    struct tape_error error;
    int failed = examine(&check, &error);
    cartridge_close(&check.cartridge);
    enum check_status status = check.beyond_repair || (check.repairable && !request->repair) ? CHECK_DAMAGED
                               : check.repairable                                            ? CHECK_REPAIRED
                                                                                             : CHECK_CLEAN;
    json_set_text(check.report, "status", status == CHECK_DAMAGED ? "damaged" : status ? "repaired" : "clean");
    json_object_set_new(check.report, "repaired", json_boolean(request->repair && check.repairable));
    const struct long_list lists[] = {{"lost_files", lost_files_row, &check.lost_files},
                                      {"wrong_hashes", wrong_hashes_row, &check.wrong_hashes}};
    if (failed)
        complain(request->image, &error);
    else if (request->json)
        json_print_with_lists(json_incref(check.report), lists, COUNT_OF(lists));
    else if (!request->quiet || status)
        check_print(check.report, &check.lost_files, &check.wrong_hashes);
    lost_files_free(&check.lost_files);
    lost_files_free(&check.wrong_hashes);
    json_decref(check.report);
    return failed ? CHECK_FAILED : status;
}

static int run(const struct arguments *arguments)
{
    struct check_request request = {.image = arguments->operands[0],
                                    .seal = option_value(arguments, "seal"),
                                    .key = key_source_of(arguments),
                                    .repair = option_given(arguments, "repair"),
                                    .lost_found = option_given(arguments, "lost-found"),
                                    .json = option_given(arguments, "json")};
    if (request.lost_found && !request.repair)
        return usage_error(arguments, "--lost-found goes with --repair");
    return (int)check_image(&request);
}

const struct command check_command = {
    .name = "check",
    .operands = "IMAGE",
    .summary = "Read everything, report damage, and repair what can be",
    .details = "It verifies the hashes that files have.\n"
               "A repair is safe to interrupt, and discards no data. The exit status is that of fsck(8):\n"
               "0 clean, 1 repaired, 4 damage is left, 8 the check failed, 16 wrong usage.",
    .example = "reelfs check backup.tape --repair",
    .options =
        (const struct option_spec[]){
            {"repair", 0, NULL, "rewrite what the codes can correct, and any bad copy of the index"},
            {"lost-found", 0, NULL, "with --repair: keep data that no file has, as numbered files"},
            {"seal", 0, "DIGEST", "also verify what 'reelfs seal' once printed"},
            KEY_OPTIONS,
            JSON_OPTION,
            {0}},
    .min_operands = 1,
    .max_operands = 1,
    .usage_status = CHECK_USAGE,
    .failure_status = CHECK_FAILED,
    .run = run,
};
