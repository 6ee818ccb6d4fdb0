/* A thread that makes the kernel drop cached pages. The serving thread cannot: dropping a page waits for any request
 * that is reading or writing it. */
#ifndef FS_FUSE_INVALIDATOR_H
#define FS_FUSE_INVALIDATOR_H

#include <stdbool.h>
#include <stdint.h>

struct fuse_session;
struct invalidator;

/* NULL if no thread can be started. */
struct invalidator *invalidator_create(struct fuse_session *fuse);

/* Returns at once. The bytes also leave every mapping of the file. */
void invalidator_drop(struct invalidator *invalidator, uint64_t uid, uint64_t offset, uint64_t size);

/* Whether it has yet to drop pages of this file, or given 0, of any. Meanwhile requests must be served. */
bool invalidator_is_busy(struct invalidator *invalidator, uint64_t uid);

/* Waits for the thread. Takes NULL. */
void invalidator_free(struct invalidator *invalidator);

#endif
