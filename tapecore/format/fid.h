/* The format identification data set, first on the tape. It repeats what a drive needs when the memory is dead. */
#ifndef TAPECORE_FORMAT_FID_H
#define TAPECORE_FORMAT_FID_H

#include "tapecore/base/buffer.h"
#include "tapecore/cartridge.h"
#include "tapecore/codec/cipher.h"

/* What a cartridge is. The memory's lockable section and the FID each hold a copy. */
struct identity {
    uint64_t memory_serial, media_id, length_um;
    unsigned thickness_nm, type_code;
    enum tape_compression compression;
    bool write_once;
    char serial[TAPE_SERIAL_LENGTH + 1];
};

/* Where the flag lies in an encoded identity, and so in a FID. */
#define IDENTITY_WRITE_ONCE_OFFSET 28

/* To a key. The table and the FID each hold a copy. */
struct binding {
    bool bound;
    struct key_check check;
    uint8_t derivation[TAPE_MAX_DERIVATION];
    size_t derivation_size;
};

#define MAX_BINDING_BYTES (sizeof(struct key_check) + 1 + TAPE_MAX_DERIVATION)

/* Both are nothing for a cartridge that is not bound. */
void binding_encode(const struct binding *binding, struct buffer *to);
bool binding_decode(struct cursor *from, bool bound, struct binding *binding);

struct fid {
    struct identity identity;
    struct binding binding;
    unsigned partitions;
    uint32_t positions[TAPE_MAX_PARTITIONS];
};

void identity_encode(const struct identity *identity, struct buffer *to);
bool identity_decode(struct cursor *from, struct identity *identity);

size_t fid_size(unsigned partitions);
void fid_encode(const struct fid *fid, struct buffer *to);
bool fid_decode(struct cursor from, struct fid *fid);

#endif
