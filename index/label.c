#include "index/label.h"

#include "index/timestamp.h"
#include "index/xml_parser.h"
#include "index/xml_text.h"
#include "tapecore/base/fail.h"

void vol1_encode(const char *serial, struct buffer *to)
{
    put_format(to, "VOL1%-6.6sL%13s%-55s4", serial, "", "LTFS");
}

bool vol1_decode(struct cursor record, char *serial)
{
    if (record.left != VOL1_BYTES || memcmp(record.at, "VOL1", 4) != 0 || memcmp(record.at + 24, "LTFS", 4) != 0)
        return false;
    memcpy(serial, record.at + 4, 6);
    serial[6] = 0;
    return true;
}

void label_encode(const struct label *label, struct buffer *to)
{
    put_format(to, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"
                   "<ltfslabel version=\"" LTFS_VERSION "\">\n<creator>");
    put_xml_text(to, label->creator, strlen(label->creator));
    put_format(to,
               "</creator>\n"
               "<formattime>%s</formattime>\n"
               "<volumeuuid>%s</volumeuuid>\n"
               "<location>\n<partition>%c</partition>\n</location>\n"
               "<partitions>\n<index>%c</index>\n<data>%c</data>\n</partitions>\n"
               "<blocksize>%u</blocksize>\n"
               "<compression>%s</compression>\n"
               "</ltfslabel>\n",
               timestamp_text(label->formatted).text, label->uuid, label->partition, label->index_partition,
               label->data_partition, label->block_size, label->compression ? "true" : "false");
}

struct reader {
    struct label *label;
    size_t depth;
};

static bool is_one_of(const char *name, const char *const *names)
{
    while (*names && strcmp(name, *names) != 0)
        names++;
    return *names != NULL;
}

static int on_open(void *context, const struct xml_element *element, struct tape_error *error)
{
    static const char *const containers[] = {"location", "partitions", NULL};
    static const char *const texts[] = {"creator", "formattime", "volumeuuid",  "partition", "index",
                                        "data",    "blocksize",  "compression", NULL};
    struct reader *reader = context;
    if (!reader->depth && strcmp(element->name, "ltfslabel") != 0)
        return FAIL(error, EBADMSG, "not an LTFS label: its root element is <%.40s>", element->name);
    if (!reader->depth)
        memcpy(reader->label->version, element->version, sizeof element->version);
    else if (reader->depth > 1 || !is_one_of(element->name, containers))
        return is_one_of(element->name, texts) ? XML_TEXT : XML_SKIP;
    reader->depth++;
    return XML_ENTER;
}

static int on_close(void *context, const struct xml_element *element, struct buffer *text, struct tape_error *error)
{
    struct reader *reader = context;
    struct label *label = reader->label;
    uint64_t size = 0;
    if (!element) {
        reader->depth--;
    } else if (strcmp(element->name, "creator") == 0) {
        copy_text(label->creator, sizeof label->creator, xml_trim(text));
    } else if (strcmp(element->name, "blocksize") == 0) {
        TRY(xml_number(element->name, text, MAX_BLOCK_SIZE, &size, error));
        label->block_size = (uint32_t)size;
    } else if (strcmp(element->name, "formattime") == 0) {
        return xml_time(element->name, text, &label->formatted, error);
    } else if (strcmp(element->name, "volumeuuid") == 0) {
        return xml_uuid(element->name, text, label->uuid, error);
    } else if (strcmp(element->name, "compression") == 0) {
        return xml_boolean(element->name, text, &label->compression, error);
    } else {
        char *letter = *element->name == 'p'   ? &label->partition
                       : *element->name == 'i' ? &label->index_partition
                                               : &label->data_partition;
        return xml_letter(element->name, text, letter, error);
    }
    return 0;
}

int label_decode(struct cursor record, struct label *label, struct tape_error *error)
{
    *label = (struct label){0};
    struct reader reader = {.label = label};
    struct xml_source source = xml_source_of(&record);
    TRY(xml_parse(&source, &(struct xml_handler){.open = on_open, .close = on_close, .context = &reader}, error));
    if (!label->uuid[0] || label->block_size < MIN_BLOCK_SIZE || !label->index_partition || !label->data_partition ||
        label->index_partition == label->data_partition ||
        (label->partition != label->index_partition && label->partition != label->data_partition))
        return FAIL(error, EBADMSG, "the label lacks its UUID, block size or partitions");
    return 0;
}
