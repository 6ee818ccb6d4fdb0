/* Hashes of a file's bytes, which LTFS keeps in hexadecimal under ltfs.hash.NAMEsum. */
#ifndef INDEX_HASHES_H
#define INDEX_HASHES_H

#include "index/contents.h"

#define HASH_PREFIX "user.ltfs.hash."
#define MAX_DIGEST_BYTES ((size_t)64)

/* A hole hashes as its zeros, and a file may have exabytes of those. */
#define MAX_HASHED_HOLE_BYTES ((uint64_t)1 << 40)

enum hash_kind {
    HASH_MD5,
    HASH_SHA1,
    HASH_SHA256,
    HASH_SHA512,
    WRITTEN_HASH_KINDS, /* the others are only verified */
    HASH_CRC32 = WRITTEN_HASH_KINDS,
    HASH_KINDS,
};

extern const char *const hash_names[HASH_KINDS], *const hash_xattrs[HASH_KINDS];

/* A set of kinds has bit 1 << kind for each. */
struct file_hashes {
    unsigned kinds;
    bool has_others; /* of a kind that is not known, or with a value that is no such hash */
    uint8_t digests[HASH_KINDS][MAX_DIGEST_BYTES];
};

/* Steps through a file's attributes under HASH_PREFIX; start with the name "". */
bool next_hash_xattr(struct tree *tree, uint64_t uid, struct xattr *xattr);

void hashes_get(struct tree *tree, uint64_t uid, struct file_hashes *hashes);

/* The first kind that both have and that differs, or HASH_KINDS. */
enum hash_kind hashes_mismatch(const struct file_hashes *a, const struct file_hashes *b);

struct hash_text {
    char text[2 * MAX_DIGEST_BYTES + 1];
};

struct hash_text hash_text(const struct file_hashes *hashes, enum hash_kind kind);

/* Takes digits of either case, with blanks around them. Gives the size of the digest, or 0. */
size_t hash_parse(struct cursor text, uint8_t digest[MAX_DIGEST_BYTES]);

/* Zeros compute nothing. */
struct hasher {
    unsigned kinds; /* 0 once it has given up */
    uint64_t offset, hole_bytes_left;
    struct evp_md_ctx_st *contexts[WRITTEN_HASH_KINDS];
    uint32_t crc;
};

/* It leaves out a kind that libcrypto refuses, as it does MD5 under some policies. */
struct hasher hasher_start(unsigned kinds, uint64_t max_hole_bytes);

/* What lies between the last bytes and these is a hole. It gives up if they come out of order, or if they are lost
 * (`bytes.at` is NULL), or past the limit of holes. */
void hasher_add(struct hasher *hasher, uint64_t offset, struct cursor bytes);

/* Frees the hasher. The result has no kinds if it gave up. */
void hasher_finish(struct hasher *hasher, uint64_t file_size, struct file_hashes *hashes);
void hasher_free(struct hasher *hasher);

#endif
