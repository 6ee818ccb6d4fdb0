#include "index/xml_grammar.h"

#include "index/statement.h"

#define IN(tag) (1U << (tag))
#define IN_ENTRY (IN(DIRECTORY) | IN(FILE_))
#define IN_LIST (IN(CONTENTS) | IN(EXTENTS) | IN(XATTRS))
#define IN_LOCATION (IN(LOCATION) | IN(PREVIOUS) | IN(PREVIOUS_INCREMENTAL) | IN(EXTENT))

/* The first so many are for the children of an entry alone. */
#define ENTRY_RULES 15

static const struct rule rules[] = {
    {"name", IN_ENTRY, NAME, 0},
    {"length", IN(FILE_), LENGTH, STATED_LENGTH},
    {"readonly", IN_ENTRY, READ_ONLY, STATED_READ_ONLY},
    {"creationtime", IN_ENTRY, CREATED, STATED_CREATED},
    {"changetime", IN_ENTRY, CHANGED, STATED_CHANGED},
    {"modifytime", IN_ENTRY, MODIFIED, STATED_MODIFIED},
    {"accesstime", IN_ENTRY, ACCESSED, STATED_ACCESSED},
    {"backuptime", IN_ENTRY, BACKED_UP, STATED_BACKED_UP},
    {"fileuid", IN_ENTRY, FILE_UID, STATED_UID},
    {"extendedattributes", IN_ENTRY, XATTRS, STATED_XATTRS},
    {"extentinfo", IN(FILE_), EXTENTS, STATED_EXTENTS},
    {"symlink", IN(FILE_), SYMLINK, STATED_TARGET},
    {"deleted", IN_ENTRY, DELETED, STATED_DELETED},
    {"openforwrite", IN(FILE_), OPEN_FOR_WRITE, 0},
    {"contents", IN(DIRECTORY), CONTENTS, 0},
    {"file", IN(CONTENTS), FILE_, 0},
    {"directory", IN(CONTENTS) | IN(INDEX), DIRECTORY, 0},
    {"xattr", IN(XATTRS), XATTR, 0},
    {"key", IN(XATTR), KEY, 0},
    {"value", IN(XATTR), VALUE, 0},
    {"extent", IN(EXTENTS), EXTENT, 0},
    {"fileoffset", IN(EXTENT), FILE_OFFSET, 0},
    {"partition", IN_LOCATION, PARTITION, 0},
    {"startblock", IN_LOCATION, START_BLOCK, 0},
    {"byteoffset", IN(EXTENT), BYTE_OFFSET, 0},
    {"bytecount", IN(EXTENT), BYTE_COUNT, 0},
    {"ltfsindex", IN(DOCUMENT), INDEX, 0},
    {"ltfsincrementalindex", IN(DOCUMENT), INDEX, 0},
    {"creator", IN(INDEX), CREATOR, 0},
    {"comment", IN(INDEX), COMMENT, 0},
    {"volumeuuid", IN(INDEX), UUID, 0},
    {"generationnumber", IN(INDEX), GENERATION, 0},
    {"updatetime", IN(INDEX), UPDATE_TIME, 0},
    {"location", IN(INDEX), LOCATION, 0},
    {"previousgenerationlocation", IN(INDEX), PREVIOUS, 0},
    {"previousincrementallocation", IN(INDEX), PREVIOUS_INCREMENTAL, 0},
    {"allowpolicyupdate", IN(INDEX), ALLOW_POLICY, 0},
    {"highestfileuid", IN(INDEX), HIGHEST_UID, 0},
    {"volumelockstate", IN(INDEX), LOCK_STATE, 0},
    {"dataplacementpolicy", IN(INDEX), POLICY, 0},
    {"indexpartitioncriteria", IN(POLICY), CRITERIA, 0},
    {"size", IN(CRITERIA), POLICY_SIZE, 0},
    {"name", IN(CRITERIA), PATTERN, 0},
};

static const struct rule *find_among(unsigned parents, const char *name)
{
    for (const struct rule *rule = rules + (parents & IN_ENTRY ? 0 : ENTRY_RULES); rule < rules + COUNT_OF(rules);
         rule++)
        if (rule->parents & parents && rule->name[0] == name[0] && strcmp(rule->name, name) == 0)
            return rule;
    return NULL;
}

const struct rule *grammar_find(enum tag parent, const char *name)
{
    return find_among(IN(parent), name);
}

const struct rule *grammar_find_unlisted(enum tag parent, const char *name)
{
    if (parent == DIRECTORY)
        return find_among(IN(CONTENTS) | IN(XATTRS), name);
    return parent == FILE_ ? find_among(IN(EXTENTS) | IN(XATTRS), name) : NULL;
}

bool grammar_is_list(enum tag tag)
{
    return tag < FIRST_TEXT && IN(tag) & IN_LIST;
}

/* In kept XML, every other '<' is escaped. */
bool grammar_has_list_item(const struct buffer *xml)
{
    for (size_t at = 0; at < xml->size; at++) {
        if (xml->data[at] != '<')
            continue;
        char name[16] = {0};
        memcpy(name, xml->data + at + 1, MIN(xml->size - at - 1, sizeof name - 1));
        name[strcspn(name, " >")] = 0;
        if (find_among(IN_LIST, name))
            return true;
    }
    return false;
}

const char *grammar_name(size_t number)
{
    return number < COUNT_OF(rules) ? rules[number].name : NULL;
}
