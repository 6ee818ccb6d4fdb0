/* Cleaning cartridges, as the HP Ultrium manual handles them. */
#include "tapecore/base/fail.h"
#include "tapecore/cartridge/image.h"
#include "tapecore/cartridge/memory.h"
#include "tapecore/format/types.h"
#include "tapecore/transport/transport.h"

#define FIRST_CLEAN_M 8.0
#define CLEAN_M 18.4
#define MIN_INTERVAL_S ((uint64_t)336 * 3600)

unsigned cleanings_left(uint64_t length_um, unsigned used)
{
    unsigned uses = (unsigned)MAX(((double)length_um / 1e6 - FIRST_CLEAN_M) / CLEAN_M + 1e-6, 0);
    return uses - MIN(uses, used);
}

static int refuse(struct tape_cleaning *result, enum tape_alert alert, const char *cause, struct tape_error *error)
{
    result->alert = alert;
    return FAIL(error, EMEDIUMTYPE, "cleaning failure (sense 03/3007, TapeAlert %d): %s", alert, cause);
}

static int clean(struct tape_head *head, struct image *image, struct memory *memory, uint64_t now,
                 struct tape_cleaning *result, struct tape_error *error)
{
    int status = image_open(image, error);
    TRY(image_check_reads(image, error));
    TRY(status);
    if (!image->memory || !memory_decode(memory, image->memory, image->shell.memory_bytes))
        return refuse(result, TAPE_ALERT_INVALID_CLEANING_MEDIA, "the cartridge memory cannot be read", error);
    if (!type_with_code(memory->identity.type_code)->cleaning)
        return refuse(result, TAPE_ALERT_INVALID_CLEANING_MEDIA,
                      "not a cleaning cartridge; make one with 'reelfs format --type cleaning'", error);
    result->uses_left = cleanings_left(memory->identity.length_um, memory->cleanings);
    result->used_tape = head->needs_cleaning || !head->cleaned_at || now - head->cleaned_at >= MIN_INTERVAL_S;
    if (result->used_tape) {
        if (!result->uses_left)
            return refuse(result, TAPE_ALERT_EXPIRED_CLEANING_MEDIA,
                          "the cleaning cartridge is used up; make a new one", error);
        memory->cleanings++;
        uint8_t *bytes = memory_encode(memory);
        status = image_commit(image, bytes, error);
        free(bytes);
        TRY(status);
        result->uses_left--;
        head->needs_cleaning = false;
        head->cleaned_at = now;
    }
    head->debris_tracks = head->unthreads_since_brush = 0;
    head->metres_since_brush = 0;
    return 0;
}

int tape_clean(struct tape_head *head, struct tape_storage *storage, uint64_t now, struct tape_cleaning *result,
               struct tape_error *error)
{
    struct image *image = xmalloc(sizeof *image);
    struct memory memory = {0};
    image_init(image, storage);
    *result = (struct tape_cleaning){0};
    int status = clean(head, image, &memory, now, result, error);
    memory_free(&memory);
    image_free(image);
    free(image);
    return status;
}
