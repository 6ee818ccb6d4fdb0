/* A cartridge that behaves as Linux's no-rewind tape device does; see st(4) and drivers/scsi/st.c.
 * `reelfs mt` and `reelfs rmt` share it. */
#ifndef TOOLS_DEVICE_TAPE_DEVICE_H
#define TOOLS_DEVICE_TAPE_DEVICE_H

#include "tools/cli/command.h"
#include "tools/images/cartridge.h"

#include <sys/mtio.h>

/* Linux has it, and the C library's header may not. */
#ifndef MTWEOFI
#define MTWEOFI 35
#endif

/* clang-format off */
#define DEVICE_OPTIONS                                                                                 \
    {"drive", 0, "FILE", "use the drive that 'reelfs drive' keeps in FILE"},                           \
    {"timing", 0, "PACE", "off (the default), real, or real seconds for each emulated one"},           \
    {"log", 0, NULL, "report emulated time and the drive's counters on standard error"},               \
    {"force", 0, NULL, "write even if that destroys an LTFS volume"},                                  \
    KEY_OPTIONS
/* clang-format on */

struct device_options {
    const char *drive_file; /* or NULL */
    struct key_source key;
    double pace;
    bool log, force;
};

/* Returns false once it has reported a bad value. */
bool device_options_parse(const struct arguments *arguments, struct device_options *options);

enum device_use {
    DEVICE_LOOK, /* changes neither the image nor the position */
    DEVICE_MOVE,
    DEVICE_WRITE,
};

/* What the driver has last learnt about the end of a file or of the tape. */
enum device_ending {
    ENDING_UNKNOWN, /* nothing has happened since the open */
    ENDING_NONE,
    ENDING_FILEMARK,   /* just passed, going forward */
    ENDING_DATA_ENDED, /* and the program has been told */
    ENDING_WARNED,     /* a write passed the early warning, so the next one is refused */
    ENDING_REFUSED,    /* and the one after that is tried again */
};

struct left_partition {
    uint64_t object;
    bool was_writing;
};

struct tape_device {
    struct cartridge cartridge; /* its drive is NULL while the device is closed */
    struct device_options options;
    struct tape_profile first_profile; /* as the drive file had it */
    enum device_use use;
    bool position_lost; /* with the cartridge memory: writing now could destroy anything */
    bool may_overwrite; /* no LTFS volume is in the way */
    bool is_writing;    /* closing is to write a filemark */
    bool is_unloaded;
    enum device_ending ending;
    struct left_partition left[TAPE_MAX_PARTITIONS];
};

/* `path` must outlive the device. */
int device_open(struct tape_device *device, const char *path, enum device_use use, const struct device_options *options,
                struct tape_error *error);

/* Ends a file that is being written with a filemark, and keeps the position. Closes whatever the result. */
int device_close(struct tape_device *device, struct tape_error *error);

/* Gives no bytes at a filemark. So does the first read at an end of data that follows one; any other is ENODATA. */
int device_read(struct tape_device *device, struct tape_object *object, struct tape_error *error);

/* Past the early warning, every other call fails with ENOSPC. */
int device_write(struct tape_device *device, const void *record, size_t size, struct tape_error *error);

/* As on a real drive, `durably` empties the buffer: what came before the filemarks is safe too. */
int device_write_filemarks(struct tape_device *device, int64_t count, bool durably, struct tape_error *error);

/* Each gives the reason, if there is one, that the tape cannot be used; erased; or written at its position. */
int device_check_loaded(const struct tape_device *device, struct tape_error *error);
int device_check_overwrite(struct tape_device *device, struct tape_error *error);
int device_check_writable(struct tape_device *device, struct tape_error *error);

/* `code` is an MTIOCTOP operation. ENODATA if the tape stopped short. */
int device_operate(struct tape_device *device, int code, int64_t count, struct tape_error *error);

struct device_status {
    struct tape_position position;
    int64_t file, block_in_file; /* -1 if damage hides it */
    bool at_beginning, at_filemark, at_end_of_data, early_warning, write_protected, needs_cleaning;
};

void device_status(struct tape_device *device, struct device_status *status);

#endif
