/* Separators: runs of 12-bit patterns 1xxx00000000, which the line code never produces. A lead-in is followed by a
 * preamble that says what and where the separator is, one bit to a pattern, and by a payload, three bits to a pattern.
 */
#ifndef TAPECORE_FORMAT_SEPARATOR_H
#define TAPECORE_FORMAT_SEPARATOR_H

#include "tapecore/base/buffer.h"
#include "tapecore/codec/guard.h"
#include "tapecore/inspect.h"

#define LEAD_IN_BYTES ((size_t)12)
#define PREAMBLE_BYTES ((size_t)36)

/* The lead-in and the guarded preamble. */
#define SEPARATOR_HEAD_BYTES (LEAD_IN_BYTES + (PREAMBLE_BYTES + 20) * 12)

#define CONDITIONS_BYTES ((size_t)54)

extern const uint8_t separator_lead_in[LEAD_IN_BYTES];

/* Enough to tell where a separator belongs when nothing else of the image is left. */
struct preamble {
    uint64_t media_id, address;
    uint32_t size, write_pass, data_sets_before;
    unsigned area, type_code;
    enum tape_separator_kind kind;
    enum tape_modulation modulation;
};

/* As recorded, for a payload of `size` bytes. */
size_t separator_size(size_t size);

void separator_encode(const struct guard *guard, const struct preamble *preamble, const void *payload,
                      struct buffer *to);

/* Reads SEPARATOR_HEAD_BYTES. */
bool preamble_decode(const struct guard *guard, const uint8_t *recorded, struct preamble *preamble);

/* Reads separator_size(size) bytes, and replaces the contents of `payload`. */
bool separator_decode(const struct guard *guard, const uint8_t *recorded, size_t size, struct buffer *payload);

void conditions_encode(const struct tape_conditions *conditions, struct buffer *to);
bool conditions_decode(struct cursor from, struct tape_conditions *conditions);

#endif
