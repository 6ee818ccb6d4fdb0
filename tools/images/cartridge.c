#include "tools/images/cartridge.h"

#include "tapecore/base/clock.h"
#include "tapecore/base/fail.h"
#include "tapecore/parity.h"
#include "tools/cli/output.h"
#include "tools/images/mounts.h"

#include <fcntl.h>
#include <unistd.h>

#define PATIENCE_S 300
#define BRIEF_PATIENCE_S 10
#define QUIET_S 2

const char *const modulation_names[2] = {"rll17", "none"};
const char *const compression_names[3] = {"sldc", "zstd", "none"};

/* The mark is a lock on one byte, which the kernel takes back however the server ends. It lies past the end of any
 * image by the server's process id, since the kernel does not tell the owner of such a lock. */
#define MARKS ((off_t)1 << 62)

int mark_served(const char *path)
{
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return 0;
    fcntl(fd, F_OFD_SETLK, &(struct flock){.l_type = F_RDLCK, .l_start = MARKS + getpid(), .l_len = 1});
    return fd;
}

pid_t server_of(const char *path)
{
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return 0;
    struct flock mark = {.l_type = F_WRLCK, .l_start = MARKS};
    bool is_marked = fcntl(fd, F_OFD_GETLK, &mark) == 0 && mark.l_type != F_UNLCK && mark.l_start > MARKS;
    close(fd);
    return is_marked ? (pid_t)(mark.l_start - MARKS) : 0;
}

int check_not_served(const char *path, struct tape_error *error)
{
    pid_t server = server_of(path);
    if (server)
        return FAIL(error, EBUSY, "it is served over iSCSI by 'reelfs serve' (process %d); stop that first", server);
    return 0;
}

/* EBUSY if a process has the image that will keep it until it is told to stop. */
static int check_unused(const char *path, struct tape_error *error)
{
    TRY(check_not_served(path, error));
    char *mount_point = mount_point_of(path);
    int status = mount_point ? FAIL(error, EBUSY, "it is mounted at %s; unmount it first", mount_point) : 0;
    free(mount_point);
    return status;
}

static int claim(struct cartridge *cartridge, const char *path, enum tape_access access, double patience_s,
                 struct tape_error *error)
{
    *cartridge = (struct cartridge){.path = path};
    double started = monotonic_seconds();
    for (bool told = false;; usleep(2000)) {
        int status = tape_storage_open(path, access, &cartridge->storage, error);
        double waited = monotonic_seconds() - started;
        if (status != -EBUSY || waited > patience_s)
            return status;
        if (check_unused(path, error)) {
            cartridge->is_live = true;
            return access == TAPE_READ ? tape_storage_open(path, TAPE_PEEK, &cartridge->storage, error) : -EBUSY;
        }
        if (!told && waited > QUIET_S) {
            say("%s: waiting for another process to close it", path);
            told = true;
        }
    }
}

int cartridge_claim(struct cartridge *cartridge, const char *path, enum tape_access access, struct tape_error *error)
{
    return claim(cartridge, path, access, PATIENCE_S, error);
}

int cartridge_claim_briefly(struct cartridge *cartridge, const char *path, enum tape_access access,
                            struct tape_error *error)
{
    return claim(cartridge, path, access, BRIEF_PATIENCE_S, error);
}

int cartridge_load(struct cartridge *cartridge, const char *path, struct tape_load_options options,
                   struct tape_error *error)
{
    TRY(cartridge_claim(cartridge, path, options.read_only ? TAPE_READ : TAPE_WRITE, error));
    if (!options.notifier.notify)
        options.notifier = notifier_for(path);
    int status = tape_load(cartridge->storage, &options, &cartridge->drive, error);
    if (status)
        cartridge_close(cartridge);
    return status;
}

int cartridge_load_with_key(struct cartridge *cartridge, const char *path, struct tape_load_options options,
                            const struct key_source *source, struct tape_error *error)
{
    TRY(cartridge_load(cartridge, path, options, error));
    int status = key_unlock(source, path, cartridge->drive, &cartridge->key, error);
    if (status)
        cartridge_close(cartridge);
    return status;
}

int cartridge_check_idle(const struct cartridge *cartridge, struct tape_error *error)
{
    if (!cartridge->is_live)
        return 0;
    TRY(check_unused(cartridge->path, error));
    return FAIL(error, EBUSY, "it was being unloaded; try again");
}

int cartridge_unload(struct cartridge *cartridge, struct tape_profile *profile, struct tape_error *error)
{
    int status = tape_unload_profile(cartridge->drive, profile, error);
    cartridge->drive = NULL;
    cartridge_close(cartridge);
    return status;
}

uint64_t mean_data_set_bytes(const struct tape_drive *drive)
{
    struct tape_cartridge_status cartridge;
    struct tape_partition_status partition;
    uint64_t used = 0, data_sets = 0;
    tape_cartridge_status(drive, &cartridge);
    for (unsigned i = 0; i < cartridge.partitions; i++) {
        tape_partition_status(drive, i, &partition);
        data_sets += partition.data_sets;
        used += tape_used_positions(drive, i);
    }
    return used * cartridge.data_set_bytes / MAX(data_sets, 1);
}

void cartridge_close(struct cartridge *cartridge)
{
    tape_abandon(cartridge->drive);
    if (cartridge->storage)
        cartridge->storage->close(cartridge->storage);
    if (cartridge->mark)
        close(cartridge->mark);
    cartridge->drive = NULL;
    cartridge->storage = NULL;
    cartridge->mark = 0;
    key_wipe(&cartridge->key);
}
