/* An image file in a drive. */
#ifndef TOOLS_IMAGES_CARTRIDGE_H
#define TOOLS_IMAGES_CARTRIDGE_H

#include "tapecore/head.h"
#include "tools/images/key.h"

#include <sys/types.h>

struct cartridge {
    const char *path;
    struct tape_storage *storage;
    struct tape_drive *drive;
    bool is_live;             /* another process has it mounted or served for writing */
    int mark;                 /* a descriptor, if this process serves it; else 0 */
    struct cartridge_key key; /* that its drive was given; closing wipes it */
};

/* Opens and locks the file. It waits for a process that is still closing the image. If the image is mounted or served,
 * a writer is refused, and a reader sees the last commit. */
int cartridge_claim(struct cartridge *cartridge, const char *path, enum tape_access access, struct tape_error *error);

/* The same for one who keeps others waiting: it gives up on such a process after a few seconds. */
int cartridge_claim_briefly(struct cartridge *cartridge, const char *path, enum tape_access access,
                            struct tape_error *error);

/* Lets other processes know that this one serves an image or a library, so that they do not wait for it. The mark lasts
 * until the descriptor that this gives is closed; 0 if there is none. */
int mark_served(const char *path);

/* The server's process id, or 0; and EBUSY, naming it. */
pid_t server_of(const char *path);
int check_not_served(const char *path, struct tape_error *error);

/* Claims and loads. Notices go to standard error unless the options have a notifier. */
int cartridge_load(struct cartridge *cartridge, const char *path, struct tape_load_options options,
                   struct tape_error *error);

/* The same, for a command that reads contents: the drive also gets the key, if the source is anywhere. */
int cartridge_load_with_key(struct cartridge *cartridge, const char *path, struct tape_load_options options,
                            const struct key_source *source, struct tape_error *error);

/* Syncs and closes; `profile` may be NULL. */
int cartridge_unload(struct cartridge *cartridge, struct tape_profile *profile, struct tape_error *error);

/* Closes, and drops whatever was not synced. It does nothing to a cartridge that is not open. */
void cartridge_close(struct cartridge *cartridge);

/* How much of the tape a data set takes on average, short ones included: what a progress line counts for each. */
uint64_t mean_data_set_bytes(const struct tape_drive *drive);

/* By enum tape_modulation and enum tape_compression. */
extern const char *const modulation_names[2];
extern const char *const compression_names[3];

/* EBUSY, naming the mount point or the server, if a daemon may change the image while it is read. */
int cartridge_check_idle(const struct cartridge *cartridge, struct tape_error *error);

#endif
