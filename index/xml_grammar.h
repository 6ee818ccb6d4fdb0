/* Which elements an LTFS index has, and where. */
#ifndef INDEX_XML_GRAMMAR_H
#define INDEX_XML_GRAMMAR_H

#include "tapecore/base/buffer.h"

/* An element, as its parent gives it a meaning. */
enum tag {
    DOCUMENT,
    INDEX,
    LOCATION,
    PREVIOUS,
    PREVIOUS_INCREMENTAL,
    POLICY,
    CRITERIA,
    DIRECTORY,
    CONTENTS,
    FILE_,
    XATTRS,
    XATTR,
    EXTENTS,
    EXTENT,
    FIRST_TEXT,
    CREATOR = FIRST_TEXT,
    COMMENT,
    UUID,
    GENERATION,
    UPDATE_TIME,
    ALLOW_POLICY,
    HIGHEST_UID,
    LOCK_STATE,
    POLICY_SIZE,
    PATTERN,
    PARTITION,
    START_BLOCK,
    FIRST_OF_ENTRY,
    NAME = FIRST_OF_ENTRY,
    LENGTH,
    READ_ONLY,
    CREATED,
    CHANGED,
    MODIFIED,
    ACCESSED,
    BACKED_UP,
    FILE_UID,
    SYMLINK,
    DELETED,
    OPEN_FOR_WRITE,
    KEY,
    VALUE,
    FILE_OFFSET,
    BYTE_OFFSET,
    BYTE_COUNT,
};

struct rule {
    const char *name;
    unsigned parents; /* a bit for each tag */
    enum tag tag;
    unsigned stated; /* enum stated */
};

/* NULL if the element has no meaning there. */
const struct rule *grammar_find(enum tag parent, const char *name);

/* The same for an entry, extent or attribute that lacks only its list. */
const struct rule *grammar_find_unlisted(enum tag parent, const char *name);

/* Whether its children are entries, extents or attributes. */
bool grammar_is_list(enum tag tag);

/* Whether XML, as the parser keeps it, has an entry, extent or attribute in it. */
bool grammar_has_list_item(const struct buffer *xml);

/* Every element's name by number, and then NULL. */
const char *grammar_name(size_t number);

#endif
