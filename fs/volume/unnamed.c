#include "fs/volume/unnamed.h"

#include "fs/volume/indexes.h"
#include "fs/volume/state.h"
#include "tapecore/base/fail.h"
#include "tapecore/inspect.h"

/* So that the list fits in an attribute. Past this the last range grows, and takes in data that has a name too. */
#define MAX_RANGES ((size_t)1000)

static void add_range(struct volume *volume, struct block_range range)
{
    for (size_t i = volume->unnamed_count; volume->unnamed_count >= MAX_RANGES && i-- > 0;) {
        if (volume->unnamed[i].role == range.role) {
            volume->unnamed[i].end = MAX(volume->unnamed[i].end, range.end);
            return;
        }
    }
    *ARRAY_PUSH(volume->unnamed, volume->unnamed_count) = range;
}

/* Such as "b:7-9", with its last block. Other software may have changed the text. */
static void parse_range(struct volume *volume, const char *text)
{
    const struct layout *layout = &volume->layout;
    struct block_range range = {.role = *text == layout->letters[INDEX_PARTITION] ? INDEX_PARTITION : DATA_PARTITION};
    char *rest;
    if (*text != layout->letters[range.role] || text[1] != ':')
        return;
    range.first = strtoull(text + 2, &rest, 10);
    if (*rest != '-')
        return;
    uint64_t end = strtoull(rest + 1, NULL, 10) + 1;
    range.end = MIN(end, layout_end(layout, range.role));
    if (range.first >= LABEL_BLOCKS && range.first < range.end)
        add_range(volume, range);
}

int unnamed_load(struct volume *volume, struct tape_error *error)
{
    struct tree *tree = &volume->tree;
    struct inode root;
    struct cursor value;
    if (!tree_get_inode(tree, ROOT_UID, &root) || !root.xml_bound ||
        !tree_get_xattr(tree, ROOT_UID, UNNAMED_XATTR, &value))
        return only_host_failure(store_check(&tree->store, error));
    char *text = xmemdup(value.at, value.left), *rest = text;
    for (const char *word; (word = strsep(&rest, " "));)
        parse_range(volume, word);
    free(text);
    return 0;
}

int unnamed_save(struct volume *volume, struct tape_error *error)
{
    struct tree *tree = &volume->tree;
    struct inode root;
    TRY(tree_load_inode(tree, ROOT_UID, error));
    if (!tree_get_inode(tree, ROOT_UID, &root))
        return FAIL(error, EIO, "the index has lost its root directory");
    struct buffer text = {0};
    for (size_t i = 0; i < volume->unnamed_count; i++) {
        const struct block_range *range = &volume->unnamed[i];
        put_format(&text, "%s%c:%ju-%ju", i ? " " : "", volume->layout.letters[range->role], (uintmax_t)range->first,
                   (uintmax_t)range->end - 1);
    }
    if (text.size)
        tree_set_xattr(tree, &root, UNNAMED_XATTR, cursor_over(text.data, text.size));
    else
        tree_remove_xattr(tree, &root, UNNAMED_XATTR);
    tree_put_inode(tree, &root);
    buffer_free(&text);
    return store_check(&tree->store, error);
}

struct scan {
    const struct layout *layout;
    struct block_range *rest;
    struct extent *file;
    bool in_index;
    bool follows_loss; /* so the file may be the end of an index */
};

static int pass_loss(struct scan *scan, struct tape_error *error)
{
    struct tape_data_set lost = {0};
    struct tape_position position = {scan->layout->numbers[scan->rest->role], scan->rest->first};
    TRY(only_host_failure(tape_data_set_of(scan->layout->drive, position, &lost, error)));
    /* A record that ends in a lost data set is the last to start in its own. */
    scan->rest->first = MAX(scan->rest->first + 1, lost.first_object + lost.objects);
    scan->in_index = false;
    scan->follows_loss = true;
    return 0;
}

/* Goes behind the index that starts here, if one does. If its closing filemark is not to be had, it goes inside. */
static int pass_index(struct scan *scan, struct location here, bool *passed, struct tape_error *error)
{
    struct index_header header;
    int status = index_header_at(scan->layout, here, &header, error);
    *passed = !status;
    if (status)
        return only_host_failure(status);
    TRY(layout_locate(scan->layout, here, error));
    status = tape_space(scan->layout->drive, TAPE_FILEMARK, 1, error);
    scan->rest->first = MAX(here.block + 1, status ? 0 : tape_tell(scan->layout->drive).object);
    scan->in_index = status != 0;
    scan->follows_loss = false;
    return only_host_failure(status);
}

static bool ends_an_index(const struct tape_object *record)
{
    size_t size = MIN(record->size, 32);
    return memmem(record->data + record->size - size, size, "</ltfsindex>", 12);
}

/* Returns 1 when the file is complete. What ends it without being part of it stays in `rest`. */
static int scan_block(struct scan *scan, struct tape_error *error)
{
    const struct layout *layout = scan->layout;
    struct location here = {layout->letters[scan->rest->role], scan->rest->first};
    struct extent *file = scan->file;
    struct tape_object object;
    bool passed = false;
    if (!file->size && !scan->in_index)
        TRY(pass_index(scan, here, &passed, error));
    if (passed)
        return 0;
    TRY(layout_locate(layout, here, error));
    int status = tape_read(layout->drive, &object, error);
    TRY(only_host_failure(status));
    bool is_data = !status && object.kind == TAPE_RECORD && object.size <= layout->block_size;
    if (!is_data && file->size)
        return 1;
    if (status)
        return pass_loss(scan, error);
    scan->rest->first++;
    if (!is_data)
        scan->in_index = scan->follows_loss = false;
    if (!is_data || scan->in_index)
        return 0;
    if (!file->size)
        file->start = here;
    file->size += object.size;
    if (scan->follows_loss && ends_an_index(&object))
        file->size = 0;
    return file->size && object.size < layout->block_size;
}

int unnamed_take_file(const struct layout *layout, struct block_range *rest, bool start_only, struct extent *file,
                      struct tape_error *error)
{
    struct scan scan = {.layout = layout, .rest = rest, .file = file};
    int status = 0;
    *file = (struct extent){0};
    while (!status && rest->first < rest->end && !(start_only && file->size && !scan.follows_loss))
        status = scan_block(&scan, error);
    return MIN(status, 0);
}

int unnamed_find(struct volume *volume, enum role role, uint64_t block, struct tape_error *error)
{
    uint64_t reach[ROLES];
    TRY(extents_reach(&volume->layout, &volume->tree, reach, error));
    struct block_range range = {role, MAX(MAX(block, reach[role]), LABEL_BLOCKS), layout_end(&volume->layout, role)};
    for (size_t i = 0; i < volume->unnamed_count; i++)
        if (volume->unnamed[i].role == role)
            range.first = MAX(range.first, volume->unnamed[i].end);
    struct extent first;
    TRY(unnamed_take_file(&volume->layout, &range, true, &first, error));
    if (!first.size)
        return 0;
    range.first = first.start.block;
    add_range(volume, range);
    volume->has_new_unnamed = true;
    return 0;
}
