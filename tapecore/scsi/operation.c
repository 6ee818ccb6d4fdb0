#include "tapecore/scsi/operation.h"

#include "tapecore/base/alloc.h"

const struct operation *operation_find(const struct operation *const *sets, const uint8_t *cdb, bool *known_opcode)
{
    *known_opcode = false;
    for (; *sets; sets++) {
        for (const struct operation *operation = *sets; operation->name; operation++) {
            if ((uint8_t)operation->opcode != cdb[0])
                continue;
            *known_opcode = true;
            if (!operation_has_action(operation) || operation_action(operation) == (cdb[1] & 0x1f))
                return operation;
        }
    }
    return NULL;
}

size_t cdb_size(unsigned opcode)
{
    static const uint8_t by_group[8] = {6, 10, 10, 16, 16, 12, 16, 16};
    return by_group[opcode >> 5 & 7];
}

static size_t field_bytes(const struct field *field)
{
    return DIVIDE_UP((size_t)field->shift + field->bits, 8);
}

static uint64_t field_mask(const struct field *field)
{
    return field->bits < 64 ? ((uint64_t)1 << field->bits) - 1 : UINT64_MAX;
}

uint64_t field_value(const struct field *field, const uint8_t *cdb)
{
    uint64_t value = 0;
    for (size_t i = 0; i < field_bytes(field); i++)
        value = value << 8 | cdb[field->byte + i];
    return value >> field->shift & field_mask(field);
}

int64_t field_signed(const struct field *field, const uint8_t *cdb)
{
    uint64_t value = field_value(field, cdb), mask = field_mask(field);
    return (int64_t)(value > mask / 2 ? value | ~mask : value);
}

const struct field *operation_field(const struct operation *operation, enum field_kind kind)
{
    for (size_t i = 0; i < MAX_FIELDS && operation->fields[i].name; i++)
        if (operation->fields[i].kind == kind)
            return &operation->fields[i];
    return NULL;
}

void operation_usage(const struct operation *operation, uint8_t usage[SCSI_CDB_BYTES])
{
    memset(usage, 0, SCSI_CDB_BYTES);
    usage[0] = (uint8_t)operation->opcode;
    usage[1] = (uint8_t)operation_action(operation);
    for (const struct field *field = operation->fields; field < operation->fields + MAX_FIELDS && field->name;
         field++) {
        uint64_t mask = field_mask(field) << field->shift;
        for (size_t i = field_bytes(field); i-- > 0; mask >>= 8)
            usage[field->byte + i] |= (uint8_t)mask;
    }
}
