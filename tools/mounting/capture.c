#include "tools/mounting/capture.h"

#include "index/xml_writer.h"
#include "tapecore/base/fail.h"
#include "tapecore/status.h"
#include "tools/cli/output.h"
#include "tools/images/draft.h"

#include <unistd.h>

int capture_prepare(const char *directory, struct tape_error *error)
{
    return (mkdir(directory, 0777) && errno != EEXIST) || access(directory, W_OK | X_OK)
               ? FAIL_ERRNO(error, "cannot keep indexes there")
               : 0;
}

static int write_block(void *file, const uint8_t *bytes, size_t size, struct tape_error *error)
{
    return write_data(file, bytes, size) ? 0 : FAIL_ERRNO(error, "cannot write the index");
}

int print_index(struct tree *tree, FILE *file, struct tape_error *error)
{
    return index_write_xml(tree, &(struct xml_sink){write_block, file, 64 * KIB}, error);
}

static int write_to_draft(void *draft, const uint8_t *bytes, size_t size, struct tape_error *error)
{
    int fd = ((const struct draft *)draft)->fd;
    return write_fully(fd, cursor_over(bytes, size)) ? 0 : FAIL_ERRNO(error, "cannot write it");
}

/* The directory may be open to all, as the default one is, so a link in the way is not followed. */
static int save_index(const char *path, struct tree *tree, struct tape_error *error)
{
    struct draft draft;
    int status = draft_open(&draft, path, DRAFT_REPLACE_NAME, error);
    status = status ? status : index_write_xml(tree, &(struct xml_sink){write_to_draft, &draft, 64 * KIB}, error);
    status = status ? status : draft_commit(&draft, error);
    draft_close(&draft);
    return status;
}

bool capture_index(const char *directory, const struct tape_drive *drive, struct tree *tree, enum capture_naming naming)
{
    struct tape_cartridge_status cartridge;
    tape_cartridge_status(drive, &cartridge);
    /* The serial number comes from the image, so it is not trusted to be a name. */
    bool plain = strspn(cartridge.serial, "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789") == TAPE_SERIAL_LENGTH;
    const struct index_header *header = &tree->header;
    char stem[UUID_LENGTH + 1] = {0};
    memcpy(stem, plain ? cartridge.serial : header->uuid,
           plain ? TAPE_SERIAL_LENGTH : strspn(header->uuid, "0123456789abcdef-"));
    struct buffer path = {0};
    put_format(&path, "%s/%s", directory, stem);
    if (naming >= CAPTURE_BY_GENERATION)
        put_format(&path, "-%ju", (uintmax_t)header->generation);
    if (naming == CAPTURE_BY_PARTITION)
        put_format(&path, "-%c", header->location.partition);
    put_text(&path, ".schema");
    struct tape_error error;
    bool saved = save_index(buffer_text(&path), tree, &error) == 0;
    if (!saved)
        complain(buffer_text(&path), &error);
    buffer_free(&path);
    return saved;
}
