/* Tags are fixed and text is escaped in one place, so this does without libxml2's writer, which is several times
 * slower. */
#include "index/xml_writer.h"

#include "index/contents.h"
#include "index/names.h"
#include "index/timestamp.h"
#include "index/walk.h"
#include "index/xml_text.h"
#include "tapecore/base/fail.h"

/* The most that LTFS allows in an attribute's value. */
#define LTFS_MAX_VALUE ((size_t)4096)

#define PUT(to, literal) put_bytes(to, literal, sizeof(literal) - 1)
#define PUT_NUMBER(to, tag, number) (PUT(to, "<" tag ">"), put_digits(to, number, 10), PUT(to, "</" tag ">\n"))
#define PUT_TIME(to, tag, time) \
    (PUT(to, "<" tag ">"), put_bytes(to, timestamp_text(time).text, 30), PUT(to, "</" tag ">\n"))

struct writer {
    struct tree *tree;
    const struct xml_sink *sink;
    struct buffer out, scratch;
    bool in_xattrs;
    struct tape_error *error;
};

static inline void put_digits(struct buffer *to, uint64_t number, unsigned base)
{
    char digits[24];
    size_t at = sizeof digits;
    do
        digits[--at] = (char)('0' + number % base);
    while (number /= base);
    put_bytes(to, digits + at, sizeof digits - at);
}

static int send_blocks(struct writer *writer, bool last)
{
    struct buffer *out = &writer->out;
    size_t sent = 0;
    while (out->size - sent >= (last ? 1 : writer->sink->block_size)) {
        size_t size = MIN(out->size - sent, writer->sink->block_size);
        TRY(writer->sink->write(writer->sink->context, out->data + sent, size, writer->error));
        sent += size;
    }
    if (sent)
        memmove(out->data, out->data + sent, out->size -= sent);
    return 0;
}

/* A space at either end is encoded so that no reader trims it. */
static bool needs_percent(const char *text, size_t at)
{
    uint8_t byte = (uint8_t)text[at];
    return byte < ' ' || byte == ':' || (byte == ' ' && (!at || !text[at + 1]));
}

/* For the elements that LTFS lets carry percent-encoding. See put_target_alias for text with a slash. */
static void put_name(struct buffer *to, const char *tag, const char *text)
{
    size_t size = 0;
    bool encoded = false;
    for (; text[size]; size++)
        encoded |= needs_percent(text, size);
    encoded = encoded && !strchr(text, '/');
    put_byte(to, '<');
    put_text(to, tag);
    put_text(to, encoded ? " percentencoded=\"true\">" : ">");
    for (size_t at = 0; encoded && at < size; at++) {
        if (needs_percent(text, at) || text[at] == '%')
            put_format(to, "%%%02X", (uint8_t)text[at]);
        else
            put_xml_text(to, text + at, 1);
    }
    if (!encoded)
        put_xml_text(to, text, size);
    PUT(to, "</");
    put_text(to, tag);
    PUT(to, ">\n");
}

static const char *alias_of(struct writer *writer, const char *text, size_t characters)
{
    writer->scratch.size = 0;
    put_alias(&writer->scratch, text ? text : "", characters);
    return buffer_text(&writer->scratch);
}

static const char *target_alias_of(struct writer *writer, const char *target)
{
    writer->scratch.size = 0;
    put_target_alias(&writer->scratch, target);
    return buffer_text(&writer->scratch);
}

static void put_xattr(struct writer *writer, const char *key, struct cursor value)
{
    struct buffer *to = &writer->out;
    if (!writer->in_xattrs)
        PUT(to, "<extendedattributes>\n");
    writer->in_xattrs = true;
    PUT(to, "<xattr>\n");
    put_name(to, "key", key);
    if (value_is_text(value)) {
        PUT(to, "<value>");
        put_xml_text(to, value.at, value.left);
    } else {
        PUT(to, "<value type=\"base64\">");
        put_base64(to, value.at, value.left);
    }
    PUT(to, "</value>\n</xattr>\n");
}

static void put_scratch_xattr(struct writer *writer, const char *key)
{
    put_xattr(writer, key, cursor_over(writer->scratch.data, writer->scratch.size));
    writer->scratch.size = 0;
}

static void put_own_xattrs(struct writer *writer, const struct entry *entry, const struct inode *inode)
{
    struct buffer *value = &writer->scratch;
    value->size = 0;
    if (inode->posix) {
        put_digits(value, inode->mode, 8);
        const uint64_t numbers[] = {inode->owner, inode->group, inode->device};
        for (size_t i = 0; i < (inode->device ? 3 : 2); i++) {
            put_byte(value, ' ');
            put_digits(value, numbers[i], 10);
        }
        put_scratch_xattr(writer, KEY_POSIX);
    }
    if (!S_ISDIR(inode->mode) && (inode->links > 1 || entry->uid != inode->uid)) {
        put_digits(value, inode->uid, 10);
        put_scratch_xattr(writer, KEY_INODE);
    }
}

/* LTFS has only the user namespace. Any other attribute goes, name and all, in the value of one of ours. */
static int put_stored_xattrs(struct writer *writer, uint64_t uid)
{
    struct xattr xattr;
    xattr.name[0] = 0;
    for (unsigned wrapped = 0; tree_next_xattr(writer->tree, uid, &xattr);) {
        const char *key = starts_with(xattr.name, USER_PREFIX) ? xattr.name + strlen(USER_PREFIX) : "";
        if (*key && !starts_with(key, OWN_PREFIX) && !strchr(key, '/') && name_is_legal(key) &&
            xattr.value.left <= LTFS_MAX_VALUE) {
            put_xattr(writer, key, xattr.value);
        } else {
            char *own_key = xasprintf(KEY_XATTR "%u", wrapped++);
            buffer_set(&writer->scratch, xattr.name, strlen(xattr.name) + 1);
            put_bytes(&writer->scratch, xattr.value.at, xattr.value.left);
            put_scratch_xattr(writer, own_key);
            free(own_key);
        }
        TRY(send_blocks(writer, false));
    }
    return 0;
}

static int put_extents(struct writer *writer, const struct inode *inode)
{
    struct buffer *to = &writer->out;
    struct extent extent;
    uint64_t offset = 0;
    for (; offset < inode->size && tree_next_extent(writer->tree, inode->uid, offset, &extent);
         offset = extent.file_offset + extent.size) {
        if (!offset)
            PUT(to, "<extentinfo>\n");
        PUT(to, "<extent>\n");
        PUT_NUMBER(to, "fileoffset", extent.file_offset);
        PUT(to, "<partition>");
        put_byte(to, (uint8_t)extent.start.partition);
        PUT(to, "</partition>\n");
        PUT_NUMBER(to, "startblock", extent.start.block);
        PUT_NUMBER(to, "byteoffset", extent.byte_offset);
        PUT_NUMBER(to, "bytecount", extent.size);
        PUT(to, "</extent>\n");
        TRY(send_blocks(writer, false));
    }
    if (offset)
        PUT(to, "</extentinfo>\n");
    return 0;
}

/* The file UID tells one alias from another, and further tildes tell it from any real name. */
static void put_alias_name(struct writer *writer, uint64_t directory, const struct entry *entry)
{
    struct entry rival;
    writer->scratch.size = 0;
    put_alias_stem(&writer->scratch, entry->name, entry->uid);
    while (tree_find_entry(writer->tree, directory, buffer_text(&writer->scratch), &rival))
        put_byte(&writer->scratch, '~');
    put_name(&writer->out, "name", buffer_text(&writer->scratch));
}

static void put_unknown(struct writer *writer, uint64_t uid)
{
    struct cursor unknown = tree_get_unknown(writer->tree, uid);
    put_bytes(&writer->out, unknown.at, unknown.left);
}

static void put_facts(struct buffer *to, const struct entry *entry, const struct inode *inode)
{
    if (!S_ISDIR(inode->mode))
        PUT_NUMBER(to, "length", inode->size);
    put_text(to, inode->mode & 0222 ? "<readonly>false</readonly>\n" : "<readonly>true</readonly>\n");
    PUT_TIME(to, "creationtime", inode->created);
    PUT_TIME(to, "changetime", inode->changed);
    PUT_TIME(to, "modifytime", inode->modified);
    PUT_TIME(to, "accesstime", inode->accessed);
    PUT_TIME(to, "backuptime", inode->backed_up);
    PUT_NUMBER(to, "fileuid", entry->uid);
}

/* Leaves a directory open for its entries. */
static int put_entry(struct writer *writer, uint64_t directory, const struct entry *entry, const struct inode *inode)
{
    struct buffer *to = &writer->out;
    char target[MAX_TARGET_BYTES + 1];
    bool is_link = S_ISLNK(inode->mode), aliased = !name_is_legal(entry->name);
    if (is_link)
        tree_get_target(writer->tree, inode->uid, target);
    put_text(to, S_ISDIR(inode->mode) ? "<directory>\n" : "<file>\n");
    if (aliased)
        put_alias_name(writer, directory, entry);
    else
        put_name(to, "name", entry->name);
    put_facts(to, entry, inode);

    put_own_xattrs(writer, entry, inode);
    if (aliased)
        put_xattr(writer, KEY_NAME, cursor_over(entry->name, strlen(entry->name)));
    if (is_link && strcmp(target_alias_of(writer, target), target) != 0)
        put_xattr(writer, KEY_TARGET, cursor_over(target, strlen(target)));
    TRY(put_stored_xattrs(writer, inode->uid));
    if (writer->in_xattrs)
        PUT(to, "</extendedattributes>\n");
    writer->in_xattrs = false;

    if (is_link)
        put_name(to, "symlink", target_alias_of(writer, target));
    else if (S_ISREG(inode->mode))
        TRY(put_extents(writer, inode));
    put_unknown(writer, inode->uid);
    put_text(to, S_ISDIR(inode->mode) ? "<contents>\n" : "</file>\n");
    return 0;
}

static void put_location(struct buffer *to, const char *tag, struct location location)
{
    if (location.partition)
        put_format(to, "<%s>\n<partition>%c</partition>\n<startblock>%ju</startblock>\n</%s>\n", tag,
                   location.partition, (uintmax_t)location.block, tag);
}

static void put_placement(struct writer *writer, const struct placement *placement)
{
    struct buffer *to = &writer->out;
    const char *patterns = (const char *)placement->patterns.data;
    PUT(to, "<dataplacementpolicy>\n<indexpartitioncriteria>\n");
    for (size_t at = 0; at < placement->patterns.size; at += strlen(patterns + at) + 1)
        put_name(to, "name", alias_of(writer, patterns + at, 255));
    PUT_NUMBER(to, "size", placement->size);
    PUT(to, "</indexpartitioncriteria>\n</dataplacementpolicy>\n");
}

static void put_header(struct writer *writer)
{
    const struct index_header *header = &writer->tree->header;
    struct buffer *to = &writer->out;
    PUT(to, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<ltfsindex version=\"" LTFS_VERSION "\">\n<creator>");
    alias_of(writer, header->creator, 1024);
    put_xml_text(to, writer->scratch.data, writer->scratch.size);
    PUT(to, "</creator>\n");
    if (header->comment) {
        PUT(to, "<comment>");
        /* Composing can lengthen it past what a reader takes. No character has more than four bytes. */
        if (strlen(alias_of(writer, header->comment, SIZE_MAX)) > MAX_COMMENT_BYTES)
            alias_of(writer, header->comment, MAX_COMMENT_BYTES / 4);
        put_xml_text(to, writer->scratch.data, writer->scratch.size);
        PUT(to, "</comment>\n");
    }
    put_format(to, "<volumeuuid>%s</volumeuuid>\n", header->uuid);
    PUT_NUMBER(to, "generationnumber", header->generation);
    PUT_TIME(to, "updatetime", header->updated);
    put_location(to, "location", header->location);
    put_location(to, "previousgenerationlocation", header->previous);
    put_format(to, "<allowpolicyupdate>%s</allowpolicyupdate>\n", header->policy_is_fixed ? "false" : "true");
    if (header->placement.size)
        put_placement(writer, &header->placement);
    PUT_NUMBER(to, "highestfileuid", header->highest_uid);
    put_format(to, "<volumelockstate>%s</volumelockstate>\n", lock_state_names[header->lock_state]);
    put_unknown(writer, 0);
}

static int put_index(struct writer *writer, struct walk *walk)
{
    struct entry root = {.inode = ROOT_UID, .uid = ROOT_UID};
    struct inode inode;
    if (!tree_get_inode(writer->tree, ROOT_UID, &inode))
        return FAIL(writer->error, EIO, "the index has lost its root directory");
    put_header(writer);
    copy_text(root.name, sizeof root.name, alias_of(writer, writer->tree->header.name, 255));
    TRY(put_entry(writer, 0, &root, &inode));
    while (walk_next(walk)) {
        if (walk->leaving)
            PUT(&writer->out, "</contents>\n</directory>\n");
        else
            TRY(put_entry(writer, walk->directory, &walk->entry, &walk->inode));
        TRY(send_blocks(writer, false));
    }
    PUT(&writer->out, "</contents>\n</directory>\n</ltfsindex>\n");
    return 0;
}

int index_write_xml(struct tree *tree, const struct xml_sink *sink, struct tape_error *error)
{
    struct writer writer = {.tree = tree, .sink = sink, .error = error};
    struct walk walk;
    walk_start(&walk, tree, ROOT_UID);
    int status = put_index(&writer, &walk);
    int damage = walk_end(&walk, error);
    if (!status)
        status = damage ? damage : send_blocks(&writer, true);
    buffer_free(&writer.out);
    buffer_free(&writer.scratch);
    return status;
}
