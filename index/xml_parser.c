#include "index/xml_parser.h"

#include "index/xml_text.h"
#include "tapecore/base/fail.h"

#include <ctype.h>
#include <libxml/SAX2.h>
#include <libxml/parser.h>

#define CHUNK_BYTES (64 * KIB)
#define MAX_TEXT_BYTES MIB
#define MAX_MARKUP_BYTES (256 * KIB) /* of one tag, comment or the like */
#define MAX_DISTINCT_NAMES 65536

/* libxml2 compares each attribute with all the others of its tag, and searches all namespaces for each name. */
#define MAX_ATTRIBUTES 1024
#define MAX_NAMESPACES 1024

/* A namespace is declared once, and is then kept with every element that uses it. */
#define MAX_NAMESPACE_BYTES 256

struct parser {
    const struct xml_handler *handler;
    xmlParserCtxtPtr context;
    struct xml_element element;
    enum xml_action action; /* for the innermost element that the handler has seen */
    size_t depth, inner_depth;
    struct buffer name, text;
    int known_names;
    size_t kept_namespaces[MAX_UNKNOWN_DEPTH + 2]; /* declared in `text`, down to each inner depth */
    bool done;
    int status;
    struct tape_error *error;
};

struct start_tag {
    const xmlChar *name, *prefix, *uri;
    size_t attribute_count, namespace_count;
    const xmlChar **attributes, **namespaces; /* a namespace is two pointers: prefix and URI */
};

static void stop(struct parser *parser, int status)
{
    if (status < 0)
        status = FAIL_WITHIN(parser->error, "line %d", xmlSAX2GetLineNumber(parser->context));
    parser->status = status;
    parser->done = true;
    xmlStopParser(parser->context);
}

static void put_name(struct buffer *to, const xmlChar *prefix, const xmlChar *name)
{
    put_format(to, "%s%s%s", prefix ? (const char *)prefix : "", prefix ? ":" : "", (const char *)name);
}

/* libxml2 leaves an ampersand in an attribute as a character reference. */
static void put_quoted(struct buffer *to, const xmlChar *value, size_t size)
{
    put_text(to, "=\"");
    for (size_t i = 0; i < size; i++) {
        if (value[i] == '"' || value[i] == '&')
            put_text(to, value[i] == '"' ? "&quot;" : "&");
        else
            put_xml_text(to, value + i, 1);
    }
    put_byte(to, '"');
}

static void put_namespace(struct buffer *to, const xmlChar *prefix, const xmlChar *uri)
{
    put_byte(to, ' ');
    put_name(to, prefix ? (const xmlChar *)"xmlns" : NULL, prefix ? prefix : (const xmlChar *)"xmlns");
    put_quoted(to, uri, strlen((const char *)uri));
}

/* An attribute is five pointers: name, prefix, namespace, and the two ends of its value. Each element declares the
 * prefixes that it uses, since its ancestors are not kept. Returns how many those are. */
static size_t keep_start_tag(struct buffer *to, const struct start_tag *tag)
{
    put_byte(to, '<');
    put_name(to, tag->prefix, tag->name);
    size_t declarations = tag->prefix && tag->uri;
    if (declarations)
        put_namespace(to, tag->prefix, tag->uri);
    for (size_t i = 0; i < tag->namespace_count; i++) {
        if (!tag->namespaces[2 * i]) {
            put_namespace(to, NULL, tag->namespaces[2 * i + 1] ? tag->namespaces[2 * i + 1] : (const xmlChar *)"");
            declarations++;
        }
    }
    for (size_t i = 0; i < tag->attribute_count; i++) {
        const xmlChar **attribute = tag->attributes + 5 * i;
        bool declared = !attribute[1] || !attribute[2] || attribute[1] == tag->prefix;
        for (size_t j = 0; j < i && !declared; j++)
            declared = tag->attributes[5 * j + 1] == attribute[1];
        if (!declared)
            put_namespace(to, attribute[1], attribute[2]);
        declarations += !declared;
        put_byte(to, ' ');
        put_name(to, attribute[1], attribute[0]);
        put_quoted(to, attribute[3], (size_t)(attribute[4] - attribute[3]));
    }
    put_byte(to, '>');
    return declarations;
}

static void read_attributes(struct xml_element *element, size_t count, const xmlChar **attributes)
{
    for (; count; count--, attributes += 5) {
        const char *name = (const char *)attributes[0];
        char value[sizeof element->version] = {0};
        memcpy(value, attributes[3], MIN((size_t)(attributes[4] - attributes[3]), sizeof value - 1));
        if (strcmp(name, "version") == 0)
            memcpy(element->version, value, sizeof value);
        else if (strcmp(name, "percentencoded") == 0)
            element->percent_encoded = strcmp(value, "true") == 0 || strcmp(value, "1") == 0;
        else if (strcmp(name, "type") == 0 && (strcmp(value, "base64") == 0 || strcmp(value, "text") == 0))
            element->base64 = strcmp(value, "base64") == 0;
        else
            element->has_unknown_attribute = true;
    }
}

static int check_text(const struct parser *parser)
{
    if (parser->text.size <= MAX_TEXT_BYTES)
        return 0;
    return FAIL(parser->error, EBADMSG, "<%.40s> holds more than the limit of %zu bytes", parser->element.name,
                MAX_TEXT_BYTES);
}

static int check_names(const struct parser *parser)
{
    if (xmlDictSize(parser->context->dict) - parser->known_names <= MAX_DISTINCT_NAMES)
        return 0;
    return FAIL(parser->error, EBADMSG, "it has more than the limit of %d unknown names", MAX_DISTINCT_NAMES);
}

static int check_namespaces(const struct parser *parser, size_t count)
{
    if (count <= MAX_NAMESPACES)
        return 0;
    return FAIL(parser->error, EBADMSG, "more than the limit of %d namespaces are declared at once", MAX_NAMESPACES);
}

static int markup_too_long(const struct parser *parser, size_t limit)
{
    return FAIL(parser->error, EBADMSG, "a tag, comment or other markup is longer than the limit of %zu bytes", limit);
}

/* What is kept is written again and must then be read again, so the limits hold for the kept form too. */
static int keep_within_limits(struct parser *parser, const struct start_tag *tag)
{
    size_t start = parser->text.size, *namespaces = &parser->kept_namespaces[parser->inner_depth];
    namespaces[0] = namespaces[-1] + keep_start_tag(&parser->text, tag);
    if (parser->text.size - start > MAX_MARKUP_BYTES)
        return markup_too_long(parser, MAX_MARKUP_BYTES);
    TRY(check_namespaces(parser, *namespaces));
    return check_text(parser);
}

/* Asks the handler what to do with an element, and returns that. */
static int offer_element(struct parser *parser, const struct start_tag *tag)
{
    parser->element = (struct xml_element){.name = (const char *)tag->name};
    if (tag->prefix) {
        parser->name.size = 0;
        put_name(&parser->name, tag->prefix, tag->name);
        parser->element.name = buffer_text(&parser->name);
    }
    read_attributes(&parser->element, tag->attribute_count, tag->attributes);
    parser->text.size = 0;
    return parser->handler->open(parser->handler->context, &parser->element, parser->error);
}

static int start_element(struct parser *parser, const struct start_tag *tag)
{
    if (tag->attribute_count > MAX_ATTRIBUTES)
        return FAIL(parser->error, EBADMSG, "a tag has more than the limit of %d attributes", MAX_ATTRIBUTES);
    for (size_t i = 0; i < tag->namespace_count; i++)
        if (xmlStrlen(tag->namespaces[2 * i + 1]) > MAX_NAMESPACE_BYTES)
            return FAIL(parser->error, EBADMSG, "a namespace is longer than the limit of %d bytes",
                        MAX_NAMESPACE_BYTES);
    TRY(check_names(parser));
    TRY(check_namespaces(parser, (size_t)parser->context->nsNr / 2));
    if (parser->action == XML_TEXT)
        return FAIL(parser->error, EBADMSG, "<%.40s> has an element where text belongs", parser->element.name);
    if (parser->action == XML_ENTER) {
        int action = offer_element(parser, tag);
        TRY(action);
        parser->action = (enum xml_action)action;
    }
    if (parser->action == XML_ENTER)
        parser->depth++;
    else if (++parser->inner_depth > MAX_UNKNOWN_DEPTH)
        return FAIL(parser->error, EBADMSG, "<%.40s> nests deeper than the limit of %zu", parser->element.name,
                    MAX_UNKNOWN_DEPTH);
    return parser->action == XML_KEEP ? keep_within_limits(parser, tag) : 0;
}

static void on_start(void *context, const xmlChar *name, const xmlChar *prefix, const xmlChar *uri, int namespace_count,
                     const xmlChar **namespaces, int count, int defaulted, const xmlChar **attributes)
{
    (void)defaulted;
    struct parser *parser = context;
    struct start_tag tag = {name, prefix, uri, (size_t)count, (size_t)namespace_count, attributes, namespaces};
    int status = start_element(parser, &tag);
    if (status || parser->action == XML_STOP)
        stop(parser, status);
}

static void on_end(void *context, const xmlChar *name, const xmlChar *prefix, const xmlChar *uri)
{
    (void)uri;
    struct parser *parser = context;
    const struct xml_handler *handler = parser->handler;
    enum xml_action action = parser->action;
    if (action == XML_KEEP) {
        put_text(&parser->text, "</");
        put_name(&parser->text, prefix, name);
        put_byte(&parser->text, '>');
    }
    if (action == XML_ENTER)
        parser->depth--;
    else if (--parser->inner_depth)
        return;
    parser->action = XML_ENTER;
    int status = 0;
    if (action == XML_KEEP)
        status = handler->keep(handler->context, &parser->element, &parser->text, parser->error);
    else if (action != XML_SKIP)
        status = handler->close(handler->context, action == XML_TEXT ? &parser->element : NULL,
                                action == XML_TEXT ? &parser->text : NULL, parser->error);
    /* Some software pads the last record, so nothing behind the root is looked at. */
    if (status || !parser->depth)
        stop(parser, status);
}

static bool is_blank(const xmlChar *text, size_t size)
{
    while (size && text[size - 1] <= ' ')
        size--;
    return !size;
}

static void on_text(void *context, const xmlChar *text, int size)
{
    struct parser *parser = context;
    if (parser->action == XML_TEXT)
        put_bytes(&parser->text, text, (size_t)size);
    else if (parser->action == XML_KEEP)
        put_xml_text(&parser->text, text, (size_t)size);
    else if (parser->action == XML_ENTER && parser->handler->stray_text && !is_blank(text, (size_t)size))
        parser->handler->stray_text(parser->handler->context);
    int status = check_text(parser);
    if (status)
        stop(parser, status);
}

static void on_doctype(void *context, const xmlChar *name, const xmlChar *external_id, const xmlChar *system_id)
{
    (void)name, (void)external_id, (void)system_id;
    struct parser *parser = context;
    stop(parser, FAIL(parser->error, EBADMSG, "it has a DTD, which LTFS does not use and reelfs does not read"));
}

/* The structured handler's second argument lost its constness between versions of libxml2. */
static void on_error(void *context, const xmlError *problem)
{
    struct parser *parser = context;
    if (parser->done || problem->level != XML_ERR_FATAL)
        return;
    const char *message = problem->message ? problem->message : "";
    parser->status = FAIL(parser->error, EBADMSG, "line %d: malformed XML: %.*s", problem->line,
                          (int)MIN(strcspn(message, "\n"), 200), message);
    parser->done = true;
}

static void ignore_message(void *context, const char *format, ...)
{
    (void)context, (void)format;
}

/* libxml2 holds back a piece of markup until its end has come. */
static size_t held_bytes(const struct parser *parser)
{
    const xmlParserInput *input = parser->context->input;
    return (size_t)(input->end - input->cur);
}

static size_t held_limit(const struct parser *parser)
{
    return parser->context->instate == XML_PARSER_CDATA_SECTION ? MAX_TEXT_BYTES + strlen("]]>") : MAX_MARKUP_BYTES;
}

/* No chunk takes a piece of markup past its limit, so the limit is exact wherever the chunks end. */
static int parse_chunk(struct parser *parser, struct cursor *bytes)
{
    size_t room = MIN(held_limit(parser) - held_bytes(parser), CHUNK_BYTES);
    struct cursor chunk = take_bytes(bytes, MIN(bytes->left, room));
    bool failed =
        xmlParseChunk(parser->context, (const char *)chunk.at, (int)chunk.left, 0) != 0 && !parser->context->wellFormed;
    if (parser->done)
        return 0;
    if (failed)
        return FAIL(parser->error, EBADMSG, "malformed XML, or bytes that are not in its encoding");
    if (held_bytes(parser) >= held_limit(parser))
        return markup_too_long(parser, held_limit(parser));
    return check_names(parser);
}

static void feed(struct parser *parser, struct cursor bytes)
{
    while (bytes.left && !parser->done) {
        int status = parse_chunk(parser, &bytes);
        if (status)
            stop(parser, status);
    }
}

/* The parser's dictionary counts the names, so those that are no burden go in first. */
static void learn_known_names(struct parser *parser)
{
    static const char *const own[] = {
        "xml",  "xmlns",         "http://www.w3.org/XML/1998/namespace", "lt", "gt", "amp", "quot", "apos", "version",
        "type", "percentencoded"};
    xmlDictPtr names = parser->context->dict;
    for (size_t i = 0; i < COUNT_OF(own); i++)
        xmlDictLookup(names, (const xmlChar *)own[i], -1);
    const char *name;
    for (size_t i = 0; parser->handler->known_name && (name = parser->handler->known_name(i)); i++)
        xmlDictLookup(names, (const xmlChar *)name, -1);
    parser->known_names = xmlDictSize(names);
}

static int run(struct parser *parser, const struct xml_source *source)
{
    bool started = false;
    while (!parser->done) {
        struct cursor bytes;
        TRY(source->next(source->context, &bytes, parser->error));
        if (!bytes.left)
            break;
        while (!started && bytes.left && isspace(*bytes.at))
            take_bytes(&bytes, 1);
        started |= bytes.left > 0;
        feed(parser, bytes);
    }
    if (parser->done)
        return parser->status;
    return FAIL(parser->error, EBADMSG,
                parser->depth ? "the XML breaks off before its end"
                : started     ? "it holds no XML element"
                              : "it is empty");
}

void xml_parser_prepare(void)
{
    xmlInitParser();
}

int xml_parse(const struct xml_source *source, const struct xml_handler *handler, struct tape_error *error)
{
    xmlSAXHandler callbacks = {.initialized = XML_SAX2_MAGIC,
                               .startElementNs = on_start,
                               .endElementNs = on_end,
                               .characters = on_text,
                               .ignorableWhitespace = on_text,
                               .cdataBlock = on_text,
                               .internalSubset = on_doctype,
                               .serror = (xmlStructuredErrorFunc)on_error};
    struct parser parser = {.handler = handler, .error = error};
    xml_parser_prepare();
    xmlSetGenericErrorFunc(NULL, ignore_message);
    parser.context = xmlCreatePushParserCtxt(&callbacks, &parser, NULL, 0, NULL);
    if (!parser.context)
        return FAIL(error, ENOMEM, "cannot start the XML parser");
    /* HUGE lifts libxml2's limit of 256 levels, which directories pass. The limits here take its place. */
    xmlCtxtUseOptions(parser.context, XML_PARSE_NONET | XML_PARSE_HUGE);
    learn_known_names(&parser);
    int status = run(&parser, source);
    xmlFreeDoc(parser.context->myDoc);
    xmlFreeParserCtxt(parser.context);
    buffer_free(&parser.name);
    buffer_free(&parser.text);
    return status;
}

static int next_of_cursor(void *context, struct cursor *bytes, struct tape_error *error)
{
    (void)error;
    struct cursor *all = context;
    *bytes = take_bytes(all, all->left);
    return 0;
}

struct xml_source xml_source_of(struct cursor *bytes)
{
    return (struct xml_source){next_of_cursor, bytes};
}
