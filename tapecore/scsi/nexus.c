#include "tapecore/scsi/nexus.h"

static bool is_reset(uint32_t code)
{
    return code >> 8 == SENSE_POWER_ON >> 8;
}

void nexus_attend(struct scsi_nexus *nexus, uint32_t code)
{
    for (size_t i = 0; i < nexus->attention_count; i++)
        if (nexus->attentions[i] == code)
            return;
    /* A reset comes first, and stands for any earlier one. */
    if (is_reset(code) && nexus->attention_count && is_reset(nexus->attentions[0])) {
        nexus->attentions[0] = MIN(nexus->attentions[0], code);
    } else if (nexus->attention_count < MAX_ATTENTIONS) {
        size_t at = is_reset(code) ? 0 : nexus->attention_count;
        memmove(nexus->attentions + at + 1, nexus->attentions + at, (nexus->attention_count++ - at) * sizeof code);
        nexus->attentions[at] = code;
    }
}

void nexus_attend_all(struct scsi_unit *unit, const struct scsi_nexus *except, uint32_t code)
{
    for (struct scsi_nexus *nexus = unit->nexuses; nexus; nexus = nexus->next)
        if (nexus != except)
            nexus_attend(nexus, code);
}

bool nexus_take_pending(struct scsi_nexus *nexus, struct sense *sense)
{
    if (nexus->attention_count) {
        *sense = (struct sense){.code = nexus->attentions[0]};
        memmove(nexus->attentions, nexus->attentions + 1, --nexus->attention_count * sizeof sense->code);
        return true;
    }
    *sense = nexus->deferred;
    nexus->deferred.deferred = false;
    return sense->deferred;
}

bool nexus_any_prevents_removal(const struct scsi_unit *unit)
{
    for (const struct scsi_nexus *nexus = unit->nexuses; nexus; nexus = nexus->next)
        if (nexus->prevents_removal)
            return true;
    return false;
}

void nexus_sweep(struct scsi_unit *unit)
{
    for (struct scsi_nexus **link = &unit->nexuses; *link;) {
        struct scsi_nexus *nexus = *link;
        if (nexus->opens || nexus->key) {
            link = &nexus->next;
            continue;
        }
        *link = nexus->next;
        free(nexus->initiator);
        free(nexus);
    }
}

void unit_free(struct scsi_unit *unit)
{
    for (struct scsi_nexus *nexus = unit->nexuses; nexus; nexus = nexus->next)
        nexus->key = nexus->opens = 0;
    nexus_sweep(unit);
    buffer_free(&unit->data_in);
}

struct scsi_nexus *scsi_nexus_open(struct scsi_unit *unit, const char *initiator)
{
    struct scsi_nexus **link = &unit->nexuses;
    while (*link && strcmp((*link)->initiator, initiator) != 0)
        link = &(*link)->next;
    if (!*link) {
        *link = xcalloc(1, sizeof **link);
        **link = (struct scsi_nexus){.unit = unit, .initiator = xstrdup(initiator)};
        nexus_attend(*link, SENSE_POWER_ON);
    }
    (*link)->opens++;
    return *link;
}

void scsi_nexus_close(struct scsi_nexus *nexus)
{
    struct scsi_unit *unit = nexus->unit;
    nexus->opens--;
    nexus->prevents_removal = false;
    if (unit->reserver == nexus)
        unit->reserver = NULL;
    nexus_attend(nexus, SENSE_NEXUS_LOST);
    nexus_sweep(unit);
}
