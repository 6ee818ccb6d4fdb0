#include "tapecore/contactless.h"

#include "tapecore/base/fail.h"
#include "tapecore/cartridge/image.h"
#include "tapecore/cartridge/memory.h"
#include "tapecore/format/directory.h"
#include "tapecore/format/geometry.h"
#include "tapecore/format/types.h"
#include "tapecore/transport/transport.h"

#define ATTRIBUTE_LABEL 0x0803

/* Short data sets take less than a position each and rewritten ones more, and only the volume map says by how much. */
static uint64_t used_positions(const struct image *image, const struct memory *memory, const struct geometry *geometry,
                               unsigned partition)
{
    uint64_t used = memory->partitions[partition].data_sets;
    const struct tape_cell *map = memory_find(memory, TAPE_CELL_VOLUME_MAP, partition, 0);
    if (!map || !image->c3)
        return used;
    struct shape shape = shape_of(image->shell.type, image->shell.modulation);
    struct directory directory;
    struct cursor bytes = cursor_over(map->data, map->size);
    directory_init(&directory, geometry_half_wrap(geometry));
    directory.counts_saved = true;
    if (directory_decode(&directory, false, &bytes))
        used = positions_of(&shape, used, directory.saved_ccqs);
    directory_free(&directory);
    return used;
}

static void add_partitions(const struct image *image, const struct memory *memory, struct tape_facts *facts)
{
    struct geometry geometry = geometry_for_length(facts->type, memory->identity.length_um);
    uint64_t set_bytes = shape_of(facts->type, image->shell.modulation).stream_bytes;
    facts->capacity_bytes = memory->partition_count ? 0 : geometry.positions * set_bytes;
    for (unsigned i = 0; i < memory->partition_count; i++) {
        const struct partition_cell *cell = &memory->partitions[i];
        facts->capacity_bytes += cell->positions * set_bytes;
        facts->used_bytes += MIN(used_positions(image, memory, &geometry, i), cell->positions) * set_bytes;
        facts->partition_flags |= cell->flags;
    }
}

static int read_facts(struct image *image, struct memory *memory, struct tape_facts *facts, struct tape_error *error)
{
    int status = image_open(image, error);
    TRY(image_check_reads(image, error));
    TRY(status);
    facts->type = image->shell.type;
    facts->write_protected = image->shell.write_protected;
    facts->truncated = image->file_size < image->space.end;
    const struct identity *identity = &memory->identity;
    if (!image->memory || !memory_decode(memory, image->memory, image->shell.memory_bytes)) {
        facts->memory_state = TAPE_MEMORY_DEAD;
        return 0;
    }
    if (identity->media_id != image->shell.media_id || identity->type_code != facts->type->code) {
        facts->memory_state = TAPE_MEMORY_FOREIGN;
        return 0;
    }
    facts->memory_state = image->memory_stamp.tag == image->stamp.tag ? TAPE_MEMORY_GOOD : TAPE_MEMORY_STALE;
    facts->write_once = identity->write_once;
    facts->totals = memory_totals(memory);
    memcpy(facts->serial, identity->serial, sizeof facts->serial);
    const struct tape_cell *label = memory_find(memory, TAPE_CELL_ATTRIBUTE, 0, ATTRIBUTE_LABEL);
    if (label && label->size)
        memcpy(facts->label, label->data + 1, MIN(label->size - 1, TAPE_MAX_LABEL));
    if (facts->type->cleaning)
        facts->cleanings_left = cleanings_left(identity->length_um, memory->cleanings);
    else
        add_partitions(image, memory, facts);
    return 0;
}

int tape_read_facts(struct tape_storage *storage, struct tape_facts *facts, struct tape_error *error)
{
    struct image *image = xmalloc(sizeof *image);
    struct memory memory = {0};
    image_init(image, storage);
    *facts = (struct tape_facts){0};
    int status = read_facts(image, &memory, facts, error);
    memory_free(&memory);
    image_free(image);
    free(image);
    return status;
}
