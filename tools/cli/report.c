#include "tools/cli/report.h"

#include "tools/cli/output.h"

#define EXACT_SUFFIX "_base64"

/* Such a member holds the exact bytes of another, and is printed in its place. */
static bool is_exact_copy(const char *key)
{
    size_t length = strlen(key), suffix = strlen(EXACT_SUFFIX);
    return length > suffix && strcmp(key + length - suffix, EXACT_SUFFIX) == 0;
}

static bool is_block(const json_t *value)
{
    return json_is_object(value) || json_is_object(json_array_get(value, 0));
}

static void put_key(struct buffer *to, const char *key)
{
    for (; *key; key++)
        put_byte(to, *key == '_' ? ' ' : (unsigned char)*key);
}

static void put_scalar(struct buffer *to, const json_t *value)
{
    if (json_is_string(value))
        put_escaped(to, json_string_value(value), json_string_length(value));
    else if (json_is_integer(value))
        put_format(to, "%jd", (intmax_t)json_integer_value(value));
    else if (json_is_real(value))
        put_format(to, "%g", json_real_value(value));
    else if (json_is_boolean(value))
        put_text(to, json_is_true(value) ? "yes" : "no");
    else
        put_text(to, json_is_array(value) ? "none" : "-");
}

static void put_member(struct buffer *to, const json_t *object, const char *key)
{
    char *exact_key = xasprintf("%s" EXACT_SUFFIX, key);
    const char *exact = json_string_value(json_object_get(object, exact_key));
    const json_t *value = json_object_get(object, key);
    struct buffer bytes = {0};
    if (exact && put_from_base64(&bytes, exact))
        put_escaped(to, bytes.data, bytes.size);
    else if (!json_array_size(value))
        put_scalar(to, value);
    for (size_t i = 0; i < json_array_size(value); i++) {
        put_text(to, i ? "," : "");
        put_scalar(to, json_array_get(value, i));
    }
    buffer_free(&bytes);
    free(exact_key);
}

/* The keys of the members that fit on a line. The caller frees the array. */
static const char **plain_keys(json_t *object, size_t *count)
{
    const char **keys = xcalloc(json_object_size(object) + 1, sizeof *keys);
    *count = 0;
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at))
        if (!is_exact_copy(json_object_iter_key(at)) && !is_block(json_object_iter_value(at)))
            keys[(*count)++] = json_object_iter_key(at);
    return keys;
}

void put_pairs(struct buffer *to, json_t *object)
{
    size_t count;
    const char **keys = plain_keys(object, &count);
    for (size_t i = 0; i < count; i++) {
        put_text(to, i ? ", " : "");
        put_key(to, keys[i]);
        put_byte(to, ' ');
        put_member(to, object, keys[i]);
    }
    free(keys);
}

static void print_fields(json_t *object, const char *indent)
{
    size_t count, width = 0;
    const char **keys = plain_keys(object, &count);
    for (size_t i = 0; i < count; i++)
        width = MAX(width, strlen(keys[i]));
    struct buffer line = {0};
    for (size_t i = 0; i < count; i++, line.size = 0) {
        put_key(&line, keys[i]);
        put_format(&line, "%*s", (int)(width + 2 - line.size), "");
        put_member(&line, object, keys[i]);
        printf("%s%s\n", indent, buffer_text(&line));
    }
    buffer_free(&line);
    free(keys);
}

/* Line 0 is the heading. */
static const char *cell_text(struct buffer *cell, const json_t *rows, size_t line, const char *key)
{
    cell->size = 0;
    if (line)
        put_member(cell, json_array_get(rows, line - 1), key);
    else
        put_key(cell, key);
    return buffer_text(cell);
}

/* The first row names the columns. Numbers stand to the right. */
static void print_table(json_t *rows)
{
    json_t *first = json_array_get(rows, 0);
    size_t columns, lines = json_array_size(rows) + 1;
    const char **keys = plain_keys(first, &columns);
    int *widths = xcalloc(columns + 1, sizeof *widths);
    struct buffer cell = {0};
    for (size_t column = 0; column < columns; column++) {
        for (size_t line = 0; line < lines; line++) {
            int width = (int)strlen(cell_text(&cell, rows, line, keys[column]));
            widths[column] = MAX(widths[column], width);
        }
        if (!json_is_number(json_object_get(first, keys[column])))
            widths[column] = column + 1 < columns ? -widths[column] : 0;
    }
    for (size_t line = 0; line < lines; line++) {
        for (size_t column = 0; column < columns; column++)
            printf("  %*s", widths[column], cell_text(&cell, rows, line, keys[column]));
        putchar('\n');
    }
    buffer_free(&cell);
    free(widths);
    free(keys);
}

static void print_title(const char *key, bool first)
{
    struct buffer title = {0};
    put_key(&title, key);
    printf("%s%s:\n", first ? "" : "\n", buffer_text(&title));
    buffer_free(&title);
}

/* A line for each plain value; then a titled block for each object, and a titled table for each list of objects. */
static void report_print(json_t *report)
{
    print_fields(report, "");
    for (void *at = json_object_iter(report); at; at = json_object_iter_next(report, at)) {
        json_t *value = json_object_iter_value(at);
        if (!is_block(value))
            continue;
        print_title(json_object_iter_key(at), at == json_object_iter(report));
        if (json_is_object(value))
            print_fields(value, "  ");
        else
            print_table(value);
    }
}

void report_finish(json_t *report, bool as_json)
{
    if (as_json) {
        json_print(report);
        return;
    }
    report_print(report);
    json_decref(report);
}

struct listing listing_start(json_t *report, const char *key, bool as_json)
{
    bool empty = !json_object_size(report);
    if (as_json) {
        putchar('{');
        json_print_members(json_incref(report));
        printf("%s\"%s\":[\n", empty ? "" : ",", key);
    } else {
        report_print(report);
        print_title(key, empty);
    }
    json_decref(report);
    return (struct listing){.as_json = as_json};
}

void listing_add_json(struct listing *listing, json_t *row)
{
    putchar(listing->rows++ ? ',' : ' ');
    json_print_line(row);
}

void listing_end(const struct listing *listing)
{
    if (listing->as_json)
        puts("]}");
}

void json_set_hex(json_t *object, const char *key, const uint8_t *bytes, size_t size)
{
    struct buffer text = {0};
    for (size_t i = 0; i < size; i++)
        put_format(&text, "%02x", bytes[i]);
    json_set_text(object, key, buffer_text(&text));
    buffer_free(&text);
}

void json_set_identifier(json_t *object, const char *key, uint64_t identifier)
{
    json_object_set_new(object, key, json_sprintf("%016jx", (uintmax_t)identifier));
}

json_t *json_add_row(json_t *list)
{
    json_array_append_new(list, json_object());
    return json_array_get(list, json_array_size(list) - 1);
}

json_t *json_add_object(json_t *object, const char *key)
{
    json_object_set_new(object, key, json_object());
    return json_object_get(object, key);
}

json_t *json_add_list(json_t *object, const char *key)
{
    json_object_set_new(object, key, json_array());
    return json_object_get(object, key);
}
