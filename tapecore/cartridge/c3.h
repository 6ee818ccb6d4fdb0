/* C3 over a whole image: gathers the parity of what is written, brings groups up to date, and heals what is read.
 * Parity is never part of a commit. It follows when a group is full and when the cartridge is closed, and until then
 * the table lists the group as behind. Each call does nothing for an image without C3. */
#ifndef TAPECORE_CARTRIDGE_C3_H
#define TAPECORE_CARTRIDGE_C3_H

#include "tapecore/cartridge/group.h"
#include "tapecore/parity.h"

/* What it is given outlives it. NULL if the map has no parity. */
struct c3 *c3_create(const struct file_map *map, const struct guard *guard, const struct space *space,
                     uint64_t media_id, const struct tape_notifier *notifier);
void c3_free(struct c3 *c3);

/* The list of the groups that are behind. */
void c3_encode(const struct c3 *c3, struct buffer *to);
bool c3_decode(struct c3 *c3, struct cursor *from);

/* Adds to that list the groups in which a writer that died may have been at work. */
void c3_doubt(struct c3 *c3);

/* Comes before an allocation, and updates the groups that writing has left behind it. */
int c3_retire(struct c3 *c3, struct tape_error *error);

/* Comes before free bytes are written. If they are `allocated`, each of them must then go through c3_take once. */
int c3_claim(struct c3 *c3, uint64_t offset, uint64_t size, bool allocated, struct tape_error *error);

/* The only call that may run on any thread. */
void c3_take(struct c3 *c3, uint64_t offset, const uint8_t *bytes, size_t size);

/* Follows a commit that released space, and comes before the file is shortened from `old_end`. */
int c3_release(struct c3 *c3, uint64_t old_end, struct tape_error *error);

/* Updates every group that is behind. Nothing may be on its way to the file. */
int c3_catch_up(struct c3 *c3, struct tape_error *error);
bool c3_is_behind(const struct c3 *c3);

/* Corrects bytes that were read from `offset`, and returns a bit for each state of block that it met. */
unsigned c3_heal(struct c3 *c3, uint64_t offset, uint8_t *bytes, size_t size, bool may_guess,
                 struct tape_error *failure);

/* Whether all from `offset` on can be healed, if the file ends there. */
bool c3_restores(struct c3 *c3, uint64_t offset, struct tape_error *failure);

/* Fills in the measures, and what c3_verify found. */
void c3_status(const struct c3 *c3, struct tape_parity_status *status);

/* Reads every group that the file reaches. A repair takes the data to be right, and makes anew the parity that
 * disagrees with it. */
int c3_verify(struct c3 *c3, uint64_t file_size, bool repair, struct tape_error *error);

#endif
