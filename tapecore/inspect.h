/* A look beneath the records: data sets, separators and servo words. Also their verification and repair. */
#ifndef TAPECORE_INSPECT_H
#define TAPECORE_INSPECT_H

#include "tapecore/status.h"

/* From the tape directory: no data set is read. */
struct tape_data_set {
    uint64_t number, position;
    uint64_t first_object, objects; /* those that start in it */
    uint64_t address, image_offset, image_bytes;
    uint32_t write_pass;
    unsigned ccq_sets, rewrites;
};

TAPE_API int tape_data_set(struct tape_drive *drive, unsigned partition, uint64_t number,
                           struct tape_data_set *data_set, struct tape_error *error);

/* The data set in which an object starts. */
TAPE_API int tape_data_set_of(struct tape_drive *drive, struct tape_position position, struct tape_data_set *data_set,
                              struct tape_error *error);

/* The data set information table. */
struct tape_dsit {
    uint64_t first_object, first_filemark; /* how many started before this data set */
    uint32_t number, write_pass;
    uint32_t track; /* the partition; TAPE_MAX_PARTITIONS for the system area */
    uint32_t valid_bytes;
    uint32_t objects, filemarks; /* how many start in it */
    uint32_t access_point;       /* where the first of them starts */
};

/* Worst first. */
enum tape_ccq_state {
    TAPE_CCQ_LOST,      /* no signal, or no readable header */
    TAPE_CCQ_DROP_IN,   /* from another write pass or data set */
    TAPE_CCQ_FAILED,    /* beyond C1 */
    TAPE_CCQ_CORRECTED, /* by C1 */
    TAPE_CCQ_CLEAN,
};

struct tape_ccq {
    uint16_t number; /* meaningless if it is lost or a drop-in */
    uint8_t state;
};

struct tape_decoding {
    bool readable;
    struct tape_dsit dsit;
    unsigned c1_rows, c2_rows; /* that each code corrected */
    unsigned drop_ins;
    int margin; /* how many more rows the worst C2 codeword could lose */
};

/* Reads a data set as it is recorded, past the cache and with a perfect head.
 * `grid`, unless NULL, receives ccq_sets x channels entries. */
TAPE_API int tape_decode(struct tape_drive *drive, unsigned partition, uint64_t number, struct tape_decoding *decoding,
                         struct tape_ccq *grid, struct tape_error *error);

/* As tape_read, but gives the object as it lies in the stream: compressed, its CRC inside. */
TAPE_API int tape_read_encoded(struct tape_drive *drive, struct tape_object *object, struct tape_error *error);

struct tape_conditions {
    uint64_t first_object, first_filemark;
    uint64_t drive_serial;
    uint32_t number, objects, filemarks;
    uint32_t speed_mm_per_s, lpos;
    unsigned ccq_sets, wrap, stop_writes;
    int setting, bias; /* of the channel, and its distance from the best one, in hundredths */
};

struct tape_separator {
    enum tape_separator_kind kind;
    uint64_t address, image_offset, image_bytes;
    uint32_t data_sets_before, write_pass;
    const uint8_t *payload; /* NULL if it is damaged; valid until the next call on the drive */
    size_t size;
    struct tape_conditions conditions; /* if that is its kind */
};

/* Finds the first separator at or after `address`; ENODATA if there is none. */
TAPE_API int tape_next_separator(struct tape_drive *drive, unsigned partition, uint64_t address,
                                 struct tape_separator *separator, struct tape_error *error);

struct tape_servo_word {
    uint64_t frames; /* 36 bits, the first at the top */
    uint32_t lpos;
    unsigned symbol; /* of the manufacturer's data */
};

TAPE_API struct tape_servo_word tape_servo_word(const struct tape_drive *drive, uint32_t lpos);

/* What tape_verify found. Without repair, `repaired` stays 0. */
struct tape_health {
    uint64_t data_sets, corrected_data_sets, lost_data_sets;
    uint64_t c1_rows, c2_rows, drop_ins;
    uint64_t corrected_separators, lost_separators;
    uint64_t repaired;
    int margin, full_margin;
    unsigned damaged_headers, damaged_memories; /* of two copies each */
    bool system_area_damaged, directory_lost;
};

struct tape_verify_options {
    bool repair;
    /* Called for each data set, in order. */
    void (*visit)(void *context, unsigned partition, uint64_t number, const struct tape_decoding *decoding);
    void *context;
};

/* Decodes everything that is recorded. A repair puts the right bytes over wrong ones and touches no others, so it
 * may be interrupted; it keeps lost data sets as they are. It also clears TAPE_WRITE_FAILED. Any read that the
 * host fails stops it, with TAPE_HOST_FAILURE. */
TAPE_API int tape_verify(struct tape_drive *drive, const struct tape_verify_options *options,
                         struct tape_health *health, struct tape_error *error);

#endif
