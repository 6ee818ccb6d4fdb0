#include "tapecore/base/fail.h"
#include "tools/iscsi/chap.h"

#include <stdio.h>
#include <sys/stat.h>

#define BLANKS " \t\r\n"
#define MAX_LINE_BYTES 1024

static int take_line(char *line, struct chap_accounts *accounts, struct tape_error *error)
{
    char *rest;
    const char *direction = strtok_r(line, BLANKS, &rest);
    if (!direction || *direction == '#')
        return 0;
    const char *name = strtok_r(NULL, BLANKS, &rest), *secret = name ? strtok_r(NULL, BLANKS, &rest) : NULL;
    bool is_incoming = strcmp(direction, "incoming") == 0;
    if (!secret || strtok_r(NULL, BLANKS, &rest) || (!is_incoming && strcmp(direction, "outgoing") != 0))
        return FAIL(error, EINVAL, "expected 'incoming NAME SECRET' or 'outgoing NAME SECRET'");
    struct chap_account *account = is_incoming ? &accounts->initiator : &accounts->target;
    if (*account->name)
        return FAIL(error, EINVAL, "there is already an %s line", direction);
    if (strlen(name) > CHAP_MAX_TEXT)
        return FAIL(error, EINVAL, "a name has at most %d characters", CHAP_MAX_TEXT);
    if (strlen(secret) < CHAP_MIN_SECRET || strlen(secret) > CHAP_MAX_TEXT)
        return FAIL(error, EINVAL, "a secret has %d to %d characters", CHAP_MIN_SECRET, CHAP_MAX_TEXT);
    copy_text(account->name, sizeof account->name, name);
    copy_text(account->secret, sizeof account->secret, secret);
    return 0;
}

static int take_file(FILE *file, struct chap_accounts *accounts, struct tape_error *error)
{
    struct stat status;
    if (fstat(fileno(file), &status))
        return FAIL_ERRNO(error, "cannot examine it");
    if (status.st_mode & (S_IROTH | S_IWOTH))
        return FAIL(error, EACCES, "it holds secrets, and is open to every user; run 'chmod 600' on it");
    char line[MAX_LINE_BYTES];
    for (unsigned number = 1; fgets(line, sizeof line, file); number++) {
        if (!strchr(line, '\n') && !feof(file))
            return FAIL(error, EINVAL, "line %u: too long, or not text", number);
        if (take_line(line, accounts, error))
            return FAIL_WITHIN(error, "line %u", number);
    }
    if (ferror(file))
        return FAIL_ERRNO(error, "cannot read it");
    if (!*accounts->initiator.name)
        return FAIL(error, EINVAL, "it has no line 'incoming NAME SECRET'");
    /* With one secret, the target's answer on one connection would open another. */
    if (strcmp(accounts->initiator.secret, accounts->target.secret) == 0)
        return FAIL(error, EINVAL, "the incoming and outgoing secrets must differ");
    return 0;
}

int chap_read_accounts(const char *path, struct chap_accounts *accounts, struct tape_error *error)
{
    *accounts = (struct chap_accounts){0};
    FILE *file = fopen(path, "re");
    if (!file)
        return FAIL_ERRNO(error, "cannot open it");
    int status = take_file(file, accounts, error);
    fclose(file);
    return status;
}
