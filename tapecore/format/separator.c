#include "tapecore/format/separator.h"

#include "tapecore/base/endian.h"

#define GUARDED_PREAMBLE (PREAMBLE_BYTES + 20)

/* Time runs from the least significant bit: 100000000000 is 0x001, and 111000000000 is 0x007. */
#define PLAIN 0x001U
#define MARKED 0x007U

/* Seven plain patterns, then 100100000000. */
const uint8_t separator_lead_in[LEAD_IN_BYTES] = {0x01, 0x10, 0x00, 0x01, 0x10, 0x00,
                                                  0x01, 0x10, 0x00, 0x01, 0x90, 0x00};

static void store_patterns(uint8_t *to, unsigned first, unsigned second)
{
    store_le16(to, (uint16_t)(first | second << 12));
    to[2] = (uint8_t)(second >> 4);
}

size_t separator_size(size_t size)
{
    return SEPARATOR_HEAD_BYTES + DIVIDE_UP(guard_size(size), 3) * 12;
}

static void preamble_encode(const struct guard *guard, const struct preamble *preamble, uint8_t *to)
{
    uint8_t bytes[GUARDED_PREAMBLE] = {(uint8_t)preamble->kind, (uint8_t)preamble->type_code,
                                       (uint8_t)preamble->modulation};
    store_le32(bytes + 4, preamble->area);
    store_le32(bytes + 8, preamble->size);
    store_le32(bytes + 12, preamble->write_pass);
    store_le32(bytes + 16, preamble->data_sets_before);
    store_le64(bytes + 20, preamble->address);
    store_le64(bytes + 28, preamble->media_id);
    guard_protect(guard, bytes, PREAMBLE_BYTES);
    for (size_t bit = 0; bit < 8 * sizeof bytes; bit += 2, to += 3) {
        unsigned pair = bytes[bit / 8] >> bit % 8;
        store_patterns(to, pair & 1 ? MARKED : PLAIN, pair & 2 ? MARKED : PLAIN);
    }
}

bool preamble_decode(const struct guard *guard, const uint8_t *recorded, struct preamble *preamble)
{
    uint8_t bytes[GUARDED_PREAMBLE] = {0};
    const uint8_t *from = recorded + LEAD_IN_BYTES;
    for (size_t bit = 0; bit < 8 * sizeof bytes; bit += 2, from += 3)
        bytes[bit / 8] |= (uint8_t)(((from[0] >> 1 & 1) | (from[1] >> 4 & 2)) << bit % 8);
    if (!guard_recover(guard, bytes, PREAMBLE_BYTES))
        return false;
    *preamble = (struct preamble){
        .kind = (enum tape_separator_kind)bytes[0],
        .type_code = bytes[1],
        .modulation = (enum tape_modulation)bytes[2],
        .area = load_le32(bytes + 4),
        .size = load_le32(bytes + 8),
        .write_pass = load_le32(bytes + 12),
        .data_sets_before = load_le32(bytes + 16),
        .address = load_le64(bytes + 20),
        .media_id = load_le64(bytes + 28),
    };
    return preamble->size <= TAPE_MAX_SEPARATOR && bytes[0] >= TAPE_CONDITIONS && bytes[0] <= TAPE_JOURNAL &&
           bytes[2] <= TAPE_UNMODULATED;
}

void separator_encode(const struct guard *guard, const struct preamble *preamble, const void *payload,
                      struct buffer *to)
{
    size_t guarded = guard_size(preamble->size);
    uint8_t *block = xcalloc(guarded + 4, 1);
    memcpy(block, payload, preamble->size);
    guard_protect(guard, block, preamble->size);

    uint8_t *at = buffer_extend(to, separator_size(preamble->size));
    memcpy(at, separator_lead_in, LEAD_IN_BYTES);
    preamble_encode(guard, preamble, at + LEAD_IN_BYTES);
    at += SEPARATOR_HEAD_BYTES;
    for (size_t i = 0; i < guarded; i += 3) {
        uint32_t bits = load_le32(block + i);
        for (size_t pair = 0; pair < 4; pair++, bits >>= 6, at += 3)
            store_patterns(at, PLAIN | (bits & 7) << 1, PLAIN | (bits >> 3 & 7) << 1);
    }
    free(block);
}

bool separator_decode(const struct guard *guard, const uint8_t *recorded, size_t size, struct buffer *payload)
{
    size_t guarded = guard_size(size);
    payload->size = 0;
    uint8_t *block = buffer_reserve(payload, guarded + 4);
    const uint8_t *at = recorded + SEPARATOR_HEAD_BYTES;
    for (size_t i = 0; i < guarded; i += 3) {
        uint32_t bits = 0;
        for (unsigned pair = 0; pair < 4; pair++, at += 3)
            bits |= (uint32_t)((at[0] >> 1 & 7) | (at[1] >> 2 & 070)) << 6 * pair;
        store_le32(block + i, bits);
    }
    if (!guard_recover(guard, block, size))
        return false;
    payload->size = size;
    return true;
}

void conditions_encode(const struct tape_conditions *conditions, struct buffer *to)
{
    put_uint(to, conditions->number, 4);
    put_uint(to, conditions->ccq_sets, 2);
    put_uint(to, conditions->first_object, 8);
    put_uint(to, conditions->first_filemark, 8);
    put_uint(to, conditions->objects, 4);
    put_uint(to, conditions->filemarks, 4);
    put_uint(to, conditions->drive_serial, 8);
    put_uint(to, conditions->speed_mm_per_s, 4);
    put_uint(to, conditions->wrap, 2);
    put_uint(to, conditions->lpos, 4);
    put_uint(to, (uint16_t)conditions->setting, 2);
    put_uint(to, (uint16_t)conditions->bias, 2);
    put_uint(to, conditions->stop_writes, 2);
}

bool conditions_decode(struct cursor from, struct tape_conditions *conditions)
{
    conditions->number = (uint32_t)take_uint(&from, 4);
    conditions->ccq_sets = (unsigned)take_uint(&from, 2);
    conditions->first_object = take_uint(&from, 8);
    conditions->first_filemark = take_uint(&from, 8);
    conditions->objects = (uint32_t)take_uint(&from, 4);
    conditions->filemarks = (uint32_t)take_uint(&from, 4);
    conditions->drive_serial = take_uint(&from, 8);
    conditions->speed_mm_per_s = (uint32_t)take_uint(&from, 4);
    conditions->wrap = (unsigned)take_uint(&from, 2);
    conditions->lpos = (uint32_t)take_uint(&from, 4);
    conditions->setting = (int16_t)take_uint(&from, 2);
    conditions->bias = (int16_t)take_uint(&from, 2);
    conditions->stop_writes = (unsigned)take_uint(&from, 2);
    return !from.overrun;
}
