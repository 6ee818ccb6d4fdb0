/* The rmt(8) protocol: a letter and its arguments, each ended by a newline, answered by A<number> or E<errno>. */
#include "tapecore/base/buffer.h"
#include "tapecore/base/fail.h"
#include "tools/cli/output.h"
#include "tools/cli/units.h"
#include "tools/commands/commands.h"
#include "tools/device/tape_device.h"

#include <fcntl.h>
#include <limits.h>
#include <signal.h>

/* sys/mtio.h has only the masks, each behind a macro. */
#define ALL_BITS 0xffffffffL
#define CLEANING_FLAG 0x8000L /* GMT_CLN of linux/mtio.h */

struct server {
    struct device_options options;
    struct tape_device device;
    char path[PATH_MAX];
    char lines[2][PATH_MAX]; /* the arguments of the request */
    bool may_read;
    bool out_of_step; /* so that what follows cannot be told from data */
    struct buffer record;
    struct tape_error error;
};

static int answer(uint64_t number, const void *bytes, size_t size)
{
    printf("A%ju\n", (uintmax_t)number);
    if (size)
        fwrite(bytes, size, 1, stdout);
    return 0;
}

/* Clients show only the errno, so the cause goes to standard error too, unless it is one that they expect. */
static void answer_error(const struct server *server)
{
    int code = server->error.code == ENODATA ? EIO : server->error.code;
    printf("E%d\n%s\n", code, strerror(code));
    if (code != ENOSPC)
        complain(*server->path ? server->path : "rmt", &server->error);
}

static bool is_open(const struct server *server)
{
    return server->device.cartridge.drive != NULL;
}

static int require_open(struct server *server)
{
    return is_open(server) ? 0 : FAIL(&server->error, EBADF, "no tape is open");
}

static int parse_count(struct server *server, const char *text, int64_t min, int64_t *count)
{
    bool negative = *text == '-' && min < 0;
    uint64_t number;
    if (!parse_number(text + negative, &number) || number > INT_MAX)
        return FAIL(&server->error, EINVAL, "the request has '%.40s' in place of a count", text);
    *count = negative ? -(int64_t)number : (int64_t)number;
    return 0;
}

/* Only the access mode matters to a tape. Where there are both a number and names, the names count. */
static int parse_access(struct server *server, char *flags, int *mode)
{
    static const char *const names[] = {[O_RDONLY] = "RDONLY", [O_WRONLY] = "WRONLY", [O_RDWR] = "RDWR"};
    int numeric = 0, named = -1;
    for (char *word; (word = strsep(&flags, "| "));) {
        uint64_t number;
        if (parse_number(word, &number))
            numeric |= (int)(number & O_ACCMODE);
        else if (word[strspn(word, "ABCDEFGHIJKLMNOPQRSTUVWXYZ_")])
            return FAIL(&server->error, EINVAL, "the request has '%.40s' in place of an open(2) flag", word);
        for (int i = 0; i < (int)COUNT_OF(names); i++)
            if (strcmp(strncmp(word, "O_", 2) == 0 ? word + 2 : word, names[i]) == 0)
                named = i;
    }
    *mode = named < 0 ? numeric : named;
    return 0;
}

static int serve_open(struct server *server)
{
    if (is_open(server))
        TRY(device_close(&server->device, &server->error));
    copy_text(server->path, sizeof server->path, server->lines[0]);
    int mode;
    TRY(parse_access(server, server->lines[1], &mode));
    server->may_read = mode != O_WRONLY;
    TRY(device_open(&server->device, server->path, mode == O_RDONLY ? DEVICE_MOVE : DEVICE_WRITE, &server->options,
                    &server->error));
    return answer(0, NULL, 0);
}

static int serve_close(struct server *server)
{
    TRY(require_open(server));
    TRY(device_close(&server->device, &server->error));
    return answer(0, NULL, 0);
}

static int serve_read(struct server *server)
{
    int64_t count;
    TRY(parse_count(server, server->lines[0], 0, &count));
    TRY(require_open(server));
    if (!server->may_read)
        return FAIL(&server->error, EBADF, "the tape was opened for writing only");
    struct tape_object object = {0};
    if (count)
        TRY(device_read(&server->device, &object, &server->error));
    if (object.size > (size_t)count)
        return FAIL(&server->error, ENOMEM, "the record has %zu bytes, and the read asked for %jd; use larger blocks",
                    object.size, (intmax_t)count);
    return answer(object.size, object.data, object.size);
}

/* The data is taken even if it will be refused. Too much is cut to a size that the drive refuses as well. */
static int receive_record(struct server *server)
{
    int64_t count;
    TRY(parse_count(server, server->lines[0], 0, &count));
    size_t size = MIN((size_t)count, TAPE_MAX_RECORD + 1);
    server->record.size = 0;
    uint8_t *bytes = buffer_extend(&server->record, size);
    for (size_t left = (size_t)count; left; left -= MIN(left, size))
        if (fread(bytes, MIN(left, size), 1, stdin) != 1)
            return FAIL(&server->error, EPROTO, "the input ends in the middle of a record");
    return 0;
}

static int serve_write(struct server *server)
{
    int status = receive_record(server);
    server->out_of_step = status != 0;
    TRY(status);
    TRY(require_open(server));
    TRY(device_write(&server->device, server->record.data, server->record.size, &server->error));
    return answer(server->record.size, NULL, 0);
}

/* Linux lets it succeed and do nothing, and `tar --verify` depends on that. */
static int serve_seek(struct server *server)
{
    TRY(require_open(server));
    return answer(0, NULL, 0);
}

static int serve_operation(struct server *server)
{
    int64_t code, count;
    TRY(parse_count(server, server->lines[0], 0, &code));
    TRY(parse_count(server, server->lines[1], INT_MIN, &count));
    TRY(require_open(server));
    TRY(device_operate(&server->device, (int)code, count, &server->error));
    return answer(0, NULL, 0);
}

/* The driver's flags for the ends tell what it has run into, and not where the tape is. */
static long status_flags(const struct tape_device *device, const struct device_status *status)
{
    if (device->is_unloaded)
        return GMT_DR_OPEN(ALL_BITS) | GMT_IM_REP_EN(ALL_BITS);
    enum device_ending ending = device->ending;
    bool at_end = ending == ENDING_DATA_ENDED || ending == ENDING_REFUSED ||
                  (ending == ENDING_UNKNOWN && status->at_end_of_data && !status->at_beginning);
    return GMT_ONLINE(ALL_BITS) | GMT_IM_REP_EN(ALL_BITS) | status->at_beginning * GMT_BOT(ALL_BITS) |
           status->at_filemark * GMT_EOF(ALL_BITS) | at_end * GMT_EOD(ALL_BITS) |
           (ending == ENDING_WARNED) * GMT_EOT(ALL_BITS) | status->write_protected * GMT_WR_PROT(ALL_BITS) |
           status->needs_cleaning * CLEANING_FLAG;
}

static int serve_status(struct server *server)
{
    TRY(require_open(server));
    struct device_status status;
    device_status(&server->device, &status);
    struct mtget reply = {
        .mt_type = MT_ISSCSI2,
        .mt_resid = status.position.partition,
        .mt_gstat = status_flags(&server->device, &status),
        .mt_fileno = status.file <= INT_MAX ? (int)status.file : -1,
        .mt_blkno = status.block_in_file <= INT_MAX ? (int)status.block_in_file : -1,
    };
    return answer(sizeof reply, &reply, sizeof reply);
}

static bool read_lines(struct server *server, int count)
{
    for (int i = 0; i < count; i++) {
        char *end = fgets(server->lines[i], sizeof server->lines[i], stdin) ? strchr(server->lines[i], '\n') : NULL;
        if (!end)
            return false;
        *end = 0;
    }
    return true;
}

static int serve(struct server *server, int letter)
{
    static const struct {
        char letter;
        int lines;
        int (*serve)(struct server *server);
    } requests[] = {{'O', 2, serve_open}, {'C', 1, serve_close},     {'R', 1, serve_read},  {'W', 1, serve_write},
                    {'L', 2, serve_seek}, {'I', 2, serve_operation}, {'S', 0, serve_status}};
    for (size_t i = 0; i < COUNT_OF(requests); i++)
        if (requests[i].letter == letter && read_lines(server, requests[i].lines))
            return requests[i].serve(server);
    server->out_of_step = true;
    return FAIL(&server->error, EINVAL, "the input is not a whole request of the rmt(8) protocol");
}

static int run(const struct arguments *arguments)
{
    struct server server = {0};
    if (!device_options_parse(arguments, &server.options))
        return EXIT_USAGE;
    /* A client that goes away has closed the device, and its file still gets a filemark. */
    signal(SIGPIPE, SIG_IGN);
    /* Some clients end S with a newline, and others do not. */
    for (int letter; !server.out_of_step && fflush(stdout) == 0 && (letter = getchar()) != EOF;)
        if (letter != '\n' && serve(&server, letter))
            answer_error(&server);
    buffer_free(&server.record);
    if (is_open(&server) && device_close(&server.device, &server.error))
        return complain(server.path, &server.error);
    return server.out_of_step ? EXIT_FAILURE : EXIT_SUCCESS;
}

static const struct option_spec options[] = {DEVICE_OPTIONS, {"login", 'l', "USER", "ignored"}, {0}};

const struct command rmt_command = {
    .name = "rmt",
    .operands = "[HOST COMMAND]",
    .summary = "Serve raw tapes to tar, cpio and mt by the rmt(8) protocol",
    .details = "It talks on standard input and output, takes the path of an image for the device, and behaves like\n"
               "Linux's no-rewind tape device. The arguments that a client gives to rsh are ignored.\n"
               "reelfs-rsh is this command as a single program, which is what --rsh-command needs.",
    .example = "tar --rsh-command=\"$(command -v reelfs-rsh)\" -cf localhost:raw.tape docs",
    .options = options,
    .max_operands = -1,
    .run = run,
};

const struct command rsh_command = {
    .name = "reelfs-rsh",
    .operands = "HOST COMMAND",
    .summary = "Stand in for rsh, so that tar, cpio and mt reach a raw tape",
    .details = "It runs 'reelfs rmt' on this machine, whatever the host and the command.",
    .example = "mt --rsh-command=\"$(command -v reelfs-rsh)\" -f localhost:raw.tape rewind",
    .options = options,
    .max_operands = -1,
    .is_program = true,
    .run = run,
};
