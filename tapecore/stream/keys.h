/* The drive's key, and what it does to records and to the host's other data. Calls that take a `worker` may run on one,
 * so the key changes only while none is at work. */
#ifndef TAPECORE_STREAM_KEYS_H
#define TAPECORE_STREAM_KEYS_H

#include "tapecore/stream/stream.h"

/* The codes of a record that fails its tag, and of a plain one that must not be. A caller of the drive sees EIO. */
#define NOT_AUTHENTIC EBADMSG
#define NOT_ENCRYPTED ENOMSG

/* The kind of place of an index cell. A record's is 0, and a separator's its own. */
#define CELL_PLACE 0x100

/* As tape_set_key, without its checks. */
void keys_set(struct stream *stream, const uint8_t *key, unsigned uses, struct cursor descriptors);
void keys_free(struct stream *stream);
unsigned keys_uses(const struct stream *stream);

/* The most room that an object of `size` bytes takes if it is written now. */
uint64_t keys_object_bound(const struct stream *stream, uint64_t size);

/* As object_encode, and then encrypts if the key is for that. */
void keys_encode(struct stream *stream, unsigned worker, struct tape_position position,
                 enum tape_compression compression, uint8_t *record, size_t size, struct buffer *to);

/* The other way. Gives -EIO for a record that fails its CRC, -ENOKEY, -EKEYREJECTED, or one of the two codes above. */
int keys_decode(struct stream *stream, unsigned worker, struct tape_position position,
                const struct object_header *header, const uint8_t *encoded, uint8_t *record);

void keys_describe(const struct stream *stream, struct cursor message, struct tape_record_key *key);

/* On a bound cartridge these replace `payload` by one that lasts until the next call; elsewhere they leave it. */
int keys_encrypt_payload(struct stream *stream, unsigned kind, unsigned partition, uint64_t number,
                         struct cursor *payload, struct tape_error *error);
int keys_decrypt_payload(struct stream *stream, unsigned kind, unsigned partition, uint64_t number,
                         struct cursor *payload, struct tape_error *error);

/* ENOKEY if the cartridge is bound, and the drive has no key for this use. */
int keys_check(const struct stream *stream, enum tape_key_use use, struct tape_error *error);

#endif
