#include "tools/cli/output.h"

#include <errno.h>
#include <stdarg.h>
#include <syslog.h>
#include <unistd.h>
#include <utf8proc.h>

/* Like the standard streams themselves, this belongs to the process. */
static bool in_background;

static bool is_printable(utf8proc_int32_t code)
{
    bool steers = (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x206f) || code == 0x200e ||
                  code == 0x200f || code == 0x061c || code == 0xfeff;
    return code >= ' ' && code != '\\' && (code < 0x7f || code >= 0xa0) && !steers;
}

void put_escaped(struct buffer *to, const void *bytes, size_t size)
{
    static const char special[] = "\\\n\r\t", letters[] = "\\nrt";
    const uint8_t *text = bytes;
    for (size_t at = 0; at < size;) {
        size_t plain = 0;
        while (at + plain < size && text[at + plain] >= ' ' && text[at + plain] < 0x7f && text[at + plain] != '\\')
            plain++;
        put_bytes(to, text + at, plain);
        at += plain;
        if (at == size)
            break;
        utf8proc_int32_t code = text[at];
        utf8proc_ssize_t length = code < 0x80 ? 1 : utf8proc_iterate(text + at, (utf8proc_ssize_t)(size - at), &code);
        if (length > 0 && is_printable(code)) {
            put_bytes(to, text + at, (size_t)length);
            at += (size_t)length;
            continue;
        }
        const char *named = memchr(special, text[at], sizeof special - 1);
        if (named)
            put_format(to, "\\%c", letters[named - special]);
        else
            put_format(to, "\\x%02x", text[at]);
        at++;
    }
}

void print_escaped(const char *text)
{
    struct buffer escaped = {0};
    put_escaped(&escaped, text, strlen(text));
    fputs(buffer_text(&escaped), stdout);
    buffer_free(&escaped);
}

bool write_data(FILE *to, const void *bytes, size_t size)
{
    if (!isatty(fileno(to)))
        return fwrite(bytes, 1, size, to) == size;
    struct buffer shown = {0};
    for (const uint8_t *at = bytes, *end = at + size; at < end;) {
        const uint8_t *start = at;
        while (at < end && *at != '\n' && *at != '\t')
            at++;
        put_escaped(&shown, start, (size_t)(at - start));
        if (at < end)
            put_byte(&shown, *at++);
    }
    bool written = fputs(buffer_text(&shown), to) >= 0;
    buffer_free(&shown);
    return written;
}

void say(const char *format, ...)
{
    char *message;
    va_list values;
    va_start(values, format);
    int length = vasprintf(&message, format, values);
    va_end(values);
    if (length < 0)
        return;
    struct buffer line = {0};
    put_escaped(&line, message, (size_t)length);
    if (in_background)
        syslog(LOG_WARNING, "%s", buffer_text(&line));
    else
        fprintf(stderr, "%sreelfs: %s\n", isatty(STDERR_FILENO) ? "\r\033[K" : "", buffer_text(&line));
    buffer_free(&line);
    free(message);
}

void say_to_syslog(void)
{
    openlog("reelfs", LOG_PID, LOG_DAEMON);
    in_background = true;
}

int complain(const char *object, const struct tape_error *error)
{
    say("%s: %s", object, error->message);
    return EXIT_FAILURE;
}

bool output_arrived(void)
{
    bool failed_before = ferror(stdout);
    int cause = fflush(stdout) ? errno : 0;
    /* NFS tells of a full disk only when a descriptor is closed. */
    int copy = dup(STDOUT_FILENO);
    if (copy >= 0 && close(copy) && !cause)
        cause = errno;
    if (cause)
        say("cannot write to standard output: %s", strerror(cause));
    else if (failed_before)
        say("cannot write to standard output");
    clearerr(stdout);
    return !cause && !failed_before;
}

static void say_notice(void *object, const char *message)
{
    say("%s: %s", (const char *)object, message);
}

struct tape_notifier notifier_for(const char *object)
{
    return (struct tape_notifier){say_notice, (void *)object};
}

bool use_colour(void)
{
    const char *refusal = getenv("NO_COLOR"), *terminal = getenv("TERM");
    return isatty(STDOUT_FILENO) && !(refusal && *refusal) && !(terminal && strcmp(terminal, "dumb") == 0);
}

bool confirm(const char *question)
{
    if (!isatty(STDIN_FILENO))
        return false;
    struct buffer escaped = {0};
    put_escaped(&escaped, question, strlen(question));
    fprintf(stderr, "%s [y/N] ", buffer_text(&escaped));
    buffer_free(&escaped);
    char answer[16];
    return fgets(answer, sizeof answer, stdin) && (strcasecmp(answer, "y\n") == 0 || strcasecmp(answer, "yes\n") == 0);
}
