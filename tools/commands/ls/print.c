#include "index/timestamp.h"
#include "tapecore/inspect.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/commands/ls/ls.h"
#include "tools/images/file_facts.h"

#include <sys/sysmacros.h>

/* False for an index file, and for a block that the tape does not have. */
static bool find_place(const struct input *input, const struct extent *extent, struct tape_place *place)
{
    struct tape_position position;
    struct tape_data_set data_set;
    struct tape_error error;
    if (!input->volume || layout_position(volume_layout(input->volume), extent->start, &position, &error) ||
        tape_data_set_of(input->cartridge.drive, position, &data_set, &error))
        return false;
    *place = tape_place_of(input->cartridge.drive, data_set.position);
    return true;
}

static void add_extents(json_t *list, const struct input *input, uint64_t uid)
{
    struct tape_place place;
    for (struct extent extent = {0}; next_extent_of(input->tree, uid, &extent);) {
        json_t *row = json_add_row(list);
        json_set_number(row, "offset", extent.file_offset);
        json_set_number(row, "size", extent.size);
        json_set_bytes(row, "partition", &extent.start.partition, 1);
        json_set_number(row, "block", extent.start.block);
        json_set_number(row, "byte_offset", extent.byte_offset);
        if (!find_place(input, &extent, &place))
            continue;
        json_set_number(row, "wrap", place.wrap);
        json_set_text(row, "direction", place.backward ? "backward" : "forward");
        json_object_set_new(row, "metres", json_real(place.metres));
    }
}

static void add_attributes(json_t *list, struct tree *tree, uint64_t uid)
{
    struct xattr xattr;
    for (xattr.name[0] = 0; tree_next_xattr(tree, uid, &xattr);) {
        json_t *row = json_add_row(list);
        json_set_text(row, "name", xattr.name);
        json_set_bytes(row, "value", xattr.value.at, xattr.value.left);
    }
}

static void print_json(const struct input *input, const struct selected *file, const char *target)
{
    const struct inode *inode = file->inode;
    json_t *row = json_object();
    json_set_text(row, "path", file->path);
    json_set_text(row, "type", file_type_of(inode->mode)->name);
    json_set_number(row, "size", inode->size);
    json_set_number(row, "file_uid", file->entry->uid);
    json_set_number(row, "inode", inode->uid);
    json_set_number(row, "mode", inode->mode & 07777);
    json_object_set_new(row, "owner", inode->posix ? json_integer(inode->owner) : json_null());
    json_object_set_new(row, "group", inode->posix ? json_integer(inode->group) : json_null());
    json_set_number(row, "links", inode->links);
    json_set_text(row, "created", timestamp_text(inode->created).text);
    json_set_text(row, "modified", timestamp_text(inode->modified).text);
    json_set_text(row, "changed", timestamp_text(inode->changed).text);
    json_set_text(row, "accessed", timestamp_text(inode->accessed).text);
    json_set_text(row, "backed_up", timestamp_text(inode->backed_up).text);
    if (S_ISLNK(inode->mode))
        json_set_text(row, "target", target);
    if (is_device(inode->mode)) {
        json_set_number(row, "major", major(inode->device));
        json_set_number(row, "minor", minor(inode->device));
    }
    if (S_ISREG(inode->mode))
        add_extents(json_add_list(row, "extents"), input, inode->uid);
    add_attributes(json_add_list(row, "attributes"), input->tree, inode->uid);
    json_print_line(row);
}

static void print_mode(uint32_t mode)
{
    putchar(file_type_of(mode)->letter);
    for (unsigned who = 0; who < 3; who++) {
        unsigned bits = mode >> (6 - 3 * who), special = mode >> (11 - who) & 1;
        printf("%c%c%c", bits & 4 ? 'r' : '-', bits & 2 ? 'w' : '-',
               (who == 2 ? "-xTt" : "-xSs")[2 * special + (bits & 1)]);
    }
}

/* Columns have fixed widths, because a listing is printed as it is found. */
static void print_columns(const struct inode *inode)
{
    print_mode(inode->mode);
    if (inode->posix)
        printf(" %3u %5u %5u ", inode->links, inode->owner, inode->group);
    else
        printf(" %3u %5s %5s ", inode->links, "-", "-");
    if (is_device(inode->mode))
        printf("%6u, %4u", major(inode->device), minor(inode->device));
    else
        printf("%12ju", (uintmax_t)inode->size);
    struct timestamp_text time = timestamp_text(inode->modified);
    printf(" %.10s %.8s ", time.text, time.text + 11);
}

static void print_extents(const struct input *input, uint64_t uid)
{
    struct tape_place place;
    for (struct extent extent = {0}; next_extent_of(input->tree, uid, &extent); putchar('\n')) {
        printf("    bytes %ju-%ju at ", (uintmax_t)extent.file_offset,
               (uintmax_t)(extent.file_offset + extent.size - 1));
        print_escaped((const char[]){extent.start.partition, 0});
        printf(":%ju", (uintmax_t)extent.start.block);
        if (extent.byte_offset)
            printf("+%u", extent.byte_offset);
        if (find_place(input, &extent, &place))
            printf(", wrap %u %s, %.2f m", place.wrap, place.backward ? "backward" : "forward", place.metres);
    }
}

void ls_print(const struct input *input, const struct ls_style *style, const struct selected *file)
{
    char target[MAX_TARGET_BYTES + 1];
    target[0] = 0;
    if (S_ISLNK(file->inode->mode))
        tree_get_target(input->tree, file->inode->uid, target);
    if (style->json) {
        print_json(input, file, target);
        return;
    }
    const char *colour = style->colour ? file_type_of(file->inode->mode)->colour : NULL;
    if (style->is_long)
        print_columns(file->inode);
    if (colour)
        printf("\033[%sm", colour);
    print_escaped(file->path);
    if (colour)
        printf("\033[m");
    if (style->is_long && *target) {
        printf(" -> ");
        print_escaped(target);
    }
    putchar('\n');
    if (style->extents)
        print_extents(input, file->inode->uid);
}

bool ls_print_hash(struct tree *tree, enum hash_kind kind, const struct selected *file)
{
    static const char special[] = "\\\n\r";
    struct file_hashes hashes;
    hashes_get(tree, file->inode->uid, &hashes);
    if (!(hashes.kinds >> kind & 1))
        return false;
    struct buffer line = {0};
    put_format(&line, "%s%s  %s", strpbrk(file->path, special) ? "\\" : "", hash_text(&hashes, kind).text,
               strcmp(file->path, "-") == 0 ? "./" : "");
    for (const char *at = file->path, *found; *at; at++) {
        if ((found = strchr(special, *at)))
            put_format(&line, "\\%c", "\\nr"[found - special]);
        else
            put_byte(&line, (uint8_t)*at);
    }
    put_byte(&line, '\n');
    write_data(stdout, line.data, line.size);
    buffer_free(&line);
    return true;
}
