/* A tape drive with a cartridge in it, driven by calls shaped like the SCSI stream commands.
 *
 * A partition is a sequence of objects, each a record or a filemark, numbered from 0. Writing discards whatever
 * followed. Nothing is durable until tape_sync or tape_unload, and those are atomic: after a crash the cartridge is
 * exactly as one of them left it. One thread at a time may use a drive. */
#ifndef TAPECORE_DRIVE_H
#define TAPECORE_DRIVE_H

#include "tapecore/cartridge.h"

struct tape_drive;
struct tape_head;

/* Each accepts what the one before it does. */
enum tape_tolerance {
    TAPE_STRICT,
    TAPE_ACCEPT_TRUNCATED,
    TAPE_SALVAGE, /* an image without headers; and, read-only, a write-once cartridge that fails its validity test */
};

struct tape_load_options {
    bool read_only; /* the image is never changed */
    enum tape_tolerance tolerance;
    double pace;                  /* real seconds to wait for each emulated one */
    const struct tape_head *head; /* NULL for a healthy drive */
    struct tape_notifier notifier;
};

/* `storage` must outlive the drive. The position is the start of partition 0. */
TAPE_API int tape_load(struct tape_storage *storage, const struct tape_load_options *options, struct tape_drive **drive,
                       struct tape_error *error);

/* Syncs, and frees the drive whatever the result. `head`, unless NULL, receives the drive's non-volatile data. */
TAPE_API int tape_unload(struct tape_drive *drive, struct tape_head *head, struct tape_error *error);

/* Frees the drive, and drops all that was written since the last sync. */
TAPE_API void tape_abandon(struct tape_drive *drive);

/* Erases the tape and divides it. Sizes are in bytes; the last partition takes what the others leave. Notes,
 * the barcode and the history stay. */
TAPE_API int tape_partition(struct tape_drive *drive, const uint64_t *sizes, unsigned count, struct tape_error *error);

/* These sync, leave what the other partitions hold alone, and go to the start of partition 0. A new partition takes
 * tape that none has, and then the unwritten end of the last; a size of 0 is all that none has. */
TAPE_API int tape_add_partition(struct tape_drive *drive, uint64_t bytes, struct tape_error *error);
TAPE_API int tape_delete_last_partition(struct tape_drive *drive, struct tape_error *error);

/* 0 if the partition may be written. Otherwise the reason: EROFS, or the failure that stopped all writing. */
TAPE_API int tape_writable(struct tape_drive *drive, unsigned partition, struct tape_error *error);

/* The same question about the cartridge alone, however it was loaded. It leaves the sense data as it is. */
TAPE_API int tape_protection(struct tape_drive *drive, unsigned partition, struct tape_error *error);

/* `size` is 1 to TAPE_MAX_RECORD. ENOSPC means the end of the partition, and that nothing was written. */
TAPE_API int tape_write(struct tape_drive *drive, const void *record, size_t size, struct tape_error *error);
TAPE_API int tape_write_filemark(struct tape_drive *drive, struct tape_error *error);

/* Discards the partition from the position on. */
TAPE_API int tape_erase(struct tape_drive *drive, struct tape_error *error);

/* Pads the open data set, closes each changed partition with an EOD, and makes everything durable. */
TAPE_API int tape_sync(struct tape_drive *drive, struct tape_error *error);

/* How many more bytes of compressed records the partition takes. Records that still wait for compression count at
 * their worst, unless that would give less than `wanted`. */
TAPE_API uint64_t tape_room(struct tape_drive *drive, unsigned partition, uint64_t wanted);

/* The most room that a record of `size` bytes can take. */
TAPE_API uint64_t tape_record_cost(uint64_t size);

enum tape_object_kind {
    TAPE_RECORD,
    TAPE_FILEMARK,
    TAPE_END_OF_DATA,
};

struct tape_object {
    enum tape_object_kind kind;
    const uint8_t *data; /* valid until the next call on the drive */
    size_t size;
};

/* Reads the object at the position and moves past it, also if it cannot be read (EIO, TAPE_HOST_FAILURE). */
TAPE_API int tape_read(struct tape_drive *drive, struct tape_object *object, struct tape_error *error);

#define TAPE_END UINT64_MAX

/* Past the end of data it stops there, with ENODATA unless `object` is TAPE_END. */
TAPE_API int tape_locate(struct tape_drive *drive, unsigned partition, uint64_t object, struct tape_error *error);

/* Moves over records or filemarks, backwards if `count` is negative. Stops with ENODATA at either end of the data,
 * and when counting records, just past a filemark. */
TAPE_API int tape_space(struct tape_drive *drive, enum tape_object_kind kind, int64_t count, struct tape_error *error);

struct tape_position {
    unsigned partition;
    uint64_t object;
};

TAPE_API struct tape_position tape_tell(const struct tape_drive *drive);

/* How many filemarks lie before the position. */
TAPE_API int tape_tell_file(struct tape_drive *drive, uint64_t *file, struct tape_error *error);

/* Whether the position's partition is so full that a host should finish. */
TAPE_API bool tape_early_warning(struct tape_drive *drive);

/* On a cartridge with C3, rewrites take tape, so its room can shrink by more than is written. They never take what lies
 * past the early warning, nor the last `bytes` of the partition's room. */
TAPE_API void tape_keep_room(struct tape_drive *drive, unsigned partition, uint64_t bytes);

enum tape_separator_kind {
    TAPE_CONDITIONS = 1, /* how the data set before it was written */
    TAPE_DIRECTORY,      /* a page of the high-resolution tape directory */
    TAPE_EOD,
    TAPE_INDEX_PAGE, /* this and the next are the host's */
    TAPE_JOURNAL,
};

#define TAPE_MAX_SEPARATOR ((size_t)16 << 20)

/* Puts a payload between the last data set of a partition and the next. It takes no data set position. */
TAPE_API int tape_write_separator(struct tape_drive *drive, unsigned partition, enum tape_separator_kind kind,
                                  const void *payload, size_t size, uint64_t *address, struct tape_error *error);

/* `*payload` is valid until the next call on the drive. */
TAPE_API int tape_read_separator(struct tape_drive *drive, unsigned partition, enum tape_separator_kind kind,
                                 uint64_t address, const uint8_t **payload, size_t *size, struct tape_error *error);

/* The bookmark is the host's own summary of the tape. A sync stores it in the cartridge memory and in the EOD.
 * Writing a record or a filemark, or erasing, removes it, so a bookmark that is found is current. */
#define TAPE_MAX_BOOKMARK ((size_t)238)

enum tape_bookmark_copy {
    TAPE_BOOKMARK_IN_MEMORY,
    TAPE_BOOKMARK_IN_EOD,
};

TAPE_API void tape_set_bookmark(struct tape_drive *drive, const void *bookmark, size_t size);

/* `bookmark` holds TAPE_MAX_BOOKMARK bytes. ENODATA if there is none; EIO if that copy is damaged or stale. */
TAPE_API int tape_get_bookmark(struct tape_drive *drive, enum tape_bookmark_copy copy, uint8_t *bookmark, size_t *size,
                               struct tape_error *error);

#endif
