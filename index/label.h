/* The two records that open each partition of an LTFS volume. */
#ifndef INDEX_LABEL_H
#define INDEX_LABEL_H

#include "index/header.h"
#include "tapecore/error.h"

#define VOL1_BYTES ((size_t)80)
#define MIN_BLOCK_SIZE ((uint32_t)4096)
#define MAX_BLOCK_SIZE ((uint32_t)0xffffff)

struct label {
    char version[16], creator[256];
    char uuid[UUID_LENGTH + 1];
    struct timespec formatted;
    char partition, index_partition, data_partition;
    uint32_t block_size;
    bool compression;
    char serial[7]; /* from the VOL1 record, and not in the XML; spaces if the volume has none */
};

void vol1_encode(const char *serial, struct buffer *to);

/* Whether it is an LTFS volume's. `serial` holds seven bytes. */
bool vol1_decode(struct cursor record, char *serial);

void label_encode(const struct label *label, struct buffer *to);
int label_decode(struct cursor record, struct label *label, struct tape_error *error);

#endif
