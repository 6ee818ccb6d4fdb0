#include "tapecore/base/buffer.h"

#include <stdarg.h>
#include <stdio.h>

void buffer_grow(struct buffer *buffer, size_t extra)
{
    buffer->capacity = MAX(buffer->size + extra, buffer->capacity + buffer->capacity / 2 + 64);
    buffer->data = xrealloc(buffer->data, buffer->capacity);
}

void buffer_free(struct buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct buffer){0};
}

void buffer_set(struct buffer *buffer, const void *bytes, size_t size)
{
    buffer->size = 0;
    put_bytes(buffer, bytes, size);
}

char *buffer_text(struct buffer *buffer)
{
    *buffer_reserve(buffer, 1) = 0;
    return (char *)buffer->data;
}

void put_zeros(struct buffer *buffer, size_t count)
{
    memset(buffer_extend(buffer, count), 0, count);
}

void put_uint(struct buffer *buffer, uint64_t value, size_t width)
{
    uint8_t *at = buffer_extend(buffer, width);
    for (size_t i = 0; i < width; i++, value >>= 8)
        at[i] = (uint8_t)value;
}

void put_varint(struct buffer *buffer, uint64_t value)
{
    uint8_t *at = buffer_reserve(buffer, 10);
    for (; value >= 0x80; value >>= 7)
        *at++ = (uint8_t)(value | 0x80);
    *at++ = (uint8_t)value;
    buffer->size = (size_t)(at - buffer->data);
}

void put_signed(struct buffer *buffer, int64_t value)
{
    put_varint(buffer, ((uint64_t)value << 1) ^ (value < 0 ? UINT64_MAX : 0));
}

void put_blob(struct buffer *buffer, const void *bytes, size_t size)
{
    put_varint(buffer, size);
    put_bytes(buffer, bytes, size);
}

void put_string(struct buffer *buffer, const char *text)
{
    put_blob(buffer, text, text ? strlen(text) : 0);
}

void put_padded(struct buffer *buffer, const char *text, size_t width)
{
    size_t length = strnlen(text, width);
    put_bytes(buffer, text, length);
    put_zeros(buffer, width - length);
}

void put_format(struct buffer *buffer, const char *format, ...)
{
    for (size_t room = 128;;) {
        va_list arguments;
        va_start(arguments, format);
        int length = vsnprintf((char *)buffer_reserve(buffer, room), room, format, arguments);
        va_end(arguments);
        if (length < 0)
            return;
        if ((size_t)length < room) {
            buffer->size += (size_t)length;
            return;
        }
        room = (size_t)length + 1;
    }
}

uint64_t take_uint(struct cursor *cursor, size_t width)
{
    struct cursor bytes = take_bytes(cursor, width);
    uint64_t value = 0;
    for (size_t i = 0; i < bytes.left; i++)
        value |= (uint64_t)bytes.at[i] << (8 * i);
    return value;
}

uint64_t take_varint(struct cursor *cursor)
{
    uint64_t value = 0;
    for (unsigned shift = 0; shift < 64 && cursor->left; shift += 7) {
        uint8_t byte = *cursor->at++;
        cursor->left--;
        value |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80)
            return value;
    }
    cursor->overrun = true;
    cursor->left = 0;
    return 0;
}

int64_t take_signed(struct cursor *cursor)
{
    uint64_t folded = take_varint(cursor);
    return (int64_t)((folded >> 1) ^ (0 - (folded & 1)));
}

char *take_string(struct cursor *cursor)
{
    struct cursor text = take_blob(cursor);
    return text.left ? xmemdup(text.at, text.left) : NULL;
}

void take_padded(struct cursor *cursor, char *text, size_t width)
{
    struct cursor bytes = take_bytes(cursor, width);
    memset(text, 0, width + 1);
    memcpy(text, bytes.at, bytes.left);
}

static const char base64_digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

void put_base64(struct buffer *buffer, const void *bytes, size_t size)
{
    for (size_t at = 0; at < size; at += 3) {
        uint8_t group[3] = {0};
        size_t count = MIN(size - at, 3);
        memcpy(group, (const uint8_t *)bytes + at, count);
        unsigned bits = (unsigned)group[0] << 16 | (unsigned)group[1] << 8 | group[2];
        for (size_t i = 0; i < 4; i++)
            put_byte(buffer, i <= count ? (uint8_t)base64_digits[bits >> (18 - 6 * i) & 63] : '=');
    }
}

bool put_from_base64(struct buffer *buffer, const char *text)
{
    for (unsigned bits = 0, count = 0; *text; text++) {
        const char *digit = strchr(base64_digits, *text);
        if (!digit && !strchr("= \t\r\n", *text))
            return false;
        if (!digit)
            continue;
        bits = bits << 6 | (unsigned)(digit - base64_digits);
        if ((count += 6) >= 8)
            put_byte(buffer, bits >> (count -= 8));
    }
    return true;
}
