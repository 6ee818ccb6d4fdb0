/* What an LTFS index says before its files. */
#ifndef INDEX_HEADER_H
#define INDEX_HEADER_H

#include "index/remarks.h"
#include "tapecore/base/buffer.h"

#include <time.h>

#define UUID_LENGTH 36
#define DEFAULT_BLOCK_SIZE ((uint32_t)524288)
#define MAX_COMMENT_BYTES (64 * KIB)
#define MAX_PATTERN_BYTES (256 * KIB) /* of all; what placement_parse takes fits, however composing lengthens it */
#define MAX_GENERATION ((uint64_t)INT64_MAX)
#define LTFS_VERSION "2.4.0"
#define LTFS_CREATOR "LTFS reelfs " REELFS_VERSION " - Linux - reelfs"

struct location {
    char partition; /* a letter, or 0 for no location */
    uint64_t block;
};

enum lock_state {
    UNLOCKED,
    LOCKED,
    PERMANENTLY_LOCKED,
};

extern const char *const lock_state_names[3];

/* Files of at most `size` bytes go to the index partition, if there are no patterns or they match one. */
struct placement {
    uint64_t size;          /* 0 for no policy */
    struct buffer patterns; /* each followed by a zero byte */
};

/* Strings are allocated, and NULL if empty. */
struct index_header {
    char *version, *creator, *comment, *name;
    char uuid[UUID_LENGTH + 1];
    uint64_t generation, highest_uid;
    struct timespec updated;
    struct location location, previous, previous_incremental;
    struct placement placement;
    enum lock_state lock_state;
    bool policy_is_fixed, incremental;
    struct remarks remarks; /* on the XML that this was read from; decoding leaves them */
};

void header_free(struct index_header *header);
void header_encode(const struct index_header *header, struct buffer *to);
void header_decode(struct cursor *from, struct index_header *header);

/* Replaces one of the strings. */
void header_set_text(char **field, const char *text);

/* From rules such as size=1M/name=*.xml:*.jpg. False if they are malformed. */
bool placement_parse(const char *rules, struct placement *placement);
bool placement_takes(const struct placement *placement, const char *name, uint64_t size);

#endif
