#include "fs/volume/indexes.h"

#include "index/incremental.h"
#include "index/xml_reader.h"
#include "index/xml_writer.h"
#include "tapecore/base/fail.h"
#include "tapecore/status.h"

/* The label's two filemarks come first, and the index's own makes three. */
#define FIRST_INDEX_FILE 3

static int next_record(void *drive, struct cursor *bytes, struct tape_error *error)
{
    struct tape_object object;
    TRY(tape_read(drive, &object, error));
    *bytes = cursor_over(object.data, object.size);
    return 0;
}

static bool belongs_at(const struct layout *layout, const struct index_header *header, struct location location)
{
    return header->location.partition == location.partition && header->location.block == location.block &&
           (!layout->uuid[0] || strcmp(layout->uuid, header->uuid) == 0);
}

static int name_index(struct location location, struct tape_error *error)
{
    return FAIL_WITHIN(error, "the index at %c:%ju", location.partition, (uintmax_t)location.block);
}

static int load_one(const struct layout *layout, struct location location, struct tree *tree, struct tape_error *error)
{
    tree_init(tree, layout->block_size);
    int status = layout_locate(layout, location, error);
    if (!status)
        status = index_read_xml(&(struct xml_source){next_record, layout->drive}, tree, error);
    if (!status && !belongs_at(layout, &tree->header, location))
        status = FAIL(error, EBADMSG, "it belongs to another place or volume");
    return status ? name_index(location, error) : 0;
}

struct storing {
    struct tape_drive *drive;
    struct store_pause pause;
};

static int write_record(void *context, const uint8_t *bytes, size_t size, struct tape_error *error)
{
    const struct storing *storing = context;
    TRY(tape_write(storing->drive, bytes, size, error));
    storing->pause.call(storing->pause.context);
    return 0;
}

int index_store(const struct layout *layout, enum role role, struct tree *tree, struct store_pause pause,
                struct tape_error *error)
{
    tree->header.location = (struct location){layout->letters[role], tape_tell(layout->drive).object};
    TRY(index_write_xml(
        tree, &(struct xml_sink){write_record, &(struct storing){layout->drive, pause}, layout->block_size}, error));
    return tape_write_filemark(layout->drive, error);
}

static int read_header(const struct layout *layout, struct location location, struct index_header *header,
                       struct tape_error *error)
{
    struct tape_object first;
    *header = (struct index_header){0};
    TRY(layout_locate(layout, location, error));
    if (tape_read(layout->drive, &first, error))
        return name_index(location, error);
    if (!first.size || !memmem(first.data, MIN(first.size, 1024), "<ltfsin", 7)) {
        error_format(error, ENODATA, "it is not the XML of an index");
        return name_index(location, error);
    }
    TRY(layout_locate(layout, location, error));
    int status = index_read_header(&(struct xml_source){next_record, layout->drive}, header, error);
    if (!status && belongs_at(layout, header, location))
        return 0;
    header_free(header);
    if (!status)
        error_format(error, ENODATA, "it belongs to another place or volume");
    return name_index(location, error);
}

int index_header_at(const struct layout *layout, struct location location, struct index_header *header,
                    struct tape_error *error)
{
    struct index_header whole;
    TRY(read_header(layout, location, &whole, error));
    *header = (struct index_header){.generation = whole.generation,
                                    .incremental = whole.incremental,
                                    .location = whole.location,
                                    .previous = whole.previous,
                                    .previous_incremental = whole.previous_incremental};
    header_free(&whole);
    return 0;
}

/* Goes behind filemark number `file`, from 1. */
static int locate_file(const struct layout *layout, enum role role, uint64_t file, struct location *start,
                       struct tape_error *error)
{
    TRY(tape_locate(layout->drive, layout->numbers[role], 0, error));
    TRY(tape_space(layout->drive, TAPE_FILEMARK, (int64_t)file, error));
    *start = (struct location){layout->letters[role], tape_tell(layout->drive).object};
    return 0;
}

static int index_behind_filemark(const struct layout *layout, enum role role, uint64_t file,
                                 struct index_header *header, struct tape_error *error)
{
    struct location start;
    TRY(locate_file(layout, role, file, &start, error));
    return index_header_at(layout, start, header, error);
}

/* The indexes that make a generation, newest first. */
struct chain {
    struct location *links;
    size_t count;
    bool has_base;
    uint64_t named_blocks[2]; /* by the back pointers of the oldest link */
};

static void add_link(struct chain *chain, const struct index_header *header)
{
    *ARRAY_PUSH(chain->links, chain->count) = header->location;
    chain->has_base = !header->incremental;
    chain->named_blocks[0] = header->previous.block;
    chain->named_blocks[1] = header->previous_incremental.block;
}

/* Data lies directly in front of an index, and may be lost or look like anything. Further back, what cannot be read
 * may be an index, and so is what a back pointer names: neither can be passed over. */
static int extend_chain(const struct layout *layout, enum role role, uint64_t file, bool is_data_place,
                        struct chain *chain, struct tape_error *error)
{
    struct location start = {0};
    struct index_header header = {0};
    int status = locate_file(layout, role, file, &start, error);
    if (!status)
        status = index_header_at(layout, start, &header, error);
    if (!status)
        add_link(chain, &header);
    bool is_named = start.block == chain->named_blocks[0] || start.block == chain->named_blocks[1];
    return is_data_place || (status == -ENODATA && !is_named) ? only_host_failure(status) : status;
}

/* The order on the tape decides. A writer may leave a back pointer stale, and the increment still describes changes to
 * the state that was written last. */
static int find_chain(const struct layout *layout, struct location newest, struct chain *chain,
                      struct tape_error *error)
{
    enum role role = layout_role(layout, newest);
    uint64_t file;
    TRY(layout_locate(layout, newest, error));
    TRY(tape_tell_file(layout->drive, &file, error));
    for (bool is_data_place = true; !chain->has_base && file-- > FIRST_INDEX_FILE;) {
        size_t count = chain->count;
        TRY(extend_chain(layout, role, file, is_data_place, chain, error));
        is_data_place = chain->count > count;
    }
    if (chain->has_base)
        return 0;
    error_format(error, EBADMSG, "it is incremental, and no full index lies before it");
    return name_index(newest, error);
}

static int load_chain(const struct layout *layout, const struct chain *chain, struct tree *tree,
                      struct tape_error *error)
{
    struct location base = chain->links[chain->count - 1];
    tree_free(tree);
    TRY(load_one(layout, base, tree, error));
    for (size_t i = chain->count - 1; i-- > 0;) {
        struct tree increment;
        int status = load_one(layout, chain->links[i], &increment, error);
        if (!status)
            status = index_apply_increment(tree, &increment, error);
        tree_free(&increment);
        TRY(status);
    }
    tree->header.previous = base;
    return 0;
}

int index_load(const struct layout *layout, struct location location, struct tree *tree, struct tape_error *error)
{
    TRY(load_one(layout, location, tree, error));
    if (!tree->header.incremental)
        return 0;
    struct chain chain = {0};
    add_link(&chain, &tree->header);
    int status = find_chain(layout, location, &chain, error);
    if (!status)
        status = load_chain(layout, &chain, tree, error);
    free(chain.links);
    return status;
}

static int find_last(const struct layout *layout, enum role role, struct last_index *last, struct tape_error *error)
{
    struct tape_partition_status partition;
    struct location tail = {0};
    tape_partition_status(layout->drive, layout->numbers[role], &partition);
    if (partition.filemarks >= FIRST_INDEX_FILE)
        TRY(only_host_failure(locate_file(layout, role, partition.filemarks, &tail, error)));
    bool ends_with_filemark = tail.partition && tail.block == partition.objects;
    if (partition.filemarks <= FIRST_INDEX_FILE) {
        last->ends_with_opening = ends_with_filemark;
        return FAIL(error, ENODATA, "partition %c has no index", layout->letters[role]);
    }
    int status = index_behind_filemark(layout, role, partition.filemarks - 1, &last->header, error);
    last->at_end = !status && ends_with_filemark;
    last->ends_with_opening = status == -ENODATA && ends_with_filemark;
    /* Filemarks come in pairs. An odd one opens an index that was never finished, and what it closes is data. */
    if (status && status != -TAPE_HOST_FAILURE && partition.filemarks % 2)
        status = index_behind_filemark(layout, role, partition.filemarks - 2, &last->header, error);
    TRY(status);
    last->blocks = partition.objects - 1 - last->header.location.block;
    return 0;
}

int index_find_last(const struct layout *layout, enum role role, struct last_index *last, struct tape_error *error)
{
    *last = (struct last_index){0};
    int status = find_last(layout, role, last, error);
    if (status)
        last->fault = *error;
    return only_host_failure(status);
}

int index_scan_next(struct index_scan *scan, struct tape_error *error)
{
    struct tape_partition_status partition;
    tape_partition_status(scan->layout->drive, scan->layout->numbers[scan->role], &partition);
    /* A damaged directory may claim any number of filemarks, but each index is at least partly in a data set. */
    while (FIRST_INDEX_FILE + scan->files_passed < partition.filemarks &&
           scan->failures < 2 * partition.data_sets + 65536) {
        struct location start;
        int status = locate_file(scan->layout, scan->role, partition.filemarks - ++scan->files_passed, &start, error);
        if (!status)
            status = (scan->with_text ? read_header : index_header_at)(scan->layout, start, &scan->header, error);
        if (!status || status == -TAPE_HOST_FAILURE)
            return status ? status : 1;
        scan->failures += status != -ENODATA;
    }
    return 0;
}

/* A full index is the generation; an increment may carry the same number. */
int index_find_generation(const struct layout *layout, uint64_t generation, struct location *location,
                          struct tape_error *error)
{
    *location = (struct location){0};
    for (enum role role = ROLES; !location->partition && role-- > 0;) {
        struct index_scan scan = {.layout = layout, .role = role};
        int found;
        while ((found = index_scan_next(&scan, error)) > 0 && scan.header.generation >= generation) {
            *location = scan.header.generation == generation ? scan.header.location : *location;
            if (scan.header.generation == generation && !scan.header.incremental)
                break;
        }
        TRY(found);
    }
    return location->partition
               ? 0
               : FAIL(error, ENOENT, "the tape has no readable generation %ju; 'reelfs log' lists those it has",
                      (uintmax_t)generation);
}
