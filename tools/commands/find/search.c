#include "tools/commands/find/search.h"

#include "index/statement.h"
#include "index/timestamp.h"
#include "index/walk.h"
#include "tapecore/status.h"
#include "tools/cli/json.h"
#include "tools/cli/output.h"
#include "tools/images/file_facts.h"

#include <fnmatch.h>

static bool matches_any(const char **patterns, size_t count, const char *text, int flags)
{
    for (size_t i = 0; i < count; i++)
        if (fnmatch(patterns[i], text, flags) == 0)
            return true;
    return !count;
}

/* Of any kind, also one that reelfs cannot compute. */
static bool has_any_hash(const struct query *query, struct tree *tree, uint64_t uid)
{
    struct xattr xattr;
    for (xattr.name[0] = 0; query->hash_count && next_hash_xattr(tree, uid, &xattr);) {
        uint8_t digest[MAX_DIGEST_BYTES];
        size_t size = hash_parse(xattr.value, digest);
        for (size_t i = 0; i < query->hash_count; i++)
            if (size == query->hashes[i].size && memcmp(digest, query->hashes[i].digest, size) == 0)
                return true;
    }
    return !query->hash_count;
}

static void put_json(struct buffer *to, const char *source, const struct input *input, const char *path,
                     const struct inode *inode)
{
    const struct index_header *header = &input->tree->header;
    struct tape_cartridge_status cartridge;
    if (input->volume)
        tape_cartridge_status(input->cartridge.drive, &cartridge);
    json_t *row = json_object();
    json_set_text(row, "source", source);
    json_set_text(row, "serial", input->volume ? cartridge.serial : NULL);
    json_set_text(row, "volume", header->name ? header->name : "");
    json_set_text(row, "uuid", header->uuid);
    json_set_number(row, "generation", header->generation);
    json_set_text(row, "path", path);
    json_set_text(row, "type", file_type_of(inode->mode)->name);
    json_set_number(row, "size", inode->size);
    json_set_text(row, "modified", timestamp_text(inode->modified).text);
    json_put_line(to, row);
}

static void put_line(struct buffer *to, const struct query *query, const char *source, const char *path,
                     const struct inode *inode)
{
    put_escaped(to, source, strlen(source));
    put_byte(to, '\t');
    if (query->is_long) {
        struct timestamp_text time = timestamp_text(inode->modified);
        put_format(to, "%ju\t%.10s %.8s\t", (uintmax_t)inode->size, time.text, time.text + 11);
    }
    put_escaped(to, path, strlen(path));
    put_byte(to, '\n');
}

int search_input(const struct query *query, const char *source, const struct input *input, struct hits *hits,
                 struct tape_error *error)
{
    struct tree *tree = input->tree;
    struct walk walk;
    bool needs_inode = query->is_long || query->json || tree->header.incremental;
    walk_start(&walk, tree, ROOT_UID);
    walk.names_only = true;
    while (walk_next(&walk)) {
        if (walk.leaving || !matches_any(query->names, query->name_count, walk.entry.name, query->match_flags) ||
            !matches_any(query->paths, query->path_count, walk.path, query->match_flags) ||
            !has_any_hash(query, tree, walk.entry.inode))
            continue;
        struct inode inode = {0};
        if (needs_inode && !tree_get_inode(tree, walk.entry.inode, &inode)) {
            store_note_damage(&tree->store);
            continue;
        }
        if (inode.stated & STATED_DELETED)
            continue;
        if (query->json)
            put_json(&hits->lines, source, input, walk.path, &inode);
        else
            put_line(&hits->lines, query, source, walk.path, &inode);
        hits->drain(hits);
    }
    return walk_end(&walk, error);
}
