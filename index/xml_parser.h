/* Streams a document through libxml2, with no DTD, entities or network, and with a bound on everything. */
#ifndef INDEX_XML_PARSER_H
#define INDEX_XML_PARSER_H

#include "tapecore/base/buffer.h"
#include "tapecore/error.h"

#define MAX_UNKNOWN_DEPTH ((size_t)256)

struct xml_source {
    /* Gives the next bytes, which last until the next call; none at the end. */
    int (*next)(void *context, struct cursor *bytes, struct tape_error *error);
    void *context;
};

/* Gives all of `*bytes` at once. */
struct xml_source xml_source_of(struct cursor *bytes);

struct xml_element {
    const char *name;
    char version[16];
    bool percent_encoded, base64;
    bool has_unknown_attribute;
};

enum xml_action {
    XML_ENTER, /* its children come, and then `close` */
    XML_TEXT,  /* `close` gets its text */
    XML_KEEP,  /* `keep` gets it whole, as XML */
    XML_SKIP,
    XML_STOP,
};

/* Each returns a negative errno value to fail, with a message that will get the line number in front. */
struct xml_handler {
    int (*open)(void *context, const struct xml_element *element, struct tape_error *error); /* an enum xml_action */
    int (*close)(void *context, const struct xml_element *element, struct buffer *text, struct tape_error *error);
    int (*keep)(void *context, const struct xml_element *element, const struct buffer *xml, struct tape_error *error);
    /* May be NULL. Hears of text, other than white space, between the children of an entered element. */
    void (*stray_text)(void *context);
    /* May be NULL. Gives the format's own names by number, and then NULL. They do not count towards the limit. */
    const char *(*known_name)(size_t number);
    void *context;
};

/* Comes before several threads parse. */
void xml_parser_prepare(void);

/* For the `close` of an entered element, `element` and `text` are NULL. A malformed document gives EBADMSG. */
int xml_parse(const struct xml_source *source, const struct xml_handler *handler, struct tape_error *error);

#endif
