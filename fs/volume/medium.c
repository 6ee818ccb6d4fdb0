#include "fs/volume/medium.h"

#include "fs/volume/state.h"
#include "index/names.h"
#include "tapecore/base/endian.h"
#include "tapecore/memory.h"
#include "tapecore/status.h"

enum format {
    BINARY,
    ASCII,
    TEXT
};

#define UTF8_LOCALE 0x81

static void put_attribute(const struct volume *volume, unsigned partition, enum medium_attribute id,
                          struct buffer *value)
{
    struct tape_error full;
    tape_write_cell(volume->layout.drive,
                    &(struct tape_cell){TAPE_CELL_ATTRIBUTE, partition, id, value->data, value->size}, &full);
    buffer_free(value);
}

static void put_text_attribute(const struct volume *volume, enum medium_attribute id, enum format format,
                               const char *text, size_t width)
{
    struct buffer value = {0};
    put_byte(&value, format);
    put_alias(&value, text ? text : "", width);
    /* Cut between characters, and in text, with room for the zero that ends it. */
    size_t length = MIN(value.size - 1, width - (format == TEXT));
    while (length && length < value.size - 1 && (value.data[1 + length] & 0xc0) == 0x80)
        length--;
    value.size = 1 + length;
    while (value.size <= width)
        put_byte(&value, format == TEXT ? 0 : ' ');
    put_attribute(volume, 0, id, &value);
}

static void put_binary_attribute(const struct volume *volume, enum medium_attribute id, uint32_t number, size_t width)
{
    struct buffer value = {0};
    put_byte(&value, BINARY);
    while (width--)
        put_byte(&value, number >> 8 * width);
    put_attribute(volume, 0, id, &value);
}

static void put_coherency(const struct volume *volume, enum role role, uint32_t change_reference)
{
    const struct commit_record *record = &volume->record;
    struct buffer value = {0};
    if (record->copies[role].partition) {
        const uint64_t numbers[] = {change_reference, record->generation, record->copies[role].block};
        put_byte(&value, BINARY);
        put_byte(&value, 8);
        for (size_t i = 0; i < COUNT_OF(numbers); i++)
            store_be64(buffer_extend(&value, 8), numbers[i]);
        store_be16(buffer_extend(&value, 2), sizeof "LTFS" + sizeof volume->layout.uuid + 1);
        put_bytes(&value, "LTFS", sizeof "LTFS");
        put_bytes(&value, volume->layout.uuid, sizeof volume->layout.uuid);
        put_byte(&value, 1);
    }
    put_attribute(volume, volume->layout.numbers[role], MAM_COHERENCY, &value);
}

void medium_describe(struct volume *volume)
{
    static const uint8_t lock_codes[] = {[UNLOCKED] = 0, [LOCKED] = 1, [PERMANENTLY_LOCKED] = 3};
    struct tape_cartridge_status cartridge;
    tape_cartridge_status(volume->layout.drive, &cartridge);
    put_binary_attribute(volume, MAM_CHANGE_REFERENCE, cartridge.write_pass, 4);
    for (enum role role = 0; role < ROLES; role++)
        put_coherency(volume, role, cartridge.write_pass);
    put_binary_attribute(volume, MAM_LOCK, lock_codes[volume->tree.header.lock_state], 1);
    put_binary_attribute(volume, MAM_LOCALE, UTF8_LOCALE, 1);
    put_text_attribute(volume, MAM_VENDOR, ASCII, "reelfs", 8);
    put_text_attribute(volume, MAM_APPLICATION, ASCII, "LTFS reelfs", 32);
    put_text_attribute(volume, MAM_VERSION, ASCII, REELFS_VERSION, 8);
    put_text_attribute(volume, MAM_TEXT_LABEL, TEXT, volume->tree.header.name, 160);
    /* One that a host or a user has set is on the cartridge's shell, for all that we know. */
    if (!tape_read_cell(volume->layout.drive, &(struct tape_cell){.kind = TAPE_CELL_ATTRIBUTE, .id = MAM_BARCODE}))
        put_text_attribute(volume, MAM_BARCODE, ASCII, cartridge.serial, 32);
    put_text_attribute(volume, MAM_FORMAT_VERSION, ASCII, LTFS_VERSION, 16);
}

void medium_drop_coherency(struct volume *volume)
{
    for (unsigned partition = 0; partition < ROLES; partition++)
        put_attribute(volume, partition, MAM_COHERENCY, &(struct buffer){0});
}

bool medium_text(const struct volume *volume, enum medium_attribute id, struct buffer *to)
{
    struct tape_cell cell = {.kind = TAPE_CELL_ATTRIBUTE, .id = id};
    if (!tape_read_cell(volume->layout.drive, &cell))
        return false;
    put_bytes(to, cell.data + 1, cell.size - 1);
    return true;
}
