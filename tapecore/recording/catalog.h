/* Finds data sets: by the volume map in the memory, else by the EOD's copy, and if a page is lost, by a scan. */
#ifndef TAPECORE_RECORDING_CATALOG_H
#define TAPECORE_RECORDING_CATALOG_H

#include "tapecore/recording/recording.h"

int catalog_load(struct recording *recording, unsigned partition, struct tape_error *error);

/* Loads the pages that only the EOD has. */
int catalog_make_whole(struct recording *recording, unsigned partition, struct tape_error *error);

/* Comes before any change to a partition that has its EOD. */
int catalog_open(struct recording *recording, unsigned partition, struct tape_error *error);

/* See directory_find. ENODATA if there is no data set of that number; EIO if none has that object or filemark. */
int catalog_find(struct recording *recording, unsigned partition, enum directory_key key, uint64_t value,
                 struct directory_entry *entry, uint64_t *number, struct tape_error *error);

/* The entry after data set `number`. Behind the last, one that has the partition's totals. */
int catalog_next(struct recording *recording, unsigned partition, uint64_t number, struct directory_entry *next,
                 struct tape_error *error);

/* Completes the entry of the last data set, and writes the pages that this fills. */
int catalog_place_last(struct recording *recording, unsigned partition, const struct directory_entry *placed,
                       struct tape_error *error);

/* The directory's and the image's part of recording_cut. */
int catalog_cut(struct recording *recording, unsigned partition, uint64_t number, const struct directory_entry *entry,
                struct tape_error *error);

/* Appends an EOD that carries the directory and the bookmark, and puts the volume map in the memory. */
int catalog_close(struct recording *recording, unsigned partition, struct tape_error *error);

/* The two parts of the EOD's payload. EIO if it is damaged or absent. */
int eod_read(struct recording *recording, unsigned partition, struct cursor *bookmark, struct cursor *directory,
             struct tape_error *error);

/* What follows the directory in the newest EOD that has anything there. ENODATA if none has. */
int eod_read_system_log(struct recording *recording, struct cursor *log, struct tape_error *error);

#endif
