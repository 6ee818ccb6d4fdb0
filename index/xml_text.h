/* The text of an XML element, read as a value or written. */
#ifndef INDEX_XML_TEXT_H
#define INDEX_XML_TEXT_H

#include "tapecore/base/buffer.h"
#include "tapecore/error.h"

#include <time.h>

/* These read the text of an element, with white space around it. `element` is its name, for the message. */
char *xml_trim(struct buffer *text);
int xml_number(const char *element, struct buffer *text, uint64_t limit, uint64_t *value, struct tape_error *error);
int xml_boolean(const char *element, struct buffer *text, bool *value, struct tape_error *error);
int xml_letter(const char *element, struct buffer *text, char *value, struct tape_error *error);
int xml_time(const char *element, struct buffer *text, struct timespec *value, struct tape_error *error);
int xml_uuid(const char *element, struct buffer *text, char *value, struct tape_error *error);

/* Replaces the contents of `name`. White space counts here. */
void xml_name(bool percent_encoded, const struct buffer *text, struct buffer *name);

/* Appends text with <, > and & escaped, and the white space that a parser would change. */
void put_xml_text(struct buffer *to, const void *text, size_t size);

#endif
