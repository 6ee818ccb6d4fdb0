#include "index/xml_bounds.h"

#include "index/names.h"

/* Tags, five times, the numbers at their longest, and the attribute for mode and owner. */
#define ENTRY_XML_BOUND 620
#define XATTR_XML_BOUND 112

static uint64_t base64_size(size_t size)
{
    return DIVIDE_UP(size, 3) * 4;
}

static uint64_t escaped_size(struct cursor text)
{
    uint64_t xml_bytes = 0;
    for (size_t i = 0; i < text.left; i++)
        xml_bytes += text.at[i] <= ' ' || strchr("<>&:%\x7f", text.at[i]) ? 5 : 1;
    return xml_bytes;
}

/* A name that XML cannot hold stands as an alias, which composing can make three times as long, and in an attribute. */
static uint64_t name_xml_bound(const char *name, bool is_legal)
{
    struct cursor text = cursor_over(name, strlen(name));
    return is_legal ? escaped_size(text) : 5 * text.left + 32 + XATTR_XML_BOUND + base64_size(text.left);
}

uint64_t header_xml_bound(const struct index_header *header)
{
    size_t text = (header->comment ? strlen(header->comment) : 0) + (header->name ? strlen(header->name) : 0);
    return 4 * KIB + 5 * text + 24 * header->placement.patterns.size;
}

uint64_t entry_xml_bound(const struct entry *entry)
{
    /* A further name brings the attribute that ties the names together, for itself and for the first. */
    return ENTRY_XML_BOUND + name_xml_bound(entry->name, name_is_legal(entry->name)) +
           (entry->uid != entry->inode ? 2 * XATTR_XML_BOUND : 0);
}

uint64_t xattr_xml_bound(const char *name, struct cursor value)
{
    return XATTR_XML_BOUND + 5 * strlen(name) +
           MAX(base64_size(value.left), value_is_text(value) ? escaped_size(value) : 0);
}

uint64_t target_xml_bound(const char *target)
{
    struct buffer alias = {0};
    put_target_alias(&alias, target);
    bool legal = strcmp(buffer_text(&alias), target) == 0;
    buffer_free(&alias);
    return XATTR_XML_BOUND + name_xml_bound(target, legal);
}
