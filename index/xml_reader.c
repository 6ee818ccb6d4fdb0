/* Why nothing is lost in silence: the parser offers every element, and each takes one of four ways.
 *
 * - One that has a meaning in its parent is read. So is an entry, extent or attribute that lacks only its list.
 * - Any other in an entry or the index is kept whole, and written back there. It gets a remark if it hides entries,
 *   extents or attributes, since those are not used.
 * - Any other in a list is looked through: it is entered as if it were the list, with a remark.
 * - The rest is left out with a remark, as is the first of two elements that say the same thing.
 *
 * Nothing depends on the order of an element's children: text goes into the statement, extent or attribute that is
 * open, and is judged at that one's end tag. builder.c says how statements become a tree. */
#include "index/xml_reader.h"

#include "index/builder.h"
#include "index/names.h"
#include "index/xml_grammar.h"
#include "index/xml_text.h"
#include "tapecore/base/fail.h"

#include <ctype.h>

/* An element that has been entered. */
struct frame {
    enum tag tag;
    const char *name;
    uint64_t seen;      /* a bit for each tag among its children */
    size_t stray_depth; /* how many unexpected elements lead from the list to this one */
};

#define SEEN(tag) ((uint64_t)1 << (tag))

struct reader {
    struct builder builder;
    struct index_header *header;
    bool header_only;
    struct frame *frames; /* from the document down */
    size_t depth, allocated;
    enum tag text_tag;
    struct buffer unknown, key, value;
    struct extent extent; /* its start also serves for a location */
};

static struct frame *innermost(const struct reader *reader)
{
    return &reader->frames[reader->depth - 1];
}

static bool has_seen(const struct reader *reader, uint64_t tags)
{
    return (innermost(reader)->seen & tags) == tags;
}

static int enter(struct reader *reader, struct frame frame)
{
    if (reader->depth == reader->allocated)
        reader->frames = array_grow(reader->frames, reader->allocated++, sizeof *reader->frames);
    reader->frames[reader->depth++] = frame;
    return XML_ENTER;
}

static void remark(struct reader *reader, enum remark_kind kind, const char *element)
{
    const char *name = reader->builder.depth ? buffer_text(&builder_statement(&reader->builder)->name) : "";
    remarks_add(&reader->header->remarks, kind, element, name);
}

static int open_index(struct reader *reader, const struct xml_element *element, struct tape_error *error)
{
    header_set_text(&reader->header->version, element->version);
    reader->header->incremental = strcmp(element->name, "ltfsindex") != 0;
    if (element->version[0] && (!strchr("12", element->version[0]) || isdigit((unsigned char)element->version[1])))
        return FAIL(error, EBADMSG, "the index has version %s, and reelfs reads 1.0 to 2.5", element->version);
    return 0;
}

static bool has_whole_header(const struct reader *reader)
{
    const struct index_header *header = reader->header;
    return has_seen(reader, SEEN(GENERATION) | SEEN(UUID)) && header->location.partition &&
           header->previous.partition && !header->incremental;
}

static int open_container(struct reader *reader, const struct rule *rule, const struct xml_element *element,
                          struct tape_error *error)
{
    if (rule->tag == DIRECTORY && innermost(reader)->tag == INDEX && reader->header_only && has_whole_header(reader))
        return XML_STOP;
    if (rule->tag == INDEX)
        TRY(open_index(reader, element, error));
    if (rule->tag == DIRECTORY || rule->tag == FILE_)
        TRY(builder_open(&reader->builder, rule->tag == DIRECTORY, error));
    reader->extent = (struct extent){0};
    reader->key.size = reader->value.size = 0;
    return enter(reader, (struct frame){.tag = rule->tag, .name = rule->name});
}

static bool may_repeat(enum tag tag)
{
    return grammar_is_list(tag) || tag == DIRECTORY || tag == FILE_ || tag == EXTENT || tag == XATTR || tag == PATTERN;
}

static int open_known(struct reader *reader, const struct rule *rule, const struct xml_element *element,
                      struct tape_error *error)
{
    struct frame *parent = innermost(reader);
    bool repeated = parent->seen & SEEN(rule->tag);
    parent->seen |= SEEN(rule->tag);
    if (repeated && rule->tag == DIRECTORY && parent->tag == INDEX)
        return FAIL(error, EBADMSG, "the index has two root directories");
    if (repeated && !may_repeat(rule->tag))
        remark(reader, REMARK_REPEATED, rule->name);
    if ((element->has_unknown_attribute && rule->tag != INDEX) ||
        (rule->tag == DELETED && !reader->header->incremental))
        remark(reader, REMARK_LEFT_OUT, rule->name);
    if (rule->stated)
        builder_statement(&reader->builder)->inode.stated |= rule->stated;
    if (rule->tag < FIRST_TEXT)
        return open_container(reader, rule, element, error);
    reader->text_tag = rule->tag;
    return XML_TEXT;
}

static int open_unexpected(struct reader *reader, const struct xml_element *element, struct tape_error *error)
{
    const struct frame *parent = innermost(reader);
    if (parent->tag == DOCUMENT)
        return FAIL(error, EBADMSG, "not an LTFS index: its root element is <%.40s>", element->name);
    if (parent->tag == INDEX || parent->tag == DIRECTORY || parent->tag == FILE_)
        return XML_KEEP;
    /* The extents and attributes of an entry that has strayed into such a list are not those of the list's file. */
    if (!grammar_is_list(parent->tag) || grammar_find(CONTENTS, element->name)) {
        remark(reader, REMARK_LEFT_OUT, element->name);
        return XML_SKIP;
    }
    if (parent->stray_depth == MAX_UNKNOWN_DEPTH)
        return FAIL(error, EBADMSG, "<%.40s> nests deeper than the limit of %zu", element->name, MAX_UNKNOWN_DEPTH);
    if (!parent->stray_depth)
        remark(reader, REMARK_STRAY, element->name);
    return enter(reader, (struct frame){parent->tag, parent->name, 0, parent->stray_depth + 1});
}

static int on_open(void *context, const struct xml_element *element, struct tape_error *error)
{
    struct reader *reader = context;
    enum tag parent = innermost(reader)->tag;
    const struct rule *rule = grammar_find(parent, element->name);
    if (!rule && (rule = grammar_find_unlisted(parent, element->name)))
        remark(reader, REMARK_MISPLACED, rule->name);
    return rule ? open_known(reader, rule, element, error) : open_unexpected(reader, element, error);
}

static int on_keep(void *context, const struct xml_element *element, const struct buffer *xml, struct tape_error *error)
{
    struct reader *reader = context;
    struct buffer *kept = reader->builder.depth ? &builder_statement(&reader->builder)->unknown : &reader->unknown;
    if (grammar_has_list_item(xml))
        remark(reader, REMARK_UNREAD, element->name);
    put_bytes(kept, xml->data, xml->size);
    if (kept->size > MAX_VALUE_BYTES)
        return FAIL(error, EBADMSG, "unknown elements in one place are past the limit of %zu bytes", MAX_VALUE_BYTES);
    if (kept->size < MAX_VALUE_BYTES)
        put_byte(kept, '\n');
    return 0;
}

static void on_stray_text(void *context)
{
    struct reader *reader = context;
    if (!innermost(reader)->stray_depth)
        remark(reader, REMARK_LEFT_OUT, innermost(reader)->name);
}

static int take_lock_state(struct index_header *header, struct buffer *text, struct tape_error *error)
{
    const char *word = xml_trim(text);
    for (header->lock_state = UNLOCKED; strcasecmp(word, lock_state_names[header->lock_state]) != 0;
         header->lock_state++)
        if (header->lock_state == PERMANENTLY_LOCKED)
            return FAIL(error, EBADMSG, "<volumelockstate> holds the unknown state '%.40s'", word);
    return 0;
}

/* It is held as it will be written, so that the limit holds for that too. */
static int take_pattern(struct reader *reader, const struct xml_element *element, const struct buffer *text,
                        struct tape_error *error)
{
    struct buffer *patterns = &reader->header->placement.patterns;
    xml_name(element->percent_encoded, text, &reader->key);
    if (reader->key.size > MAX_NAME_BYTES)
        return FAIL(error, EBADMSG, "a pattern is longer than the limit of %zu bytes", MAX_NAME_BYTES);
    put_alias(patterns, buffer_text(&reader->key), 255);
    put_byte(patterns, 0);
    if (patterns->size > MAX_PATTERN_BYTES)
        return FAIL(error, EBADMSG, "its placement rules are past the limit of %zu bytes", MAX_PATTERN_BYTES);
    return 0;
}

static int take_header_text(struct reader *reader, const struct xml_element *element, struct buffer *text,
                            struct tape_error *error)
{
    struct index_header *header = reader->header;
    uint64_t number;
    bool allowed;
    switch (reader->text_tag) {
    case CREATOR:
    case COMMENT:
        if (text->size > MAX_COMMENT_BYTES)
            return FAIL(error, EBADMSG, "<%s> is past the limit of %zu bytes", element->name, MAX_COMMENT_BYTES);
        header_set_text(reader->text_tag == CREATOR ? &header->creator : &header->comment, buffer_text(text));
        return 0;
    case UUID:
        return xml_uuid(element->name, text, header->uuid, error);
    case GENERATION:
        return xml_number(element->name, text, MAX_GENERATION, &header->generation, error);
    case UPDATE_TIME:
        return xml_time(element->name, text, &header->updated, error);
    case ALLOW_POLICY:
        TRY(xml_boolean(element->name, text, &allowed, error));
        header->policy_is_fixed = !allowed;
        return 0;
    case HIGHEST_UID:
        TRY(xml_number(element->name, text, UINT64_MAX, &number, error));
        header->highest_uid = MAX(header->highest_uid, number <= MAX_XML_UID ? number : 0);
        return 0;
    case LOCK_STATE:
        return take_lock_state(header, text, error);
    case POLICY_SIZE:
        return xml_number(element->name, text, UINT64_MAX, &header->placement.size, error);
    case PATTERN:
        return take_pattern(reader, element, text, error);
    case PARTITION:
        return xml_letter(element->name, text, &reader->extent.start.partition, error);
    default:
        return xml_number(element->name, text, MAX_BLOCK, &reader->extent.start.block, error);
    }
}

static int take_value(struct reader *reader, const struct xml_element *element, struct buffer *text,
                      struct tape_error *error)
{
    buffer_set(&reader->value, text->data, element->base64 ? 0 : text->size);
    return !element->base64 || put_from_base64(&reader->value, buffer_text(text))
               ? 0
               : FAIL(error, EBADMSG, "an attribute's <value> is not base64");
}

static int take_entry_text(struct reader *reader, const struct xml_element *element, struct buffer *text,
                           struct tape_error *error)
{
    struct statement *statement = builder_statement(&reader->builder);
    struct inode *inode = &statement->inode;
    struct timespec *times[] = {&inode->created, &inode->changed, &inode->modified, &inode->accessed,
                                &inode->backed_up};
    uint64_t number;
    switch (reader->text_tag) {
    case NAME:
        statement->has_name = true;
        xml_name(element->percent_encoded, text, &statement->name);
        return statement->name.size <= MAX_NAME_BYTES
                   ? 0
                   : FAIL(error, EBADMSG, "a name is longer than the limit of %zu bytes", MAX_NAME_BYTES);
    case SYMLINK:
    case KEY:
        xml_name(element->percent_encoded, text, reader->text_tag == KEY ? &reader->key : &statement->target);
        return 0;
    case LENGTH:
        return xml_number(element->name, text, MAX_FILE_SIZE, &inode->size, error);
    case READ_ONLY:
        return xml_boolean(element->name, text, &statement->read_only, error);
    case FILE_UID:
        TRY(xml_number(element->name, text, UINT64_MAX, &number, error));
        statement->file_uid = number <= MAX_XML_UID ? number : 0;
        if (number > MAX_XML_UID)
            remark(reader, REMARK_RENUMBERED, element->name);
        return 0;
    case VALUE:
        return take_value(reader, element, text, error);
    case FILE_OFFSET:
    case BYTE_COUNT:
        return xml_number(element->name, text, MAX_FILE_SIZE,
                          reader->text_tag == BYTE_COUNT ? &reader->extent.size : &reader->extent.file_offset, error);
    case BYTE_OFFSET:
        TRY(xml_number(element->name, text, UINT32_MAX, &number, error));
        reader->extent.byte_offset = (uint32_t)number;
        return 0;
    case OPEN_FOR_WRITE:
        if (strpbrk(xml_trim(text), "tT1"))
            remark(reader, REMARK_LEFT_OUT, element->name);
        return 0;
    case DELETED:
        return 0;
    default:
        return xml_time(element->name, text, times[reader->text_tag - CREATED], error);
    }
}

/* Version 1.0 has no file offsets: each extent follows the one before. */
static int close_extent(struct reader *reader, struct tape_error *error)
{
    struct statement *statement = builder_statement(&reader->builder);
    if (!has_seen(reader, SEEN(PARTITION) | SEEN(START_BLOCK) | SEEN(BYTE_COUNT)))
        return FAIL(error, EBADMSG, "an <extent> lacks its partition, start block or byte count");
    if (!has_seen(reader, SEEN(FILE_OFFSET)) && statement->extent_count)
        reader->extent.file_offset = MIN(statement->extents[statement->extent_count - 1].file_offset +
                                             statement->extents[statement->extent_count - 1].size,
                                         MAX_FILE_SIZE);
    *ARRAY_PUSH(statement->extents, statement->extent_count) = reader->extent;
    statement->inode.stated |= STATED_EXTENTS;
    return 0;
}

static int close_xattr(struct reader *reader, struct tape_error *error)
{
    struct statement *statement = builder_statement(&reader->builder);
    const char *key = buffer_text(&reader->key);
    statement->inode.stated |= STATED_XATTRS;
    if (*key && strlen(key) == reader->key.size)
        return statement_add_xattr(statement, key, &reader->value, error);
    if (reader->key.size || reader->value.size)
        remark(reader, REMARK_LEFT_OUT, "xattr");
    return 0;
}

static int close_index(struct reader *reader, struct tape_error *error)
{
    struct tree *tree = reader->builder.tree;
    struct inode root;
    if (!tree_get_inode(tree, ROOT_UID, &root))
        return FAIL(error, EBADMSG, "the index has no root <directory>");
    if (!has_seen(reader, SEEN(GENERATION) | SEEN(UUID)))
        return FAIL(error, EBADMSG, "the index has no <%s>",
                    has_seen(reader, SEEN(UUID)) ? "generationnumber" : "volumeuuid");
    tree_set_unknown(tree, &root, 0, cursor_over(reader->unknown.data, reader->unknown.size));
    tree_put_inode(tree, &root);
    builder_finish(&reader->builder);
    return 0;
}

static int close_container(struct reader *reader, struct tape_error *error)
{
    enum tag tag = innermost(reader)->tag;
    struct location *locations[] = {&reader->header->location, &reader->header->previous,
                                    &reader->header->previous_incremental};
    switch (tag) {
    case INDEX:
        return close_index(reader, error);
    case LOCATION:
    case PREVIOUS:
    case PREVIOUS_INCREMENTAL:
        *locations[tag - LOCATION] = reader->extent.start;
        return 0;
    case DIRECTORY:
    case FILE_:
        return builder_close(&reader->builder, error);
    case XATTR:
        return close_xattr(reader, error);
    case EXTENT:
        return close_extent(reader, error);
    default:
        return 0;
    }
}

static int on_close(void *context, const struct xml_element *element, struct buffer *text, struct tape_error *error)
{
    struct reader *reader = context;
    if (text)
        return (reader->text_tag < FIRST_OF_ENTRY ? take_header_text : take_entry_text)(reader, element, text, error);
    int status = close_container(reader, error);
    reader->depth--;
    return status;
}

static int read_index(const struct xml_source *source, struct tree *tree, bool header_only, struct tape_error *error)
{
    struct reader reader = {.builder = {.tree = tree}, .header = &tree->header, .header_only = header_only};
    const struct xml_handler handler = {on_open, on_close, on_keep, on_stray_text, grammar_name, &reader};
    enter(&reader, (struct frame){.tag = DOCUMENT, .name = ""});
    int status = xml_parse(source, &handler, error);
    builder_free(&reader.builder);
    free(reader.frames);
    buffer_free(&reader.unknown);
    buffer_free(&reader.key);
    buffer_free(&reader.value);
    return status;
}

int index_read_xml(const struct xml_source *source, struct tree *tree, struct tape_error *error)
{
    return read_index(source, tree, false, error);
}

int index_read_header(const struct xml_source *source, struct index_header *header, struct tape_error *error)
{
    struct tree tree;
    tree_init(&tree, DEFAULT_BLOCK_SIZE);
    int status = read_index(source, &tree, true, error);
    *header = (struct index_header){0};
    if (!status) {
        *header = tree.header;
        tree.header = (struct index_header){0};
    }
    tree_free(&tree);
    return status;
}
