#include "tests/unit/index/sample.h"

#include "index/contents.h"
#include "index/xml_reader.h"
#include "index/xml_writer.h"
#include "tapecore/base/fail.h"
#include "tapecore/base/random.h"

#include <stdio.h>

static int shelf_read(void *context, uint64_t address, struct cursor *payload, struct tape_error *error)
{
    struct shelf *shelf = context;
    if (!address || address > shelf->count)
        return FAIL(error, EIO, "the shelf has no such page");
    shelf->reads++;
    *payload = cursor_over(shelf->payloads[address - 1].data, shelf->payloads[address - 1].size);
    return 0;
}

static int shelf_write(void *context, const struct buffer *payload, uint64_t *address, struct tape_error *error)
{
    (void)error;
    struct shelf *shelf = context;
    buffer_set(ARRAY_PUSH(shelf->payloads, shelf->count), payload->data, payload->size);
    *address = shelf->count;
    return 0;
}

void shelf_init(struct shelf *shelf)
{
    *shelf = (struct shelf){.io = {shelf_read, shelf_write, NULL, shelf}};
}

void shelf_free(struct shelf *shelf)
{
    for (size_t i = 0; i < shelf->count; i++)
        buffer_free(&shelf->payloads[i]);
    free(shelf->payloads);
}

static const char *odd_text(struct random *random)
{
    static const char *const texts[] = {"plain",   "a:b",          "100%",        "<&>",          " edge ", "\x1f\r\n",
                                        "caf\xe9", "cafe\xcc\x81", "caf\xc3\xa9", "\xef\xbf\xbf", "%3A:",   "x~7"};
    return texts[random_below(random, COUNT_OF(texts))];
}

static struct inode new_inode(struct random *random, uint64_t uid, uint32_t type)
{
    struct inode inode = {.uid = uid, .links = S_ISDIR(type) ? 2 : 1, .posix = true};
    inode.mode = type | (S_ISLNK(type) ? 0777 : (uint32_t)random_below(random, 010000));
    inode.owner = (uint32_t)random_next(random);
    inode.device = S_ISCHR(type) ? random_next(random) : 0;
    inode.modified.tv_sec = (time_t)random_below(random, 300000000000) - 60000000000;
    inode.accessed.tv_nsec = (long)random_below(random, 1000000000);
    return inode;
}

static void fill(struct tree *tree, struct random *random, struct inode *inode)
{
    static const char *const prefixes[] = {"user.", "user.reelfs.", "trusted."};
    for (uint64_t left = random_below(random, 3); left; left--) {
        char name[64];
        snprintf(name, sizeof name, "%s%s", prefixes[random_below(random, COUNT_OF(prefixes))], odd_text(random));
        const char *value = odd_text(random);
        tree_set_xattr(tree, inode, name, cursor_over(value, random_below(random, strlen(value) + 2)));
    }
    if (S_ISLNK(inode->mode))
        tree_set_target(tree, inode, odd_text(random));
    for (uint64_t left = S_ISREG(inode->mode) ? random_below(random, 4) : 0; left; left--) {
        struct extent extent = {.file_offset = random_below(random, 3 * MIB), .start = {.partition = 'b'}};
        extent.size = 1 + random_below(random, 2 * MIB);
        extent.start.block = random_below(random, 1000000);
        tree_put_extent(tree, inode, extent);
        inode->size = MAX(inode->size, extent.file_offset + extent.size);
    }
}

void sample_tree(struct tree *tree, uint64_t seed, size_t count)
{
    static const uint32_t types[] = {S_IFREG, S_IFREG, S_IFREG, S_IFDIR, S_IFLNK, S_IFIFO, S_IFCHR};
    struct random random = {seed};
    tree_init(tree, DEFAULT_BLOCK_SIZE);
    copy_text(tree->header.uuid, sizeof tree->header.uuid, "00000000-1111-4222-8333-444444444444");
    header_set_text(&tree->header.version, LTFS_VERSION);
    header_set_text(&tree->header.name, "A <sample>");
    tree->header.generation = 7;
    tree->header.location = (struct location){'b', 99};
    struct inode inode = new_inode(&random, ROOT_UID, S_IFDIR), parent;
    inode.parent = ROOT_UID;
    tree_put_inode(tree, &inode);
    for (size_t i = 0; i < count; i++) {
        if (!tree_get_inode(tree, 1 + random_below(&random, i + 1), &parent) || !S_ISDIR(parent.mode))
            tree_get_inode(tree, ROOT_UID, &parent);
        struct entry entry = {.uid = tree_new_uid(tree)};
        snprintf(entry.name, sizeof entry.name, "%zu%s", i, odd_text(&random));
        if (random_below(&random, 8) || !tree_get_inode(tree, random_below(&random, entry.uid), &inode) ||
            S_ISDIR(inode.mode)) {
            inode = new_inode(&random, entry.uid, types[random_below(&random, COUNT_OF(types))]);
            fill(tree, &random, &inode);
        } else {
            inode.links++;
        }
        inode.parent = S_ISDIR(inode.mode) ? parent.uid : 0;
        parent.links += S_ISDIR(inode.mode);
        entry.inode = inode.uid;
        entry.type = inode.mode & S_IFMT;
        tree_put_inode(tree, &inode);
        tree_put_inode(tree, &parent);
        tree_add_entry(tree, parent.uid, &entry);
    }
    tree_save_header(tree);
}

static int append(void *xml, const uint8_t *bytes, size_t size, struct tape_error *error)
{
    (void)error;
    put_bytes(xml, bytes, size);
    return 0;
}

int tree_to_xml(struct tree *tree, struct buffer *xml)
{
    struct tape_error error;
    xml->size = 0;
    return index_write_xml(tree, &(struct xml_sink){append, xml, 4 * KIB}, &error);
}

int tree_from_xml(struct cursor xml, struct tree *tree)
{
    struct tape_error error;
    struct xml_source source = xml_source_of(&xml);
    tree_init(tree, DEFAULT_BLOCK_SIZE);
    return index_read_xml(&source, tree, &error);
}
