/* Separators on an area. */
#ifndef TAPECORE_RECORDING_SEPARATORS_H
#define TAPECORE_RECORDING_SEPARATORS_H

#include "tapecore/format/separator.h"
#include "tapecore/recording/recording.h"

/* For a separator of the current write pass, behind all the area's data sets that have a place. */
struct preamble preamble_for(const struct recording *recording, unsigned area, enum tape_separator_kind kind,
                             uint64_t address, size_t size);

/* Finds room at the end of an area. */
int area_extend(struct recording *recording, unsigned area, uint64_t size, struct run *run, struct tape_error *error);

int separator_append(struct recording *recording, unsigned area, enum tape_separator_kind kind, const void *payload,
                     size_t size, uint64_t *address, struct tape_error *error);

/* All that follow take a `failure` as image_read does. */

/* Whether a separator that belongs there starts at `address`. */
bool preamble_at(const struct recording *recording, unsigned area, uint64_t address, struct preamble *preamble,
                 struct tape_error *failure);

/* The first that starts from `address` up to `end`. */
bool preamble_search(const struct recording *recording, unsigned area, uint64_t address, uint64_t end,
                     struct preamble *preamble, struct tape_error *failure);

/* The preamble's `size` bytes, which last until the next separator is read. NULL if they are damaged. */
const uint8_t *separator_payload(struct recording *recording, const struct preamble *preamble,
                                 struct tape_error *failure);

/* Both steps at once. */
const uint8_t *separator_read(struct recording *recording, unsigned area, enum tape_separator_kind kind,
                              uint64_t address, struct preamble *preamble, struct tape_error *failure);

bool conditions_at(struct recording *recording, unsigned area, uint64_t address, struct preamble *preamble,
                   struct tape_conditions *conditions, struct tape_error *failure);

/* Calls `matches` with each address from `address` up to `end` at which the area holds `pattern`, until it is true. */
bool area_search(const struct recording *recording, unsigned area, uint64_t address, uint64_t end,
                 struct cursor pattern, bool (*matches)(void *context, uint64_t address), void *context,
                 struct tape_error *failure);

#endif
