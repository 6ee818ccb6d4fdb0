#include "tapecore/format/fid.h"

#include "tapecore/format/geometry.h"
#include "tapecore/format/types.h"

void identity_encode(const struct identity *identity, struct buffer *to)
{
    put_uint(to, identity->memory_serial, 8);
    put_uint(to, identity->media_id, 8);
    put_uint(to, identity->length_um, 8);
    put_uint(to, identity->thickness_nm, 2);
    put_byte(to, identity->type_code);
    put_byte(to, identity->compression);
    put_byte(to, identity->write_once);
    put_padded(to, identity->serial, TAPE_SERIAL_LENGTH);
}

bool identity_decode(struct cursor *from, struct identity *identity)
{
    identity->memory_serial = take_uint(from, 8);
    identity->media_id = take_uint(from, 8);
    identity->length_um = take_uint(from, 8);
    identity->thickness_nm = (unsigned)take_uint(from, 2);
    identity->type_code = (unsigned)take_uint(from, 1);
    identity->compression = (enum tape_compression)take_uint(from, 1);
    identity->write_once = take_uint(from, 1) != 0;
    take_padded(from, identity->serial, TAPE_SERIAL_LENGTH);
    const struct tape_type *type = type_with_code(identity->type_code);
    return !from->overrun && type && length_is_possible(type, identity->length_um) &&
           identity->compression <= TAPE_UNCOMPRESSED;
}

void binding_encode(const struct binding *binding, struct buffer *to)
{
    if (!binding->bound)
        return;
    put_bytes(to, &binding->check, sizeof binding->check);
    put_blob(to, binding->derivation, binding->derivation_size);
}

bool binding_decode(struct cursor *from, bool bound, struct binding *binding)
{
    *binding = (struct binding){.bound = bound};
    if (!bound)
        return !from->overrun;
    struct cursor check = take_bytes(from, sizeof binding->check), derivation = take_blob(from);
    if (from->overrun || derivation.left > TAPE_MAX_DERIVATION)
        return false;
    memcpy(&binding->check, check.at, sizeof binding->check);
    memcpy(binding->derivation, derivation.at, derivation.left);
    binding->derivation_size = derivation.left;
    return true;
}

size_t fid_size(unsigned partitions)
{
    return IDENTITY_WRITE_ONCE_OFFSET + 1 + TAPE_SERIAL_LENGTH + 2 + 4 * (size_t)partitions;
}

void fid_encode(const struct fid *fid, struct buffer *to)
{
    identity_encode(&fid->identity, to);
    put_uint(to, fid->partitions, 2);
    for (unsigned i = 0; i < fid->partitions; i++)
        put_uint(to, fid->positions[i], 4);
    binding_encode(&fid->binding, to);
}

bool fid_decode(struct cursor from, struct fid *fid)
{
    if (!identity_decode(&from, &fid->identity))
        return false;
    fid->partitions = (unsigned)take_uint(&from, 2);
    if (fid->partitions > TAPE_MAX_PARTITIONS)
        return false;
    for (unsigned i = 0; i < fid->partitions; i++)
        fid->positions[i] = (uint32_t)take_uint(&from, 4);
    return binding_decode(&from, from.left > 0, &fid->binding);
}
