#include "tools/mounting/control.h"

#include "fs/fuse/control.h"
#include "tapecore/base/fail.h"

#include <fcntl.h>
#include <unistd.h>

int control_request(const char *directory, json_t *request, json_t **reply, struct tape_error *error)
{
    struct control_message message = {0};
    json_dumpb(request, message.text, sizeof message.text - 1, JSON_COMPACT);
    json_decref(request);
    int fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return FAIL_ERRNO(error, "cannot open it");
    int status = ioctl(fd, REELFS_CONTROL, &message);
    close(fd);
    if (status)
        return FAIL(error, ENOTTY, "a directory, but not a reelfs mount");
    message.text[sizeof message.text - 1] = 0;
    if (message.code)
        return FAIL(error, EIO, "%s", message.text);
    *reply = json_loads(message.text, JSON_ALLOW_NUL, NULL);
    return *reply ? 0 : FAIL(error, EPROTO, "the mount's daemon gave an answer that is not JSON");
}

int control_command(const char *directory, const char *command, struct control_outcome *outcome,
                    struct tape_error *error)
{
    json_t *reply;
    TRY(control_request(directory, json_pack("{ss}", "command", command), &reply, error));
    *outcome = (struct control_outcome){.writable = json_is_true(json_object_get(reply, "writable"))};
    const char *failure = json_string_value(json_object_get(reply, "failure"));
    if (failure)
        error_format(&outcome->failure, EIO, "%s", failure);
    json_decref(reply);
    return 0;
}
