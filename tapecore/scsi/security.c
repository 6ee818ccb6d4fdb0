#include "tapecore/scsi/security.h"

#include "tapecore/scsi/nexus.h"

#define ALGORITHM 1 /* the index of the only one */
#define AES_256_GCM 0x00010014
#define LAST_KAD_FORMAT 2

enum protocol {
    INFORMATION = 0x00,
    TAPE_ENCRYPTION = 0x20,
};

enum scope {
    PUBLIC = 0,
    ALL_NEXUSES = 2,
};

enum mode {
    DISABLE = 0,
    ENABLE = 2,
    MIXED = 3,
};

/* The Set Data Encryption page. */
#define SET_DATA_ENCRYPTION 0x0010

enum {
    AT_SCOPE = 4,
    AT_FLAGS,
    AT_ENCRYPTION_MODE,
    AT_DECRYPTION_MODE,
    AT_ALGORITHM,
    AT_KEY_FORMAT,
    AT_KAD_FORMAT,
    AT_KEY_LENGTH = 18,
    AT_KEY = 20,
    AT_KADS = AT_KEY + TAPE_KEY_BYTES,
};

enum {
    CLEAR_ON_UNLOAD = 0x04,
    FORBID_RAW_READS = 0x30,
    NO_EXTERNAL_CHECK = 0x40,
};

/* Key-associated data: a type, a byte of flags, a length in two bytes, and the value. */
#define KAD_HEADER 4

enum kad_type {
    UNAUTHENTICATED,
    AUTHENTICATED,
    KAD_TYPES
};

static const uint8_t longest_kad[KAD_TYPES] = {32, 60};

void security_apply(struct drive_unit *drive)
{
    struct host_key *key = &drive->key;
    key->is_refused = drive->tape && tape_set_key(drive->tape, key->bytes, key->uses, key->descriptors,
                                                  key->descriptors_size, &(struct tape_error){0});
}

void security_clear(struct drive_unit *drive)
{
    explicit_bzero(&drive->key, sizeof drive->key);
    drive->key_instance++;
    security_apply(drive);
}

/* How many bytes are KADs of the known types, in ascending order. */
static size_t valid_kads(const uint8_t *kads, size_t size)
{
    size_t at = 0;
    for (unsigned type = 0; type < KAD_TYPES && size - at >= KAD_HEADER; type++) {
        size_t length = load_be16(kads + at + 2);
        if (kads[at] == type && length <= MIN(longest_kad[type], size - at - KAD_HEADER))
            at += KAD_HEADER + length;
    }
    return at;
}

/* In a record's, the flags say whether each can be authenticated: 1 for no, 2 for not tried. */
static void put_kads(const uint8_t *kads, size_t size, bool of_record, struct buffer *to)
{
    for (size_t at = 0, length; at < size; at += KAD_HEADER + length) {
        length = load_be16(kads + at + 2);
        put_byte(to, kads[at]);
        put_byte(to, of_record ? kads[at] + 1U : 0);
        put_bytes(to, kads + at + 2, 2 + length);
    }
}

static void put_capabilities(struct task *task)
{
    enum {
        HOST_CONTROLS = 0x05,
        BOTH_WAYS_WITH_TAG = 0x3a,   /* and tells encrypted records from plain ones */
        OWN_NONCE = 0x1c,            /* and keeps a KAD format, and knows whether a volume has encrypted records */
        NO_RAW_OR_EXTERNAL = 0xd2,   /* and KADs are optional */
        VALID_FOR_THE_VOLUME = 0x80, /* in two bytes: the second is about the position */
    };
    struct buffer *to = task->reply;
    uint8_t valid = drive_of(task->unit)->tape ? VALID_FOR_THE_VOLUME : 0;
    put_bytes(to, (uint8_t[16]){HOST_CONTROLS}, 16);
    put_bytes(to, (uint8_t[6]){ALGORITHM, 0, 0, 20, valid | BOTH_WAYS_WITH_TAG, valid | OWN_NONCE}, 6);
    put_be(to, longest_kad[UNAUTHENTICATED], 2);
    put_be(to, longest_kad[AUTHENTICATED], 2);
    put_be(to, TAPE_KEY_BYTES, 2);
    put_bytes(to, (uint8_t[8]){NO_RAW_OR_EXTERNAL}, 8);
    put_be(to, AES_256_GCM, 4);
}

static void put_key_formats(struct task *task)
{
    const unsigned plain = 0;
    put_byte(task->reply, plain);
}

static void put_management(struct task *task)
{
    put_bytes(task->reply, (uint8_t[12]){0, CLEAR_ON_UNLOAD, 0, 1 << ALL_NEXUSES | 1 << PUBLIC}, 12);
}

static void put_status(struct task *task)
{
    enum {
        NO_RAW_READS = 0x01,
        VOLUME_HAS_ENCRYPTED = 0x08,
        HOST_CONTROLS = 0x10,
    };
    const struct drive_unit *drive = drive_of(task->unit);
    const struct host_key *key = &drive->key;
    struct buffer *to = task->reply;
    unsigned scope = key->uses ? ALL_NEXUSES : PUBLIC;
    put_byte(to, (task->nexus->key_instance == drive->key_instance ? scope : PUBLIC) << 5 | scope);
    put_byte(to, key->uses & TAPE_ENCRYPT ? ENABLE : DISABLE);
    put_byte(to, key->uses & TAPE_ACCEPT_PLAIN ? MIXED : key->uses & TAPE_DECRYPT ? ENABLE : DISABLE);
    put_byte(to, key->uses ? ALGORITHM : 0);
    put_be(to, drive->key_instance, 4);
    put_byte(to, HOST_CONTROLS | (drive_encryption(drive).written ? VOLUME_HAS_ENCRYPTED : 0) |
                     (key->flags & NO_EXTERNAL_CHECK) >> 5 | (key->uses & TAPE_ENCRYPT ? NO_RAW_READS : 0));
    put_bytes(to, (uint8_t[11]){key->descriptors[0]}, 11);
    if (key->descriptors_size)
        put_kads(key->descriptors + 1, key->descriptors_size - 1, false, to);
}

enum next_block {
    UNKNOWN = 1,
    NOT_A_RECORD,
    PLAIN,
    READABLE = 5,
    NEEDS_KEY,
};

/* Leaves the position as it was. */
static enum next_block look_ahead(struct drive_unit *drive, struct tape_record_key *key, struct buffer *descriptors)
{
    struct tape_position position = tape_tell(drive->tape);
    struct tape_object object;
    struct tape_error error;
    /* Any motion would make READ POSITION forget what a failed write lost. */
    if (drive->write_failed && !drive->loss_is_past)
        return UNKNOWN;
    int status = tape_read_keyless(drive->tape, &object, key, &error);
    if (key->descriptors_size)
        put_bytes(descriptors, key->descriptors, key->descriptors_size);
    tape_locate(drive->tape, position.partition, position.object, &error);
    if (status || object.kind != TAPE_RECORD)
        return status ? UNKNOWN : NOT_A_RECORD;
    return !key->encrypted ? PLAIN : key->matches && drive->key.uses & TAPE_DECRYPT ? READABLE : NEEDS_KEY;
}

static void put_next_block(struct task *task)
{
    struct drive_unit *drive = drive_of(task->unit);
    if (!drive->tape) {
        task_fail(task, task->unit->model->state(task->unit, false).code);
        return;
    }
    struct tape_record_key key = {0};
    struct buffer stored = {0};
    enum next_block next = look_ahead(drive, &key, &stored);
    /* A program that uses the library may have given descriptors of any form. */
    bool has_kads = stored.size && stored.data[0] <= LAST_KAD_FORMAT &&
                    valid_kads(stored.data + 1, stored.size - 1) == stored.size - 1;
    bool no_raw_reads = key.encrypted;
    put_be(task->reply, tape_tell(drive->tape).object, 8);
    put_bytes(task->reply,
              (uint8_t[4]){(uint8_t)next, key.encrypted ? ALGORITHM : 0, no_raw_reads, has_kads ? stored.data[0] : 0},
              4);
    if (has_kads)
        put_kads(stored.data + 1, stored.size - 1, true, task->reply);
    buffer_free(&stored);
}

static void put_out_pages(struct task *task)
{
    put_be(task->reply, SET_DATA_ENCRYPTION, 2);
}

static void put_in_pages(struct task *task);

static const struct {
    uint16_t code;
    void (*put)(struct task *task); /* what follows the header */
} in_pages[] = {
    {0x00, put_in_pages},   {0x01, put_out_pages}, {0x10, put_capabilities}, {0x11, put_key_formats},
    {0x12, put_management}, {0x20, put_status},    {0x21, put_next_block},
};

static void put_in_pages(struct task *task)
{
    for (size_t i = 0; i < COUNT_OF(in_pages); i++)
        put_be(task->reply, in_pages[i].code, 2);
}

static void report_information(struct task *task, unsigned page)
{
    enum {
        PROTOCOLS,
        CERTIFICATE
    };
    if (page == PROTOCOLS)
        put_bytes(task->reply, (uint8_t[10]){[7] = 2, INFORMATION, TAPE_ENCRYPTION}, 10);
    else if (page == CERTIFICATE)
        put_zeros(task->reply, 4);
    else
        task_refuse_cdb(task, 2);
}

static void report_encryption(struct task *task, unsigned page)
{
    task->nexus->follows_key = true;
    for (size_t i = 0; i < COUNT_OF(in_pages); i++) {
        if (in_pages[i].code != page)
            continue;
        put_be(task->reply, page << 16, 4);
        in_pages[i].put(task);
        close_length(task->reply, 2, 2);
        return;
    }
    task_refuse_cdb(task, 2);
}

static void protocol_in(struct task *task)
{
    if (task->cdb[1] == INFORMATION)
        report_information(task, load_be16(task->cdb + 2));
    else if (task->cdb[1] == TAPE_ENCRYPTION)
        report_encryption(task, load_be16(task->cdb + 2));
    else
        task_refuse_cdb(task, 1);
}

static unsigned uses_of(const uint8_t *page)
{
    return (page[AT_ENCRYPTION_MODE] ? TAPE_ENCRYPT : 0U) | (page[AT_DECRYPTION_MODE] ? TAPE_DECRYPT : 0U) |
           (page[AT_DECRYPTION_MODE] == MIXED ? TAPE_ACCEPT_PLAIN : 0U);
}

/* Gives the offset of a bad field, or 0. A page that turns all off may have anything for a key. */
static size_t check_page(const struct drive_unit *drive, const uint8_t *page, size_t size)
{
    unsigned flags = page[AT_FLAGS], decryption = page[AT_DECRYPTION_MODE];
    unsigned raw_reads = flags & FORBID_RAW_READS;
    if (page[AT_SCOPE] != ALL_NEXUSES << 5)
        return AT_SCOPE;
    if (page[AT_ENCRYPTION_MODE] != DISABLE && page[AT_ENCRYPTION_MODE] != ENABLE)
        return AT_ENCRYPTION_MODE;
    if (decryption != DISABLE && decryption != ENABLE && decryption != MIXED)
        return AT_DECRYPTION_MODE;
    if (!uses_of(page))
        return 0;
    if (flags & ~(unsigned)(CLEAR_ON_UNLOAD | FORBID_RAW_READS | NO_EXTERNAL_CHECK) ||
        (raw_reads && raw_reads != FORBID_RAW_READS) || (flags & CLEAR_ON_UNLOAD && !drive->tape))
        return AT_FLAGS;
    if (page[AT_ALGORITHM] != ALGORITHM)
        return AT_ALGORITHM;
    if (page[AT_KEY_FORMAT])
        return AT_KEY_FORMAT;
    if (page[AT_KAD_FORMAT] > LAST_KAD_FORMAT)
        return AT_KAD_FORMAT;
    if (load_be16(page + AT_KEY_LENGTH) != TAPE_KEY_BYTES || size < AT_KADS)
        return AT_KEY_LENGTH;
    size_t end = AT_KADS + (page[AT_ENCRYPTION_MODE] ? valid_kads(page + AT_KADS, size - AT_KADS) : 0);
    return end < size ? end : 0;
}

static void take_key(struct task *task, const uint8_t *page, size_t size)
{
    struct drive_unit *drive = drive_of(task->unit);
    struct host_key *key = &drive->key;
    security_clear(drive);
    task->nexus->key_instance = drive->key_instance;
    for (struct scsi_nexus *nexus = task->unit->nexuses; nexus; nexus = nexus->next)
        if (nexus->follows_key && nexus != task->nexus)
            nexus_attend(nexus, SENSE_KEY_CHANGED);
    key->uses = uses_of(page);
    if (!key->uses)
        return;
    memcpy(key->bytes, page + AT_KEY, TAPE_KEY_BYTES);
    key->flags = page[AT_FLAGS];
    key->clears_on_unload = key->flags & CLEAR_ON_UNLOAD;
    if (size > AT_KADS) {
        key->descriptors[0] = page[AT_KAD_FORMAT];
        memcpy(key->descriptors + 1, page + AT_KADS, size - AT_KADS);
        key->descriptors_size = 1 + size - AT_KADS;
    }
    security_apply(drive);
}

static void set_data_encryption(struct task *task)
{
    const uint8_t *page = task->data;
    size_t size = task->size < AT_KEY ? SIZE_MAX : 4U + load_be16(page + 2), bad;
    task->nexus->follows_key = true;
    if (size > task->size)
        task_fail(task, SENSE_LIST_LENGTH);
    else if (load_be16(page) != SET_DATA_ENCRYPTION)
        task_refuse_parameter(task, 0);
    else if (size < AT_KEY)
        task_refuse_parameter(task, 2);
    else if (page[AT_SCOPE] == PUBLIC) /* the host will use whatever key the drive has */
        task->nexus->key_instance = 0;
    else if ((bad = check_page(drive_of(task->unit), page, size)))
        task_refuse_parameter(task, bad);
    else
        take_key(task, page, size);
}

static void protocol_out(struct task *task)
{
    if (task->cdb[1] != TAPE_ENCRYPTION)
        task_refuse_cdb(task, 1);
    else if (load_be16(task->cdb + 2) != SET_DATA_ENCRYPTION)
        task_refuse_cdb(task, 2);
    else if (task->size)
        set_data_encryption(task);
}

/* clang-format off */
const struct operation security_operations[] = {
    {0xa2, "SECURITY PROTOCOL IN", protocol_in, WAITS, 60,
        {CODE("protocol", 1, 0, 8), CODE("page", 2, 0, 16), ALLOCATION(6, 4)}},
    {SCSI_SECURITY_PROTOCOL_OUT, "SECURITY PROTOCOL OUT", protocol_out, FLUSHES | WAITS, 1680,
        {CODE("protocol", 1, 0, 8), CODE("page", 2, 0, 16), LIST(6, 4)}},
    {0},
};
/* clang-format on */
