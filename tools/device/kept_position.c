#include "tools/device/kept_position.h"

#include "tapecore/base/buffer.h"
#include "tapecore/base/fail.h"
#include "tapecore/status.h"
#include "tools/images/draft.h"

#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

/* The write pass, the partition and the object. */
#define STATE_BYTES 16

/* Copies of an image share the media identifier, so the inode is part of the name. NULL if there is no home. */
static char *state_path(const struct cartridge *cartridge, const struct tape_cartridge_status *status)
{
    const char *state = getenv("XDG_STATE_HOME"), *home = getenv("HOME");
    bool has_state = state && *state == '/';
    struct stat image;
    if ((!has_state && !(home && *home)) || stat(cartridge->path, &image))
        return NULL;
    return xasprintf("%s%s/reelfs/position-%016jx-%ju", has_state ? state : home, has_state ? "" : "/.local/state",
                     (uintmax_t)status->media_id, (uintmax_t)image.st_ino);
}

bool kept_position_read(const struct cartridge *cartridge, struct tape_position *position)
{
    struct tape_cartridge_status status;
    tape_cartridge_status(cartridge->drive, &status);
    char *path = state_path(cartridge, &status);
    FILE *file = path ? fopen(path, "rbe") : NULL;
    free(path);
    uint8_t bytes[STATE_BYTES] = {0};
    struct cursor state = cursor_over(bytes, file ? fread(bytes, 1, sizeof bytes, file) : 0);
    if (file)
        fclose(file);
    if (state.left == STATE_BYTES && take_uint(&state, 4) == status.write_pass) {
        position->partition = (unsigned)take_uint(&state, 4);
        position->object = take_uint(&state, 8);
        return true;
    }
    bool known = status.memory_state == TAPE_MEMORY_GOOD;
    *position = known ? status.eject_position : (struct tape_position){0};
    return known;
}

static void make_parents(char *path)
{
    for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = 0;
        mkdir(path, 0700);
        *slash = '/';
    }
}

static int write_state(char *path, uint32_t write_pass, struct tape_position position, struct tape_error *error)
{
    if (!path)
        return FAIL(error, ENOENT, "cannot keep the position of a read-only tape; set XDG_STATE_HOME or HOME");
    make_parents(path);
    struct buffer state = {0};
    put_uint(&state, write_pass, 4);
    put_uint(&state, position.partition, 4);
    put_uint(&state, position.object, 8);
    int status = draft_save(path, DRAFT_REPLACE_NAME, cursor_over(state.data, state.size), error);
    buffer_free(&state);
    return status ? FAIL_WITHIN(error, "cannot keep the position of a read-only tape in %s", path) : 0;
}

int kept_position_write(const struct cartridge *cartridge, struct tape_error *error)
{
    struct tape_cartridge_status status;
    tape_cartridge_status(cartridge->drive, &status);
    struct tape_position position = tape_tell(cartridge->drive), kept;
    bool unmoved =
        kept_position_read(cartridge, &kept) && kept.partition == position.partition && kept.object == position.object;
    char *path = state_path(cartridge, &status);
    struct tape_error reason;
    int writable = tape_writable(cartridge->drive, position.partition, &reason), result = 0;
    if (writable == -EROFS && !unmoved)
        result = write_state(path, status.write_pass, position, error);
    else if (!writable && path)
        unlink(path);
    free(path);
    return result;
}
