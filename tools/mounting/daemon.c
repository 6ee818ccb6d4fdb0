#include "tools/mounting/daemon.h"

#include "fs/volume/room.h"
#include "tapecore/base/fail.h"
#include "tapecore/command.h"
#include "tools/cli/output.h"
#include "tools/device/drive_file.h"
#include "tools/device/shared_drive.h"
#include "tools/images/input.h"
#include "tools/images/mounts.h"
#include "tools/images/summary.h"
#include "tools/library/inventory_file.h"
#include "tools/mounting/capture.h"
#include "tools/mounting/unmount_result.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

struct daemon {
    struct mount_options *options;
    const char *shown_image; /* as it was typed */
    struct cartridge cartridge;
    struct volume *volume;
    struct session_options session_options;
    struct session *session;
    struct pacer pacer;
    struct tape_profile profile, saved_profile;
};

static int save_profile(struct daemon *daemon, enum head_author author, struct tape_error *error)
{
    const char *path = daemon->options->drive_file;
    if (path && drive_file_update(path, &daemon->saved_profile, &daemon->profile, author, error))
        return FAIL_WITHIN(error, "%s", path);
    daemon->saved_profile = daemon->profile;
    return 0;
}

/* The outcome of a command that writes the index is no failure of the request. */
static json_t *conclude(struct daemon *daemon, const char *command)
{
    struct tape_error failure;
    int status = 0;
    if (strcmp(command, "finish") == 0)
        status = session_finish(daemon->session, &failure);
    else if (strcmp(command, "remounted") == 0)
        status = session_follow_remount(daemon->session, &failure);
    json_t *outcome = json_pack("{sb}", "writable", !daemon->session_options.read_only);
    if (status)
        json_set_text(outcome, "failure", failure.message);
    return outcome;
}

static int answer(struct daemon *daemon, const json_t *request, bool privileged, json_t **reply,
                  struct tape_error *error)
{
    const char *command = json_string_value(json_object_get(request, "command"));
    struct tape_drive *drive = daemon->cartridge.drive;
    if (command && strcmp(command, "info") == 0) {
        *reply = summarise_mount(daemon->volume, daemon->options->image, daemon->options->mount_point);
        return 0;
    }
    if (command && is_in(command, "writable remounted finish")) {
        if (!privileged)
            return FAIL(error, EPERM, "only root and the user who mounted it may unmount or remount it");
        *reply = conclude(daemon, command);
        return 0;
    }
    if (!drive)
        return FAIL(error, ENOMEDIUM, "the mount of an index file has no drive");
    tape_get_profile(drive, &daemon->profile);
    if (command && strcmp(command, "set-head") == 0) {
        if (!privileged)
            return FAIL(error, EPERM, "only root and the user who mounted it may change its drive");
        TRY(profile_from_json(json_object_get(request, "head"), &daemon->profile, error));
        TRY(save_profile(daemon, HEAD_BY_PERSON, error));
        tape_set_profile(drive, &daemon->profile);
    } else if (!command || strcmp(command, "head") != 0) {
        return FAIL(error, EINVAL, "the mount's daemon does not know that request");
    }
    *reply = profile_to_json(&daemon->profile);
    return 0;
}

static int control(void *daemon, const char *text, bool privileged, struct buffer *reply_text, struct tape_error *error)
{
    json_t *request = json_loads(text, 0, NULL), *reply = NULL;
    int status = answer(daemon, request, privileged, &reply, error);
    char *dumped = reply ? json_dumps(reply, JSON_COMPACT) : NULL;
    put_text(reply_text, dumped ? dumped : "");
    free(dumped);
    json_decref(request);
    json_decref(reply);
    return status;
}

static void capture_each(void *context, struct tree *tree)
{
    const struct daemon *daemon = context;
    capture_index(daemon->options->capture_directory, daemon->cartridge.drive, tree, CAPTURE_BY_PARTITION);
}

static int load_index_file(struct daemon *daemon, struct tape_error *error)
{
    struct mount_options *options = daemon->options;
    struct input input;
    if (options->drive_file || options->pace > 0 || options->capture_directory || options->capture_last_index)
        return FAIL(error, EINVAL, "an index file has no tape, so it takes no drive, timing or capture_index");
    int status = input_open(&input, daemon->shown_image, NULL, options->volume, error);
    if (!status && input.tree->header.incremental)
        status =
            FAIL(error, EINVAL, "it is an incremental index, which lists only changes; 'reelfs ls --apply' reads it");
    if (!status)
        daemon->volume = volume_open_offline(input.tree, &options->volume.notifier);
    input_close(&input);
    return status;
}

/* A file that may not be written is like a cartridge whose tab is set. */
static int load_image(struct daemon *daemon, struct tape_error *error)
{
    struct mount_options *options = daemon->options;
    struct volume_options *wanted = &options->volume;
    if (!wanted->read_only && access(options->image, R_OK) == 0 && access(options->image, W_OK) != 0) {
        notify(&wanted->notifier, "mounting read-only: the image file may not be written");
        wanted->read_only = true;
    }
    daemon->saved_profile = daemon->profile;
    struct tape_load_options load = {.read_only = wanted->read_only,
                                     .tolerance = wanted->read_only ? TAPE_ACCEPT_TRUNCATED : TAPE_STRICT,
                                     .head = &daemon->profile.head,
                                     .notifier = wanted->notifier};
    struct key_source key = {.file = options->key_file, .asks = options->asks_passphrase};
    TRY(cartridge_load_with_key(&daemon->cartridge, options->image, load, &key, error));
    key_wipe(&daemon->cartridge.key);
    TRY(cartridge_check_idle(&daemon->cartridge, error));
    if (!wanted->read_only)
        TRY(library_check_absent(options->image, false, error));
    tape_set_profile(daemon->cartridge.drive, &daemon->profile);
    tape_set_excerpts(daemon->cartridge.drive, true);
    wanted->index_written = options->capture_directory ? capture_each : NULL;
    wanted->context = daemon;
    TRY(volume_open(daemon->cartridge.drive, wanted, &daemon->volume, error));

    bool read_only = volume_status(daemon->volume).state == VOLUME_READ_ONLY;
    if (!wanted->read_only && read_only)
        notify(&wanted->notifier, "mounting read-only: %s", volume_status(daemon->volume).reason);
    else if (!wanted->read_only && volume_obstacle(daemon->volume, error))
        notify(&wanted->notifier, "%s", error->message);
    return 0;
}

static int load(struct daemon *daemon, struct tape_error *error)
{
    struct mount_options *options = daemon->options;
    options->volume.notifier = notifier_for(daemon->shown_image);
    TRY(is_index_file(options->image) ? load_index_file(daemon, error) : load_image(daemon, error));
    daemon->pacer = (struct pacer){.drive = daemon->cartridge.drive, .pace = options->pace};
    daemon->session_options =
        (struct session_options){.source = options->image,
                                 .kernel = options->kernel.size ? buffer_text(&options->kernel) : NULL,
                                 .read_only = volume_status(daemon->volume).state == VOLUME_READ_ONLY,
                                 .presentation = options->presentation,
                                 .pacer = &daemon->pacer,
                                 .control = control,
                                 .context = daemon};
    return 0;
}

static int finish(struct daemon *daemon, struct tape_error *error)
{
    const struct mount_options *options = daemon->options;
    if (!daemon->cartridge.drive)
        return 0;
    int status = volume_finish(daemon->volume, error);
    if (!status && options->capture_last_index)
        capture_index(options->work_directory, daemon->cartridge.drive, volume_tree(daemon->volume), CAPTURE_BY_SERIAL);
    /* Unloading syncs, which a drive that has failed will not do. Any other must not keep half a commit. */
    struct tape_error later;
    if (status && !tape_writable(daemon->cartridge.drive, 0, &later))
        return status;
    if (daemon->pacer.pace > 0)
        pacer_charge_unload(&daemon->pacer);
    int unloading = tape_unload_profile(daemon->cartridge.drive, &daemon->profile, status ? &later : error);
    daemon->cartridge.drive = NULL;
    if (save_profile(daemon, HEAD_BY_DRIVE, &later))
        say("%s", later.message);
    return status ? status : unloading;
}

static void leave_terminal(int parent)
{
    int nothing = open("/dev/null", O_RDWR | O_CLOEXEC);
    say_to_syslog();
    setsid();
    for (int fd = 0; fd < 3 && nothing >= 0; fd++)
        dup2(nothing, fd);
    if (nothing > 2)
        close(nothing);
    if (chdir("/") || write(parent, "", 1) != 1)
        say("cannot tell the mount command that the volume is ready");
    close(parent);
}

/* A script starts its background jobs with SIGINT ignored, and libfuse handles only signals that are not. */
static void heed_stop_signals(void)
{
    signal(SIGINT, SIG_DFL);
    signal(SIGTERM, SIG_DFL);
}

static int serve(struct daemon *daemon, int parent, struct tape_error *error)
{
    const struct mount_options *options = daemon->options;
    sigset_t stops;
    sigemptyset(&stops);
    TRY(load(daemon, error));
    heed_stop_signals();
    pacer_charge(&daemon->pacer);
    pacer_wait(&daemon->pacer, &stops);
    int listener = unmount_result_listen(options->image, options->mount_point);
    int status = session_mount(daemon->volume, options->mount_point, &daemon->session_options, &daemon->session, error);
    if (!status) {
        if (parent >= 0)
            leave_terminal(parent);
        session_serve(daemon->session);
        /* A second signal must not cut the last index short. It only ends the wait for the emulated tape. */
        sigaddset(&stops, SIGINT);
        sigaddset(&stops, SIGTERM);
        sigaddset(&stops, SIGHUP);
        sigaddset(&stops, SIGPIPE);
        sigprocmask(SIG_BLOCK, &stops, NULL);
        struct tape_error loss;
        int lost = session_check_losses(daemon->session, &loss);
        session_end(daemon->session);
        status = finish(daemon, error);
        if (lost && !status) {
            status = lost;
            *error = loss;
        }
        pacer_wait(&daemon->pacer, &stops);
    }
    unmount_result_tell(listener, &daemon->cartridge, status ? error : NULL);
    return status;
}

/* The daemon would wait for ever on a file that it has to serve itself. */
static int check_not_hidden(const struct mount_options *options)
{
    const char *paths[] = {options->drive_file, options->capture_directory};
    size_t length = strlen(options->mount_point);
    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        if (paths[i] && strncmp(paths[i], options->mount_point, length) == 0 &&
            (paths[i][length] == '/' || !paths[i][length])) {
            say("%s: the mount would hide it; keep it outside %s", paths[i], options->mount_point);
            return EXIT_FAILURE;
        }
    }
    return EXIT_SUCCESS;
}

static int prepare(struct daemon *daemon)
{
    struct mount_options *options = daemon->options;
    struct tape_error error;
    if (session_check(options->mount_point, &error))
        return complain(options->mount_point, &error);
    if (options->drive_file && drive_file_read(options->drive_file, &daemon->profile, &error))
        return complain(options->drive_file, &error);
    if (options->capture_last_index && !options->work_directory)
        options->work_directory = xstrdup(DEFAULT_WORK_DIRECTORY);
    const char *directories[] = {options->capture_directory,
                                 options->capture_last_index ? options->work_directory : NULL};
    for (size_t i = 0; i < COUNT_OF(directories); i++)
        if (directories[i] && capture_prepare(directories[i], &error))
            return complain(directories[i], &error);
    char *paths[] = {absolute_path(options->image), absolute_path(options->mount_point)};
    free(options->mount_point);
    daemon->shown_image = options->image;
    options->image = paths[0];
    options->mount_point = paths[1];
    return check_not_hidden(options);
}

static int await_child(pid_t child, int pipe_end)
{
    char ready;
    int status = 0;
    if (TEMP_FAILURE_RETRY(read(pipe_end, &ready, 1)) == 1)
        return EXIT_SUCCESS;
    waitpid(child, &status, 0);
    if (WIFSIGNALED(status))
        say("the daemon was ended by signal %d before it could mount", WTERMSIG(status));
    return EXIT_FAILURE;
}

/* The fork comes before the drive has threads. */
static int start(struct daemon *daemon)
{
    int ends[2] = {-1, -1};
    pid_t child = 0;
    if (!daemon->options->foreground && (pipe2(ends, O_CLOEXEC) || (child = fork()) < 0)) {
        say("cannot start the daemon: %s", strerror(errno));
        return EXIT_FAILURE;
    }
    if (ends[0] >= 0)
        close(ends[child > 0]);
    if (child)
        return await_child(child, ends[0]);
    struct tape_error error;
    int status = serve(daemon, ends[1], &error);
    cartridge_close(&daemon->cartridge);
    volume_free(daemon->volume);
    return status ? complain(daemon->shown_image, &error) : EXIT_SUCCESS;
}

int daemon_run(struct mount_options *options)
{
    struct daemon daemon = {.options = options};
    int status = prepare(&daemon);
    if (!status)
        status = start(&daemon);
    free((char *)daemon.shown_image);
    return status;
}
