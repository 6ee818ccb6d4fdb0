#include "tapecore/drive/validity.h"

const char *write_once_violation(const struct identity *memory, bool memory_locked, const struct identity *tape,
                                 uint64_t servo_media_id)
{
    if (tape && tape->media_id != servo_media_id)
        return "its recording was made on a different tape";
    if (!memory)
        return NULL;
    if (tape && memory->memory_serial != tape->memory_serial)
        return "its cartridge memory was swapped for another cartridge's";
    if (memory->media_id != servo_media_id)
        return "its cartridge memory belongs to a different tape";
    if (!memory->write_once || (tape && !tape->write_once))
        return "its write-once flag was cleared";
    return memory_locked ? NULL : "the lockable section of its cartridge memory was unlocked";
}
