#include "tools/iscsi/pdu.h"

#include "tapecore/base/checksum.h"

#define DATA_LENGTH_MASK 0xffffffU

static size_t padding_of(size_t size)
{
    return (4 - size % 4) % 4;
}

/* CRC32C of the bytes and their padding. */
static uint32_t digest_of(const uint8_t *bytes, size_t size, const uint8_t *padding)
{
    uint32_t crc = crc32_iscsi((uint8_t *)bytes, (int)size, UINT32_MAX);
    if (padding_of(size))
        crc = crc32_iscsi((uint8_t *)padding, (int)padding_of(size), crc);
    return ~crc;
}

struct pdu pdu_make(enum pdu_opcode opcode, unsigned flags, uint32_t task_tag)
{
    struct pdu pdu = {.header = {(uint8_t)opcode, (uint8_t)flags}};
    pdu_set(&pdu, AT_TASK_TAG, task_tag);
    return pdu;
}

void pdu_frame(const struct pdu *pdu, struct digests digests, struct frame *frame, struct iovec parts[FRAME_PARTS])
{
    *frame = (struct frame){0};
    size_t head_size = PDU_HEADER_BYTES, tail_size = padding_of(pdu->size);
    memcpy(frame->head, pdu->header, PDU_HEADER_BYTES);
    store_be32(frame->head + AT_AHS_WORDS, (uint32_t)pdu->size);
    if (digests.header) {
        store_le32(frame->head + head_size, digest_of(frame->head, head_size, NULL));
        head_size += PDU_DIGEST_BYTES;
    }
    if (digests.data && pdu->size) {
        store_le32(frame->tail + tail_size, digest_of(pdu->data, pdu->size, frame->tail));
        tail_size += PDU_DIGEST_BYTES;
    }
    parts[0] = (struct iovec){frame->head, head_size};
    parts[1] = (struct iovec){(void *)pdu->data, pdu->size};
    parts[2] = (struct iovec){frame->tail, tail_size};
}

static enum pdu_progress fill(struct link *link, uint8_t *to, size_t size, size_t *done)
{
    while (*done < size) {
        ssize_t count = link->receive(link, to + *done, size - *done);
        if (count <= 0)
            return count ? PDU_ENDED : PDU_WAITING;
        *done += (size_t)count;
    }
    return PDU_DONE;
}

enum pdu_progress pdu_read_header(struct pdu_reader *reader, struct link *link)
{
    size_t digest_size = reader->digests.header ? PDU_DIGEST_BYTES : 0;
    enum pdu_progress progress = fill(link, reader->head, PDU_HEADER_BYTES + digest_size, &reader->head_done);
    if (progress != PDU_DONE)
        return progress;
    size_t size = PDU_HEADER_BYTES + 4 * (size_t)reader->head[AT_AHS_WORDS];
    progress = fill(link, reader->head, size + digest_size, &reader->head_done);
    if (progress != PDU_DONE)
        return progress;
    if (digest_size && !checksum_matches(load_le32(reader->head + size), digest_of(reader->head, size, NULL)))
        return PDU_BAD_DIGEST;
    reader->pdu = (struct pdu){.size = load_be32(reader->head + AT_AHS_WORDS) & DATA_LENGTH_MASK};
    memcpy(reader->pdu.header, reader->head, PDU_HEADER_BYTES);
    return PDU_DONE;
}

enum pdu_progress pdu_read_data(struct pdu_reader *reader, struct link *link, uint8_t *to)
{
    size_t size = reader->pdu.size, padding = padding_of(size);
    size_t digest_size = reader->digests.data && size ? PDU_DIGEST_BYTES : 0;
    enum pdu_progress progress = fill(link, to, size, &reader->data_done);
    if (progress == PDU_DONE)
        progress = fill(link, reader->tail, padding + digest_size, &reader->tail_done);
    if (progress != PDU_DONE)
        return progress;
    reader->head_done = reader->data_done = reader->tail_done = 0;
    reader->pdu.data = to;
    if (digest_size && !checksum_matches(load_le32(reader->tail + padding), digest_of(to, size, reader->tail)))
        return PDU_BAD_DIGEST;
    return PDU_DONE;
}
