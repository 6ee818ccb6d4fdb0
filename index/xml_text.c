#include "index/xml_text.h"

#include "index/timestamp.h"
#include "tapecore/base/fail.h"

#include <ctype.h>
#include <uuid/uuid.h>

void put_xml_text(struct buffer *to, const void *text, size_t size)
{
    for (const uint8_t *at = text; size; size--, at++) {
        if (*at < ' ')
            put_format(to, "&#%d;", strchr("\t\n\r", *at) && *at ? *at : '?');
        else if (*at == '<' || *at == '>' || *at == '&')
            put_text(to, *at == '<' ? "&lt;" : *at == '>' ? "&gt;" : "&amp;");
        else
            put_byte(to, *at);
    }
}

char *xml_trim(struct buffer *text)
{
    while (text->size && isspace(text->data[text->size - 1]))
        text->size--;
    char *start = buffer_text(text);
    return start + strspn(start, " \t\r\n");
}

void xml_name(bool percent_encoded, const struct buffer *text, struct buffer *name)
{
    name->size = 0;
    for (size_t at = 0; at < text->size; at++) {
        const uint8_t *here = text->data + at;
        bool escape = percent_encoded && *here == '%' && text->size - at > 2 && isxdigit(here[1]) && isxdigit(here[2]);
        put_byte(name, escape ? (unsigned)strtoul((const char[]){(char)here[1], (char)here[2], 0}, NULL, 16) : *here);
        at += escape ? 2 : 0;
    }
}

static int bad_text(const char *element, const char *text, const char *expected, struct tape_error *error)
{
    return FAIL(error, EBADMSG, "<%s> holds '%.60s', which is not %s", element, text, expected);
}

int xml_number(const char *element, struct buffer *text, uint64_t limit, uint64_t *value, struct tape_error *error)
{
    const char *digits = xml_trim(text), *at = digits + (*digits == '+');
    bool fits = *at != 0;
    for (*value = 0; fits && *at; at++)
        fits = isdigit((unsigned char)*at) && !__builtin_mul_overflow(*value, 10, value) &&
               !__builtin_add_overflow(*value, (unsigned)(*at - '0'), value);
    if (fits && *value <= limit)
        return 0;
    return FAIL(error, EBADMSG, "<%s> holds '%.60s', which is not a whole number up to the limit of %ju", element,
                digits, (uintmax_t)limit);
}

int xml_boolean(const char *element, struct buffer *text, bool *value, struct tape_error *error)
{
    const char *word = xml_trim(text);
    *value = strcasecmp(word, "true") == 0 || strcmp(word, "1") == 0;
    return *value || strcasecmp(word, "false") == 0 || strcmp(word, "0") == 0
               ? 0
               : bad_text(element, word, "true or false", error);
}

int xml_letter(const char *element, struct buffer *text, char *value, struct tape_error *error)
{
    const char *word = xml_trim(text);
    *value = (char)tolower((unsigned char)*word);
    return *value >= 'a' && *value <= 'z' && !word[1] ? 0 : bad_text(element, word, "a partition's letter", error);
}

int xml_time(const char *element, struct buffer *text, struct timespec *value, struct tape_error *error)
{
    const char *word = xml_trim(text);
    return timestamp_parse(word, value) ? 0 : bad_text(element, word, "a time", error);
}

int xml_uuid(const char *element, struct buffer *text, char *value, struct tape_error *error)
{
    const char *word = xml_trim(text);
    uuid_t uuid;
    if (uuid_parse(word, uuid))
        return bad_text(element, word, "a UUID", error);
    uuid_unparse_lower(uuid, value);
    return 0;
}
