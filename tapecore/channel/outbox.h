/* Channel bits on their way from the workers to the image. A host writes to a file for one thread at a time, and has
 * the others spin. So a thread that finds another writing leaves its bits to that one, and encodes more. */
#ifndef TAPECORE_CHANNEL_OUTBOX_H
#define TAPECORE_CHANNEL_OUTBOX_H

#include "tapecore/cartridge/image.h"

struct outbox *outbox_create(const struct image *image);
void outbox_free(struct outbox *outbox);

/* A thread calls these two in turn, with its number in the pool: it fills the room that the first gives. Either may
 * write the bits of any thread, and fail for them. All is written once no thread is in a call. */
int outbox_reserve(struct outbox *outbox, unsigned worker, size_t size, uint8_t **room, struct tape_error *error);
int outbox_post(struct outbox *outbox, unsigned worker, uint64_t offset, size_t size, struct tape_error *error);

#endif
