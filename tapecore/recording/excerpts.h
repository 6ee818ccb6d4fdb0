/* Reads an object from just the rows that hold it. It takes only rows that need no correction, from a head that needs
 * no retry: whatever stops it is left to a reading of the whole data set. */
#ifndef TAPECORE_RECORDING_EXCERPTS_H
#define TAPECORE_RECORDING_EXCERPTS_H

#include "tapecore/recording/recording.h"

struct excerpt {
    struct object_header header;
    uint64_t first_data_set, last_data_set;
};

/* Fills `encoded` with the object's body, and charges the tape's motion as cache_get would. Nothing but the record's
 * own CRC vouches for the bytes. */
bool excerpt_read(struct recording *recording, struct tape_position position, struct excerpt *excerpt,
                  struct buffer *encoded);

void excerpts_forget(struct recording *recording);

#endif
