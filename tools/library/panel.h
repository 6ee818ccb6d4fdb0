/* A served library's front panel: a socket in its directory, by which a person has the server's robot make a move.
 * Only the server can load and unload its drives. */
#ifndef TOOLS_LIBRARY_PANEL_H
#define TOOLS_LIBRARY_PANEL_H

#include "tapecore/error.h"
#include "tapecore/scsi/inventory.h"

#include <pthread.h>
#include <stdint.h>

struct panel_request {
    uint32_t from, to;
    char barcode[MAX_BARCODE + 1]; /* what the person saw in `from` */
};

struct panel {
    int (*move)(void *context, const struct panel_request *request,
                struct tape_error *error); /* on the panel's thread */
    void *context;

    int directory, listener; /* the second is 0 unless it is open */
    pthread_t thread;
};

/* `directory` is a descriptor that outlives the panel. */
int panel_open(struct panel *panel, int directory, struct tape_error *error);

/* Waits for a move that is under way. It does nothing to a panel that is not open. */
void panel_close(struct panel *panel);

int panel_ask(int directory, const struct panel_request *request, struct tape_error *error);

#endif
