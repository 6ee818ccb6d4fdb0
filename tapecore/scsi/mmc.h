/* What a drive answers while it poses as a CD-ROM, for One Button Disaster Recovery. */
#ifndef TAPECORE_SCSI_MMC_H
#define TAPECORE_SCSI_MMC_H

#include "tapecore/scsi/mode.h"

extern const struct operation mmc_operations[];
extern const struct mode_set cdrom_modes;

/* HP's CD-ROM emulation page, which the drive has in both of its roles. It changes only what the unit is to become. */
bool emulation_exists(const struct scsi_unit *unit);
void emulation_fill(const struct scsi_unit *unit, bool defaults, uint8_t *page);
void emulation_apply(struct scsi_unit *unit, const uint8_t *page, const uint8_t *before);

/* clang-format off */
#define EMULATION_PAGE \
    {0x3e, 0, 4, .changeable = {[2] = 0x03}, .exists = emulation_exists, .fill = emulation_fill, .apply = emulation_apply}
/* clang-format on */

#endif
