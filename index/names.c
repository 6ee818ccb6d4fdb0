#include "index/names.h"

#include "index/tree.h"

#include <utf8proc.h>

bool name_is_usable(struct cursor name)
{
    bool is_dots = name.left <= 2 && (!name.left || memcmp(name.at, "..", name.left) == 0);
    return !is_dots && name.left <= MAX_NAME_BYTES && !memchr(name.at, '/', name.left) &&
           !memchr(name.at, 0, name.left);
}

/* Takes a character, or one byte that starts none and gives -1. */
static utf8proc_int32_t take_character(struct cursor *text)
{
    utf8proc_int32_t code = *text->at;
    utf8proc_ssize_t length = code < 0x80 ? 1 : utf8proc_iterate(text->at, (utf8proc_ssize_t)text->left, &code);
    text->at += MAX(length, 1);
    text->left -= (size_t)MAX(length, 1);
    return length < 0 || code == 0x1f || code == 0xfffe || code == 0xffff ? -1 : code;
}

#define NFC (UTF8PROC_STABLE | UTF8PROC_COMPOSE)
#define MAX_DECOMPOSITION 4

static int by_value(const void *left, const void *right)
{
    return COMPARE(*(const uint64_t *)left, *(const uint64_t *)right);
}

/* Puts each run of combining marks in order of class, and marks of one class as they came. */
static void order_marks(utf8proc_int32_t *codes, size_t count)
{
    uint64_t *keys = xcalloc(count + 1, sizeof *keys); /* class, place, code */
    for (size_t at = 0, run = 0; at <= count; at++) {
        uint64_t class = at < count ? (uint64_t)utf8proc_get_property(codes[at])->combining_class : 0;
        if (class) {
            keys[run++] = class << 56 | (uint64_t)at << 24 | (uint64_t)codes[at];
            continue;
        }
        if (run > 1)
            qsort(keys, run, sizeof *keys, by_value);
        for (size_t start = at - run; run; run--)
            codes[start + run - 1] = (utf8proc_int32_t)(keys[run - 1] & 0xffffff);
    }
    free(keys);
}

/* utf8proc_NFC for valid UTF-8, but that orders marks in quadratic time, and a text may be all marks. */
static char *compose(const char *text)
{
    size_t size = strlen(text), count = 0;
    utf8proc_int32_t *codes = xcalloc(MAX_DECOMPOSITION * size + 1, sizeof *codes);
    for (struct cursor rest = cursor_over(text, size); rest.left;) {
        utf8proc_int32_t code = take_character(&rest);
        utf8proc_ssize_t length = utf8proc_decompose_char(code, codes + count, MAX_DECOMPOSITION, NFC, NULL);
        count += (size_t)MIN(MAX(length, 0), MAX_DECOMPOSITION);
    }
    order_marks(codes, count);
    utf8proc_reencode(codes, (utf8proc_ssize_t)count, NFC);
    return (char *)codes;
}

static bool is_legal(const char *text, size_t limit)
{
    size_t characters = 0, size = strlen(text);
    for (struct cursor rest = cursor_over(text, size); rest.left; characters++)
        if (take_character(&rest) < 0)
            return false;
    char *composed = characters < size ? compose(text) : NULL;
    bool same = !composed || strcmp(composed, text) == 0;
    free(composed);
    return same && characters <= limit;
}

bool text_is_legal(const char *text)
{
    return is_legal(text, SIZE_MAX);
}

bool name_is_legal(const char *name)
{
    return is_legal(name, 255);
}

/* Other software composes a value that it reads as text, so only ASCII is safe. */
bool value_is_text(struct cursor value)
{
    for (size_t i = 0; i < value.left; i++)
        if (value.at[i] < ' ' || value.at[i] > '~')
            return false;
    return !value.left || (value.at[0] != ' ' && value.at[value.left - 1] != ' ');
}

void put_alias(struct buffer *to, const char *text, size_t characters)
{
    struct buffer valid = {0};
    for (struct cursor rest = cursor_over(text, strlen(text)); rest.left;) {
        const uint8_t *start = rest.at;
        if (take_character(&rest) < 0)
            put_byte(&valid, '_');
        else
            put_bytes(&valid, start, (size_t)(rest.at - start));
    }
    char *composed = compose(buffer_text(&valid));
    buffer_free(&valid);
    struct cursor rest = cursor_over(composed, strlen(composed));
    for (; rest.left && characters; characters--)
        take_character(&rest);
    put_bytes(to, composed, (size_t)((const char *)rest.at - composed));
    free(composed);
}

void put_alias_stem(struct buffer *to, const char *name, uint64_t uid)
{
    put_alias(to, name, ALIAS_CHARACTERS);
    put_format(to, "~%ju", (uintmax_t)uid);
}

void put_target_alias(struct buffer *to, const char *target)
{
    size_t at = to->size;
    put_alias(to, target, SIZE_MAX);
    for (bool is_path = strchr(target, '/') != NULL; is_path && at < to->size; at++)
        if (to->data[at] < ' ' && !strchr("\t\n\r", to->data[at]))
            to->data[at] = '_';
}
