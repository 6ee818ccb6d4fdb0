#include "tools/library/served_library.h"

#include "tapecore/base/fail.h"
#include "tapecore/scsi/changer_unit.h"
#include "tools/cli/output.h"
#include "tools/device/drive_file.h"
#include "tools/library/inventory_file.h"
#include "tools/library/locks.h"

#include <unistd.h>

static struct served_drive *drive_at(struct served_library *served, size_t element)
{
    const struct inventory *inventory = &served->library.inventory;
    return inventory_is_drive(inventory, element) ? &served->drives[element - inventory_drive(inventory, 0)] : NULL;
}

static int claim(const struct served_library *served, size_t element, struct served_image *image,
                 struct tape_error *error)
{
    char *path = library_image(&served->library, served->library.inventory.elements[element].barcode);
    int status = served_image_claim(image, path, served->read_only, cartridge_claim_briefly, error);
    free(path);
    return status;
}

/* The cartridge's data is durable before the inventory says that it has left its drive, and no other process can write
 * to it from before the inventory says that it is in one. */
static int carry(struct served_library *served, size_t from, size_t to, double *wait_s, struct tape_error *error)
{
    struct served_drive *source = drive_at(served, from), *destination = drive_at(served, to);
    struct served_image image = {0};
    int status = 0;
    if (source) {
        served_drive_seize(source);
        status = scsi_drive_eject(source->unit, wait_s, error);
    }
    if (!status && destination && !(source && source->image.cartridge.storage))
        status = claim(served, from, &image, error);
    if (!status)
        status = library_record_move(&served->library, from, to, error);
    if (source) {
        if (!status)
            served_drive_remove(source, &image);
        served_drive_leave(source);
    }
    if (!status && destination)
        served_drive_insert(destination, &image, *wait_s + ROBOT_MOVE_S, false);
    served_image_release(&image);
    return status;
}

static int robot_move(void *context, size_t from, size_t to, double *wait_s, struct tape_error *error)
{
    struct served_library *served = context;
    const struct library *library = &served->library;
    if (!carry(served, from, to, wait_s, error))
        return 0;
    error_prefix(error, "%s stays in %s", library->inventory.elements[from].barcode,
                 library_element_name(library, from).text);
    complain(library->directory, error);
    return error_status(error);
}

static bool robot_misses(void *context, const char *barcode)
{
    return library_lacks_image(&((struct served_library *)context)->library, barcode);
}

static bool differ(const struct inventory *a, const struct inventory *b, size_t element)
{
    return strcmp(a->elements[element].barcode, b->elements[element].barcode) != 0;
}

/* Takes up imports and exports. Any other change of the file is lost at the next move. */
static int follow_inventory(struct served_library *served, struct library *found, struct tape_error *error)
{
    struct inventory *ours = &served->library.inventory, *theirs = &found->inventory;
    TRY(library_read(found, error));
    if (ours->slots != theirs->slots || ours->mail_slots != theirs->mail_slots || ours->drives != theirs->drives)
        return FAIL(error, EINVAL, INVENTORY_NAME " now has other numbers of slots or drives");
    for (size_t i = inventory_drive(ours, 0); i < inventory_size(ours); i++)
        if (differ(ours, theirs, i))
            return FAIL(error, EINVAL, INVENTORY_NAME " is now wrong about %s", library_element_name(found, i).text);
    for (size_t i = 0; i < inventory_size(ours); i++) {
        if (differ(ours, theirs, i) || ours->elements[i].by_operator != theirs->elements[i].by_operator)
            scsi_changer_attend(served->units[CHANGER_LUN], i);
        ours->elements[i] = theirs->elements[i];
    }
    return 0;
}

static void enter_changer(struct served_library *served)
{
    struct library found = {.directory = served->library.directory};
    struct tape_error error;
    pthread_mutex_lock(&served->changer_lock);
    if (library_lock(served->locks, &error) ||
        (file_watch_look(&served->inventory_watch, served->inventory_path) && follow_inventory(served, &found, &error)))
        say("%s: going on with the inventory as it was: %s", found.directory, error.message);
    library_free(&found);
}

static void leave_changer(struct served_library *served)
{
    /* What changed the file under the lock was our own move. */
    file_watch_look(&served->inventory_watch, served->inventory_path);
    library_set_door(served->locks, scsi_changer_is_locked(served->units[CHANGER_LUN]));
    library_unlock(served->locks);
    pthread_mutex_unlock(&served->changer_lock);
}

double served_library_enter(void *context, size_t lun, double idle_s)
{
    struct served_library *served = context;
    if (lun != CHANGER_LUN)
        return served_drive_enter(&served->drives[lun - (lun > CHANGER_LUN)], idle_s);
    enter_changer(served);
    return idle_s;
}

void served_library_leave(void *context, size_t lun)
{
    struct served_library *served = context;
    if (lun == CHANGER_LUN)
        leave_changer(served);
    else
        served_drive_leave(&served->drives[lun - (lun > CHANGER_LUN)]);
}

static int move_for_person(struct served_library *served, const struct panel_request *request, struct tape_error *error)
{
    struct scsi_unit *changer = served->units[CHANGER_LUN];
    if (scsi_changer_is_locked(changer))
        return FAIL(error, EBUSY, DOOR_IS_LOCKED);
    if (library_find(&served->library, request->barcode) != request->from ||
        request->to >= inventory_size(&served->library.inventory))
        return FAIL(error, EAGAIN, "%s has been moved meanwhile", request->barcode);
    TRY(library_check_empty(&served->library, request->to, error));
    TRY(robot_move(served, request->from, request->to, &(double){0}, error));
    scsi_changer_attend(changer, request->from);
    scsi_changer_attend(changer, request->to);
    return 0;
}

static int panel_move(void *context, const struct panel_request *request, struct tape_error *error)
{
    enter_changer(context);
    int status = move_for_person(context, request, error);
    leave_changer(context);
    return status;
}

/* A drive whose file has gone gets a new one. A cartridge that cannot be had affects only its drive. */
static bool open_drive(struct served_library *served, size_t number, double pace)
{
    const struct library *library = &served->library;
    struct served_drive *drive = &served->drives[number];
    struct tape_error error;
    char *file = library_drive_file(library, number);
    bool has_file = !access(file, F_OK) || !drive_file_write(file, &(struct drive_record){0}, &error);
    bool opened = served_drive_open_empty(drive, library->drive_types[number], library->serial + 1 + number,
                                          has_file ? file : NULL, pace);
    free(file);
    if (!opened)
        return false;
    served->units[number + (number >= CHANGER_LUN)] = served->drive_units[number] = drive->unit;
    size_t element = inventory_drive(&library->inventory, number);
    if (inventory_is_full(&library->inventory, element)) {
        struct served_image image;
        if (claim(served, element, &image, &error))
            say("%s: drive %zu cannot load it: %s", image.path, number, error.message);
        served_drive_insert(drive, &image, 0, true);
    }
    return true;
}

/* Holds the lock on the inventory if it succeeds. */
static int take_over(struct served_library *served, struct tape_error *error)
{
    const char *directory = served->library.directory;
    TRY(served->locks = library_open_locks(directory, error));
    TRY(library_lock(served->locks, error));
    TRY(check_not_served(directory, error));
    TRY(library_read(&served->library, error));
    served->mark = mark_served(directory);
    return 0;
}

bool served_library_open(struct served_library *served, const char *directory, bool read_only, double pace)
{
    *served = (struct served_library){.library.directory = directory,
                                      .read_only = read_only,
                                      .changer_lock = PTHREAD_MUTEX_INITIALIZER,
                                      .panel = {.move = panel_move, .context = served}};
    struct tape_error error;
    bool opened = !take_over(served, &error) || !complain(directory, &error);
    for (size_t i = 0; opened && i < served->library.inventory.drives; i++)
        opened = open_drive(served, i, pace);
    if (!opened) {
        served_library_close(served);
        return false;
    }
    served->units[CHANGER_LUN] = scsi_changer_open(&(struct scsi_changer_options){
        &served->library.inventory, served->drive_units, served->library.serial, {robot_move, robot_misses, served}});
    served->inventory_path = library_file(&served->library, INVENTORY_NAME);
    file_watch_look(&served->inventory_watch, served->inventory_path);
    if (panel_open(&served->panel, served->locks, &error))
        say("%s: only hosts will be able to move cartridges: %s", directory, error.message);
    library_unlock(served->locks);
    return true;
}

bool served_library_close(struct served_library *served)
{
    bool closed = true;
    panel_close(&served->panel);
    if (served->units[CHANGER_LUN])
        scsi_changer_close(served->units[CHANGER_LUN]);
    for (size_t i = 0; i < MAX_DRIVES && served->drive_units[i]; i++)
        closed &= served_drive_close(&served->drives[i]);
    file_watch_close(&served->inventory_watch);
    free(served->inventory_path);
    library_free(&served->library);
    if (served->mark)
        close(served->mark);
    if (served->locks >= 0)
        close(served->locks);
    return closed;
}
