#include "tools/library/moves.h"

#include "tapecore/base/fail.h"
#include "tapecore/contactless.h"
#include "tapecore/scsi/generations.h"
#include "tools/cli/output.h"
#include "tools/device/drive_file.h"
#include "tools/device/served_drive.h"
#include "tools/library/inventory_file.h"
#include "tools/library/locks.h"
#include "tools/library/panel.h"

#include <time.h>

static int clean(const char *file, struct tape_storage *storage, struct tape_error *error)
{
    struct drive_record before = {0};
    int status = drive_file_read_record(file, &before, error);
    if (status && status != -ENOENT)
        return FAIL_WITHIN(error, "%s", file);
    struct drive_record after = before;
    TRY(clean_drive(&after.profile.head, &after.requires_cleaning, storage, (uint64_t)time(NULL),
                    &(struct tape_cleaning){0}, error));
    return drive_file_update_record(file, &before, &after, HEAD_BY_DRIVE, error) ? FAIL_WITHIN(error, "%s", file) : 0;
}

/* What a drive that no server runs makes of a cartridge. */
static int receive(const struct library *library, size_t drive, const struct served_image *image,
                   struct tape_error *error)
{
    const struct tape_type *type = library->drive_types[drive];
    struct tape_facts facts;
    TRY(tape_read_facts(image->cartridge.storage, &facts, error));
    if (!facts.type->cleaning)
        return generation_reads(generation_of(type), generation_of(facts.type))
                   ? 0
                   : FAIL(error, EMEDIUMTYPE, "an %s drive cannot read an %s cartridge", type->name, facts.type->name);
    char *file = library_drive_file(library, drive);
    int status = clean(file, image->cartridge.storage, error);
    free(file);
    return status;
}

/* The claim shows that nobody has the image mounted, and keeps it so until the inventory does. */
static int move_to_drive(struct library *library, size_t from, size_t to, struct tape_error *error)
{
    struct served_image image;
    char *path = library_image(library, library->inventory.elements[from].barcode);
    int status = served_image_claim(&image, path, false, cartridge_claim_briefly, error)
                     ? FAIL_WITHIN(error, "%s", path)
                     : library_record_move(library, from, to, error);
    if (!status && receive(library, to - inventory_drive(&library->inventory, 0), &image, error))
        complain(path, error);
    served_image_release(&image);
    free(path);
    return status;
}

int library_move(struct library *library, int locks, size_t from, size_t to, struct tape_error *error)
{
    TRY(library_check_full(library, from, error));
    TRY(library_check_empty(library, to, error));
    if (server_of(library->directory)) {
        struct panel_request request;
        memset(&request, 0, sizeof request);
        request.from = (uint32_t)from;
        request.to = (uint32_t)to;
        copy_text(request.barcode, sizeof request.barcode, library->inventory.elements[from].barcode);
        library_unlock(locks);
        return panel_ask(locks, &request, error);
    }
    return inventory_is_drive(&library->inventory, to) ? move_to_drive(library, from, to, error)
                                                       : library_record_move(library, from, to, error);
}
