#include "tools/iscsi/text.h"

#include <ctype.h>

#define MAX_KEY_BYTES 63
#define HEX_DIGITS "0123456789abcdefABCDEF"

bool exchange_gather(struct exchange *exchange, const struct pdu *pdu)
{
    if (pdu->size > TEXT_MAX_BYTES - exchange->request.size)
        return false;
    put_bytes(&exchange->request, pdu->data, pdu->size);
    return true;
}

static bool is_key(const char *key)
{
    size_t length = strlen(key);
    for (size_t i = 0; i < length; i++)
        if (!isalnum((unsigned char)key[i]) && !strchr(".-+@_#", key[i]))
            return false;
    return length > 0 && length <= MAX_KEY_BYTES;
}

bool exchange_parse(struct exchange *exchange)
{
    char *text = (char *)exchange->request.data;
    size_t size = exchange->request.size;
    exchange->reply.size = exchange->replied = 0;
    if (size && text[size - 1])
        return false;
    for (size_t at = 0, length; at < size; at += length + 1) {
        char *key = text + at;
        length = strlen(key);
        /* Some initiators count their padding as text. */
        if (!length)
            continue;
        char *equals = strchr(key, '=');
        if (!equals)
            return false;
        *equals = 0;
        if (!is_key(key))
            return false;
        *ARRAY_PUSH(exchange->pairs, exchange->pair_count) = (struct pair){.key = key, .value = equals + 1};
    }
    return true;
}

const char *exchange_take(struct exchange *exchange, const char *key)
{
    for (size_t i = 0; i < exchange->pair_count; i++) {
        struct pair *pair = &exchange->pairs[i];
        if (!pair->taken && strcmp(pair->key, key) == 0) {
            pair->taken = true;
            return pair->value;
        }
    }
    return NULL;
}

void exchange_answer(struct exchange *exchange, const char *key, const char *value)
{
    put_format(&exchange->reply, "%s=%s", key, value);
    put_byte(&exchange->reply, 0);
}

void exchange_answer_number(struct exchange *exchange, const char *key, uint32_t value)
{
    put_format(&exchange->reply, "%s=%u", key, value);
    put_byte(&exchange->reply, 0);
}

void exchange_answer_binary(struct exchange *exchange, const char *key, const uint8_t *bytes, size_t size)
{
    put_format(&exchange->reply, "%s=0x", key);
    for (size_t i = 0; i < size; i++)
        put_format(&exchange->reply, "%02x", bytes[i]);
    put_byte(&exchange->reply, 0);
}

void exchange_conclude(struct exchange *exchange)
{
    for (size_t i = 0; i < exchange->pair_count; i++)
        if (!exchange->pairs[i].taken)
            exchange_answer(exchange, exchange->pairs[i].key, "NotUnderstood");
    free(exchange->pairs);
    exchange->pairs = NULL;
    exchange->pair_count = 0;
    exchange->request.size = 0;
}

void exchange_reply(struct exchange *exchange, size_t limit, struct pdu *response)
{
    response->size = MIN(exchange->reply.size - exchange->replied, limit);
    response->data = response->size ? exchange->reply.data + exchange->replied : NULL;
    exchange->replied += response->size;
    if (exchange_is_replying(exchange))
        response->header[AT_FLAGS] |= FLAG_CONTINUE;
}

bool exchange_is_replying(const struct exchange *exchange)
{
    return exchange->replied < exchange->reply.size;
}

void exchange_free(struct exchange *exchange)
{
    buffer_free(&exchange->request);
    buffer_free(&exchange->reply);
    free(exchange->pairs);
    *exchange = (struct exchange){0};
}

static bool consists_of(const char *text, const char *characters)
{
    return *text && !text[strspn(text, characters)];
}

bool text_number(const char *value, uint32_t *number)
{
    bool is_hex = strncasecmp(value, "0x", 2) == 0;
    const char *digits = is_hex ? value + 2 : value;
    if (!consists_of(digits, is_hex ? HEX_DIGITS : "0123456789"))
        return false;
    unsigned long long parsed = strtoull(digits, NULL, is_hex ? 16 : 10);
    *number = (uint32_t)parsed;
    return parsed <= UINT32_MAX;
}

bool text_binary(const char *value, struct buffer *bytes)
{
    if (strncasecmp(value, "0b", 2) == 0)
        return value[2] && put_from_base64(bytes, value + 2);
    if (strncasecmp(value, "0x", 2) != 0 || !consists_of(value + 2, HEX_DIGITS))
        return false;
    const char *digits = value + 2;
    /* An odd number of digits has a leading zero left out. */
    for (size_t width = strlen(digits) % 2 ? 1 : 2; *digits; digits += width, width = 2) {
        char byte[3];
        copy_text(byte, width + 1, digits);
        put_byte(bytes, (unsigned)strtoul(byte, NULL, 16));
    }
    return true;
}

int text_choose(const char *list, const char *const *choices, size_t count)
{
    for (;;) {
        size_t length = strcspn(list, ",");
        for (size_t i = 0; i < count; i++)
            if (strlen(choices[i]) == length && memcmp(list, choices[i], length) == 0)
                return (int)i;
        if (!list[length])
            return -1;
        list += length + 1;
    }
}
