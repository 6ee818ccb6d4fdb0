/* The image file: two slots, each with a header and a copy of the cartridge memory, and then the areas. */
#ifndef TAPECORE_CARTRIDGE_IMAGE_H
#define TAPECORE_CARTRIDGE_IMAGE_H

#include "tapecore/cartridge/c3.h"
#include "tapecore/format/fid.h"

#define IMAGE_VERSION 1
#define IMAGE_MAGIC "\x89REELFS\n"
#define IMAGE_MAGIC_BYTES 8
#define IMAGE_SLOTS 2
#define SLOT_TABLE_OFFSET (4 * KIB)
#define SLOT_MEMORY_OFFSET (384 * KIB)

/* What is true of the cartridge whatever is recorded on it. */
struct shell {
    const struct tape_type *type;
    enum tape_modulation modulation;
    uint64_t media_id; /* in the servo track */
    uint64_t reel_diameter_nm;
    size_t memory_bytes;
    bool write_protected;
    unsigned spoiled_servo_bands; /* a bit for each */
};

/* Each commit has the next number and a random tag, which tells it from a commit of a copy of the image. */
struct stamp {
    uint64_t number, tag;
};

struct image {
    struct file_map map;
    struct c3 *c3; /* NULL in an image without C3, which has no short data sets either */
    struct guard guard;
    struct shell shell;
    struct binding binding;
    bool has_encrypted; /* records, which a reader must not take for damage */
    struct space space;
    struct stamp stamp;
    uint32_t write_pass;
    uint64_t file_size;     /* without parity; at the open or the last commit */
    uint64_t missing_bytes; /* cut off the end of the file, and not written since */

    uint8_t *memory; /* NULL if both copies are dead */
    struct stamp memory_stamp;

    unsigned safe_slot;  /* holds the last commit whole, and is not touched until the other holds the next */
    bool safe_is_synced; /* not known after an open: the writer before may have been killed */
    bool headerless;     /* put together by image_rebuild */
    bool embedded;       /* the file holds this tape, but may be something else, such as an archive of images */

    struct tape_error host_failure; /* the first read that the host failed and that was done without */
    struct tape_notifier notifier;  /* hears of it */
};

void image_init(struct image *image, struct tape_storage *storage);
void image_free(struct image *image);

/* Follows the setting of the map and the shell. */
void image_start_c3(struct image *image);

/* EMEDIUMTYPE if neither slot has a readable header. This and the next do without what the host cannot read, so they
 * may find an older commit: ask image_check_reads before writing. */
int image_open(struct image *image, struct tape_error *error);

/* Does without the headers, by a scan of the whole file for separators. */
int image_rebuild(struct image *image, struct tape_error *error);

/* Keeps image_rebuild from ever finding what a writer put into holes and did not live to commit. */
void image_void_uncommitted(struct image *image);

/* Whether a header starts at this offset of the file, whole or not. */
bool image_has_magic_at(struct image *image, uint64_t offset);

/* Sets image->memory to the best copy there is, and returns its slot. */
unsigned image_read_memory(struct image *image);

/* Puts a memory into a slot, outside any commit. */
int image_write_memory(struct image *image, unsigned slot, const uint8_t *memory, struct stamp stamp,
                       struct tape_error *error);

/* Makes the areas as they are now, and `memory` unless it is NULL, the durable state. */
int image_commit(struct image *image, const uint8_t *memory, struct tape_error *error);

/* Finds room at the end of an area. Each of its bytes must then be written once and given to c3_take. */
int image_allocate(struct image *image, unsigned area, uint64_t size, struct run *run, struct tape_error *error);

/* Does both, and may run on any thread. */
int image_record(const struct image *image, uint64_t offset, const void *bytes, size_t size, struct tape_error *error);

/* Moves the runs that alone keep the file long into holes. It must follow a commit, and returns true if another is
 * due. A run that cannot be copied stays where it is. */
bool image_compact(struct image *image);

/* Counts the copies that are not bit for bit what the last commit wrote. */
void image_verify(struct image *image, unsigned *headers, unsigned *memories);

/* Reads from an area. What is missing comes as zeros, for the codes to deal with. So does what the host cannot read,
 * but that also fills `failure`, which starts as zeros and may serve many reads. */
void image_read(const struct image *image, unsigned area, uint64_t address, void *bytes, size_t size,
                struct tape_error *failure);

/* How far a read relies on C3. One that fails its own checksum is worth trying with the next. */
enum healing {
    AS_FOUND,
    HEALED,
    GUESSED, /* see BLOCK_GUESSED */
};

/* Gives bytes that image_read gave the next degree of healing that would change them. False if there is none. */
bool image_heal(const struct image *image, unsigned area, uint64_t address, void *bytes, size_t size,
                enum healing *healing, struct tape_error *failure);

/* Ends such reads. What passed its checksum is `whole`, and right even if the host failed. What did not is damaged
 * only if the host did not fail: else this gives TAPE_HOST_FAILURE. */
int image_excuse(struct image *image, bool whole, const struct tape_error *failure, struct tape_error *error);

/* Fails, once, with the host's failure that was done without. */
int image_check_reads(struct image *image, struct tape_error *error);

#endif
