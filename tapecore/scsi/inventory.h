/* What a library has in each of its places. */
#ifndef TAPECORE_SCSI_INVENTORY_H
#define TAPECORE_SCSI_INVENTORY_H

#include <stdbool.h>
#include <stddef.h>

#define MAX_BARCODE 32
#define MAX_SLOTS 60000
#define MAX_MAIL_SLOTS 256
#define MAX_DRIVES 64

/* Backup software knows a cleaning cartridge by this start of its barcode. */
#define CLEANING_PREFIX "CLN"

struct element {
    char barcode[MAX_BARCODE + 1]; /* empty if the element is */
    size_t source;                 /* the number of the slot that the robot last took it from, or 0 */
    bool by_operator;              /* a person put it here, and not the robot */
};

/* As mtx numbers them, slot N is element N - 1, and the mail slots go on from the others. The drives follow. */
struct inventory {
    size_t slots, mail_slots, drives;
    struct element *elements;
};

static inline size_t inventory_drive(const struct inventory *inventory, size_t number)
{
    return inventory->slots + inventory->mail_slots + number;
}

static inline size_t inventory_size(const struct inventory *inventory)
{
    return inventory_drive(inventory, inventory->drives);
}

static inline bool inventory_is_drive(const struct inventory *inventory, size_t element)
{
    return element >= inventory_drive(inventory, 0);
}

static inline bool inventory_is_mail(const struct inventory *inventory, size_t element)
{
    return element >= inventory->slots && !inventory_is_drive(inventory, element);
}

static inline bool inventory_is_full(const struct inventory *inventory, size_t element)
{
    return inventory->elements[element].barcode[0];
}

/* From a full element to an empty one. */
static inline void inventory_move(struct inventory *inventory, size_t from, size_t to)
{
    struct element *moved = &inventory->elements[to];
    *moved = inventory->elements[from];
    moved->source = inventory_is_drive(inventory, from) ? moved->source : from + 1;
    moved->by_operator = false;
    inventory->elements[from] = (struct element){0};
}

#endif
