#include "tapecore/cartridge/image.h"

#include "tapecore/base/endian.h"
#include "tapecore/base/fail.h"
#include "tapecore/base/random.h"
#include "tapecore/format/servo.h"
#include "tapecore/format/types.h"

#define HEADER_BYTES ((size_t)128)
#define MAX_TABLE_BYTES (320 * KIB)
#define STAMP_BYTES ((size_t)16)

struct header {
    struct shell shell;
    struct stamp stamp;
    uint32_t write_pass;
    struct file_map map;
    struct buffer table;
};

void image_init(struct image *image, struct tape_storage *storage)
{
    memset(image, 0, sizeof *image);
    image->map.storage = storage;
    image->space.end = SPACE_START;
    guard_init(&image->guard);
}

void image_start_c3(struct image *image)
{
    image->c3 = c3_create(&image->map, &image->guard, &image->space, image->shell.media_id, &image->notifier);
}

void image_free(struct image *image)
{
    c3_free(image->c3);
    image->c3 = NULL;
    space_free(&image->space);
    free(image->memory);
    image->memory = NULL;
}

int image_excuse(struct image *image, bool whole, const struct tape_error *failure, struct tape_error *error)
{
    if (failure->code && !whole)
        return FAIL(error, TAPE_HOST_FAILURE, "%s", failure->message);
    if (failure->code && !image->host_failure.code) {
        image->host_failure = *failure;
        notify(&image->notifier, "%s; going on without it", failure->message);
    }
    return 0;
}

int image_check_reads(struct image *image, struct tape_error *error)
{
    int status = image_excuse(image, false, &image->host_failure, error);
    image->host_failure.code = 0;
    return status;
}

void image_read(const struct image *image, unsigned area, uint64_t address, void *bytes, size_t size,
                struct tape_error *failure)
{
    for (size_t done = 0, part; done < size; done += part) {
        struct run run = space_find(&image->space, area, address + done);
        part = run.size ? MIN(size - done, run.size) : size - done;
        if (run.offset == NOWHERE)
            memset((uint8_t *)bytes + done, 0, part);
        else
            view_read(&image->map, run.offset, (uint8_t *)bytes + done, part, failure);
    }
}

bool image_heal(const struct image *image, unsigned area, uint64_t address, void *bytes, size_t size,
                enum healing *healing, struct tape_error *failure)
{
    bool changed = false;
    for (bool incomplete = image->c3; incomplete && !changed && *healing < GUESSED;) {
        ++*healing;
        incomplete = false;
        for (size_t done = 0, part; done < size; done += part) {
            struct run run = space_find(&image->space, area, address + done);
            part = run.size ? MIN(size - done, run.size) : size - done;
            unsigned states =
                c3_heal(image->c3, run.offset, (uint8_t *)bytes + done, part, *healing == GUESSED, failure);
            changed |= states & 1 << (*healing == GUESSED ? BLOCK_GUESSED : BLOCK_HEALED);
            incomplete |= states & 1 << BLOCK_BAD;
        }
    }
    return changed;
}

int image_allocate(struct image *image, unsigned area, uint64_t size, struct run *run, struct tape_error *error)
{
    /* The new bytes may lie where the image was cut off. */
    image->missing_bytes = 0;
    TRY(c3_retire(image->c3, error));
    if (!space_allocate(&image->space, area, size, run))
        return FAIL(error, EIO, "the image is in too many pieces; copy its contents to a new one");
    return c3_claim(image->c3, run->offset, size, true, error);
}

int image_record(const struct image *image, uint64_t offset, const void *bytes, size_t size, struct tape_error *error)
{
    TRY(view_write(&image->map, offset, bytes, size, error));
    c3_take(image->c3, offset, bytes, size);
    return 0;
}

static void protect(const struct image *image, struct buffer *block)
{
    size_t size = block->size;
    guard_protect(&image->guard, buffer_extend(block, guard_size(size) - size) - size, size);
}

static bool read_guarded(struct image *image, uint64_t offset, size_t size, struct buffer *block)
{
    block->size = 0;
    view_read(&image->map, offset, buffer_reserve(block, guard_size(size)), guard_size(size), &image->host_failure);
    block->size = size;
    return guard_recover(&image->guard, block->data, size);
}

/* The names of what a reader must know of. */
static void put_features(struct buffer *to, bool c3, bool encrypted, bool bound)
{
    put_text(to, c3 ? "c3,short-data-sets," : "");
    put_text(to, encrypted ? "encryption," : "");
    put_text(to, encrypted && bound ? "bound-key," : "");
    to->size -= to->size > 0;
}

static bool take_features(struct image *image, struct cursor features, bool *bound)
{
    bool known = false;
    for (unsigned level = 0; level < 3 && !known; level++) {
        struct buffer names = {0};
        image->has_encrypted = level > 0;
        *bound = level > 1;
        put_features(&names, image->map.percent, image->has_encrypted, *bound);
        known = names.size == features.left && (!names.size || memcmp(names.data, features.at, names.size) == 0);
        buffer_free(&names);
    }
    return known;
}

static void encode_header(const struct image *image, struct buffer *header, struct buffer *table)
{
    put_uint(table, image->stamp.tag, 8);
    struct buffer features = {0};
    put_features(&features, image->c3, image->has_encrypted, image->binding.bound);
    put_blob(table, features.data, features.size);
    buffer_free(&features);
    c3_encode(image->c3, table);
    binding_encode(&image->binding, table);
    space_encode(&image->space, table);

    put_bytes(header, IMAGE_MAGIC, IMAGE_MAGIC_BYTES);
    put_uint(header, IMAGE_VERSION, 4);
    put_uint(header, table->size, 4);
    put_uint(header, image->stamp.number, 8);
    put_uint(header, image->stamp.tag, 8);
    put_uint(header, image->shell.media_id, 8);
    put_uint(header, image->shell.reel_diameter_nm, 8);
    put_uint(header, image->shell.memory_bytes, 4);
    put_uint(header, image->write_pass, 4);
    put_byte(header, image->shell.type->code);
    put_byte(header, image->shell.modulation);
    put_byte(header, image->shell.write_protected);
    put_byte(header, image->map.percent);
    put_byte(header, image->map.hole_log2);
    put_byte(header, image->shell.spoiled_servo_bands);
    put_zeros(header, HEADER_BYTES - header->size);
    protect(image, header);
    protect(image, table);
}

static int decode_header(struct cursor from, struct header *header, size_t *table_bytes, struct tape_error *error)
{
    if (memcmp(take_bytes(&from, IMAGE_MAGIC_BYTES).at, IMAGE_MAGIC, IMAGE_MAGIC_BYTES) != 0)
        return -EMEDIUMTYPE;
    unsigned version = (unsigned)take_uint(&from, 4);
    if (version != IMAGE_VERSION)
        return FAIL(error, ENOTSUP,
                    "the image has format version %u, and this reelfs reads version %d; use a newer reelfs", version,
                    IMAGE_VERSION);
    *table_bytes = take_uint(&from, 4);
    header->stamp.number = take_uint(&from, 8);
    header->stamp.tag = take_uint(&from, 8);
    struct shell *shell = &header->shell;
    shell->media_id = take_uint(&from, 8);
    shell->reel_diameter_nm = take_uint(&from, 8);
    shell->memory_bytes = take_uint(&from, 4);
    header->write_pass = (uint32_t)take_uint(&from, 4);
    shell->type = type_with_code((unsigned)take_uint(&from, 1));
    shell->modulation = (enum tape_modulation)take_uint(&from, 1);
    shell->write_protected = take_uint(&from, 1) != 0;
    unsigned percent = (unsigned)take_uint(&from, 1), hole_log2 = (unsigned)take_uint(&from, 1);
    shell->spoiled_servo_bands = (unsigned)take_uint(&from, 1) & ALL_SERVO_BANDS;
    if (!shell->type || shell->modulation > TAPE_UNMODULATED)
        return FAIL(error, ENOTSUP,
                    "the image has a cartridge type or modulation that this reelfs does not know; use a newer reelfs");
    bool sane = *table_bytes <= MAX_TABLE_BYTES && shell->memory_bytes >= TAPE_MIN_MEMORY &&
                shell->memory_bytes <= TAPE_MAX_MEMORY && shell->memory_bytes % 32 == 0 &&
                file_map_set(&header->map, percent, hole_log2);
    return sane ? 0 : -EMEDIUMTYPE;
}

static int read_header(struct image *image, unsigned slot, struct header *header, struct tape_error *error)
{
    size_t table_bytes = 0;
    header->map = image->map;
    if (!read_guarded(image, slot * SLOT_BYTES, HEADER_BYTES, &header->table))
        return -EMEDIUMTYPE;
    TRY(decode_header(cursor_over(header->table.data, HEADER_BYTES), header, &table_bytes, error));
    bool in_place = file_offset(&header->map, slot * SLOT_BYTES) == file_offset(&image->map, slot * SLOT_BYTES);
    bool whole = in_place && table_bytes >= 8 &&
                 read_guarded(image, slot * SLOT_BYTES + SLOT_TABLE_OFFSET, table_bytes, &header->table) &&
                 load_le64(header->table.data) == header->stamp.tag;
    return whole ? 0 : -EMEDIUMTYPE;
}

static int adopt_header(struct image *image, const struct header *header, struct tape_error *error)
{
    struct cursor table = cursor_over(header->table.data + 8, header->table.size - 8);
    struct cursor features = take_blob(&table);
    bool bound;
    if (!take_features(image, features, &bound))
        return FAIL(error, ENOTSUP, "the image needs a feature that this reelfs lacks (%.*s); use a newer reelfs",
                    (int)MIN(features.left, 200), (const char *)features.at);
    image->shell = header->shell;
    image_start_c3(image);
    if (!c3_decode(image->c3, &table) || !binding_decode(&table, bound, &image->binding) ||
        !space_decode(&image->space, &table))
        return FAIL(error, EMEDIUMTYPE, "the image header contradicts itself; try 'reelfs check'");
    image->stamp = header->stamp;
    image->write_pass = header->write_pass;
    return 0;
}

bool image_has_magic_at(struct image *image, uint64_t offset)
{
    char magic[IMAGE_MAGIC_BYTES];
    view_read(&image->map, offset, magic, sizeof magic, &image->host_failure);
    return memcmp(magic, IMAGE_MAGIC, IMAGE_MAGIC_BYTES) == 0;
}

static int explain_no_header(struct image *image, struct tape_error *error)
{
    if (!image_has_magic_at(image, 0))
        return FAIL(error, EMEDIUMTYPE, "not a reelfs cartridge image%s",
                    !image->file_size                ? ": the file is empty"
                    : image->file_size > SPACE_START ? "; if it was one, 'reelfs check' searches it for the tape"
                                                     : "");
    if (image->file_size < SPACE_START)
        return FAIL(error, EMEDIUMTYPE, "the image is truncated, and too short to hold any data");
    return FAIL(error, EMEDIUMTYPE, "both copies of the image header are damaged; try 'reelfs check --repair'");
}

/* The second slot lies behind the first group's parity, whose size only a header tells. */
static int read_second_header(struct image *image, const struct header *first, struct header *header,
                              struct tape_error *error)
{
    if (first) {
        image->map = first->map;
        return read_header(image, 1, header, error);
    }
    int status = read_header(image, 1, header, error);
    for (unsigned log2 = (unsigned)__builtin_ctzll(TAPE_MIN_HOLE);
         status == -EMEDIUMTYPE && file_map_set(&image->map, 1, log2); log2++)
        status = read_header(image, 1, header, error);
    return status;
}

int image_open(struct image *image, struct tape_error *error)
{
    struct header headers[IMAGE_SLOTS] = {0};
    int found[IMAGE_SLOTS];
    found[0] = read_header(image, 0, &headers[0], error);
    found[1] = read_second_header(image, found[0] ? NULL : &headers[0], &headers[1], error);
    unsigned newest = found[0] || (!found[1] && headers[1].stamp.number > headers[0].stamp.number);
    if (!found[newest])
        image->map = headers[newest].map;

    int status = found[0] == -ENOTSUP || found[1] == -ENOTSUP ? -ENOTSUP : 0;
    if (!status)
        status = view_size(&image->map, &image->file_size, error);
    if (!status)
        status = found[newest] ? explain_no_header(image, error) : adopt_header(image, &headers[newest], error);
    for (unsigned slot = 0; slot < IMAGE_SLOTS; slot++)
        buffer_free(&headers[slot].table);
    TRY(status);
    /* An image that starts at the second slot has its own second slot where ours has areas; one may also follow. */
    image->embedded = (found[0] && image_has_magic_at(image, SPACE_START)) ||
                      (image->file_size > image->space.end && image_has_magic_at(image, image->space.end));
    image->safe_slot = newest;
    unsigned with_memory = image_read_memory(image);
    if (!found[with_memory] && headers[with_memory].stamp.tag == image->stamp.tag)
        image->safe_slot = with_memory;
    return 0;
}

unsigned image_read_memory(struct image *image)
{
    unsigned best = image->safe_slot;
    struct buffer block = {0};
    for (unsigned i = 0; i < IMAGE_SLOTS && !(image->memory && image->memory_stamp.tag == image->stamp.tag); i++) {
        uint64_t offset = (i ^ image->safe_slot) * SLOT_BYTES + SLOT_MEMORY_OFFSET;
        if (!read_guarded(image, offset, STAMP_BYTES + image->shell.memory_bytes, &block))
            continue;
        struct stamp stamp = {load_le64(block.data), load_le64(block.data + 8)};
        if (image->memory && stamp.tag != image->stamp.tag && stamp.number <= image->memory_stamp.number)
            continue;
        free(image->memory);
        image->memory = xmemdup(block.data + STAMP_BYTES, image->shell.memory_bytes);
        image->memory_stamp = stamp;
        best = i ^ image->safe_slot;
    }
    buffer_free(&block);
    return best;
}

static void encode_memory(const struct image *image, const uint8_t *memory, struct stamp stamp, struct buffer *block)
{
    put_uint(block, stamp.number, 8);
    put_uint(block, stamp.tag, 8);
    put_bytes(block, memory, image->shell.memory_bytes);
    protect(image, block);
}

int image_write_memory(struct image *image, unsigned slot, const uint8_t *memory, struct stamp stamp,
                       struct tape_error *error)
{
    struct buffer block = {0};
    encode_memory(image, memory, stamp, &block);
    int status = view_write(&image->map, slot * SLOT_BYTES + SLOT_MEMORY_OFFSET, block.data, block.size, error);
    buffer_free(&block);
    return status;
}

/* What a slot holds, the memory first: a header that is written makes the commit count. */
enum {
    PART_MEMORY,
    PART_TABLE,
    PART_HEADER,
    PARTS
};
static const uint64_t part_offsets[PARTS] = {SLOT_MEMORY_OFFSET, SLOT_TABLE_OFFSET, 0};

static void encode_slot(const struct image *image, const uint8_t *memory, struct buffer parts[PARTS])
{
    encode_header(image, &parts[PART_HEADER], &parts[PART_TABLE]);
    if (memory)
        encode_memory(image, memory, image->stamp, &parts[PART_MEMORY]);
}

static void free_slot(struct buffer parts[PARTS])
{
    for (size_t i = 0; i < PARTS; i++)
        buffer_free(&parts[i]);
}

static int write_part(struct image *image, unsigned slot, const struct buffer parts[PARTS], size_t part,
                      struct tape_error *error)
{
    return view_write(&image->map, slot * SLOT_BYTES + part_offsets[part], parts[part].data, parts[part].size, error);
}

/* The first header goes down once all that it stands for is durable. The second slot is only a copy, so it may wait
 * for the next sync, and is the one that the next commit starts with. */
static int write_slots(struct image *image, const struct buffer parts[PARTS], struct tape_error *error)
{
    unsigned second = image->safe_slot, first = !second;
    if (!image->safe_is_synced)
        TRY(view_sync(&image->map, error));
    TRY(write_part(image, first, parts, PART_MEMORY, error));
    TRY(write_part(image, first, parts, PART_TABLE, error));
    TRY(view_sync(&image->map, error));
    TRY(write_part(image, first, parts, PART_HEADER, error));
    TRY(view_sync(&image->map, error));
    image->safe_slot = first;
    image->safe_is_synced = true;
    for (size_t part = 0; part < PARTS; part++)
        TRY(write_part(image, second, parts, part, error));
    return 0;
}

int image_commit(struct image *image, const uint8_t *memory, struct tape_error *error)
{
    TRY(view_size(&image->map, &image->file_size, error));
    if (image->file_size < image->space.end)
        TRY(view_resize(&image->map, image->space.end, "extend", error));
    image->stamp = (struct stamp){image->stamp.number + 1, random_identifier()};
    struct buffer parts[PARTS] = {0};
    encode_slot(image, memory, parts);
    int status = write_slots(image, parts, error);
    free_slot(parts);
    TRY(status);

    if (memory) {
        uint8_t *copy = xmemdup(memory, image->shell.memory_bytes);
        free(image->memory);
        image->memory = copy;
        image->memory_stamp = image->stamp;
    }
    image->headerless = false;
    if (image->space.released) {
        uint64_t old_end = image->space.end;
        space_settle(&image->space);
        TRY(c3_release(image->c3, old_end, error));
    }
    bool shorter = image->file_size > image->space.end;
    image->file_size = image->space.end;
    if (!shorter)
        return 0;
    /* The older header must not outlive the space that it points to. */
    TRY(view_sync(&image->map, error));
    return view_resize(&image->map, image->space.end, "shorten", error);
}

static bool file_holds(struct image *image, uint64_t offset, const struct buffer *expected)
{
    uint8_t *found = xmalloc(expected->size);
    view_read(&image->map, offset, found, expected->size, &image->host_failure);
    bool same = expected->size && memcmp(found, expected->data, expected->size) == 0;
    free(found);
    return same;
}

void image_verify(struct image *image, unsigned *headers, unsigned *memories)
{
    struct buffer parts[PARTS] = {0};
    encode_slot(image, image->memory, parts);
    *headers = *memories = 0;
    for (unsigned slot = 0; slot < IMAGE_SLOTS; slot++) {
        bool same[PARTS];
        for (size_t part = 0; part < PARTS; part++)
            same[part] = file_holds(image, slot * SLOT_BYTES + part_offsets[part], &parts[part]);
        *headers += !same[PART_HEADER] || !same[PART_TABLE];
        *memories += !same[PART_MEMORY];
    }
    free_slot(parts);
}
