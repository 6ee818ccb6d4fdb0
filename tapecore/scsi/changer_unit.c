#include "tapecore/scsi/nexus.h"
#include "tapecore/scsi/reservations.h"
#include "tapecore/scsi/smc.h"
#include "tapecore/scsi/spc.h"

#define MEDIUM_CHANGER 0x08

static void run(struct task *task)
{
    task->operation->run(task);
}

static const struct model changer_model = {
    .device_type = MEDIUM_CHANGER,
    .has_lun_field = true,
    .sets = (const struct operation *const[]){smc_operations, spc_operations, mode_operations, reservation_operations,
                                              NULL},
    .vpd_pages = (const struct vpd_page[]){{0}},
    .modes = &changer_modes,
    .run = run,
};

struct scsi_unit *scsi_changer_open(const struct scsi_changer_options *options)
{
    struct changer_unit *changer = xmalloc(sizeof *changer);
    *changer = (struct changer_unit){
        .unit = {.model = &changer_model,
                 .identity = {.vendor = "STK", .product = "L700", .revision = "0318", .version = 5}},
        .options = *options};
    unit_set_serial(&changer->unit, options->serial);
    return &changer->unit;
}

void scsi_changer_close(struct scsi_unit *unit)
{
    unit_free(unit);
    free(unit);
}

void scsi_changer_attend(struct scsi_unit *unit, size_t element)
{
    bool is_mail = inventory_is_mail(changer_of(unit)->inventory, element);
    nexus_attend_all(unit, NULL, is_mail ? SENSE_MAIL_ACCESSED : SENSE_MEDIUM_CHANGED);
}

bool scsi_changer_is_locked(const struct scsi_unit *unit)
{
    return nexus_any_prevents_removal(unit);
}
