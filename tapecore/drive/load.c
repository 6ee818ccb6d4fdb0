/* Loading and unloading. What the drive knows of a cartridge comes from the memory; failing that, from the system
 * area; and for a blank, from the reels (JP 2000-113653). */
#include "tapecore/base/random.h"
#include "tapecore/drive/commit.h"
#include "tapecore/drive/history.h"
#include "tapecore/drive/validity.h"
#include "tapecore/format/servo.h"
#include "tapecore/recording/recorder.h"
#include "tapecore/recording/system_area.h"
#include "tapecore/stream/reader.h"

#define EMBEDDED "the file holds a tape, but does not seem to be an image itself, so it is never written to"

static int open_image(struct tape_drive *drive, struct tape_error *error)
{
    struct image *image = &drive->image;
    int status = image_open(image, error);
    if (!drive->options.read_only)
        TRY(image_check_reads(image, error));
    if (status == -EMEDIUMTYPE && drive->options.tolerance == TAPE_SALVAGE) {
        status = image_rebuild(image, error);
        if (!status)
            notify(&drive->options.notifier,
                   "both copies of the image header are damaged; found the tape by a scan of the file");
    }
    TRY(status);
    if (image->embedded && !drive->options.read_only)
        return FAIL(error, EMEDIUMTYPE, EMBEDDED "; unpack it, or read it with 'reelfs extract --salvage'");
    if (image->embedded)
        notify(&drive->options.notifier, "%s", drive->read_only_because = EMBEDDED);
    if (image->shell.type->cleaning)
        return FAIL(error, EMEDIUMTYPE,
                    "this is a cleaning cartridge, which holds no data; use it with 'reelfs drive FILE clean'");
    if (image->file_size >= image->space.end)
        return 0;
    if (c3_restores(image->c3, image->file_size, &image->host_failure)) {
        notify(&drive->options.notifier,
               "the image is truncated, and C3 heals all that is missing; 'reelfs check --repair' puts it back");
        return 0;
    }
    drive->image.missing_bytes = image->space.end - image->file_size;
    if (drive->options.tolerance == TAPE_STRICT)
        return FAIL(error, EMEDIUMTYPE,
                    "the image is truncated: %ju of its %ju bytes are missing; 'reelfs extract --salvage' or 'reelfs "
                    "mount -o ro' reads the rest",
                    (uintmax_t)drive->image.missing_bytes, (uintmax_t)image->space.end);
    notify(&drive->options.notifier, "the image is truncated: %ju of its %ju bytes are missing",
           (uintmax_t)drive->image.missing_bytes, (uintmax_t)image->space.end);
    return 0;
}

static uint64_t read_servo(const struct tape_drive *drive)
{
    uint64_t frames[SERVO_MESSAGE_WORDS];
    for (uint32_t i = 0; i < SERVO_MESSAGE_WORDS; i++)
        frames[i] = servo_encode(drive->image.shell.media_id, i);
    return servo_media_id(frames);
}

/* With neither memory nor FID, the areas that exist are taken for equal partitions. */
static int measure_reels(const struct tape_drive *drive, struct fid *fid, struct tape_error *error)
{
    const struct shell *shell = &drive->image.shell;
    *fid = (struct fid){.identity = {.memory_serial = random_identifier(),
                                     .media_id = shell->media_id,
                                     .length_um = length_from_reel(shell->reel_diameter_nm, shell->type->thickness_nm),
                                     .thickness_nm = shell->type->thickness_nm,
                                     .type_code = shell->type->code,
                                     .serial = "      "}};
    if (!length_is_possible(shell->type, fid->identity.length_um))
        return FAIL(error, EMEDIUMTYPE, "the image header gives an impossible length of tape");
    for (unsigned i = 0; i < TAPE_MAX_PARTITIONS; i++)
        if (drive->image.space.areas[i].count)
            fid->partitions = i + 1;
    for (unsigned i = 0; i < fid->partitions; i++)
        fid->positions[i] =
            (uint32_t)(geometry_for_length(shell->type, fid->identity.length_um).positions / fid->partitions);
    return 0;
}

static int replace_memory(struct tape_drive *drive, const struct fid *fid, struct tape_error *error)
{
    memory_free(&drive->memory);
    drive->memory = (struct memory){.size = drive->image.shell.memory_bytes,
                                    .identity = fid->identity,
                                    .locked = true,
                                    .initialisations = fid->partitions > 0};
    if (!memory_set_partitions(&drive->memory, fid->partitions))
        return FAIL(error, EMEDIUMTYPE, "the tape has more partitions than its cartridge memory can describe");
    for (unsigned i = 0; i < fid->partitions; i++)
        drive->memory.partitions[i].positions = fid->positions[i];
    return 0;
}

static enum tape_memory_state judge_memory(const struct tape_drive *drive, bool readable, const struct fid *fid)
{
    const struct identity *identity = &drive->memory.identity;
    if (!readable)
        return TAPE_MEMORY_DEAD;
    if (identity->media_id != read_servo(drive) || identity->type_code != drive->code.type->code ||
        (fid && identity->memory_serial != fid->identity.memory_serial))
        return TAPE_MEMORY_FOREIGN;
    return drive->image.memory_stamp.tag == drive->image.stamp.tag && !drive->image.headerless ? TAPE_MEMORY_GOOD
                                                                                               : TAPE_MEMORY_STALE;
}

static bool same_partitions(const struct memory *memory, const struct fid *fid)
{
    for (unsigned i = 0; i < memory->partition_count; i++)
        if (memory->partitions[i].positions != fid->positions[i])
            return false;
    return memory->partition_count == fid->partitions;
}

static int test_validity(struct tape_drive *drive, bool memory_readable, const struct fid *fid,
                         struct tape_error *error)
{
    const char *violation = write_once_violation(memory_readable ? &drive->memory.identity : NULL, drive->memory.locked,
                                                 fid ? &fid->identity : NULL, read_servo(drive));
    if (!violation)
        return 0;
    error_format(error, EMEDIUMTYPE, "the write-once cartridge is rejected: %s", violation);
    if (drive->options.tolerance != TAPE_SALVAGE)
        return -EMEDIUMTYPE;
    notify(&drive->options.notifier, "%s", error->message);
    drive->invalid = true;
    drive->read_only_because = "the write-once cartridge failed its validity test";
    return 0;
}

static int identify(struct tape_drive *drive, struct tape_error *error)
{
    const struct image *image = &drive->image;
    struct fid fid = {0};
    bool has_memory = image->memory && memory_decode(&drive->memory, image->memory, image->shell.memory_bytes);
    bool recorded = image->space.runs > 0,
         has_fid = recorded && system_area_read(drive->recording, drive->memory.partition_count, &fid);
    if (has_fid && fid.binding.bound && !image->binding.bound) {
        drive->image.binding = fid.binding;
        drive->image.has_encrypted = true;
    }
    /* Any one of three witnesses makes it write-once, and all must then agree. */
    bool write_once = servo_declares_write_once(read_servo(drive)) || fid.identity.write_once ||
                      (has_memory && drive->memory.identity.write_once);
    if (write_once)
        TRY(test_validity(drive, has_memory, has_fid ? &fid : NULL, error));
    drive->system_area_lost = recorded && !has_fid;
    if (write_once && drive->system_area_lost && !drive->invalid)
        drive->read_only_because = "the write-once cartridge is read-only, because its system area cannot be read";
    drive->memory_state = judge_memory(drive, has_memory, has_fid ? &fid : NULL);
    drive->memory_current = drive->memory_state == TAPE_MEMORY_GOOD;
    if (drive->memory_current)
        return 0;

    drive->log.alerts |= ALERT(TAPE_ALERT_MEMORY_FAILURE);
    if (drive->memory_state == TAPE_MEMORY_STALE &&
        (has_fid ? same_partitions(&drive->memory, &fid) : recorded == (drive->memory.partition_count > 0))) {
        memory_drop(&drive->memory, TAPE_CELL_BOOKMARK);
        memory_drop(&drive->memory, TAPE_CELL_VOLUME_MAP);
        memory_drop(&drive->memory, TAPE_CELL_INDEX);
        return 0;
    }
    drive->length_source = has_fid ? TAPE_LENGTH_FROM_SYSTEM_AREA : TAPE_LENGTH_FROM_REELS;
    if (!has_fid)
        TRY(measure_reels(drive, &fid, error));
    fid.identity.write_once = write_once;
    if (drive->system_area_lost && !drive->invalid)
        drive->read_only_because =
            "the cartridge memory and the system area are both lost; copy the contents to a new cartridge";
    else if (write_once && !drive->invalid)
        drive->read_only_because = "the write-once cartridge is read-only, because its cartridge memory cannot be read";
    return replace_memory(drive, &fid, error);
}

static void count_load(struct tape_drive *drive)
{
    drive->memory.loads++;
    if (!drive->options.read_only) {
        memory_keep_history(&drive->memory);
        history_begin_load(&drive->memory.history, drive->memory.loads);
    }
    for (unsigned i = 0; i < drive->memory.partition_count; i++) {
        struct partition_cell *cell = &drive->memory.partitions[i];
        drive->interrupted |= drive->memory_current && cell->flags & TAPE_OPENED;
        cell->usage.loads++;
    }
    if (drive->interrupted && drive->image.file_size > drive->image.space.end)
        drive->dropped_bytes = drive->image.file_size - drive->image.space.end;
    if (drive->interrupted)
        c3_doubt(drive->image.c3);
    if (drive->image.shell.write_protected)
        drive->log.alerts |= ALERT(TAPE_ALERT_WRITE_PROTECT);
}

/* The next sync writes this memory in place of the one that failed, so it needs the tape's bookmark. */
static int adopt_bookmark(struct tape_drive *drive, struct tape_error *error)
{
    uint8_t bytes[TAPE_MAX_BOOKMARK];
    struct tape_cell cell = {.kind = TAPE_CELL_BOOKMARK, .data = bytes};
    int status = tape_get_bookmark(drive, TAPE_BOOKMARK_IN_EOD, bytes, &cell.size, error);
    if (!status)
        memory_put(&drive->memory, &cell);
    return status == -TAPE_HOST_FAILURE ? status : 0;
}

/* Salvage does as a laboratory would, which finds the tracks without the servo. */
static int find_servo(struct tape_drive *drive, struct tape_error *error)
{
    const struct shell *shell = &drive->image.shell;
    drive->transport.media_id = shell->media_id;
    drive->transport.spoiled_servo_bands = drive->options.tolerance == TAPE_SALVAGE ? 0 : shell->spoiled_servo_bands;
    if (!servo_follow(0, shell->spoiled_servo_bands, 0, 0, &(uint32_t){0}))
        drive->log.alerts |= ALERT(TAPE_ALERT_MEDIA);
    if (transport_follow_servo(&drive->transport, 0, &(uint32_t){0}))
        return 0;
    return FAIL(error, EMEDIUMTYPE,
                shell->spoiled_servo_bands == ALL_SERVO_BANDS
                    ? "the tape has no servo, as if it was degaussed; no drive can use it again"
                    : "the servo is lost on both sides of the first data band, so the tape does not load; 'reelfs copy "
                      "--salvage' saves what it holds");
}

/* A helical tape is unthreaded in the device area in front of the partition that it is in, and threaded there again. */
static unsigned threading_partition(const struct tape_drive *drive, unsigned partition)
{
    return tape_is_helical(drive->code.type) && partition < drive->memory.partition_count ? partition : 0;
}

static uint64_t start_of(const struct tape_drive *drive, unsigned partition)
{
    return recording_partition(drive->recording, partition)->first_position;
}

/* Without the memory, only its EOD tells where a partition ends, and which wraps are written. */
static int read_directories(struct tape_drive *drive, struct tape_error *error)
{
    unsigned wraps = 0;
    for (unsigned i = 0; i < drive->memory.partition_count; i++) {
        uint64_t used = recording_used(drive->recording, i);
        if (used && !drive->memory_current && !recording_partition(drive->recording, i)->scanned)
            recording_seek(drive->recording, i, TAPE_END);
        wraps += geometry_place(&drive->geometry, start_of(drive, i) + used).wrap -
                 geometry_place(&drive->geometry, start_of(drive, i)).wrap;
    }
    transport_read_directory(&drive->transport, wraps);
    unsigned partition = threading_partition(drive, drive->memory.eject_position.partition);
    if (!partition || !drive->memory_current)
        return 0;
    drive->log.position = start_of(drive, partition);
    return stream_locate(drive->stream, partition, 0, &(struct tape_result){0}, error);
}

static int load(struct tape_drive *drive, struct tape_error *error)
{
    TRY(open_image(drive, error));
    const struct shell *shell = &drive->image.shell;
    data_set_code_init(&drive->code, shell->type, shell->modulation, kernels_select());
    TRY(identify(drive, error));
    drive->geometry = geometry_for_length(shell->type, drive->memory.identity.length_um);
    transport_wait(&drive->transport, shell->type->load_s);
    TRY(find_servo(drive, error));
    if (drive->length_source != TAPE_LENGTH_FROM_MEMORY)
        transport_seek_system_area(&drive->transport);
    if (drive->length_source == TAPE_LENGTH_FROM_REELS)
        transport_measure_reels(&drive->transport);
    TRY(recording_load(drive->recording, drive->memory_current, error));
    TRY(read_directories(drive, error));
    if (drive->length_source != TAPE_LENGTH_FROM_MEMORY)
        TRY(history_restore(drive, error));
    count_load(drive);
    if (!drive->memory_current)
        TRY(adopt_bookmark(drive, error));
    if (drive->options.read_only)
        return 0;
    /* A copy that the host withheld may be the newest, and the next commit would go over it. */
    TRY(image_check_reads(&drive->image, error));
    if (drive->interrupted && !drive->read_only_because && !shell->write_protected)
        image_void_uncommitted(&drive->image);
    return image_check_reads(&drive->image, error);
}

int tape_load(struct tape_storage *storage, const struct tape_load_options *options, struct tape_drive **loaded,
              struct tape_error *error)
{
    struct tape_drive *drive = xcalloc(1, sizeof *drive);
    drive->options = *options;
    if (options->head)
        drive->profile.head = *options->head;
    drive->options.head = NULL;
    drive->pool = pool_create();
    drive->transport =
        (struct transport){.geometry = &drive->geometry, .head = &drive->profile.head, .log = &drive->log};
    drive->channels = channels_create(&drive->image, &drive->code, &drive->transport, &drive->profile, &drive->log);
    drive->recording = recording_create(&drive->image, &drive->memory, &drive->code, &drive->geometry, drive->channels,
                                        &drive->transport, drive->pool, &drive->log, options);
    drive->stream = stream_create(drive->recording, &drive->image, &drive->memory, &drive->code, drive->pool);
    image_init(&drive->image, storage);
    int status = drive_pace(drive, load(drive, error));
    if (status && image_check_reads(&drive->image, error))
        status = -TAPE_HOST_FAILURE;
    drive->image.notifier = options->notifier;
    if (drive->image.host_failure.code)
        notify(&options->notifier, "%s; going on without it", drive->image.host_failure.message);
    if (status)
        tape_abandon(drive);
    *loaded = status ? NULL : drive;
    return status;
}

void tape_abandon(struct tape_drive *drive)
{
    if (!drive)
        return;
    stream_free(drive->stream);
    recording_free(drive->recording);
    channels_free(drive->channels);
    pool_destroy(drive->pool);
    data_set_code_free(&drive->code);
    memory_free(&drive->memory);
    image_free(&drive->image);
    free(drive);
}

static int catch_up(struct tape_drive *drive, struct tape_error *error)
{
    recorder_wait(drive->recording);
    TRY(recording_check(drive->recording, error));
    return c3_catch_up(drive->image.c3, error) ? recording_fail(drive->recording, error) : 0;
}

static int close_cartridge(struct tape_drive *drive, struct tape_error *error)
{
    TRY(recording_check(drive->recording, error));
    if (drive_check_changeable(drive, error))
        return 0;
    for (unsigned i = 0; i < drive->memory.partition_count; i++)
        drive->memory.partitions[i].flags &= ~(unsigned)TAPE_OPENED;
    drive->memory.eject_position = stream_tell(drive->stream);
    drive->memory_changed = true;
    /* Parity follows the data's commit, and another says that it is there. Mostly the host has made the first. */
    if (!commit_is_due(drive))
        TRY(catch_up(drive, error));
    bool behind = drive->image.c3 && (commit_is_due(drive) || c3_is_behind(drive->image.c3));
    TRY(commit_all(drive, error));
    reader_forget(drive->stream);
    if (image_compact(&drive->image)) {
        TRY(commit_image(drive, error));
        behind = drive->image.c3;
    }
    TRY(catch_up(drive, error));
    return behind ? commit_image(drive, error) : 0;
}

int tape_unload_profile(struct tape_drive *drive, struct tape_profile *profile, struct tape_error *error)
{
    int status = close_cartridge(drive, error);
    commit_what_was_recorded(drive);
    if (status == -PERMANENT_WRITE_ERROR && !drive->failure_committed) {
        reader_forget(drive->stream);
        recorder_wait(drive->recording);
        commit_write_failure(drive, stream_tell(drive->stream).partition);
    }
    transport_unload(&drive->transport,
                     start_of(drive, threading_partition(drive, stream_tell(drive->stream).partition)));
    if (profile)
        *profile = drive->profile;
    status = drive_return(drive, status, error);
    tape_abandon(drive);
    return status;
}

int tape_unload(struct tape_drive *drive, struct tape_head *head, struct tape_error *error)
{
    struct tape_profile profile;
    int status = tape_unload_profile(drive, &profile, error);
    if (head)
        *head = profile.head;
    return status;
}
