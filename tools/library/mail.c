#include "tools/library/mail.h"

#include "tapecore/base/fail.h"
#include "tapecore/contactless.h"
#include "tapecore/scsi/generations.h"
#include "tools/images/cartridge.h"
#include "tools/images/draft.h"
#include "tools/library/inventory_file.h"
#include "tools/library/locks.h"

#include <sys/stat.h>
#include <unistd.h>

#define COPY_BYTES (64 * KIB)

/* A passage under way. Its lock on the image keeps writers out until the end. */
struct carrier {
    struct library *library;
    struct passage *passage;
    struct cartridge cartridge;
    struct draft copy; /* if the image must cross to another filesystem */
};

static int claim(struct carrier *carrier, struct tape_error *error)
{
    const char *path = carrier->passage->from;
    if (cartridge_claim_briefly(&carrier->cartridge, path, TAPE_READ, error) ||
        cartridge_check_idle(&carrier->cartridge, error))
        return FAIL_WITHIN(error, "%s", path);
    return 0;
}

static int check_vacant(const char *path, struct tape_error *error)
{
    return lstat(path, &(struct stat){0}) ? 0 : FAIL(error, EEXIST, "%s exists", path);
}

/* Runs of zeros become holes again. */
static int copy_image(struct carrier *carrier, struct tape_error *error)
{
    struct tape_storage *storage = carrier->cartridge.storage;
    struct stat file;
    TRY(draft_open(&carrier->copy, carrier->passage->to, DRAFT_NEW, error));
    int fd = carrier->copy.fd;
    if (stat(carrier->passage->from, &file) || fchmod(fd, file.st_mode & ACCESSPERMS) || ftruncate(fd, file.st_size))
        return FAIL_ERRNO(error, "cannot copy the image");
    uint8_t *bytes = xmalloc(COPY_BYTES);
    int status = 0;
    for (off_t at = 0; at < file.st_size && !status; at += (off_t)COPY_BYTES) {
        size_t size = MIN((size_t)(file.st_size - at), COPY_BYTES);
        errno = -storage->read(storage, bytes, size, (uint64_t)at);
        if (errno || ((bytes[0] || memcmp(bytes, bytes + 1, size - 1) != 0) &&
                      (lseek(fd, at, SEEK_SET) < 0 || !write_fully(fd, cursor_over(bytes, size)))))
            status = FAIL_ERRNO(error, "cannot copy the image");
    }
    free(bytes);
    return !status && fsync(fd) ? FAIL_ERRNO(error, "cannot copy the image") : status;
}

/* The original goes only once its copy is durable. If it will not go, the copy does. */
static int finish_copy(struct carrier *carrier, struct tape_error *error)
{
    const struct passage *passage = carrier->passage;
    TRY(draft_commit(&carrier->copy, error));
    if (!unlink(passage->from))
        return sync_directory_of(passage->from, error);
    int status = FAIL_ERRNO(error, "cannot remove %s", passage->from);
    unlink(passage->to);
    return status;
}

/* The element holds the cartridge on entry. Afterwards it does if the library has the image, whatever failed. */
static int move_image(struct carrier *carrier, struct tape_error *error)
{
    struct library *library = carrier->library;
    const struct passage *passage = carrier->passage;
    TRY(library_save(library, passage->element, error));
    int status = carrier->copy.destination ? finish_copy(carrier, error) : file_move(passage->from, passage->to, error);
    if (library_lacks_image(library, passage->barcode))
        library->inventory.elements[passage->element] = (struct element){0};
    /* What was saved before says the same, unless the image is lost later. */
    library_save(library, NO_ELEMENT, &(struct tape_error){0});
    return status;
}

static int choose_slot(const struct library *library, struct passage *passage, struct tape_error *error)
{
    const struct inventory *inventory = &library->inventory;
    if (passage->place) {
        TRY(library_parse_element(library, passage->place, &passage->element, error));
        return inventory_is_drive(inventory, passage->element)
                   ? FAIL(error, EINVAL, "a cartridge comes in by a slot, and is loaded from there")
                   : library_check_empty(library, passage->element, error);
    }
    for (size_t i = inventory->mail_slots ? inventory->slots : 0; i < inventory_drive(inventory, 0); i++) {
        passage->element = i;
        if (!inventory_is_full(inventory, i))
            return 0;
    }
    return FAIL(error, ENOSPC, "%s",
                inventory->mail_slots ? "every mail slot is full; empty one, or name another slot"
                                      : "every slot is full");
}

static bool is_same_entry(const char *one, const char *other)
{
    struct stat a, b;
    return !lstat(one, &a) && !lstat(other, &b) && a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

static int bring_in(struct carrier *carrier, struct tape_error *error)
{
    struct library *library = carrier->library;
    struct passage *passage = carrier->passage;
    size_t twin = library_find(library, passage->barcode);
    if (twin != NO_ELEMENT)
        return FAIL(error, EEXIST, "%s already holds a cartridge %s; give this one another with --barcode",
                    library_element_name(library, twin).text, passage->barcode);
    TRY(choose_slot(library, passage, error));
    struct element *element = &library->inventory.elements[passage->element];
    *element = (struct element){.by_operator = true};
    copy_text(element->barcode, sizeof element->barcode, passage->barcode);
    if (is_same_entry(passage->from, passage->to))
        return library_save(library, NO_ELEMENT, error);
    struct stat file;
    if (!lstat(passage->from, &file) && S_ISLNK(file.st_mode))
        return FAIL(error, EINVAL, "%s is a symbolic link; name the image itself", passage->from);
    TRY(check_vacant(passage->to, error));
    return move_image(carrier, error);
}

static void name_export(const struct library *library, struct passage *passage)
{
    struct stat file;
    copy_text(passage->barcode, sizeof passage->barcode, library->inventory.elements[passage->element].barcode);
    passage->from = library_image(library, passage->barcode);
    passage->to = !stat(passage->path, &file) && S_ISDIR(file.st_mode)
                      ? library_image(&(struct library){.directory = passage->path}, passage->barcode)
                      : xstrdup(passage->path);
}

/* After a copy, the robot may have moved the cartridge, so it is looked for by its barcode. */
static int take_out(struct carrier *carrier, struct tape_error *error)
{
    struct library *library = carrier->library;
    struct passage *passage = carrier->passage;
    TRY(library_parse_element(library, passage->from ? passage->barcode : passage->place, &passage->element, error));
    TRY(library_check_full(library, passage->element, error));
    if (inventory_is_drive(&library->inventory, passage->element))
        return FAIL(error, EBUSY, "%s is in %s; unload it first", library->inventory.elements[passage->element].barcode,
                    library_element_name(library, passage->element).text);
    if (!passage->from)
        name_export(library, passage);
    passage->was_missing = library_lacks_image(library, passage->barcode);
    if (passage->was_missing) {
        library->inventory.elements[passage->element] = (struct element){0};
        return library_save(library, NO_ELEMENT, error);
    }
    TRY(check_vacant(passage->to, error));
    if (!carrier->cartridge.storage)
        TRY(claim(carrier, error));
    return move_image(carrier, error);
}

static int attempt(struct carrier *carrier, int locks, int (*work)(struct carrier *, struct tape_error *),
                   struct tape_error *error)
{
    TRY(library_lock(locks, error));
    int status = library_read(carrier->library, error);
    status = status ? status : library_check_door(locks, error);
    status = status ? status : work(carrier, error);
    library_unlock(locks);
    return status;
}

/* A copy may take hours, and the robot works on meanwhile. */
static int carry(struct carrier *carrier, int locks, int (*work)(struct carrier *, struct tape_error *),
                 struct tape_error *error)
{
    int status = attempt(carrier, locks, work, error);
    if (status == -EXDEV && carrier->cartridge.storage)
        status = copy_image(carrier, error) ? FAIL_WITHIN(error, "%s", carrier->passage->to)
                                            : attempt(carrier, locks, work, error);
    draft_close(&carrier->copy);
    return status;
}

/* A file that is named for a barcode keeps it. */
static int identify(struct carrier *carrier, struct tape_error *error)
{
    struct passage *passage = carrier->passage;
    struct tape_facts facts;
    TRY(claim(carrier, error));
    if (library_check_absent(passage->from, true, error) ||
        tape_read_facts(carrier->cartridge.storage, &facts, error) ||
        (!facts.type->cleaning && generation_check(facts.type, error)))
        return FAIL_WITHIN(error, "%s", passage->from);
    const char *name = strrchr(passage->from, '/') ? strrchr(passage->from, '/') + 1 : passage->from;
    char *stem = xmemdup(name, strcspn(name, "."));
    if (!passage->barcode[0] && is_barcode(stem))
        copy_text(passage->barcode, sizeof passage->barcode, stem);
    free(stem);
    if (!passage->barcode[0])
        barcode_for(facts.type, facts.write_once, facts.serial, passage->barcode);
    if (!is_barcode(passage->barcode))
        return FAIL(error, EINVAL, "%s: its memory has no serial number to make a barcode of; give one with --barcode",
                    passage->from);
    passage->to = library_image(carrier->library, passage->barcode);
    return 0;
}

int library_import(struct library *library, int locks, struct passage *passage, struct tape_error *error)
{
    struct carrier carrier = {.library = library, .passage = passage};
    passage->from = xstrdup(passage->path);
    int status = identify(&carrier, error);
    status = status ? status : carry(&carrier, locks, bring_in, error);
    cartridge_close(&carrier.cartridge);
    return status;
}

int library_export(struct library *library, int locks, struct passage *passage, struct tape_error *error)
{
    struct carrier carrier = {.library = library, .passage = passage};
    int status = carry(&carrier, locks, take_out, error);
    cartridge_close(&carrier.cartridge);
    return status;
}
