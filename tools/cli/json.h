/* Text for programs. */
#ifndef TOOLS_CLI_JSON_H
#define TOOLS_CLI_JSON_H

#include "tapecore/base/buffer.h"

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

/* Sets `key` to a string. If the bytes are not UTF-8, each bad one becomes U+FFFD, and KEY_base64 holds them all. */
void json_set_bytes(json_t *object, const char *key, const void *bytes, size_t size);

/* The same for a C string; NULL gives null. */
void json_set_text(json_t *object, const char *key, const char *text);

void json_set_number(json_t *object, const char *key, uint64_t number);

/* 0 and "" for what is absent. */
uintmax_t json_get_number(const json_t *object, const char *key);
const char *json_get_text(const json_t *object, const char *key);

/* Prints what json_set_bytes was given, for people. */
void json_print_escaped(const json_t *object, const char *key);

/* Each prints the value and releases it. */
void json_print(json_t *value);
void json_print_line(json_t *value);
void json_print_members(json_t *object); /* without its braces */

/* Appends what json_print_line would print. */
void json_put_line(struct buffer *to, json_t *value);

/* A list whose rows together could take too much memory, as paths can by the square of their depth. */
struct long_list {
    const char *key;
    json_t *(*row)(void *context, size_t number); /* called with 0, 1, 2 and so on, until it gives NULL */
    void *context;
};

/* As json_print, with the lists as further members of `report`, which is not empty. */
void json_print_with_lists(json_t *report, const struct long_list *lists, size_t count);

#endif
