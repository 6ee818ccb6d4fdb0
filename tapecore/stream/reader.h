/* Gathers records from data sets and expands them, on workers and ahead of the host when it reads in order. */
#ifndef TAPECORE_STREAM_READER_H
#define TAPECORE_STREAM_READER_H

#include "tapecore/drive/state.h"

void reader_free(struct tape_drive *drive);

/* Drops all cached records and data sets, those that failed too. */
void reader_forget(struct tape_drive *drive);

#endif
