#include "index/hashes.h"

#include "index/names.h"
#include "tapecore/base/checksum.h"
#include "tapecore/base/endian.h"

#include <ctype.h>
#include <openssl/evp.h>

const char *const hash_names[HASH_KINDS] = {"md5", "sha1", "sha256", "sha512", "crc32"};
const char *const hash_xattrs[HASH_KINDS] = {HASH_PREFIX "md5sum", HASH_PREFIX "sha1sum", HASH_PREFIX "sha256sum",
                                             HASH_PREFIX "sha512sum", HASH_PREFIX "crc32sum"};
static const size_t digest_bytes[HASH_KINDS] = {16, 20, 32, 64, 4};
static const char digits[] = "0123456789abcdef";

bool next_hash_xattr(struct tree *tree, uint64_t uid, struct xattr *xattr)
{
    if (!xattr->name[0])
        memcpy(xattr->name, HASH_PREFIX, sizeof HASH_PREFIX);
    return tree_next_xattr(tree, uid, xattr) && starts_with(xattr->name, HASH_PREFIX);
}

static bool is_padding(uint8_t byte)
{
    return !byte || isspace(byte);
}

size_t hash_parse(struct cursor text, uint8_t digest[MAX_DIGEST_BYTES])
{
    while (text.left && is_padding(text.at[text.left - 1]))
        text.left--;
    while (text.left && is_padding(*text.at))
        take_bytes(&text, 1);
    if (text.left % 2 || text.left > 2 * MAX_DIGEST_BYTES)
        return 0;
    for (size_t i = 0; i < text.left; i++) {
        unsigned byte = text.at[i], digit = byte <= '9' ? byte - '0' : (byte | 0x20) - 'a' + 10;
        if (!isxdigit((int)byte))
            return 0;
        digest[i / 2] = (uint8_t)(i % 2 ? digest[i / 2] | digit : digit << 4);
    }
    return text.left / 2;
}

void hashes_get(struct tree *tree, uint64_t uid, struct file_hashes *hashes)
{
    struct xattr xattr;
    hashes->kinds = 0;
    hashes->has_others = false;
    for (xattr.name[0] = 0; next_hash_xattr(tree, uid, &xattr);) {
        enum hash_kind kind = 0;
        while (kind < HASH_KINDS && strcmp(xattr.name, hash_xattrs[kind]) != 0)
            kind++;
        if (kind < HASH_KINDS && hash_parse(xattr.value, hashes->digests[kind]) == digest_bytes[kind])
            hashes->kinds |= 1U << kind;
        else
            hashes->has_others = true;
    }
}

/* A CRC is a number, which a writer may have spelt from either end. */
static bool agree(enum hash_kind kind, const uint8_t *a, const uint8_t *b)
{
    return memcmp(a, b, digest_bytes[kind]) == 0 || (kind == HASH_CRC32 && load_be32(a) == load_le32(b));
}

enum hash_kind hashes_mismatch(const struct file_hashes *a, const struct file_hashes *b)
{
    enum hash_kind kind = 0;
    while (kind < HASH_KINDS &&
           (!((a->kinds & b->kinds) >> kind & 1) || agree(kind, a->digests[kind], b->digests[kind])))
        kind++;
    return kind;
}

struct hash_text hash_text(const struct file_hashes *hashes, enum hash_kind kind)
{
    struct hash_text result = {0};
    for (size_t i = 0; i < 2 * digest_bytes[kind]; i++)
        result.text[i] = digits[hashes->digests[kind][i / 2] >> (i % 2 ? 0 : 4) & 15];
    return result;
}

struct hasher hasher_start(unsigned kinds, uint64_t max_hole_bytes)
{
    static const EVP_MD *(*const methods[WRITTEN_HASH_KINDS])(void) = {EVP_md5, EVP_sha1, EVP_sha256, EVP_sha512};
    struct hasher hasher = {.kinds = kinds, .hole_bytes_left = max_hole_bytes};
    for (enum hash_kind kind = 0; kind < WRITTEN_HASH_KINDS; kind++) {
        hasher.contexts[kind] = kinds >> kind & 1 ? EVP_MD_CTX_new() : NULL;
        if (!hasher.contexts[kind] || !EVP_DigestInit_ex(hasher.contexts[kind], methods[kind](), NULL))
            hasher.kinds &= ~(1U << kind);
    }
    return hasher;
}

static void absorb(struct hasher *hasher, const uint8_t *bytes, size_t size)
{
    for (enum hash_kind kind = 0; kind < WRITTEN_HASH_KINDS; kind++)
        if (hasher->kinds >> kind & 1 && !EVP_DigestUpdate(hasher->contexts[kind], bytes, size))
            hasher->kinds &= ~(1U << kind);
    if (hasher->kinds >> HASH_CRC32 & 1)
        hasher->crc = crc32_gzip_refl(hasher->crc, bytes, size);
    hasher->offset += size;
}

void hasher_add(struct hasher *hasher, uint64_t offset, struct cursor bytes)
{
    static const uint8_t zeros[16 * KIB];
    if (!bytes.at || offset < hasher->offset || offset - hasher->offset > hasher->hole_bytes_left)
        hasher_free(hasher);
    if (!hasher->kinds)
        return;
    hasher->hole_bytes_left -= offset - hasher->offset;
    while (hasher->offset < offset)
        absorb(hasher, zeros, MIN(offset - hasher->offset, sizeof zeros));
    absorb(hasher, bytes.at, bytes.left);
}

void hasher_finish(struct hasher *hasher, uint64_t file_size, struct file_hashes *hashes)
{
    hasher_add(hasher, file_size, cursor_over("", 0));
    hashes->kinds = hasher->kinds;
    hashes->has_others = false;
    for (enum hash_kind kind = 0; kind < WRITTEN_HASH_KINDS; kind++)
        if (hasher->kinds >> kind & 1 && !EVP_DigestFinal_ex(hasher->contexts[kind], hashes->digests[kind], NULL))
            hashes->kinds &= ~(1U << kind);
    store_be32(hashes->digests[HASH_CRC32], hasher->crc);
    hasher_free(hasher);
}

void hasher_free(struct hasher *hasher)
{
    for (enum hash_kind kind = 0; kind < WRITTEN_HASH_KINDS; kind++)
        EVP_MD_CTX_free(hasher->contexts[kind]);
    *hasher = (struct hasher){0};
}
