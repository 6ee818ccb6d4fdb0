/* Reads all that is recorded, and on request repairs it. */
#include "tapecore/drive/commit.h"
#include "tapecore/recording/catalog.h"
#include "tapecore/recording/recorder.h"
#include "tapecore/recording/repair.h"
#include "tapecore/recording/separators.h"
#include "tapecore/recording/system_area.h"
#include "tapecore/stream/reader.h"

#define IN_FLIGHT ((size_t)4)

/* A whole number of plain patterns, which is what stands in for a separator that is lost. */
#define FILLER_BYTES (3 * 16 * KIB)

struct examination {
    struct job job;
    struct tape_drive *drive;
    struct directory_entry entry;
    struct playback playback;
    struct tape_decoding decoding;
    uint8_t *grid;
    struct tape_ccq *ccqs;
};

struct verification {
    struct tape_drive *drive;
    const struct tape_verify_options *options;
    struct tape_health *health;
    struct examination examinations[IN_FLIGHT];
    struct buffer expected;
    uint64_t address;          /* up to which the area has been checked */
    struct tape_error failure; /* of the host */
    struct tape_error *error;
};

/* What the host cannot read may be whole, so it is neither judged nor written over. */
static int check_host(struct verification *verification, const struct tape_error *failure)
{
    return image_excuse(&verification->drive->image, false, failure, verification->error);
}

static int restore(struct verification *verification, unsigned area, uint64_t address)
{
    TRY(check_host(verification, &verification->failure));
    if (!verification->options->repair)
        return 0;
    verification->health->repaired++;
    return area_overwrite(verification->drive->recording, area, address, verification->expected.data,
                          verification->expected.size, verification->error);
}

/* A stretch without a readable separator is lost unless it is plain. */
static int verify_filler(struct verification *verification, unsigned area, uint64_t address, uint64_t end)
{
    const struct image *image = &verification->drive->image;
    bool lost = false;
    for (uint64_t size; address < end; address += size) {
        struct run run = space_find(&image->space, area, address);
        size = MIN(end - address, FILLER_BYTES);
        if (run.offset == NOWHERE || (run.offset >= image->file_size && !verification->options->repair)) {
            lost |= run.offset != NOWHERE;
            size = run.size ? MIN(end - address, run.size) : end - address;
            continue;
        }
        verification->expected.size = 0;
        for (size_t i = 0; i < size; i++)
            put_byte(&verification->expected, separator_lead_in[i % 3]);
        if (area_holds(verification->drive->recording, area, address, &verification->expected, &verification->failure))
            continue;
        lost = true;
        TRY(restore(verification, area, address));
    }
    verification->health->lost_separators += lost;
    return 0;
}

/* Returns 1 if a whole separator starts at the preamble's address. */
static int verify_separator(struct verification *verification, const struct preamble *preamble)
{
    struct tape_drive *drive = verification->drive;
    const uint8_t *payload = separator_payload(drive->recording, preamble, &verification->failure);
    if (!payload)
        return 0;
    verification->expected.size = 0;
    separator_encode(&drive->image.guard, preamble, payload, &verification->expected);
    if (area_holds(drive->recording, preamble->area, preamble->address, &verification->expected,
                   &verification->failure))
        return 1;
    verification->health->corrected_separators++;
    TRY(restore(verification, preamble->area, preamble->address));
    return 1;
}

static int verify_separators(struct verification *verification, unsigned area, uint64_t end)
{
    uint64_t checked = verification->address;
    struct preamble preamble;
    for (uint64_t address = checked;
         preamble_search(verification->drive->recording, area, address, end, &preamble, &verification->failure);) {
        address = preamble.address + separator_size(preamble.size);
        int whole = verify_separator(verification, &preamble);
        TRY(whole);
        if (whole) {
            TRY(verify_filler(verification, area, checked, preamble.address));
            checked = address;
        }
    }
    verification->address = MAX(checked, end);
    return verify_filler(verification, area, checked, end);
}

static int verify_conditions(struct verification *verification, const struct examination *examination, uint64_t address)
{
    struct tape_drive *drive = verification->drive;
    unsigned area = examination->playback.area;
    struct preamble preamble;
    int whole = preamble_at(drive->recording, area, address, &preamble, &verification->failure)
                    ? verify_separator(verification, &preamble)
                    : 0;
    if (whole || !examination->decoding.readable)
        return MIN(whole, 0);
    verification->health->lost_separators++;
    verification->expected.size = 0;
    recorder_encode_conditions(drive->recording, &examination->decoding.dsit, &examination->entry, 0,
                               &verification->expected);
    return restore(verification, area, address);
}

static void examine(struct job *job, unsigned worker)
{
    struct examination *examination = (struct examination *)job;
    play_back(examination->drive->channels, worker, &examination->playback, examination->grid, &examination->decoding,
              examination->ccqs);
}

static void start_examination(struct examination *examination, unsigned area, uint64_t number,
                              const struct directory_entry *entry)
{
    examination->entry = *entry;
    examination->playback = playback_of(examination->drive->channels, area, number, entry);
    pool_submit(examination->drive->pool, &examination->job);
}

static bool needed_correction(const struct tape_decoding *decoding)
{
    return decoding->c1_rows || decoding->c2_rows || decoding->drop_ins;
}

static int finish_examination(struct verification *verification, struct examination *examination)
{
    struct tape_drive *drive = verification->drive;
    const struct tape_decoding *decoding = &examination->decoding;
    const struct playback *playback = &examination->playback;
    pool_wait(drive->pool, &examination->job);
    play_back_healed(drive->channels, &examination->playback, examination->grid, &examination->decoding);
    TRY(check_host(verification, &playback->failure));
    if (decoding->readable && needed_correction(decoding) && verification->options->repair) {
        verification->health->repaired++;
        TRY(repair_data_set(drive->recording, playback, &decoding->dsit, examination->grid, examination->ccqs,
                            verification->error));
    }
    /* Where a scan found nothing there may still be something of a data set, and that is left as it is. */
    if (!playback->form.sets) {
        verification->address = examination->entry.address;
        return 0;
    }
    TRY(verify_separators(verification, playback->area, examination->entry.address));
    uint64_t behind = examination->entry.address + playback->form.bytes;
    verification->address = behind + separator_size(CONDITIONS_BYTES);
    return verify_conditions(verification, examination, behind);
}

static void count_data_set(struct tape_health *health, const struct tape_decoding *decoding)
{
    health->data_sets++;
    health->lost_data_sets += !decoding->readable;
    if (!decoding->readable)
        return;
    health->corrected_data_sets += needed_correction(decoding);
    health->c1_rows += decoding->c1_rows;
    health->c2_rows += decoding->c2_rows;
    health->drop_ins += decoding->drop_ins;
    health->margin = MIN(health->margin, MAX(decoding->margin, 0));
}

static int verify_partition(struct verification *verification, unsigned partition)
{
    struct tape_drive *drive = verification->drive;
    const struct partition *part = recording_partition(drive->recording, partition);
    struct directory_entry entry;
    TRY(catalog_make_whole(drive->recording, partition, verification->error));
    for (uint64_t number = 0; number < part->directory.data_sets; number += DIRECTORY_LEAF)
        TRY(catalog_find(drive->recording, partition, BY_NUMBER, number, &entry, &(uint64_t){0}, verification->error));
    verification->health->directory_lost |= part->scanned;

    verification->address = 0;
    uint64_t count = part->directory.data_sets;
    for (uint64_t started = 0, finished = 0; finished < count; finished++) {
        for (; started < MIN(count, finished + IN_FLIGHT); started++) {
            TRY(catalog_find(drive->recording, partition, BY_NUMBER, started, &entry, &(uint64_t){0},
                             verification->error));
            start_examination(&verification->examinations[started % IN_FLIGHT], partition, started, &entry);
        }
        struct examination *examination = &verification->examinations[finished % IN_FLIGHT];
        TRY(finish_examination(verification, examination));
        count_data_set(verification->health, &examination->decoding);
        drive->memory.partitions[partition].c3_corrections +=
            verification->options->repair && tape_needed_c3(&examination->decoding);
        if (verification->options->visit)
            verification->options->visit(verification->options->context, partition, finished, &examination->decoding);
    }
    TRY(verify_separators(verification, partition, area_length(&drive->image.space.areas[partition])));
    return part->scanned && verification->options->repair ? commit_begin_change(drive, partition, verification->error)
                                                          : 0;
}

static int verify_system_area(struct verification *verification)
{
    struct tape_drive *drive = verification->drive;
    struct examination *examination = &verification->examinations[0];
    if (!drive->memory.partition_count)
        return 0;
    struct directory_entry entry = system_area_entry(drive->recording);
    verification->address = 0;
    start_examination(examination, SYSTEM_AREA, 0, &entry);
    TRY(finish_examination(verification, examination));
    verification->health->system_area_damaged = drive->system_area_lost || needed_correction(&examination->decoding);
    return 0;
}

static int verify_all(struct verification *verification)
{
    struct tape_drive *drive = verification->drive;
    struct tape_health *health = verification->health;
    image_verify(&drive->image, &health->damaged_headers, &health->damaged_memories);
    TRY(image_check_reads(&drive->image, verification->error));
    if (!drive->memory_current)
        health->damaged_memories = IMAGE_SLOTS;
    TRY(c3_verify(drive->image.c3, drive->image.file_size, false, verification->error));
    TRY(verify_system_area(verification));
    for (unsigned i = 0; i < drive->memory.partition_count; i++)
        TRY(verify_partition(verification, i));
    TRY(check_host(verification, &verification->failure));
    TRY(image_check_reads(&drive->image, verification->error));
    if (!verification->options->repair)
        return 0;
    if (drive->system_area_lost)
        TRY(commit_system_area(drive, false, verification->error));
    for (unsigned i = 0; i < drive->memory.partition_count; i++)
        drive->memory.partitions[i].flags &= ~(unsigned)TAPE_WRITE_FAILED;
    drive->memory_changed = true;
    TRY(commit_all(drive, verification->error));
    /* All that C3 could heal is now in its place, so the parity that is left over has nothing more to give. */
    TRY(c3_catch_up(drive->image.c3, verification->error));
    return c3_verify(drive->image.c3, drive->image.file_size, true, verification->error);
}

int tape_verify(struct tape_drive *drive, const struct tape_verify_options *options, struct tape_health *health,
                struct tape_error *error)
{
    if (options->repair)
        TRY(drive_return(drive, drive_check_changeable(drive, error), error));
    TRY(tape_sync(drive, error));
    reader_forget(drive->stream);
    const struct data_set_code *code = &drive->code;
    *health = (struct tape_health){.margin = (int)code->c2.parity, .full_margin = (int)code->c2.parity};
    struct verification verification = {.drive = drive, .options = options, .health = health, .error = error};
    for (size_t i = 0; i < IN_FLIGHT; i++)
        verification.examinations[i] =
            (struct examination){.job = {.run = examine},
                                 .drive = drive,
                                 .grid = xcalloc(code->shape.grid_bytes + DATA_SET_SLACK, 1),
                                 .ccqs = xcalloc((code->shape.sets + code->type->rewrite_limit) * code->type->channels,
                                                 sizeof(struct tape_ccq))};
    int status = verify_all(&verification);
    for (size_t i = 0; i < IN_FLIGHT; i++) {
        pool_wait(drive->pool, &verification.examinations[i].job);
        free(verification.examinations[i].grid);
        free(verification.examinations[i].ccqs);
    }
    buffer_free(&verification.expected);
    return drive_return(drive, status, error);
}
