/* A library behind a target: its drives, its changer, and the robot that works for both the changer and the panel.
 *
 * Whoever has the changer also has the lock on the inventory, and may then take one drive at a time. Nobody who has a
 * drive waits for anything else, so drives work at the same time, and whatever the robot does elsewhere. */
#ifndef TOOLS_LIBRARY_SERVED_LIBRARY_H
#define TOOLS_LIBRARY_SERVED_LIBRARY_H

#include "tools/device/served_drive.h"
#include "tools/library/library.h"
#include "tools/library/panel.h"

#define CHANGER_LUN 1

struct served_library {
    struct library library;
    struct served_drive drives[MAX_DRIVES];
    struct scsi_unit *drive_units[MAX_DRIVES];
    struct scsi_unit *units[MAX_DRIVES + 1]; /* by LUN */
    bool read_only;

    pthread_mutex_t changer_lock;
    int locks, mark;
    struct file_watch inventory_watch;
    char *inventory_path;
    struct panel panel;
};

/* These say what goes wrong. `directory` must outlive the library. */
bool served_library_open(struct served_library *served, const char *directory, bool read_only, double pace);
bool served_library_close(struct served_library *served);

/* As struct unit_hooks has them. */
double served_library_enter(void *context, size_t lun, double idle_s);
void served_library_leave(void *context, size_t lun);

#endif
