/* The key=value text of login and text PDUs (RFC 7143, section 6). */
#ifndef TOOLS_ISCSI_TEXT_H
#define TOOLS_ISCSI_TEXT_H

#include "tools/iscsi/pdu.h"

#define TEXT_MAX_BYTES (64 * KIB)

struct pair {
    const char *key, *value;
    bool taken;
};

/* A request and its reply, each of which may be continued over several PDUs. It starts as zeros. */
struct exchange {
    struct buffer request, reply;
    size_t replied; /* bytes of the reply that have gone */
    struct pair *pairs;
    size_t pair_count;
};

/* Adds a PDU's part of the request. False if the whole is too long. */
bool exchange_gather(struct exchange *exchange, const struct pdu *pdu);

/* Splits the whole request into its pairs. False if it is malformed. */
bool exchange_parse(struct exchange *exchange);

/* The value of the first pair with that key that has not been taken, or NULL. */
const char *exchange_take(struct exchange *exchange, const char *key);

void exchange_answer(struct exchange *exchange, const char *key, const char *value);
void exchange_answer_number(struct exchange *exchange, const char *key, uint32_t value);
void exchange_answer_binary(struct exchange *exchange, const char *key, const uint8_t *bytes, size_t size);

/* Answers NotUnderstood to each pair that was not taken, and forgets the request. */
void exchange_conclude(struct exchange *exchange);

/* Makes up to `limit` more bytes of the reply the data of `response`, and sets its continue flag if more is left. The
 * data is valid until the next exchange_parse. */
void exchange_reply(struct exchange *exchange, size_t limit, struct pdu *response);

/* Whether some of the reply has yet to go. */
bool exchange_is_replying(const struct exchange *exchange);

/* Leaves zeros. */
void exchange_free(struct exchange *exchange);

/* Decimal, or hexadecimal behind 0x. */
bool text_number(const char *value, uint32_t *number);

/* Hexadecimal behind 0x, or base64 behind 0b. Appends to `bytes`. */
bool text_binary(const char *value, struct buffer *bytes);

/* The index of the choice that comes first in a list with commas, or -1. */
int text_choose(const char *list, const char *const *choices, size_t count);

#endif
