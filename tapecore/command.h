/* The drive's commands, each with a result of its own, as a SCSI host gets one. They are what the calls of drive.h do
 * inside, but never sleep: the result says when the command would finish, and the caller decides how to wait.
 *
 * Each returns 0, or a negative errno value with `error` filled, and fills `result` either way. Meeting a filemark, a
 * record of another length, or the early warning in a read or a write is no failure: it returns 0 and sets a flag and
 * the sense. */
#ifndef TAPECORE_COMMAND_H
#define TAPECORE_COMMAND_H

#include "tapecore/drive.h"
#include "tapecore/status.h"

struct tape_result {
    uint32_t sense; /* an enum tape_sense: key, ASC and ASCQ; 0 if there is nothing to tell */
    bool filemark;
    bool end_of_medium; /* the early warning, the end of the partition, or its beginning */
    bool incorrect_length;
    int64_t residual;     /* what was asked for less what was done, in the command's own unit */
    double finish_s;      /* on tape_clock */
    uint64_t reserved[8]; /* zero; later releases may give them a meaning */
};

/* Emulated seconds since the load, at which all that was asked so far is finished. */
TAPE_API double tape_clock(const struct tape_drive *drive);

/* Reads the next object. `object` is the whole of it, and the residual is `wanted` less its size. ENODATA at the end of
 * data. */
TAPE_API int tape_command_read(struct tape_drive *drive, size_t wanted, struct tape_object *object,
                               struct tape_result *result, struct tape_error *error);
TAPE_API int tape_command_write(struct tape_drive *drive, const void *record, size_t size, struct tape_result *result,
                                struct tape_error *error);
TAPE_API int tape_command_write_filemarks(struct tape_drive *drive, uint32_t count, struct tape_result *result,
                                          struct tape_error *error);

/* As tape_space. The residual is the number of records or filemarks not passed, never negative. */
TAPE_API int tape_command_space(struct tape_drive *drive, enum tape_object_kind kind, int64_t count,
                                struct tape_result *result, struct tape_error *error);
TAPE_API int tape_command_locate(struct tape_drive *drive, unsigned partition, uint64_t object,
                                 struct tape_result *result, struct tape_error *error);

/* Moves the tape to the position now. Otherwise the motion is charged to the next read or write. */
TAPE_API int tape_command_wind(struct tape_drive *drive, struct tape_result *result, struct tape_error *error);
TAPE_API int tape_command_erase(struct tape_drive *drive, struct tape_result *result, struct tape_error *error);
TAPE_API int tape_command_sync(struct tape_drive *drive, struct tape_result *result, struct tape_error *error);

/* As tape_partition, but the last partition has its size too, unless that is 0. Tape beyond it is not used. */
TAPE_API int tape_command_partition(struct tape_drive *drive, const uint64_t *sizes, unsigned count,
                                    struct tape_result *result, struct tape_error *error);

/* Whether records written from now on are compressed. A load starts with it on, if the cartridge has a method. */
TAPE_API void tape_set_compression(struct tape_drive *drive, bool enabled);

/* What was accepted and is not yet on the tape. After a write error, what was lost, until the next locate or space:
 * the position stays where the host had got to. */
TAPE_API void tape_buffered(struct tape_drive *drive, uint64_t *objects, uint64_t *bytes);

/* From now on a permanent write error in one of these commands keeps, durably, every whole record that had reached the
 * tape, as a real drive does. Otherwise, and if it is the host's disk that fails, the cartridge stays as the last sync
 * left it. Either way each later write and sync of this load fails. */
TAPE_API void tape_keep_on_failure(struct tape_drive *drive);

/* Whether a record that is read out of order may be taken from its own rows, if they need no correction, in place of
 * its whole data sets. That saves processor time and no emulated time. Damage elsewhere in them then goes unseen. */
TAPE_API void tape_set_excerpts(struct tape_drive *drive, bool enabled);

#endif
