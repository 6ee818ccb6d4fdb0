#include "index/header.h"

#include "index/timestamp.h"

#include <ctype.h>
#include <fnmatch.h>

const char *const lock_state_names[3] = {"unlocked", "locked", "permlocked"};

void header_free(struct index_header *header)
{
    free(header->version);
    free(header->creator);
    free(header->comment);
    free(header->name);
    buffer_free(&header->placement.patterns);
    remarks_free(&header->remarks);
    *header = (struct index_header){0};
}

void header_set_text(char **field, const char *text)
{
    char *copy = text && *text ? xstrdup(text) : NULL;
    free(*field);
    *field = copy;
}

static void put_location(struct buffer *to, struct location location)
{
    put_byte(to, (uint8_t)location.partition);
    put_varint(to, location.block);
}

static struct location take_location(struct cursor *from)
{
    char partition = (char)take_uint(from, 1);
    return (struct location){(char)(partition >= 'a' && partition <= 'z' ? partition : 0), take_varint(from)};
}

void header_encode(const struct index_header *header, struct buffer *to)
{
    put_string(to, header->version);
    put_string(to, header->creator);
    put_string(to, header->comment);
    put_string(to, header->name);
    put_padded(to, header->uuid, UUID_LENGTH);
    put_varint(to, header->generation);
    put_varint(to, header->highest_uid);
    put_timestamp(to, header->updated, (struct timespec){0});
    put_location(to, header->location);
    put_location(to, header->previous);
    put_varint(to, header->placement.size);
    put_blob(to, header->placement.patterns.data, header->placement.patterns.size);
    put_byte(to, header->lock_state);
    put_byte(to, header->policy_is_fixed);
}

void header_decode(struct cursor *from, struct index_header *header)
{
    struct remarks remarks = header->remarks;
    header->remarks = (struct remarks){0};
    header_free(header);
    header->remarks = remarks;
    header->version = take_string(from);
    header->creator = take_string(from);
    header->comment = take_string(from);
    header->name = take_string(from);
    take_padded(from, header->uuid, UUID_LENGTH);
    header->generation = take_varint(from);
    header->highest_uid = take_varint(from);
    header->updated = take_timestamp(from, (struct timespec){0});
    header->location = take_location(from);
    header->previous = take_location(from);
    header->placement.size = take_varint(from);
    struct cursor patterns = take_blob(from);
    if (patterns.left && !patterns.at[patterns.left - 1])
        put_bytes(&header->placement.patterns, patterns.at, patterns.left);
    header->lock_state = (enum lock_state)(take_uint(from, 1) % 3);
    header->policy_is_fixed = take_uint(from, 1) != 0;
}

static const char *parse_size_rule(const char *text, uint64_t *size)
{
    static const char units[] = "KMG";
    char *end;
    if (!isdigit((unsigned char)*text))
        return NULL;
    *size = strtoull(text, &end, 10);
    const char *unit = *end ? strchr(units, toupper((unsigned char)*end)) : NULL;
    if (*size >> 32)
        return NULL;
    *size <<= unit ? 10 * (unit - units + 1) : 0;
    return end + (unit != NULL);
}

static const char *parse_name_rule(const char *text, struct buffer *patterns)
{
    for (;; text++) {
        size_t length = strcspn(text, ":/");
        if (!length || length > 255 || patterns->size > 64 * KIB)
            return NULL;
        put_bytes(patterns, text, length);
        put_byte(patterns, 0);
        text += length;
        if (*text != ':')
            return text;
    }
}

bool placement_parse(const char *rules, struct placement *placement)
{
    *placement = (struct placement){0};
    bool has_size = false;
    while (rules && *rules) {
        bool is_size = strncasecmp(rules, "size=", 5) == 0;
        has_size |= is_size;
        if (is_size)
            rules = parse_size_rule(rules + 5, &placement->size);
        else
            rules = strncasecmp(rules, "name=", 5) == 0 ? parse_name_rule(rules + 5, &placement->patterns) : NULL;
        if (rules && *rules && *rules++ != '/')
            rules = NULL;
    }
    if (!rules || !has_size)
        buffer_free(&placement->patterns);
    return rules && has_size;
}

/* LTFS patterns know only * and ?, and ignore case. */
static bool matches(const char *pattern, const char *name)
{
    struct buffer glob = {0};
    for (; *pattern; pattern++)
        put_format(&glob, strchr("[\\", *pattern) ? "\\%c" : "%c", *pattern);
    bool same = fnmatch(buffer_text(&glob), name, FNM_CASEFOLD) == 0;
    buffer_free(&glob);
    return same;
}

bool placement_takes(const struct placement *placement, const char *name, uint64_t size)
{
    if (!size || size > placement->size)
        return false;
    const char *patterns = (const char *)placement->patterns.data;
    for (size_t at = 0; at < placement->patterns.size; at += strlen(patterns + at) + 1)
        if (matches(patterns + at, name))
            return true;
    return !placement->patterns.size;
}
