/* Keys, as the host gives them. */
#include "tapecore/drive/state.h"
#include "tapecore/stream/keys.h"
#include "tapecore/stream/reader.h"

/* What was accepted under the old key is encrypted with it first. If that fails, the next write says so. */
static void change_key(struct tape_drive *drive, const uint8_t *key, unsigned uses, struct cursor descriptors)
{
    writer_drain(drive->stream, &(struct tape_error){0});
    reader_forget_records(drive->stream);
    keys_set(drive->stream, key, uses, descriptors);
}

static int set_key(struct tape_drive *drive, const uint8_t *key, unsigned uses, struct cursor descriptors,
                   struct tape_error *error)
{
    const struct binding *binding = &drive->image.binding;
    if (descriptors.left > TAPE_MAX_DESCRIPTORS)
        return FAIL(error, EINVAL, "a key's descriptors have at most %zu bytes", TAPE_MAX_DESCRIPTORS);
    bool wrong = uses & (TAPE_ENCRYPT | TAPE_DECRYPT) && binding->bound && !key_check_passes(&binding->check, key);
    change_key(drive, key, wrong ? 0 : uses, descriptors);
    return wrong ? FAIL(error, EKEYREJECTED, "the cartridge is encrypted with another key") : 0;
}

int tape_set_key(struct tape_drive *drive, const uint8_t *key, unsigned uses, const void *descriptors,
                 size_t descriptors_size, struct tape_error *error)
{
    return drive_return(drive, set_key(drive, key, uses, cursor_over(descriptors, descriptors_size), error), error);
}

static int bind_key(struct tape_drive *drive, const uint8_t *key, struct cursor derivation, struct tape_error *error)
{
    struct binding *binding = &drive->image.binding;
    TRY(drive_check_changeable(drive, error));
    if (drive->memory.partition_count || binding->bound)
        return FAIL(error, EINVAL, "only a blank cartridge can be bound to a key");
    if (derivation.left > TAPE_MAX_DERIVATION)
        return FAIL(error, EINVAL, "a key's derivation has at most %zu bytes", TAPE_MAX_DERIVATION);
    change_key(drive, key, TAPE_ENCRYPT | TAPE_DECRYPT, (struct cursor){0});
    *binding = (struct binding){true, key_check_new(key), .derivation_size = derivation.left};
    if (derivation.left)
        memcpy(binding->derivation, derivation.at, derivation.left);
    drive->image.has_encrypted = drive->memory_changed = true;
    return 0;
}

int tape_bind_key(struct tape_drive *drive, const uint8_t *key, const void *derivation, size_t size,
                  struct tape_error *error)
{
    return drive_return(drive, bind_key(drive, key, cursor_over(derivation, size), error), error);
}

void tape_encryption_status(const struct tape_drive *drive, struct tape_encryption_status *status)
{
    const struct binding *binding = &drive->image.binding;
    *status = (struct tape_encryption_status){binding->bound, drive->image.has_encrypted, keys_uses(drive->stream),
                                              .derivation_size = binding->derivation_size};
    memcpy(status->derivation, binding->derivation, sizeof status->derivation);
}

int tape_decrypt_cell(struct tape_drive *drive, struct tape_cell *cell, struct tape_error *error)
{
    struct cursor payload = cursor_over(cell->data, cell->size);
    if (cell->kind == TAPE_CELL_INDEX)
        TRY(drive_return(
            drive, keys_decrypt_payload(drive->stream, CELL_PLACE, cell->partition, cell->id, &payload, error), error));
    cell->data = payload.at;
    cell->size = payload.left;
    return 0;
}

int tape_decrypt_separator(struct tape_drive *drive, unsigned partition, struct tape_separator *separator,
                           struct tape_error *error)
{
    struct cursor payload = cursor_over(separator->payload, separator->size);
    if (separator->kind == TAPE_INDEX_PAGE || separator->kind == TAPE_JOURNAL)
        TRY(drive_return(
            drive, keys_decrypt_payload(drive->stream, separator->kind, partition, separator->address, &payload, error),
            error));
    separator->payload = payload.at;
    separator->size = payload.left;
    return 0;
}
