/* Lays out a JSON report for people, so that the text and --json cannot disagree. Keys are printed with spaces for
 * their underscores, and strings are escaped. */
#ifndef TOOLS_CLI_REPORT_H
#define TOOLS_CLI_REPORT_H

#include "tapecore/base/buffer.h"
#include "tools/cli/json.h"

/* Prints the report in either form, and releases it. */
void report_finish(json_t *report, bool as_json);

/* Appends "key value, key value". */
void put_pairs(struct buffer *to, json_t *object);

/* A report whose last member is a list too long to hold. In text, the caller prints the rows. */
struct listing {
    bool as_json;
    uint64_t rows;
};

/* Releases `report`. */
struct listing listing_start(json_t *report, const char *key, bool as_json);
void listing_add_json(struct listing *listing, json_t *row); /* releases it */
void listing_end(const struct listing *listing);

void json_set_hex(json_t *object, const char *key, const uint8_t *bytes, size_t size);

/* As 16 hexadecimal digits, since JSON numbers do not hold 64 bits. */
void json_set_identifier(json_t *object, const char *key, uint64_t identifier);

/* Appends an empty object to a list, and gives it. */
json_t *json_add_row(json_t *list);

/* Each sets `key` to an empty container, and gives it. */
json_t *json_add_object(json_t *object, const char *key);
json_t *json_add_list(json_t *object, const char *key);

#endif
