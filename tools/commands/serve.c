#include "tapecore/base/fail.h"
#include "tools/cli/output.h"
#include "tools/commands/commands.h"
#include "tools/device/served_drive.h"
#include "tools/device/tape_device.h"
#include "tools/iscsi/login.h"
#include "tools/iscsi/server.h"
#include "tools/library/served_library.h"

#include <signal.h>
#include <sys/signalfd.h>
#include <unistd.h>

#define DEFAULT_ADDRESS "127.0.0.1:3260"
#define DEFAULT_TARGET "iqn.2026-12.local.reelfs:tape"

struct service {
    const char *image;
    struct device_options device;
    union address address;
    struct chap_accounts accounts;
    struct target_options target;
    bool is_library, is_obdr;
    struct served_drive drive;
    struct served_library library;
};

static void say_plainly(void *context, const char *message)
{
    (void)context;
    say("%s", message);
}

static sigset_t eject_button(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGUSR1);
    return signals;
}

/* The button's signal waits, blocked, for the next time that anything looks at the drive. */
static double enter_drive(void *context, size_t lun, double idle_s)
{
    (void)lun;
    struct service *service = context;
    sigset_t button = eject_button();
    idle_s = served_drive_enter(&service->drive, idle_s);
    if (service->is_obdr && sigtimedwait(&button, NULL, &(struct timespec){0}) > 0)
        scsi_drive_force_eject(service->drive.unit);
    return idle_s;
}

static void leave_drive(void *context, size_t lun)
{
    (void)lun;
    served_drive_leave(&((struct service *)context)->drive);
}

static int take_options(const struct arguments *arguments, struct service *service)
{
    const char *address = option_value(arguments, "listen"), *name = option_value(arguments, "target");
    const char *chap_file = option_value(arguments, "chap-file");
    bool is_waived = option_given(arguments, "no-authentication");
    if (!device_options_parse(arguments, &service->device))
        return EXIT_USAGE;
    if (service->is_library && service->device.drive_file)
        return usage_error(arguments, "--drive is for an image; a library's drives are in its files 0.drive and so on");
    if (service->is_library && service->is_obdr)
        return usage_error(arguments, "--obdr is for an image, and not for a library");
    if (!address_parse(address ? address : DEFAULT_ADDRESS, &service->address))
        return usage_error(arguments, "--listen takes a numeric address such as 127.0.0.1:3260 or [::1]:3260, not '%s'",
                           address);
    if (name && !is_iscsi_name(name))
        return usage_error(arguments, "--target takes an iSCSI name such as " DEFAULT_TARGET ", not '%s'", name);
    if (chap_file && is_waived)
        return usage_error(arguments, "--chap-file and --no-authentication contradict each other");
    if (!chap_file && !is_waived && !address_is_loopback(&service->address))
        return usage_error(arguments,
                           "%s is not loopback, so anyone who reaches it could read and erase the tape; give "
                           "--chap-file, or --no-authentication to allow that",
                           address);
    service->target = (struct target_options){.name = name ? name : DEFAULT_TARGET,
                                              .accounts = chap_file ? &service->accounts : NULL,
                                              .pace = service->device.pace,
                                              .complaints.notify = say_plainly,
                                              .trace.notify = option_given(arguments, "trace") ? say_plainly : NULL};
    struct tape_error error;
    return chap_file && chap_read_accounts(chap_file, &service->accounts, &error) ? complain(chap_file, &error) : 0;
}

static void announce(const struct service *service)
{
    char portal[LINK_ADDRESS_BYTES];
    const char *name = service->target.name;
    address_format(&service->address, portal);
    fputs("Serving ", stdout);
    print_escaped(service->image);
    if (service->is_library)
        printf("%s as a library, with its changer at LUN %d and %s from LUN 0, of %s on %s\n",
               service->library.read_only ? ", write-protected," : "", CHANGER_LUN,
               show_count(service->library.library.inventory.drives, "drive").text, name, portal);
    else
        printf("%s as %sLUN 0 of %s on %s\n", service->drive.image.read_only ? ", write-protected," : "",
               service->is_obdr ? "a CD-ROM at " : "", name, portal);
    if (address_is_wildcard(&service->address))
        snprintf(portal, sizeof portal, "HOST:%u", address_port(&service->address));
    printf("To log in:\n  iscsiadm -m node -T %s -p %s -o new\n", name, portal);
    if (service->target.accounts) {
        printf("  iscsiadm -m node -T %s -p %s -o update -n node.session.auth.authmethod -v CHAP \\\n"
               "    -n node.session.auth.username -v ",
               name, portal);
        print_escaped(service->accounts.initiator.name);
        puts(" -n node.session.auth.password -v SECRET");
    }
    printf("  iscsiadm -m node -T %s -p %s --login\n", name, portal);
    printf("or give qemu or libiscsi iscsi://%s%s/%s/0\nCtrl-C unloads the tape%s and stops.\n",
           service->target.accounts ? "NAME%SECRET@" : "", portal, name, service->is_library ? "s" : "");
    fflush(stdout);
}

/* Gives a descriptor that is readable once it is time to stop. */
static int catch_signals(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGTERM);
    /* Under nohup it stays ignored. */
    struct sigaction hangup;
    if (sigaction(SIGHUP, NULL, &hangup) == 0 && hangup.sa_handler != SIG_IGN)
        sigaddset(&signals, SIGHUP);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    /* The end of whatever reads the trace must not cost the drive's buffer. */
    signal(SIGPIPE, SIG_IGN);
    return signalfd(-1, &signals, SFD_CLOEXEC);
}

static int serve(struct service *service, struct tape_error *error)
{
    int listener;
    TRY(server_listen(&service->address, &listener, error));
    int stop = catch_signals();
    int status = stop < 0 ? FAIL_ERRNO(error, "cannot wait for signals") : 0;
    if (!status) {
        announce(service);
        status = server_run(&service->target, listener, stop, error);
        close(stop);
    }
    close(listener);
    return status;
}

static bool open_units(struct service *service, bool read_only)
{
    struct target_options *target = &service->target;
    if (service->is_library) {
        struct served_library *library = &service->library;
        if (!served_library_open(library, service->image, read_only, service->device.pace))
            return false;
        target->scsi = (struct scsi_target){library->units, library->library.inventory.drives + 1};
        target->hooks = (struct unit_hooks){served_library_enter, served_library_leave, library};
        return true;
    }
    sigset_t button = eject_button();
    if (service->is_obdr)
        pthread_sigmask(SIG_BLOCK, &button, NULL);
    target->scsi = (struct scsi_target){&service->drive.unit, 1};
    target->hooks = (struct unit_hooks){enter_drive, leave_drive, service};
    return served_drive_open(
        &service->drive, service->image, service->device.drive_file,
        (struct scsi_drive_options){.read_only = read_only, .pace = service->device.pace, .obdr = service->is_obdr});
}

static int run(const struct arguments *arguments)
{
    struct stat file;
    struct service service = {.image = arguments->operands[0], .is_obdr = option_given(arguments, "obdr")};
    service.is_library = !stat(service.image, &file) && S_ISDIR(file.st_mode);
    int refusal = take_options(arguments, &service);
    if (refusal)
        return refusal;
    if (!open_units(&service, option_given(arguments, "read-only")))
        return EXIT_FAILURE;
    struct tape_error error;
    int status = serve(&service, &error);
    if (status)
        say("%s%s", error.message, status == -EADDRINUSE ? "; choose another port with --listen" : "");
    bool closed = service.is_library ? served_library_close(&service.library) : served_drive_close(&service.drive);
    return closed && !status ? EXIT_SUCCESS : EXIT_FAILURE;
}

const struct command serve_command = {
    .name = "serve",
    .operands = "IMAGE|LIBRARY",
    .summary = "Serve a drive or a library over iSCSI, to any tape software",
    .details = "The cartridge is loaded in an LTO drive of its own generation, which is LUN 0. A directory made\n"
               "by 'reelfs library' has its first drive there, its changer at LUN 1, and its other drives after that.\n"
               "The command stays in the foreground, says how to log in, and unloads on SIGINT or SIGTERM. It needs\n"
               "no root.\n"
               "An address other than loopback needs --chap-file or --no-authentication. The CHAP file must be\n"
               "closed to other users, and holds the first of these lines, or both for mutual CHAP:\n"
               "  incoming NAME SECRET   what an initiator must prove; a secret has at least 12 characters\n"
               "  outgoing NAME SECRET   what the target proves when it is asked to",
    .example = "reelfs serve a.tape --trace",
    .options =
        (const struct option_spec[]){
            {"listen", 0, "HOST:PORT", DEFAULT_ADDRESS " by default; port 0 takes any that is free"},
            {"target", 0, "NAME", DEFAULT_TARGET " by default"},
            {"drive", 0, "FILE", "use the drive in FILE, which 'reelfs drive' can change meanwhile"},
            {"timing", 0, "PACE", "off (the default), real, or real seconds for each emulated one"},
            {"read-only", 0, NULL, "show the cartridge as write-protected, and never change the image"},
            {"obdr", 0, NULL, "start an lto1 drive as a bootable CD-ROM; SIGUSR1 is its forced eject"},
            {"chap-file", 0, "FILE", "require CHAP, with the names and secrets in FILE"},
            {"no-authentication", 0, NULL, "let anyone who reaches the address read and erase the tape"},
            {"trace", 0, NULL, "print each command and its result on standard error"},
            {0}},
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
