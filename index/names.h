/* Names are bytes here, and Unicode in LTFS. */
#ifndef INDEX_NAMES_H
#define INDEX_NAMES_H

#include "tapecore/base/buffer.h"

/* Whether it can be one step of a path. */
bool name_is_usable(struct cursor name);

/* Whether other LTFS software takes it as it is: UTF-8 in NFC, without the few characters that LTFS forbids. */
bool text_is_legal(const char *text);
bool name_is_legal(const char *name); /* and at most 255 characters */

/* Whether an attribute's value survives in XML without base64. */
bool value_is_text(struct cursor value);

/* Appends a legal likeness of `text`, of at most `characters`. */
void put_alias(struct buffer *to, const char *text, size_t characters);

/* Appends the alias of an illegal name. Its writer adds tildes if a real name is the same. */
void put_alias_stem(struct buffer *to, const char *name, uint64_t uid);

/* Appends what a symbolic link's element says. The reference implementation turns each slash in percent-encoded text
 * into an underscore, so a target with a slash is never encoded, and loses the characters that XML cannot hold. */
void put_target_alias(struct buffer *to, const char *target);

/* How many characters of an illegal name its alias keeps; "~" and the file UID follow them. */
#define ALIAS_CHARACTERS ((size_t)200)

/* The most that "~" and a number add to a name. */
#define NUMBER_SUFFIX_BYTES ((size_t)21)

/* The attributes that carry what LTFS has no element for. */
#define OWN_PREFIX "reelfs."
#define KEY_POSIX OWN_PREFIX "posix"
#define KEY_INODE OWN_PREFIX "inode"
#define KEY_NAME OWN_PREFIX "name"
#define KEY_TARGET OWN_PREFIX "target"
#define KEY_XATTR OWN_PREFIX "xattr."

#define USER_PREFIX "user."

static inline bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

#endif
