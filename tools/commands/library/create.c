/* The inventory is written last, and images that are there are never replaced. So the same command finishes what a
 * crash left, and makes a library anew around its cartridges. */
#include "tapecore/base/fail.h"
#include "tapecore/base/random.h"
#include "tapecore/scsi/generations.h"
#include "tools/cli/output.h"
#include "tools/commands/library/library.h"
#include "tools/device/drive_file.h"
#include "tools/images/blank_options.h"
#include "tools/images/cartridge.h"
#include "tools/library/inventory_file.h"
#include "tools/library/locks.h"

#include <ctype.h>
#include <sys/stat.h>
#include <unistd.h>

#define DEFAULT_SLOTS 8
#define DEFAULT_MAIL_SLOTS 2
#define FIRST_SERIAL "RF0001"

struct plan {
    struct library library;
    struct making making;
    struct cartridge_key key; /* for all new cartridges */
    uint64_t cartridges;
    bool fills_slots;   /* if the directory has no images */
    bool has_own_slots; /* else there are as many as the cartridges need */
    size_t found;
};

static bool take_count(const struct arguments *arguments, const char *name, size_t least, size_t most, size_t *count)
{
    uint64_t number = *count;
    if (!option_number(arguments, name, &number))
        return false;
    *count = number;
    return (number >= least && number <= most) || !usage_error(arguments, "--%s takes %zu to %zu", name, least, most);
}

/* The last type of the list serves for the drives that remain. */
static bool take_drive_types(const struct arguments *arguments, struct plan *plan)
{
    const char *given = option_value(arguments, "drive-type");
    char *list = xstrdup(given ? given : plan->making.blank.type->name), *rest = list;
    struct inventory *inventory = &plan->library.inventory;
    const struct tape_type *type = NULL;
    bool valid = true;
    size_t count = 0;
    for (; valid && count < MAX_DRIVES && (rest || count < inventory->drives); count++) {
        type = rest ? tape_type_named(strsep(&rest, ",")) : type;
        plan->library.drive_types[count] = type;
        valid = type && generation_of(type);
    }
    free(list);
    if (!valid)
        return !usage_error(arguments, "--drive-type takes types such as lto8, or lto8,lto7; not '%s'", given);
    if (rest || (count > inventory->drives && option_given(arguments, "drives")))
        return !usage_error(arguments, "--drive-type names more drives than there are");
    inventory->drives = count;
    return true;
}

static bool take_plan(const struct arguments *arguments, struct plan *plan)
{
    struct inventory *inventory = &plan->library.inventory;
    *inventory = (struct inventory){DEFAULT_SLOTS, DEFAULT_MAIL_SLOTS, 1, NULL};
    size_t cartridges = 0;
    if (!take_blank_options(arguments, &plan->making) ||
        !take_count(arguments, "slots", 1, MAX_SLOTS, &inventory->slots) ||
        !take_count(arguments, "mail-slots", 0, MAX_MAIL_SLOTS, &inventory->mail_slots) ||
        !take_count(arguments, "drives", 1, MAX_DRIVES, &inventory->drives))
        return false;
    plan->has_own_slots = option_given(arguments, "slots");
    plan->fills_slots = !option_given(arguments, "cartridges");
    if (!take_count(arguments, "cartridges", 0, plan->has_own_slots ? inventory->slots : MAX_SLOTS, &cartridges))
        return false;
    plan->cartridges = cartridges;
    if (plan->making.blank.type->cleaning)
        return !usage_error(arguments, "a cleaning cartridge is made by 'reelfs format', and then imported");
    struct tape_error error;
    if (generation_check(plan->making.blank.type, &error))
        return !usage_error(arguments, "%s", error.message);
    return take_drive_types(arguments, plan);
}

/* Counts up the digits at its end. False if they have run out. */
static bool next_serial(char *serial)
{
    for (size_t i = TAPE_SERIAL_LENGTH; i-- > 0 && isdigit((unsigned char)serial[i]);) {
        if (serial[i]++ != '9')
            return true;
        serial[i] = '0';
    }
    return false;
}

/* Gives a barcode to each of the first slots: those of the images that are there, and then new ones. */
static int fill_slots(struct plan *plan, char *const *names, size_t count, struct tape_error *error)
{
    struct inventory *inventory = &plan->library.inventory;
    for (size_t i = 0; i < count; i++)
        plan->found += is_barcode(names[i]);
    plan->cartridges = plan->fills_slots && !plan->found ? inventory->slots : MAX(plan->cartridges, plan->found);
    if (!plan->has_own_slots)
        inventory->slots = MIN(MAX(inventory->slots, plan->cartridges), MAX_SLOTS);
    if (plan->found > inventory->slots)
        return FAIL(error, ENOSPC, "it has %s, too many for %s", show_count(plan->found, "image").text,
                    show_count(inventory->slots, "slot").text);
    struct element *element = inventory->elements = xcalloc(inventory_size(inventory), sizeof *element);
    for (size_t i = 0; i < count; i++)
        if (is_barcode(names[i]))
            copy_text(element++->barcode, sizeof element->barcode, names[i]);

    const struct tape_blank *blank = &plan->making.blank;
    char serial[TAPE_SERIAL_LENGTH + 1];
    copy_text(serial, sizeof serial, blank->serial ? blank->serial : FIRST_SERIAL);
    for (bool has_serial = true; element < inventory->elements + plan->cartridges; has_serial = next_serial(serial)) {
        if (!has_serial)
            return FAIL(error, ERANGE,
                        "the serial numbers run out; give --serial one with more digits, such as A00001");
        barcode_for(blank->type, blank->write_once, serial, element->barcode);
        element += library_lacks_image(&plan->library, element->barcode);
    }
    return 0;
}

static int make_one_partition(void *context, struct tape_drive *drive, struct tape_error *error)
{
    (void)context;
    return tape_partition(drive, &(uint64_t){0}, 1, error);
}

static int make_cartridge(const struct plan *plan, const char *barcode, struct tape_error *error)
{
    char *path = library_image(&plan->library, barcode), *serial = xmemdup(barcode, TAPE_SERIAL_LENGTH);
    struct making making = plan->making;
    making.path = path;
    making.replace = false;
    making.key = &plan->key;
    making.blank.serial = serial;
    making.fill = make_one_partition;
    int status = make_image(&making, error) ? FAIL_WITHIN(error, "%s" IMAGE_SUFFIX, barcode) : 0;
    free(serial);
    free(path);
    return status;
}

static int make_drive(const struct library *library, size_t number, struct tape_error *error)
{
    char *path = library_drive_file(library, number);
    struct drive_record record = {.profile.head.serial = library->serial + 1 + number};
    int status = access(path, F_OK) && drive_file_write(path, &record, error) ? FAIL_WITHIN(error, "%s", path) : 0;
    free(path);
    return status;
}

/* Hosts know the changer by its serial number, so a library that is made anew keeps it. */
static int check_replaceable(struct plan *plan, struct tape_error *error)
{
    struct library old = {.directory = plan->library.directory};
    int status = library_read(&old, error);
    library_free(&old);
    plan->library.serial = status ? (10000000 + random_identifier() % 90000000) * 100 : old.serial;
    TRY(check_not_served(old.directory, error));
    if (status == -ENOENT || plan->making.replace)
        return 0;
    return FAIL(error, EEXIST, "it is a library already; --force makes it anew, around the images that it has");
}

static int create(struct plan *plan, int locks, struct tape_error *error)
{
    struct library *library = &plan->library;
    TRY(library_lock(locks, error));
    TRY(check_replaceable(plan, error));
    size_t count;
    char **names = library_list_images(library, &count);
    int status = fill_slots(plan, names, count, error);
    while (count)
        free(names[--count]);
    free(names);
    TRY(status);
    TRY(key_choose(&plan->making.key_source, library->directory, &plan->key, error));
    for (size_t i = plan->found; i < plan->cartridges; i++)
        TRY(make_cartridge(plan, library->inventory.elements[i].barcode, error));
    for (size_t i = 0; i < library->inventory.drives; i++)
        TRY(make_drive(library, i, error));
    return library_save(library, NO_ELEMENT, error);
}

int create_library(const struct arguments *arguments)
{
    const char *directory = arguments->operands[0];
    struct plan plan = {.library.directory = directory, .making.key_source = key_source_of(arguments)};
    struct tape_error error;
    if (!take_plan(arguments, &plan))
        return EXIT_USAGE;
    int locks = mkdir(directory, 0777) && errno != EEXIST ? FAIL_ERRNO(&error, "cannot create it")
                                                          : library_open_locks(directory, &error);
    if (locks < 0)
        return complain(directory, &error);
    int status = create(&plan, locks, &error);
    key_wipe(&plan.key);
    close(locks);
    library_free(&plan.library);
    return status ? complain(directory, &error) : EXIT_SUCCESS;
}
