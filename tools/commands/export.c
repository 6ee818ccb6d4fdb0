#include "fs/volume/volume.h"
#include "index/names.h"
#include "tapecore/base/endian.h"
#include "tapecore/base/fail.h"
#include "tapecore/memory.h"
#include "tapecore/status.h"
#include "tools/cli/output.h"
#include "tools/cli/progress.h"
#include "tools/commands/commands.h"
#include "tools/images/cartridge.h"
#include "tools/images/draft.h"
#include "tools/images/file_tape.h"
#include "tools/images/stop_signals.h"

#include <dirent.h>
#include <fcntl.h>
#include <unistd.h>

/* The file backend charges half a mebibyte for any object, and gives partition 0 a twentieth of the capacity. */
#define FIRST_PARTITION_SHARE 20
#define LEAST_CAPACITY_MIB ((uint64_t)3072)
#define LONGEST_BLOCK (4 * MIB)

struct exporting {
    const char *image, *path;
    const char *at_fault; /* whichever of the two an error is about */
    struct cartridge cartridge;
    struct tape_cartridge_status status;
    DIR *directory;
    bool made_directory;
    struct buffer written; /* names, each followed by a zero byte */
    struct draft first_block;
    sigset_t held;
    struct progress progress;
};

static int claim_directory(struct exporting *job, struct tape_error *error)
{
    job->at_fault = job->path;
    job->made_directory = mkdir(job->path, 0777) == 0;
    if (!job->made_directory && errno != EEXIST)
        return FAIL_ERRNO(error, "cannot make the directory");
    job->directory = opendir(job->path);
    if (!job->directory)
        return FAIL_ERRNO(error, "cannot open the directory");
    bool is_empty = true;
    for (const struct dirent *entry; (entry = readdir(job->directory));) {
        if (starts_with(entry->d_name, DRAFT_PREFIX))
            return FAIL(error, ENOTEMPTY, "the directory holds an export that did not finish; remove it");
        is_empty &= strcmp(entry->d_name, ".") == 0 || strcmp(entry->d_name, "..") == 0;
    }
    return is_empty ? 0 : FAIL(error, ENOTEMPTY, "the directory is not empty; give an empty one, or a new name");
}

/* A directory that exists cannot be filled in one step. But no software takes one without its first block for a tape,
 * so that block stays a draft until all else is durable. */
static int draft_first_block(struct exporting *job, const char *name, struct cursor bytes, struct tape_error *error)
{
    job->at_fault = job->path;
    char *path = xasprintf("%s/%s", job->path, name);
    int status = draft_open_named(&job->first_block, path, DRAFT_NEW, error);
    free(path);
    if (status)
        return FAIL_WITHIN(error, "%s", name);
    put_bytes(&job->written, name, strlen(name) + 1);
    return write_fully(job->first_block.fd, bytes) ? 0 : FAIL_ERRNO(error, "cannot write %s", name);
}

static int write_file(struct exporting *job, const char *name, struct cursor bytes, struct tape_error *error)
{
    job->at_fault = job->path;
    int fd = openat(dirfd(job->directory), name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (fd < 0)
        return FAIL_ERRNO(error, "cannot create %s", name);
    put_bytes(&job->written, name, strlen(name) + 1);
    int status = write_fully(fd, bytes) ? 0 : FAIL_ERRNO(error, "cannot write %s", name);
    return close(fd) && !status ? FAIL_ERRNO(error, "cannot write %s", name) : status;
}

static int copy_object(struct exporting *job, struct tape_position position, struct tape_object *object,
                       struct tape_error *error)
{
    struct tape_drive *drive = job->cartridge.drive;
    job->at_fault = job->image;
    if ((!position.object && tape_locate(drive, position.partition, 0, error)) || tape_read(drive, object, error)) {
        struct tape_error cause = *error;
        return FAIL(error, EIO, "block %ju of partition %u cannot be read (%.300s), so nothing is exported%s",
                    (uintmax_t)position.object, position.partition, cause.message,
                    cause.code == EIO ? "; 'reelfs check' says what is lost" : "");
    }
    struct file_name name = object_file_name(position, object->kind);
    struct cursor bytes = cursor_over(object->data, object->size);
    bool is_first = !position.partition && !position.object;
    return is_first ? draft_first_block(job, name.text, bytes, error) : write_file(job, name.text, bytes, error);
}

static int copy_objects(struct exporting *job, struct tape_error *error)
{
    for (unsigned partition = 0; partition < job->status.partitions; partition++) {
        struct tape_object object = {0};
        for (uint64_t block = 0; object.kind != TAPE_END_OF_DATA; block++) {
            if (stop_signal_waits(&job->held))
                return FAIL(error, EINTR, "interrupted");
            TRY(copy_object(job, (struct tape_position){partition, block}, &object, error));
            progress_add(&job->progress, object.size);
        }
    }
    return 0;
}

static int copy_attributes(struct exporting *job, struct tape_error *error)
{
    struct buffer file = {0};
    struct tape_cell cell;
    int status = 0;
    for (size_t i = 0; !status && tape_cell_at(job->cartridge.drive, i, &cell); i++) {
        if (cell.kind != TAPE_CELL_ATTRIBUTE || !cell.size)
            continue;
        file.size = 0;
        store_be16(buffer_extend(&file, 2), (uint16_t)cell.id);
        put_byte(&file, cell.data[0]);
        store_be16(buffer_extend(&file, 2), (uint16_t)(cell.size - 1));
        put_bytes(&file, cell.data + 1, cell.size - 1);
        status = write_file(job, attribute_file_name(cell.partition, cell.id).text, cursor_over(file.data, file.size),
                            error);
    }
    buffer_free(&file);
    return status;
}

/* The capacity is the cartridge's, or more if the backend would otherwise find a partition over half full. */
static int write_settings(struct exporting *job, struct tape_error *error)
{
    uint64_t capacity_mib = MAX(job->status.positions * job->status.data_set_bytes / MIB, LEAST_CAPACITY_MIB);
    for (unsigned i = 0; i < job->status.partitions; i++) {
        struct tape_partition_status partition;
        tape_partition_status(job->cartridge.drive, i, &partition);
        capacity_mib = MAX(capacity_mib, partition.objects * (i ? 1 : FIRST_PARTITION_SHARE));
    }
    char *text =
        xasprintf("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<filedebug_cartridge_config>\n"
                  "<dummy_io>false</dummy_io>\n<emulate_readonly>false</emulate_readonly>\n"
                  "<capacity_mb>%ju</capacity_mb>\n<cart_type>L5</cart_type>\n<density_code>58</density_code>\n"
                  "</filedebug_cartridge_config>\n",
                  (uintmax_t)capacity_mib);
    int status = write_file(job, FILE_TAPE_SETTINGS, cursor_over(text, strlen(text)), error);
    free(text);
    return status;
}

static void warn_of_obstacles(const struct exporting *job)
{
    struct volume *volume;
    struct tape_error error;
    int status = volume_open(job->cartridge.drive, &(struct volume_options){.read_only = true}, &volume, &error);
    if (status == -TAPE_HOST_FAILURE)
        say("%s: every block is exported, but whether the volume was unmounted is not known: %s", job->image,
            error.message);
    if (status)
        return;
    const char *remedy = job->cartridge.is_live ? "unmount it" : "run 'reelfs check --repair'";
    if (volume_status(volume).has_journal)
        say("%s: the volume was not unmounted, so other software sees generation %ju and none of the changes since; "
            "%s, and export it again",
            job->image, (uintmax_t)volume_tree(volume)->header.generation, remedy);
    else if (!volume_status(volume).is_complete)
        say("%s: the volume was not unmounted, so other software has to check it first; or %s, and export it again",
            job->image, remedy);
    if (volume_layout(volume)->block_size > LONGEST_BLOCK)
        say("%s: the file backend mounts no volume with blocks over 4M; copy the files to one with a smaller "
            "--block-size",
            job->image);
    volume_free(volume);
}

static int export_all(struct exporting *job, const struct key_source *key, struct tape_error *error)
{
    TRY(cartridge_load_with_key(&job->cartridge, job->image, (struct tape_load_options){.read_only = true}, key,
                                error));
    TRY(layout_check_key(job->cartridge.drive, error));
    tape_cartridge_status(job->cartridge.drive, &job->status);
    if (!job->status.partitions)
        return FAIL(error, EMEDIUMTYPE, "the cartridge has no partitions, so there is nothing to export");
    stop_signals_hold(&job->held);
    TRY(claim_directory(job, error));
    job->progress = progress_start("exporting", job->status.record_bytes);
    int status = copy_objects(job, error);
    progress_end(&job->progress);
    TRY(status);
    TRY(copy_attributes(job, error));
    TRY(write_settings(job, error));
    if (syncfs(dirfd(job->directory)))
        return FAIL_ERRNO(error, "cannot make the files durable");
    TRY(draft_commit(&job->first_block, error));
    if (job->cartridge.key.is_set)
        say("%s: the records in it are plain, not encrypted", job->path);
    warn_of_obstacles(job);
    return 0;
}

/* The first block's draft goes last, to explain whatever a kill leaves meanwhile. */
static void take_back(struct exporting *job)
{
    const char *names = (const char *)job->written.data;
    for (size_t at = 0; job->directory && at < job->written.size; at += strlen(names + at) + 1)
        unlinkat(dirfd(job->directory), names + at, 0);
    draft_close(&job->first_block);
    if (job->made_directory)
        rmdir(job->path);
}

static int run(const struct arguments *arguments)
{
    struct exporting job = {
        .image = arguments->operands[0], .path = arguments->operands[1], .at_fault = arguments->operands[0]};
    struct tape_error error;
    sigemptyset(&job.held);
    struct key_source key = key_source_of(arguments);
    int status = export_all(&job, &key, &error);
    if (status)
        take_back(&job);
    draft_close(&job.first_block);
    stop_signals_release(&job.held);
    if (job.directory)
        closedir(job.directory);
    buffer_free(&job.written);
    cartridge_close(&job.cartridge);
    return status ? complain(job.at_fault, &error) : EXIT_SUCCESS;
}

const struct command export_command = {
    .name = "export",
    .operands = "IMAGE DIR",
    .summary = "Copy an image to a directory for the LTFS file backend",
    .details = "DIR is new or empty, and gets a file for every record, filemark and medium attribute. The reference\n"
               "implementation mounts it with: ltfs -o tape_backend=file -o devname=DIR MOUNTPOINT\n"
               "The records of an encrypted cartridge are written plain.",
    .example = "reelfs export backup.tape ltfs-tape/",
    .options = (const struct option_spec[]){KEY_OPTIONS, {0}},
    .min_operands = 2,
    .max_operands = 2,
    .run = run,
};
