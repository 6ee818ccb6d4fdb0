/* A growing buffer to encode into, and a bounded cursor to decode from. Integers are little-endian or LEB128. */
#ifndef TAPECORE_BASE_BUFFER_H
#define TAPECORE_BASE_BUFFER_H

#include "tapecore/base/alloc.h"

#include <stdbool.h>
#include <stdint.h>

struct buffer {
    uint8_t *data;
    size_t size;
    size_t capacity;
};

void buffer_grow(struct buffer *buffer, size_t extra);
void buffer_free(struct buffer *buffer);

/* Makes room for `extra` more bytes and gives their address; the size stays. */
static inline uint8_t *buffer_reserve(struct buffer *buffer, size_t extra)
{
    if (!buffer->data || buffer->capacity - buffer->size < extra)
        buffer_grow(buffer, extra);
    return buffer->data + buffer->size;
}

static inline uint8_t *buffer_extend(struct buffer *buffer, size_t extra)
{
    uint8_t *at = buffer_reserve(buffer, extra);
    buffer->size += extra;
    return at;
}

static inline void put_bytes(struct buffer *buffer, const void *bytes, size_t size)
{
    if (size)
        memcpy(buffer_extend(buffer, size), bytes, size);
}

static inline void put_text(struct buffer *buffer, const char *text)
{
    put_bytes(buffer, text, strlen(text));
}

static inline void put_byte(struct buffer *buffer, unsigned byte)
{
    *buffer_extend(buffer, 1) = (uint8_t)byte;
}

/* Replaces the contents. */
void buffer_set(struct buffer *buffer, const void *bytes, size_t size);

/* The contents as a C string, valid until the next change. */
char *buffer_text(struct buffer *buffer);

void put_zeros(struct buffer *buffer, size_t count);
void put_uint(struct buffer *buffer, uint64_t value, size_t width);
void put_varint(struct buffer *buffer, uint64_t value);
void put_signed(struct buffer *buffer, int64_t value);
void put_blob(struct buffer *buffer, const void *bytes, size_t size); /* behind its length as a varint */
void put_string(struct buffer *buffer, const char *text);             /* as a blob; NULL is empty */
void put_padded(struct buffer *buffer, const char *text, size_t width);
void put_format(struct buffer *buffer, const char *format, ...) __attribute__((format(printf, 2, 3)));
void put_base64(struct buffer *buffer, const void *bytes, size_t size);
bool put_from_base64(struct buffer *buffer, const char *text); /* false if it is not base64 */

/* Reading past the end gives zeros and sets `overrun`, so a parser checks once, when it is done. */
struct cursor {
    const uint8_t *at;
    size_t left;
    bool overrun;
};

static inline struct cursor cursor_over(const void *bytes, size_t size)
{
    return (struct cursor){.at = bytes, .left = size};
}

/* Empty on overrun. */
static inline struct cursor take_bytes(struct cursor *cursor, uint64_t size)
{
    if (size > cursor->left) {
        cursor->overrun = true;
        cursor->left = 0;
        return (struct cursor){.at = (const uint8_t *)"", .overrun = true};
    }
    if (!size)
        return cursor_over("", 0);
    struct cursor part = cursor_over(cursor->at, size);
    cursor->at += size;
    cursor->left -= size;
    return part;
}

uint64_t take_uint(struct cursor *cursor, size_t width);
uint64_t take_varint(struct cursor *cursor);

static inline struct cursor take_blob(struct cursor *cursor)
{
    return take_bytes(cursor, take_varint(cursor));
}

int64_t take_signed(struct cursor *cursor);
char *take_string(struct cursor *cursor);                          /* allocated; NULL if empty */
void take_padded(struct cursor *cursor, char *text, size_t width); /* `text` holds width + 1 */

#endif
