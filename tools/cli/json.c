#include "tools/cli/json.h"

#include "tapecore/base/buffer.h"
#include "tools/cli/output.h"

#include <utf8proc.h>

void json_set_bytes(json_t *object, const char *key, const void *bytes, size_t size)
{
    if (json_object_set_new(object, key, json_stringn(size ? bytes : "", size)) == 0)
        return;
    struct buffer text = {0};
    for (size_t at = 0; at < size;) {
        utf8proc_int32_t code;
        utf8proc_ssize_t length = utf8proc_iterate((const uint8_t *)bytes + at, (utf8proc_ssize_t)(size - at), &code);
        if (length > 0)
            put_bytes(&text, (const uint8_t *)bytes + at, (size_t)length);
        else
            put_text(&text, "\xef\xbf\xbd");
        at += (size_t)MAX(length, 1);
    }
    json_object_set_new(object, key, json_stringn((const char *)text.data, text.size));
    text.size = 0;
    put_base64(&text, bytes, size);
    char *exact_key = xasprintf("%s_base64", key);
    json_object_set_new(object, exact_key, json_string(buffer_text(&text)));
    free(exact_key);
    buffer_free(&text);
}

void json_set_text(json_t *object, const char *key, const char *text)
{
    if (text)
        json_set_bytes(object, key, text, strlen(text));
    else
        json_object_set_new(object, key, json_null());
}

void json_set_number(json_t *object, const char *key, uint64_t number)
{
    json_object_set_new(object, key, json_integer((json_int_t)MIN(number, INT64_MAX)));
}

/* As printable ASCII, so that a name cannot steer a terminal. Jansson escapes all the rest but DEL. */
static void put_value(struct buffer *to, json_t *value, size_t flags, const char *ending)
{
    char *text = json_dumps(value, flags | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(10)), *rest = text;
    size_t size = text ? strlen(text) : 0;
    if (size && text[size - 1] == '\n')
        text[size - 1] = 0;
    for (const char *part; (part = strsep(&rest, "\x7f"));)
        put_format(to, "%s%s", part, rest ? "\\u007f" : "");
    put_text(to, text ? "" : "null");
    put_text(to, ending);
    free(text);
    json_decref(value);
}

static void print(json_t *value, size_t flags, const char *ending)
{
    struct buffer text = {0};
    put_value(&text, value, flags, ending);
    fputs(buffer_text(&text), stdout);
    buffer_free(&text);
}

void json_put_line(struct buffer *to, json_t *value)
{
    put_value(to, value, JSON_COMPACT, "\n");
}

void json_print(json_t *value)
{
    print(value, JSON_INDENT(2), "\n");
}

void json_print_line(json_t *value)
{
    print(value, JSON_COMPACT, "\n");
}

void json_print_members(json_t *object)
{
    print(object, JSON_COMPACT | JSON_EMBED, "");
}

void json_print_with_lists(json_t *report, const struct long_list *lists, size_t count)
{
    putchar('{');
    print(report, JSON_INDENT(2) | JSON_EMBED, "");
    for (const struct long_list *list = lists; list < lists + count; list++) {
        size_t rows = 0;
        printf(",\n  \"%s\": [", list->key);
        for (json_t *row; (row = list->row(list->context, rows));) {
            printf("%s\n    ", rows++ ? "," : "");
            print(row, 0, "");
        }
        printf("%s]", rows ? "\n  " : "");
    }
    puts("\n}");
}

uintmax_t json_get_number(const json_t *object, const char *key)
{
    return (uintmax_t)MAX(json_integer_value(json_object_get(object, key)), 0);
}

const char *json_get_text(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

void json_print_escaped(const json_t *object, const char *key)
{
    struct buffer bytes = {0};
    char *exact_key = xasprintf("%s_base64", key);
    put_from_base64(&bytes, json_get_text(object, exact_key));
    print_escaped(bytes.size ? buffer_text(&bytes) : json_get_text(object, key));
    buffer_free(&bytes);
    free(exact_key);
}
