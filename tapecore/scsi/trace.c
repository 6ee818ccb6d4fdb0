#include "tapecore/scsi/trace.h"

#include "tapecore/scsi/spc.h"

static void put_field(const struct field *field, const uint8_t *cdb, struct buffer *line)
{
    uintmax_t value = field_value(field, cdb);
    if (field->bits == 1)
        put_format(line, "%s%s", value ? " " : "", value ? field->name : "");
    else if (field->kind == FIELD_SIGNED)
        put_format(line, " %s=%jd", field->name, (intmax_t)field_signed(field, cdb));
    else if (field->kind == FIELD_CODE && field->bits > 4)
        put_format(line, " %s=0x%02jx", field->name, value);
    else
        put_format(line, " %s=%ju", field->name, value);
}

static void put_sense(const struct sense *sense, struct buffer *line)
{
    const char *name = sense_name(sense->code);
    put_format(line, "CHECK CONDITION %s%02X/%04X%s%s", sense->deferred ? "deferred " : "", sense->code >> 16,
               sense->code & 0xffff, name ? " " : "", name ? name : "");
    if (sense->flags & SENSE_ILI)
        put_text(line, ", incorrect length");
    if (sense->flags & SENSE_EOM)
        put_text(line, ", EOM");
    if (sense->has_information)
        put_format(line, ", information %jd", (intmax_t)sense->information);
    if (sense->code >> 16 == SENSE_INVALID_CDB >> 16 && sense->specific)
        put_format(line, ", at byte %u", sense->specific & 0xffff);
}

void scsi_describe(const struct scsi_unit *unit, const struct scsi_command *command, const struct scsi_result *result,
                   struct buffer *line)
{
    static const struct operation *const primary[] = {spc_operations, NULL};
    const uint8_t *cdb = command->cdb;
    const struct operation *operation = operation_find(unit ? unit->model->sets : primary, cdb, &(bool){0});
    put_text(line, operation ? operation->name : "unknown command");
    for (size_t i = 0; operation && i < MAX_FIELDS && operation->fields[i].name; i++)
        put_field(&operation->fields[i], cdb, line);
    for (size_t i = 0; i < cdb_size(cdb[0]); i++)
        put_format(line, " %s%02x", i ? "" : "[", cdb[i]);
    put_text(line, "] -> ");
    if (result->status == SCSI_CHECK_CONDITION) {
        struct sense sense = sense_decode(result->sense);
        put_sense(&sense, line);
    } else {
        put_text(line, result->status == SCSI_GOOD ? "GOOD" : "RESERVATION CONFLICT");
    }
    if (result->size)
        put_format(line, ", %zu bytes", result->size);
    if (result->wait_s >= 0.005)
        put_format(line, ", %.2f s", result->wait_s);
    if (result->cause)
        put_format(line, " (%s)", result->cause);
}
